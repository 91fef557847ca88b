"""One real service, from its start to Ctrl-C. It is one test, so that parallel testing starts one server."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from gridhorizon.flows.kinds import KINDS

ROOT = Path(__file__).parents[2]
MARKUP = "<b>new</b> | **unit** [x](y) `z`"
FILES = {
    "buses.csv": "bus,p_mw\nA,0\nB,80\n",
    "lines.csv": "line,from_bus,to_bus,x_pu,rating_mva,max_new,build_cost\nA-B,A,B,0.2,50,1,300\n",
    "generators.csv": (
        "generator,bus,p_max_mw,cost_per_mwh,existing,max_new,build_cost\n"
        f"old,A,60,10,1,0,\n{MARKUP},A,50,10,0,1,900\n"
    ),
    "study.yaml": "name: two-towns\ncase: .\nnetwork: dc\nac_check: none\nhours_per_year: 0\n",
}
COST = 300 + 900  # 80 MW needs both the second circuit and the new unit.


@pytest.mark.slow
def test_the_service(service, browser):
    for name, text in FILES.items():
        (service.folder / name).write_text(text)
    deployments = {each["name"]: each for each in service.api("/deployments/filter")}
    check_defaults(service, deployments)
    run = check_a_scheduled_run(service, deployments["expansion"]["id"])
    check_the_pages(service, browser, run, deployments["expansion"]["id"])
    check_cancelling(service, deployments["expansion"]["id"])
    check_a_restart(service, deployments)
    check_a_worker(service)
    check_ctrl_c(service)
    # Prefect's server looks up its list of work pool types on the web, which is rightly the proxy's matter.
    assert [line for line in service.proxy_requests if re.search(rb"127\.0\.0\.1|localhost", line)] == []


def check_defaults(service, deployments):
    assert set(deployments) == {*KINDS, "sweep"}
    assert [[one["active"] for one in each["schedules"]] for each in deployments.values()] == [[False]] * 7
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
    return run


def check_the_pages(service, browser, run, deployment):
    page = browser.new_page(viewport={"width": 1200, "height": 800})

    def sees(text):
        expect(page.get_by_text(text).locator("visible=true").first).to_be_visible(timeout=30_000)

    page.goto(service.url)
    page.locator("input[type=password]").fill(service.credentials)
    page.keyboard.press("Enter")
    sees("Dashboard")
    page.goto(f"{service.url}/v2/runs/flow-run/{run['id']}")
    sees("lower bound")
    page.get_by_role("tab", name="Task Runs").click()
    sees(re.compile("master, .*iteration"))
    if screenshot := os.environ.get("GRIDHORIZON_SCREENSHOT"):
        page.screenshot(path=screenshot)
    page.get_by_role("tab", name="Artifacts").click()
    sees("costs")
    page.goto(f"{service.url}/v2/artifacts/artifact/{artifacts_of(service, run)['plan']['id']}")
    expect(page.get_by_role("cell", name=MARKUP, exact=True)).to_be_visible(timeout=30_000)
    page.goto(f"{service.url}/v2/deployments/deployment/{deployment}/run")
    sees("Study keys to change")
    page.close()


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
    assert [each["work_pool_name"] for each in deployments.values()] == ["gridhorizon"] * 7

    (service.folder / "buses.csv").write_text("bus,p_mw\nA,0\nB,105\n")
    # The service's runner knows this deployment too, and must not take the run.
    (runner,) = (one for one in service.descendants() if "runner_process" in " ".join(one.cmdline()))
    runner.suspend()
    try:
        parameters = {"parameters": {"study": "study.yaml"}}
        run = service.api(f"/deployments/{deployments['expansion']['id']}/create_flow_run", parameters)
        prefect("worker", "start", "--pool", "gridhorizon", "--run-once")
    finally:
        runner.resume()
    run = await_end(service, run)
    assert run["state_type"] == "COMPLETED", run["state"]
    (summary,) = service.folder.glob("outputs/two-towns-*/summary.json")
    assert json.loads(summary.read_text())["status"] == "infeasible"
    assert "A-B" in artifacts_of(service, run)["why-infeasible"]["data"]


def check_ctrl_c(service):
    started = service.descendants()
    service.process.send_signal(signal.SIGINT)
    assert service.process.wait(70) == 0
    assert psutil.wait_procs(started, timeout=5)[1] == []
