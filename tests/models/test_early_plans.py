"""A search that is cut short keeps what it has: its plan, and the outages that the plan has passed."""

import time
from collections import Counter

import pytest
from pytest import approx

from gridhorizon.models.algorithms.benders import bounds
from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.operation.security.screen import Screen
from gridhorizon.models.studies.expansion import reasons
from support import bus, line, make_case, period, solve, unit

SECURE = {"network": "linear-ac", "security": {"outages": "lines"}, "time_limit_s": 1000}


def ring():
    """Without a-z-2, no path is left that carries z's 100 MW once a-z is lost."""
    lines = [line("a-z", rating_mva=120), line("a-b", rating_mva=60), line("b-z", rating_mva=60)]
    return make_case(
        buses=[bus("a"), bus("b"), bus("z", 100)],
        lines=[*lines, line("a-z-2", rating_mva=120, build_cost=7)],
        generators=[unit("g", "a", 200, 1, s_max_mva=250)],
        periods=[period(f"p{k}", 1, 1 - k / 20) for k in range(10)],
    )


def stop_during_verification(monkeypatch, stop):
    """Calls ``stop`` amid the periods that are not screened. Returns how often each state was tested."""
    tests, violation = Counter(), Screen.violation

    def counted(screen, number, outage, job):
        if 0 < number < 9:
            job.deadline.check()
            tests[number, outage] += 1
            if tests.total() == 12:
                stop()
        return violation(screen, number, outage, job)

    monkeypatch.setattr(Screen, "violation", counted)
    return tests


def skip_ahead(monkeypatch, seconds):
    later = time.time() + seconds
    return lambda: monkeypatch.setattr(time, "time", lambda: later)


def test_a_verification_goes_on_where_the_time_limit_stopped_it(monkeypatch):
    tests = stop_during_verification(monkeypatch, skip_ahead(monkeypatch, 1010))
    outcome = solve(ring(), **SECURE)
    monkeypatch.undo()
    assert not outcome.repeatable
    assert outcome.objective == approx(7 + 100 * 7.75)
    assert len(tests) == 8 * 4
    assert tests.total() <= len(tests) + 1


@pytest.mark.parametrize("cause", ["time limit", "interrupted"])
def test_a_plan_that_was_not_verified_is_given_as_such(monkeypatch, cause):
    def interrupt():
        raise KeyboardInterrupt

    stop_during_verification(
        monkeypatch, interrupt if cause == "interrupted" else skip_ahead(monkeypatch, 2000)
    )
    outcome = solve(ring(), **SECURE)
    monkeypatch.undo()
    assert (outcome.status, outcome.objective) == ("failed", None)
    assert cause in outcome.message
    assert "time_limit_s" in outcome.message
    assert "builds" not in outcome.tables
    assert list(outcome.tables["unverified_builds"]["asset"]) == ["a-z-2"]
    assert outcome.details["first_plan_seconds"] is outcome.details["every_build_pays"] is None


def test_the_first_plan_comes_before_any_work_on_the_bound():
    outcome = solve(ring(), **SECURE)
    first = outcome.tables["iterations"].iloc[0]
    assert (first["phase"], first["upper_bound"]) == ("first plan", approx(outcome.objective))
    assert outcome.details["first_plan_seconds"] <= first["seconds"]


def test_the_bounds_are_repeated_during_a_long_solve(monkeypatch):
    class WaitsForNews(Runtime):
        heard = 0

        def progress(self, progress):
            self.heard += 1

        def solve_master(self, work):
            for _ in range(600):
                time.sleep(0.05 * (not self.heard))
            assert self.heard
            return work()

    monkeypatch.setattr(bounds, "_HEARTBEAT_S", 0.0)
    assert solve(ring(), runtime=WaitsForNews()).status == "optimal"


def test_ctrl_c_during_the_reasons_keeps_the_plan(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(reasons._Reasoner, "reason", interrupt)
    outcome = solve(ring(), reasons=True, **SECURE)
    assert (outcome.status, outcome.repeatable) == ("optimal", False)
    assert list(outcome.tables["builds"]["asset"]) == ["a-z-2"]
    assert "interrupted" in outcome.details["warnings"][0]
