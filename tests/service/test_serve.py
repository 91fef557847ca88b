"""One real service, from its start to Ctrl-C. It is one test, so that parallel testing starts one server."""

import json
import re
import shutil
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.parse import quote
from uuid import uuid4

import httpx
import psutil
import pytest
from playwright.sync_api import Error as BrowserError
from playwright.sync_api import expect

from gridhorizon.flows.kinds import KINDS
from gridhorizon.flows.orchestration.report_link import FOLDER_LABEL
from support.prefect_ui import field, names_in_the_graph

ROOT = Path(__file__).parents[2]
MARKUP = "<b>new</b> | **unit** [x](y) `z`"
FILES = {
    "buses.csv": "bus,p_mw\nA,0\nB,80\n",
    "lines.csv": "line,from_bus,to_bus,x_pu,rating_mva,max_new,build_cost\nA-B,A,B,0.2,50,1,300\n",
    "generators.csv": (
        "generator,bus,p_max_mw,cost_per_mwh,existing,max_new,build_cost\n"
        f"old,A,60,10,1,0,\n{MARKUP},A,50,10,0,1,900\n"
    ),
    "study.yaml": "name: two-towns\ncase: .\nnetwork: dc\nac_check: none\nhours_per_year: 0\ngap: 0.002\n",
}
COST = 300 + 900  # 80 MW needs both the second circuit and the new unit.
STAGES = {
    "Prepare data": set(),
    "Grow demand": {"Prepare data"},
    "Search for a plan": {"Prepare data", "Grow demand"},
    "Check AC": {"Search for a plan"},
    "Explain": {"Search for a plan"},
    "Replay every hour": {"Search for a plan"},
    "Find the needs": {"Search for a plan"},
    "Collect results": {
        "Prepare data",
        "Search for a plan",
        "Check AC",
        "Explain",
        "Replay every hour",
        "Find the needs",
    },
    "Archive": {"Collect results"},
}


@pytest.mark.slow
def test_the_service(service, browser):
    for name, text in FILES.items():
        (service.folder / name).write_text(text)
    deployments = {each["name"]: each for each in service.api("/deployments/filter")}
    check_defaults(service, deployments)
    check_a_scheduled_run(service, deployments["expansion"]["id"])
    run = check_a_run_from_the_form(service, browser, deployments["expansion"]["id"])
    check_only_reports_are_served(service, run)
    check_cancelling(service, deployments["expansion"]["id"])
    check_a_restart(service, deployments)
    check_a_worker(service)
    check_ctrl_c(service)
    # Prefect's server looks up its list of work pool types on the web, which is rightly the proxy's matter.
    assert [line for line in service.proxy_requests if re.search(rb"127\.0\.0\.1|localhost", line)] == []


def check_defaults(service, deployments):
    assert set(deployments) == {*KINDS, "sweep"}
    assert [[one["active"] for one in each["schedules"]] for each in deployments.values()] == [[False]] * len(
        deployments
    )
    sockets = [one for process in service.descendants() for one in process.net_connections()]
    assert {one.laddr.ip for one in sockets if one.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    assert httpx.post(f"{service.url}/api/deployments/filter", trust_env=False).status_code == 401
    answer = service.client.get("/hello", headers={"Origin": "http://127.0.0.1:1"})
    assert "access-control-allow-origin" not in answer.headers


def state_of(service, run):
    return service.api(f"/flow_runs/{run['id']}", method="GET")["state_type"]


def await_end(service, run):
    service.wait_for(lambda: state_of(service, run) in ("COMPLETED", "FAILED", "CRASHED", "CANCELLED"))
    return service.api(f"/flow_runs/{run['id']}", method="GET")


def artifacts_of(service, run):
    found = service.api("/artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [run["id"]]}}})
    return {each["key"]: each for each in found}


def edges_of(service, run):
    """For each completed stage, those that it depends on, in the graph that the UI is given."""
    nodes = dict(service.api(f"/flow_runs/{run['id']}/graph-v2", method="GET")["nodes"])
    return {
        node["label"]: {nodes[parent["id"]]["label"] for parent in node["parents"]}
        for node in nodes.values()
        if node["state_type"] == "COMPLETED" and not node["encapsulating"]
    }


def check_a_scheduled_run(service, deployment):
    service.api(f"/deployments/{deployment}", {"parameters": {"study": "study.yaml", "out": "runs"}}, "PATCH")
    soon = datetime.now(UTC) + timedelta(seconds=10)
    schedule = {"interval": 3600, "anchor_date": soon.isoformat()}
    service.api(f"/deployments/{deployment}/schedules", [{"schedule": schedule, "active": True}])
    first = {"sort": "EXPECTED_START_TIME_ASC", "limit": 1}
    run = await_end(service, service.wait_for(lambda: service.api("/flow_runs/filter", first))[0])
    assert (run["state_type"], run["name"], run["auto_scheduled"]) == ("COMPLETED", "two-towns", True)
    (summary,) = service.folder.glob("runs/*/summary.json")
    assert json.loads(summary.read_text())["objective"] == pytest.approx(COST)
    artifacts = artifacts_of(service, run)
    assert set(artifacts) == {"progress", "result", "plan", "costs"}
    assert artifacts["progress"]["data"] == 100


def check_a_run_from_the_form(service, browser, deployment):
    parameters = {"study": "study.yaml", "overrides": {"security.outages": "lines"}}
    service.api(f"/deployments/{deployment}", {"parameters": parameters}, "PATCH")
    user, password = service.credentials.split(":")
    page = browser.new_page(
        viewport={"width": 1400, "height": 900}, http_credentials={"username": user, "password": password}
    )
    page.goto(service.url)
    page.locator("input[type=password]").fill(service.credentials)
    page.keyboard.press("Enter")
    page.wait_for_url("**/v2/dashboard*")

    page.goto(f"{service.url}/v2/deployments/deployment/{deployment}/run")
    for year in ("2030", "2031"):
        field(page, "years").get_by_role("button", name="Add item").click()
        field(page, "years").get_by_role("spinbutton").last.fill(year)
    for name, value in {"demand_growth": "0.01", "discount_rate": "0", "time_limit_s": "600"}.items():
        field(page, name).get_by_role("spinbutton").fill(value)
    expect(field(page, "gap")).to_contain_text("0.001 for 0.1%")
    expect(field(page, "gap").get_by_role("spinbutton")).to_be_empty()
    field(page, "outages").get_by_text("Select").click()
    page.get_by_role("option", name="none").click()
    page.get_by_role("button", name="Submit").click()
    page.get_by_role("link", name="View run").click()
    page.wait_for_url("**/flow-run/*")
    run = await_end(service, {"id": re.search(r"flow-run/([\w-]+)", page.url)[1]})
    assert run["state_type"] == "COMPLETED", run["state"]
    study = json.loads(Path(run["labels"][FOLDER_LABEL], "manifest.json").read_text())["study"]
    assert (study["years"], study["demand_growth"]["p"], study["discount_rate"]) == ([2030, 2031], 0.01, 0)
    assert (study["time_limit_s"], study["security"]["outages"], study["gap"]) == (600, "none", 0.002)
    service.wait_for(lambda: edges_of(service, run).get("Archive"))
    assert edges_of(service, run) == STAGES

    page.goto(f"{service.url}/v2/artifacts/artifact/{artifacts_of(service, run)['plan']['id']}")
    expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_be_visible(timeout=30_000)
    page.goto(f"{service.url}/v2/runs/flow-run/{run['id']}")
    names = names_in_the_graph(page, service.wait_for)
    assert sorted(names) == sorted(STAGES)
    assert all(names.index(before) < names.index(name) for name in names for before in STAGES[name])
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_role("heading", name="result").click()
    page.get_by_role("link", name="Open the report").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("two-towns", timeout=30_000)
    expect(page.get_by_role("cell", name=MARKUP, exact=True).first).to_be_visible()
    expect(page.locator(".chart .main-svg").first).to_be_visible()
    expect(page.locator("#diagram .bus")).to_have_count(2)
    # A script in the report gets neither the UI's stored password nor the API.
    with pytest.raises(BrowserError, match="sandboxed"):
        page.evaluate("localStorage.length")
    with pytest.raises(BrowserError, match="Failed to fetch"):
        page.evaluate("fetch('/api/health', {mode: 'no-cors'})")
    page.close()
    return run


def check_only_reports_are_served(service, run):
    address, folder = f"{service.url}/reports/{run['id']}", Path(run["labels"][FOLDER_LABEL])
    report = (folder / "report.html").read_bytes()
    answer = service.client.get(address)
    assert answer.content == report and "sandbox allow-scripts;" in answer.headers["content-security-policy"]
    assert service.client.head(address).status_code == 200
    assert {service.client.request(one, address).status_code for one in ("POST", "PUT", "DELETE")} == {405}
    for auth in (None, ("planner", "wrong")):
        assert httpx.get(address, auth=auth, trust_env=False).status_code == 401

    secret = service.folder / "study.yaml"
    inside = ("summary.json", "../../study.yaml", "%2e%2e/%2e%2e/study.yaml", "..%2f..%2fstudy.yaml")
    outside = ("", "../study.yaml", "..%5cstudy.yaml", secret, quote(str(secret), ""), uuid4(), "%00")
    for path in (*(f"{run['id']}/{one}" for one in inside), *outside):
        # As the request's target, the path is sent with its dots.
        answer = service.client.get(address, extensions={"target": f"/reports/{path}".encode()})
        assert answer.status_code == 404, path

    def status_from(place):
        service.api(f"/flow_runs/{run['id']}/labels", {FOLDER_LABEL: str(place)}, "PATCH")
        return service.client.get(address).status_code

    copy, link = shutil.copytree(folder, service.folder / "copy"), service.folder / "link"
    link.symlink_to(copy)
    assert [status_from(one) for one in (copy, link, "copy", copy / ".." / "copy")] == [200, 404, 404, 404]
    (copy / "report.html").write_text("another run's")
    assert status_from(copy) == 404
    (copy / "report.html").unlink()
    (copy / "report.html").symlink_to(folder / "report.html")
    assert status_from(copy) == 404
    (service.folder / "report.html").write_bytes(report)
    assert status_from(service.folder) == 404  # It has no manifest.
    (service.folder / "members").mkdir()
    for kind, status in (("opf", 404), ("sweep", 200)):
        (service.folder / "summary.json").write_text(json.dumps({"kind": kind}))
        assert status_from(service.folder) == status


def check_cancelling(service, deployment):
    long = {"study": "rts-plan", "overrides": {"gap": 1e-9}, "out": "cancelled"}
    run = service.api(f"/deployments/{deployment}/create_flow_run", {"parameters": long})
    done = {"task_runs": {"flow_run_id": {"any_": [run["id"]]}}}
    service.wait_for(lambda: service.api("/task_runs/count", done) > 2)
    solving = [one for one in service.descendants() if one.environ().get("PREFECT__FLOW_RUN_ID") == run["id"]]
    assert solving and state_of(service, run) == "RUNNING"
    service.api(f"/flow_runs/{run['id']}/set_state", {"state": {"type": "CANCELLING"}})
    assert await_end(service, run)["state_type"] == "CANCELLED"
    assert psutil.wait_procs(solving, timeout=40)[1] == []
    assert not (service.folder / "cancelled").exists()


def check_a_restart(service, deployments):
    """serve-restart. The service is killed, which must also end its server and its runner."""
    edits = {
        "parameters": {"study": "ieee30", "workers": 2},
        "concurrency_limit": 1,
        "concurrency_options": {"collision_strategy": "CANCEL_NEW"},
        "job_variables": {"env": {"A": "1"}},
        "enforce_parameter_schema": False,
        "paused": True,
        "tags": ["north"],
        "description": "Ours",
    }
    service.api(f"/deployments/{deployments['opf']['id']}", edits, "PATCH")
    genco = deployments["genco"]
    service.api(f"/deployments/{genco['id']}/schedules/{genco['schedules'][0]['id']}", method="DELETE")

    def stored():
        volatile = {"updated", "pull_steps", "last_polled", "status", "version", "version_id", "version_info"}
        return {
            each["name"]: {key: value for key, value in each.items() if key not in volatile}
            for each in service.api("/deployments/filter")
        }

    before, started = stored(), service.descendants()
    assert (before["opf"]["global_concurrency_limit"]["limit"], before["genco"]["schedules"]) == (1, [])
    service.process.kill()
    service.process.wait()
    assert psutil.wait_procs(started, timeout=40)[1] == []
    service.start()
    service.await_start()
    assert stored() == before


def check_a_worker(service):
    """The study is infeasible now, so this also shows that files are read afresh."""

    def prefect(*arguments):
        command = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        done = subprocess.run(
            command, cwd=service.folder, env=service.client_environment, capture_output=True, timeout=240
        )
        assert done.returncode == 0, (done.stdout + done.stderr).decode()

    shutil.copy(ROOT / "prefect.yaml", service.folder)
    prefect("work-pool", "create", "gridhorizon", "--type", "process")
    prefect("deploy", "--all")
    deployments = {each["name"]: each for each in service.api("/deployments/filter")}
    assert [each["work_pool_name"] for each in deployments.values()] == ["gridhorizon"] * (len(KINDS) + 1)

    (service.folder / "buses.csv").write_text("bus,p_mw\nA,0\nB,105\n")
    # The service's runner knows this deployment too, and must not take the run.
    (runner,) = (one for one in service.descendants() if "runner_process" in " ".join(one.cmdline()))
    runner.suspend()
    try:
        parameters = {"parameters": {"study": "study.yaml", "out": "worker/run", "overrides": None}}
        run = service.api(f"/deployments/{deployments['expansion']['id']}/create_flow_run", parameters)
        prefect("worker", "start", "--pool", "gridhorizon", "--run-once")
    finally:
        runner.resume()
    run = await_end(service, run)
    assert run["state_type"] == "COMPLETED", run["state"]
    (summary,) = service.folder.glob("worker/*/summary.json")
    assert json.loads(summary.read_text())["status"] == "infeasible"
    assert "A-B" in artifacts_of(service, run)["why-infeasible"]["data"]


def check_ctrl_c(service):
    started = service.descendants()
    service.process.send_signal(signal.SIGINT)
    assert service.process.wait(70) == 0
    assert psutil.wait_procs(started, timeout=5)[1] == []
