"""The stages after the search are cached apart from it, and cannot lose its plan."""

import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import gridhorizon
from gridhorizon.models.algorithms.benders.decomposition import Decomposition
from gridhorizon.models.algorithms.solvers.solution import OutOfTimeError
from gridhorizon.models.errors import SolverError
from gridhorizon.models.operation.checking.ac_check import AcChecker
from gridhorizon.models.operation.checking.ac_state import AcSolver
from support import bus, line, unit

FAULTS = Path(__file__).parents[1] / "faults" / "inputs"


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(study, cache="cache", **keys):
    return gridhorizon.run(study, overrides=keys, cache=cache, direct=True)


def forbid_searching(monkeypatch):
    monkeypatch.setattr(Decomposition, "run", lambda _: pytest.fail("the search was repeated"))


@pytest.mark.parametrize(
    "name",
    ["cache-insecure-plan", "committed-unit-never-fails", "group-outage-vanishes", "reason-needed-is-false"],
)
@pytest.mark.parametrize("method", ["gbd", "monolithic"])
def test_checks_and_reasons_of_a_cached_plan_are_those_of_a_fresh_one(study, monkeypatch, name, method):
    wanted = {"method": method, "ac_check": "report", "reasons": True}
    fresh = run(FAULTS / name, cache=False, **wanted)
    bare = run(FAULTS / name, method=method, ac_check="none", reasons=False)
    assert not {"reasons", "ac_check"} & set(bare.tables)
    forbid_searching(monkeypatch)
    later = run(FAULTS / name, **wanted)
    assert later.summary["ac_check"]["message"] == fresh.summary["ac_check"]["message"]
    assert later.summary["objective"] == fresh.summary["objective"]
    pd.testing.assert_frame_equal(later.tables["reasons"], fresh.tables["reasons"])
    assert later.summary["solves"] > 0
    assert run(FAULTS / name, **wanted).summary["solves"] == 0


@pytest.mark.parametrize(
    "keys",
    [{"kind": "secure-dispatch"}, {"kind": "reserve"}, {"kind": "genco", "genco": {"price_per_mwh": 30}}],
)
def test_so_is_the_ac_check_of_an_operating_study(study, monkeypatch, keys):
    keys = keys | {"case": "triangle", "network": "dc", "security": {"outages": ["A-C"]}}
    fresh, _ = run(keys, cache=False), run(keys, ac_check="none")
    forbid_searching(monkeypatch)
    later = run(keys)
    assert later.summary["cache_hits"] == 1
    assert later.summary["ac_check"]["message"] == fresh.summary["ac_check"]["message"]


def test_a_cached_plan_is_repaired_without_its_search(study, monkeypatch):
    assert not len(run(weak_line(ac_check="none", reasons=False)).tables["builds"])
    forbid_searching(monkeypatch)
    later = run(weak_line())
    assert later.summary["ac_check"]["passed"] and later.summary["ac_check"]["repair"]["found"]
    assert later.summary["objective"] == approx(9 + 60 * 8760 / 1.05)
    again = run(weak_line()).summary
    assert (again["solves"], again["ac_check"]) == (0, later.summary["ac_check"])


def test_a_check_that_fails_leaves_the_plan_and_is_tried_again(study, monkeypatch):
    def give_up(*_):
        raise SolverError("Ipopt gave up")

    with monkeypatch.context() as patch:
        patch.setattr(AcChecker, "check", give_up)
        summary = run(study, ac_check="report").summary
    assert (summary["status"], summary["ac_check"]["passed"]) == ("optimal", None)
    assert "the AC check is missing: Ipopt gave up" in summary["warnings"]
    assert run(study, ac_check="report").summary["ac_check"]["passed"] is not None


@pytest.mark.slow
def test_a_direct_run_does_not_import_prefect(study):
    script = f"import sys, gridhorizon; gridhorizon.run({str(study)!r}, direct=True)"
    script += "; sys.exit('prefect' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def weak_line(**keys):
    """Under exact AC the one circuit cannot hold the voltage, so repair builds the second."""
    tables = {
        "buses": [bus("a"), bus("b", 60, 20)],
        "lines": [line("a-b", 0.5, rating_mva=200, existing=1, max_new=1, build_cost=9)],
        "generators": [unit("g", "a", 200, 1)],
    }
    case = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    return {"case": case, "network": "dc", "ac_check": "repair"} | keys


def test_a_repair_whose_check_ran_out_of_time_is_not_kept(study, monkeypatch):
    def out_of_time(*_):
        raise OutOfTimeError

    run(weak_line(ac_check="report"))
    with monkeypatch.context() as patch:
        patch.setattr(AcSolver, "_nearest", out_of_time)
        assert not run(weak_line()).summary["ac_check"]["passed"]
    assert run(weak_line()).summary["ac_check"]["repair"]["found"]


@pytest.mark.parametrize("error", [SolverError("gave up"), KeyboardInterrupt()])
def test_a_repair_that_breaks_off_leaves_the_first_plan_with_its_own_verdict(study, monkeypatch, error):
    def break_off(*_):
        raise error

    monkeypatch.setattr("gridhorizon.tasks.stages.checks.in_rounds", break_off)
    result = run(weak_line())
    assert (result.summary["ac_check"]["passed"], result.summary["ac_check"]["failed_years"]) == (False, [1])
    assert len(result.tables["builds"]) == len(result.tables.get("reasons", ())) == 0
