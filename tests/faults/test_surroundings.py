"""Runs in awkward surroundings. See also tests/cluster, tests/service and tests/models/test_solvers.py."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from urllib.request import proxy_bypass

import httpx
import psutil
import pytest
from pytest import approx

from gridhorizon.flows.orchestration.proxies import reaching_directly
from support.proxy import refusing_proxy

ROOT = Path(__file__).parents[2]
STUDY = Path(__file__).parent / "inputs/three-buses"
COST = approx(4936.73, abs=0.01)

SESSION = """
import json, os, sys, time
import gridhorizon, psutil, yaml
from gridhorizon.flows.cluster.choice import using_cluster
from gridhorizon.flows.launch import launch, launch_sweep
from gridhorizon.tasks.request import Listener
from gridhorizon.flows.sweep_steps import SweepRequest

study, seen = sys.argv[1], {}
keys = yaml.safe_load(open(f"{study}/study.yaml")) | {"case": study, "method": "monolithic"}
long = keys | {"description": "x" * 600_000}

def cost(study, **options):
    return gridhorizon.run(study, cache=False, **options).summary["objective"]

seen["plain"] = cost(study, overrides={"name": "plain"})
seen["long"] = cost(long | {"name": "long"})
seen["long override"] = cost(keys, overrides={"description": "é" * 300_000})

from gridhorizon.flows.expansion import plan_expansion
from gridhorizon.flows.orchestration import server
with server.prefect_server():
    seen["entrypoint"] = plan_expansion(long, cache=False).summary["objective"]

os.environ["ALL_PROXY"] = os.environ["ALL_PROXY"].replace("http", "socks")
json.dump({"study": study, "grid": {"method": ["monolithic"]}}, open("sweep.yaml", "w"))
table = launch_sweep(SweepRequest("sweep.yaml", cache=False), False, Listener()).tables["results"]
seen["sweep"] = table["objective"][0]

with using_cluster(1, None):
    print(json.dumps(seen), flush=True)
    time.sleep(600)
"""


def plain_environment(home):
    kept = {name: value for name, value in os.environ.items() if "PREFECT" not in name}
    return kept | {"PREFECT_HOME": str(home)}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """One program's runs behind a proxy, with a server password in its profile. It is killed at the end."""
    folder = tmp_path_factory.mktemp("surroundings")
    profile = 'active = "own"\n[profiles.own]\nPREFECT_SERVER_API_AUTH_STRING = "planner:test"\n'
    (folder / "profiles.toml").write_text(profile)
    with refusing_proxy() as (variables, requests):
        command, environment = [sys.executable, "-c", SESSION, STUDY], plain_environment(folder) | variables
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE) as program:
            try:
                costs = json.loads(program.stdout.readline())
                children = psutil.Process(program.pid).children(recursive=True)
                commands = [child.cmdline() for child in children]
                (port,) = (one[-2] for one in commands if "ephemeral" in one)
                stranger = httpx.get(f"http://127.0.0.1:{port}/api/hello", trust_env=False)
            finally:
                program.kill()
            # The program is not yet reaped, as when its own parent is busy.
            left = children
            for _ in range(300):
                if not (left := [child for child in left if is_alive(child)]):
                    break
                psutil.wait_procs(left, timeout=0.1)
    with closing(sqlite3.connect(folder / "prefect.db")) as database:
        parameters = dict(database.execute("select name, parameters from flow_run"))
        query = "select t.name from task_run t join flow_run f on f.id = flow_run_id where f.name = 'plain'"
        tasks = {name for (name,) in database.execute(query)}
    return SimpleNamespace(
        costs=costs,
        requests=requests,
        commands=commands,
        stranger=stranger,
        left=left,
        parameters=parameters,
        tasks=tasks,
    )


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_nothing_goes_to_a_proxy(session):
    """embedded-proxy. Task runs reach the server over a websocket."""
    assert (session.costs["plain"], session.costs["sweep"], session.requests) == (COST, COST, [])
    assert {"Prepare data", "Archive"} <= session.tasks


@pytest.mark.slow
def test_the_embedded_server_keeps_its_password_and_takes_the_run(session):
    """embedded-auth"""
    assert (session.costs["plain"], session.stranger.status_code) == (COST, 401)


@pytest.mark.slow
def test_parameters_too_large_to_record_still_reach_the_flow(session):
    """flow-parameters-512k"""
    assert [session.costs[name] for name in ("long", "long override", "entrypoint")] == [COST] * 3
    assert json.loads(session.parameters["long"])["study"] == "<not recorded: too large>"
    assert json.loads(session.parameters["plain"])["overrides"] == {"name": "plain"}


@pytest.mark.slow
def test_the_server_and_the_workers_end_with_a_killed_parent(session):
    modules = {word.rpartition(".")[2] for command in session.commands for word in command}
    assert {"server_process", "worker_process"} <= modules
    assert session.left == []


@pytest.mark.parametrize("listed", [{}, {"NO_PROXY": "intranet.test"}, {"no_proxy": "*"}])
def test_other_hosts_keep_their_way(monkeypatch, listed):
    monkeypatch.setattr(os, "environ", {"http_proxy": "http://127.0.0.1:1", **listed})
    hosts = ("intranet.test", "elsewhere.test")
    before = [proxy_bypass(host) for host in hosts]
    with reaching_directly("127.0.0.2"):
        assert all(proxy_bypass(f"{host}:4200") for host in ("127.0.0.1", "127.0.0.2", "localhost"))
        assert [proxy_bypass(host) for host in hosts] == before


@pytest.mark.slow
def test_a_bad_setting_of_prefect_is_named(tmp_path):
    command = [sys.executable, "-c", "from gridhorizon.cli.main import main; main()", "run", STUDY]
    environment = plain_environment(tmp_path) | {"PREFECT_CLIENT_MAX_RETRIES": "many"}
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ran.returncode == 1
    assert "Prefect did not load" in ran.stderr and "max_retries" in ran.stderr


@pytest.mark.slow
@pytest.mark.skipif("GRIDHORIZON_LOWEST" not in os.environ, reason="set GRIDHORIZON_LOWEST; it takes minutes")
def test_the_lowest_versions_work():
    """prefect-floor"""
    assert subprocess.run([sys.executable, ROOT / ".ci/check_lowest.py"]).returncode == 0
