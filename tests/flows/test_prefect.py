"""Against a real embedded server. Prefect is imported late, once its home is a temporary folder."""

import errno
import os
import socket
import subprocess
import sys
import threading

import pandas as pd
import pytest

import gridhorizon
from gridhorizon.models.errors import SolverError
from gridhorizon.tasks.stages.stage import Run, stage

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    home = tmp_path_factory.mktemp("prefect")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("PREFECT_API_")]:
            patch.delenv(name)
        patch.setenv("PREFECT_HOME", str(home))
        from gridhorizon.flows.orchestration import server  # noqa: I001  (sets Prefect's defaults)
        from prefect import get_client
        from prefect.settings import PREFECT_API_URL, PREFECT_HOME, temporary_settings

        with (
            temporary_settings({PREFECT_HOME: home, PREFECT_API_URL: None}),
            server.prefect_server(),
            get_client(sync_client=True) as client,
        ):
            assert (home / "prefect.db").exists()
            yield client


def read_back(client, name):
    """The flow run of this name, and its task runs in order."""
    from prefect.client.schemas.filters import FlowRunFilter

    named = FlowRunFilter(name={"any_": [name]})
    (flow_run,) = client.read_flow_runs(flow_run_filter=named)
    return flow_run, sorted(client.read_task_runs(flow_run_filter=named), key=lambda run: run.start_time)


def test_the_stages_and_their_dependencies_are_read_back(client, study):
    result = gridhorizon.run("garver", overrides={"name": "recorded"}, cache=False)
    flow_run, task_runs = read_back(client, "recorded")
    assert flow_run.state.is_completed()
    assert client.read_flow(flow_run.flow_id).name == "plan-expansion"
    assert all(run.state.is_completed() for run in task_runs)
    names = {run.id: run.name for run in task_runs}
    upstream = {
        run.name: {
            names[one.id] for key, given in run.task_inputs.items() if key != "__parents__" for one in given
        }
        for run in task_runs
        if "__parents__" not in run.task_inputs
    }
    search = {"Search for a plan"}
    assert upstream == {
        "Prepare data": set(),
        "Grow demand": {"Prepare data"},
        "Search for a plan": {"Prepare data", "Grow demand"},
        "Check AC": search,
        "Explain": search,
        "Replay every hour": search,
        "Find the needs": search,
        "Collect results": {
            "Prepare data",
            *search,
            "Check AC",
            "Explain",
            "Replay every hour",
            "Find the needs",
        },
        "Archive": {"Collect results"},
    }
    assert {"Iterations from 1", "Solve the master", "Solve subproblems"} < set(names.values())
    assert len(task_runs) <= 100 < result.summary["solves"]
    # The embedded server serves no report, so there is no link to one.
    (page,) = (
        one.data for one in client.read_artifacts() if (one.key, one.flow_run_id) == ("result", flow_run.id)
    )
    assert "Written to" in page and "/reports/" not in page

    direct = gridhorizon.run("garver", cache=False, direct=True)
    for field in ("objective", "lower_bound", "solves"):
        assert result.summary[field] == direct.summary[field]
    pd.testing.assert_frame_equal(result.tables["dispatch"], direct.tables["dispatch"])


def test_an_optimal_power_flow_has_a_flow_of_its_own(client, study):
    keys = {"name": "hour", "kind": "opf", "case": "triangle", "network": "dc"}
    result = gridhorizon.run(keys, cache=False)
    flow_run, task_runs = read_back(client, "hour")
    assert client.read_flow(flow_run.flow_id).name == "optimal-power-flow"
    assert "Check AC" in [run.name for run in task_runs]
    assert result.summary["objective"] == gridhorizon.run(keys, cache=False, direct=True).summary["objective"]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("secure-dispatch", {"kind": "secure-dispatch"}),
        ("schedule-genco", {"kind": "genco", "genco": {"price_per_mwh": 30}}),
    ],
)
def test_an_operating_study_has_a_flow_of_its_own(client, study, name, keys):
    keys = keys | {"name": name, "case": "triangle", "network": "dc", "security": {"outages": ["A-C"]}}
    result = gridhorizon.run(keys, cache=False)
    flow_run, task_runs = read_back(client, name)
    assert client.read_flow(flow_run.flow_id).name == name
    assert {"Solve the study", "Screen contingencies"} < {run.name for run in task_runs}
    assert result.summary["status"] == "optimal", result.summary["message"]
    assert result.summary["objective"] == gridhorizon.run(keys, cache=False, direct=True).summary["objective"]


def test_the_flow_can_be_called_by_its_entrypoint(client, study):
    from prefect.flows import load_flow_from_entrypoint

    flow = load_flow_from_entrypoint("gridhorizon.flows.expansion:plan_expansion")
    result = flow({"case": "triangle", "network": "dc"}, out="here", cache=False)
    assert (result.summary["status"], result.folder.name) == ("optimal", "here")


def test_tasks_get_the_live_worker_and_a_failed_study_fails_the_flow_run(client, study, monkeypatch):
    job = {"solver": threading.Lock(), "answers": []}

    def solve(model):
        model.runtime.batches(lambda given: given["answers"].append(given is job), {"{year} 1": job})
        raise SolverError("HiGHS gave up")

    monkeypatch.setattr("gridhorizon.models.studies.expansion.solve.ExpansionStudy.solve", solve)
    assert gridhorizon.run(study, overrides={"name": "broken"}).summary["status"] == "failed"
    assert job["answers"] == [True]
    flow_run, _ = read_back(client, "broken")
    assert flow_run.state.is_failed()
    assert "HiGHS gave up" in flow_run.state.message


def test_the_command_starts_its_own_server_quietly_and_loses_no_task(client, study):
    command = "from gridhorizon.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", command, "run", study, "--set", "name=embedded"],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "optimal" in done.stdout
    flow_run, task_runs = read_back(client, "embedded")
    assert flow_run.state.is_completed()
    assert (task_runs[-1].name, task_runs[-1].state_name) == ("Archive", "Completed")


def test_a_configured_server_that_is_down_is_named(client, study):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/api"
        with (
            temporary_settings({PREFECT_API_URL: url}),
            pytest.raises(gridhorizon.GridHorizonError, match=url),
        ):
            gridhorizon.run(study)


@pytest.mark.parametrize("url", ["4200", "ftp://127.0.0.1/api"])
def test_an_address_that_is_none_is_named(client, study, url):
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with (
        temporary_settings({PREFECT_API_URL: url}),
        pytest.raises(gridhorizon.GridHorizonError, match="PREFECT_API_URL must be"),
    ):
        gridhorizon.run(study)


@pytest.mark.parametrize("refused", ["RUNNING", "COMPLETED"])
def test_a_server_that_refuses_gives_a_clear_error_and_costs_no_result(
    client, study, monkeypatch, caplog, refused
):
    import httpx

    send = httpx.HTTPTransport.handle_request

    def refuse(transport, request):
        if "/flow_runs/" in request.url.path and f'"{refused}"'.encode() in request.read():
            return httpx.Response(403, text="read only")
        return send(transport, request)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", refuse)
    options = {"overrides": {"method": "monolithic"}, "cache": False}
    if refused == "RUNNING":
        with pytest.raises(gridhorizon.GridHorizonError, match=r"Prefect failed: .* 403 read only"):
            gridhorizon.run(study, **options)
    else:
        assert gridhorizon.run(study, **options).summary["status"] == "optimal"
        assert "did not record the end of the run: its server answered 403" in caplog.text


def test_operating_studies_are_subflows(client, study):
    entries = [{"kind": kind, "years": [2]} for kind in ("curtailment", "reserve")]
    result = gridhorizon.run(study, overrides={"name": "parent", "operating_studies": entries}, cache=False)
    assert list(result.tables["operating_studies"]["status"]) == ["optimal", "optimal"]
    parent, _ = read_back(client, "parent")
    for name in ("curtailment-2", "reserve-2"):
        child, _ = read_back(client, name)
        assert client.read_task_run(child.parent_task_run_id).flow_run_id == parent.id


@pytest.mark.parametrize(
    ("uses_disk", "cause", "tries"),
    [(True, errno.ESTALE, 3), (True, errno.ENOSPC, 1), (False, errno.ESTALE, 1)],
)
def test_only_a_passing_fault_of_a_file_is_retried(client, monkeypatch, uses_disk, cause, tries):
    from prefect import flow

    from gridhorizon.flows.orchestration import executor

    monkeypatch.setattr(executor, "_RETRY_DELAYS_S", [0, 0])
    calls = []

    @stage("Write", uses_disk=uses_disk)
    def write():
        calls.append(cause)
        raise gridhorizon.GridHorizonError("cannot write") from OSError(cause, "")

    @flow
    def writing():
        with Run(orchestrator=executor.PrefectTasks()).active():
            write()

    with pytest.raises(gridhorizon.GridHorizonError, match="cannot write"):
        writing()
    assert len(calls) == tries
