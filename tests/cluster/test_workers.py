"""Against real Dask workers, in processes of their own."""

import json
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pandas as pd
import psutil
import pytest
from distributed import Status, get_client, get_worker

import gridhorizon
from gridhorizon.flows.cluster import connection, dispatch, resident
from gridhorizon.flows.cluster.choice import using_cluster
from gridhorizon.flows.launch import launch, launch_sweep
from gridhorizon.flows.sweep_steps import SweepRequest
from gridhorizon.models.errors import SolverError
from gridhorizon.tasks.request import Listener, Request

pytestmark = pytest.mark.slow


def summary_of(study, **options):
    return gridhorizon.run(study, cache=False, direct=True, **options).summary


def assert_same(found, expected):
    assert found["status"] == expected["status"] == "optimal", found["message"]
    assert found["objective"] == pytest.approx(expected["objective"], rel=1e-6)
    assert found["ac_check"]["passed"] == expected["ac_check"]["passed"]


@contextmanager
def process(module, *arguments, **options):
    started = subprocess.Popen(
        [sys.executable, "-m", module, *arguments], stderr=subprocess.DEVNULL, **options
    )
    try:
        yield started
    finally:
        started.kill()
        started.wait()


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """Dask's own commands, in a folder where none of a study's relative paths lead anywhere."""
    folder = tmp_path_factory.mktemp("elsewhere")
    file = folder / "scheduler.json"
    shared = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    shared += ("--scheduler-file", str(file))
    with (
        process("distributed.cli.dask_scheduler", *shared, "--port", "0", cwd=folder),
        process("distributed.cli.dask_worker", *shared, "--nthreads", "1", "--no-nanny", cwd=folder),
    ):
        deadline = time.monotonic() + 90
        while not (file.exists() and file.read_text().endswith("}")):
            assert time.monotonic() < deadline
            time.sleep(0.1)
        yield json.loads(file.read_text())["address"]


def test_two_workers_stay_warm_on_loopback_and_outlive_the_loss_of_one(study):
    class Counting:
        calls = 0

        def __call__(self, job):
            self.calls += 1
            return os.getpid(), self.calls

    class Killer(Listener):
        killed = False

        def progress(self, progress):
            if progress.iteration == 2:
                os.kill(first[0][0], signal.SIGTERM)
                self.killed = True

    def give_up(job):
        raise SolverError(job)

    expected = summary_of(study)
    others = set(psutil.Process().children())
    with using_cluster(2, None) as cluster:
        counting = Counting()
        first = cluster.batches(counting, {"year 1, iteration 1": 0, "year 2, iteration 1": 0})
        second = cluster.batches(counting, {"year 2, iteration 2": 0, "year 1, iteration 2": 0})
        assert len({pid for pid, _ in first} - {os.getpid()}) == 2
        assert second == [(pid, 2) for pid, _ in reversed(first)]
        chunks = cluster.batches(counting, {"outages, from 1": 0, "outages, from 9": 0})
        assert sorted(chunks) == sorted((pid, 3) for pid, _ in first)
        with pytest.raises(SolverError, match="gave up"):
            cluster.batches(give_up, {"any": "gave up"})

        members = [psutil.Process(pid) for pid in (os.getpid(), first[0][0], first[1][0])]
        sockets = [one for member in members for one in member.net_connections() if one.status == "LISTEN"]
        assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}

        assert_same(summary_of(study), expected)
        killer = Killer()
        assert_same(launch(Request(study, cache=False), True, killer).summary, expected)
        assert killer.killed

        def die_once(marker):
            if not marker.exists():
                marker.touch()
                os._exit(1)
            return "again"

        assert cluster.batches(die_once, {"fatal": study.with_name("died")}) == ["again"]
    assert set(psutil.Process().children()) <= others


def test_jobs_that_travel_together_keep_their_order_and_their_own_fates(monkeypatch):
    class Doing:
        done = ()

        def __call__(self, job):
            if job == "fail":
                raise SolverError("gave up")
            if job == "die":
                os._exit(1)
            time.sleep(0.3 if job == "slow" else 0)
            self.done += (job,)
            return self.done

    def endings(*jobs):
        return dict(cluster.as_finished(Doing(), {job: job for job in jobs}))

    with using_cluster(1, None) as cluster:
        found = endings("a", "slow", "b", "fail", "c")
        assert found["c"]() == ("a", "slow", "b", "c")
        with pytest.raises(SolverError, match="gave up"):
            found["fail"]()

        monkeypatch.setattr(dispatch, "_MOST_LOSSES", 2)
        found = endings("a", "die", "b")
        assert (found["a"]()[-1], found["b"]()[-1]) == ("a", "b")
        with pytest.raises(gridhorizon.GridHorizonError, match="2 Dask workers were lost on 'die'"):
            found["die"]()


def test_a_paused_worker_loses_the_jobs_that_it_has_not_begun(study, monkeypatch):
    """dask-paused-worker"""

    def set_status(status, dask_worker):
        dask_worker.status = status

    def pause_within(job):
        get_client().run(set_status, Status.paused, workers=[get_worker().address])
        with job.open("a") as file:
            file.write("begun")
        time.sleep(1.5)
        return get_worker().address

    def whereabouts(job):
        return get_worker().address

    with using_cluster(2, None) as cluster:
        jobs = {"year 1": 0, "year 2": 0}
        first, second = cluster.batches(whereabouts, jobs)
        assert first != second
        # The client has just seen both at work, so it sends a job to the paused one.
        cluster.client.run(set_status, Status.paused, workers=[first])
        assert cluster.batches(whereabouts, jobs) == [second, second]
        assert summary_of(study, overrides={"method": "monolithic"})["status"] == "optimal"

        monkeypatch.setattr(dispatch, "WORKER_WAIT_SECONDS", 0.5)
        marks = study.with_name("marks")
        assert cluster.batches(pause_within, {"filling": marks}) == [second]
        assert marks.read_text() == "begun"
        with pytest.raises(gridhorizon.GridHorizonError, match=r"every worker .* paused .* memory"):
            cluster.batches(whereabouts, jobs)

        monkeypatch.undo()
        cluster.client.run(set_status, Status.running, workers=[first])
        assert cluster.batches(whereabouts, jobs) == [first, first]


def test_one_worker_under_prefect_gives_the_same_result_and_shows_its_stages(study, tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    command = [sys.executable, "-c", "from gridhorizon.cli.main import main; main()", "run", study]
    ran = subprocess.run(
        [*command, "--workers", "1", "--out", "one", "--no-cache"],
        env=environment | {"PREFECT_HOME": str(tmp_path / "prefect")},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stderr
    assert "Traceback" not in ran.stderr
    assert_same(json.loads((tmp_path / "one/summary.json").read_text()), summary_of(study))
    with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as database:
        names = [name for (name,) in database.execute("select name from task_run")]
    assert {"Solve the master", "Solve subproblems", "Archive"} <= set(names)


@pytest.mark.parametrize(
    ("example", "overrides"),
    [
        (None, {}),
        (None, {"security.outages": "lines", "value_of_lost_load": 1000}),
        (None, {"kind": "opf", "years": [1], "network": "ac"}),
        (None, {"kind": "secure-dispatch", "years": [1], "network": "ac", "value_of_lost_load": 1000}),
        (None, {"kind": "curtailment", "years": [1], "network": "ac", "value_of_lost_load": 1000}),
        ("genco3", {"gap": 1e-6}),
        ("reserve5", {}),
        ("reserve5", {"reserve.method": "joint"}),
    ],
)
def test_a_separate_scheduler_gives_the_same_result_for_every_kind(scheduler, study, example, overrides):
    found = summary_of(example or study, overrides=overrides, scheduler=scheduler)
    expected = summary_of(example or study, overrides=overrides)
    assert found["status"] == expected["status"], found["message"]
    assert expected["objective"] is not None
    assert found["objective"] == pytest.approx(expected["objective"], rel=1e-6)


def test_sampled_years_are_the_same_on_a_scheduler(scheduler):
    keys = {"adequacy.max_years": 100}
    found, expected = (summary_of("adequacy3", overrides=keys, **on) for on in ({"scheduler": scheduler}, {}))
    assert expected["eue_mwh"] > 0
    for name in ("lole_h", "lole_h_error", "eue_mwh", "eue_mwh_error", "adequacy", "solves"):
        assert found[name] == expected[name]


def test_members_on_dask_share_the_cache_of_the_client(scheduler, study, tmp_path):
    file = tmp_path / "rates.yaml"
    file.write_text("study: triangle\ngrid: {discount_rate: [0.05, 0.08]}\n")
    request = SweepRequest(file, "first", "cache", scheduler=scheduler)
    table = launch_sweep(request, True, Listener()).tables["results"]
    expected = [summary_of(study, overrides={"discount_rate": rate})["objective"] for rate in (0.05, 0.08)]
    assert list(table["objective"]) == pytest.approx(expected, rel=1e-6)
    assert table["cache_hits"][0] == 0 < table["cache_hits"][1]
    launch_sweep(SweepRequest(file, "second", "cache"), True, Listener())
    assert list(pd.read_csv("second/results.csv")["solves"]) == [0, 0]


def test_another_version_is_refused(scheduler, study, monkeypatch):
    monkeypatch.setattr(resident, "model_hash", lambda: "edited")
    with pytest.raises(gridhorizon.GridHorizonError, match="worker has another version of gridhorizon"):
        summary_of(study, scheduler=scheduler)
    here, real = os.getpid(), connection.version
    monkeypatch.setattr(connection, "version", lambda name: "0.0" if os.getpid() == here else real(name))
    with pytest.raises(gridhorizon.GridHorizonError, match=r"scheduler at .* has another version"):
        summary_of(study, scheduler=scheduler)


@pytest.mark.parametrize("silent", [False, True])
def test_a_scheduler_that_is_down_gives_a_clear_error(study, monkeypatch, silent):
    monkeypatch.setattr(connection, "CONNECT_SECONDS", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if silent:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(gridhorizon.GridHorizonError, match=f"scheduler at {address} does not answer"):
            summary_of(study, scheduler=address, out="run")
    assert not study.parent.with_name("run").exists()
