"""Searches that end without an optimum say so, and claim no more than they proved."""

import math
import time

import pytest
from pytest import approx

from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.algorithms.solvers import spatial
from gridhorizon.models.errors import InputError
from support import built, bus, line, make_case, seeded_problem, solve, unit
from support.oracle import Oracle


def two_buses(*lines, p_mw=100, q_mvar=0, **columns):
    generators = [unit("g", "a", 200, 1, **columns)]
    return make_case(buses=[bus("a"), bus("z", p_mw, q_mvar)], lines=lines, generators=generators)


NEW = {"rating_mva": 60, "build_cost": 1, "max_new": 2}
INFEASIBLE = {
    "nothing to build": (two_buses(line("a-z", rating_mva=60)), {}),
    "no line at all": (two_buses(), {}),
    "too few candidates": (two_buses(line("a-z", **NEW), p_mw=130), {}),
    "lead time": (two_buses(line("a-z", lead_years=1, **NEW)), {"years": [1, 2]}),
    "later year": (two_buses(line("a-z", **NEW)), {"years": [1, 2], "demand_growth": {"p": 0.3}}),
    "build cap": (two_buses(line("a-z", **NEW)), {"build_limits": {"lines_total": 1}}),
    "reserve floor": (two_buses(line("a-z", **NEW)), {"reserve_margin": {"min": 1.5}}),
    "reserve ceiling": (two_buses(line("a-z")), {"reserve_margin": {"max": 0.5}}),
    "capacity factor": (two_buses(line("a-z", **NEW), capacity_factor_max=0.4), {}),
    "voltage": (two_buses(line("a-z", 0.8, **NEW), p_mw=0, q_mvar=30), {"network": "linear-ac"}),
    "only a fraction fits": (two_buses(line("a-z"), p_min_mw=150, build_cost=1), {"commitment": "always"}),
    "angle that no flow meets": (two_buses(line("a-z", angle_min_deg=30, angle_max_deg=40, **NEW)), {}),
}


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize("name", INFEASIBLE)
def test_an_infeasible_study_is_called_so(name, method, solver):
    case, keys = INFEASIBLE[name]
    outcome = solve(case, method=method, solver=solver, **keys)
    assert (outcome.status, outcome.objective, outcome.gap) == ("infeasible", None, None)
    assert outcome.message
    assert "builds" not in outcome.tables


@pytest.mark.parametrize("solver", ["bonmin", "appsi_highs"])
@pytest.mark.parametrize("name", ["too few candidates", "only a fraction fits"])
def test_other_solvers_call_it_infeasible_too(name, solver):
    case, keys = INFEASIBLE[name]
    assert solve(case, method="monolithic", solver=solver, **keys).status == "infeasible"


class AtFirstPlan(Runtime):
    def __init__(self, action):
        self.action = action

    def progress(self, progress):
        if math.isfinite(progress.upper_bound) and progress.phase != "stopped":
            self.action()


@pytest.mark.parametrize("cause", ["time limit", "interrupted"])
def test_a_search_cut_short_returns_its_best_plan_and_a_true_gap(monkeypatch, cause):
    def stop():
        if cause == "interrupted":
            raise KeyboardInterrupt
        later = time.time() + 1e4
        monkeypatch.setattr(time, "time", lambda: later)

    case, study = seeded_problem(3, "lead times", "quadratic costs")
    outcome = solve(case, study, time_limit_s=1000, runtime=AtFirstPlan(stop))
    monkeypatch.undo()
    oracle = Oracle(case, study)
    assert (outcome.status, outcome.repeatable) == ("feasible", False)
    assert cause in outcome.message
    assert outcome.objective == approx(oracle.cost(built(outcome)))
    assert outcome.lower_bound <= oracle.optimum()
    assert outcome.gap == approx(1 - outcome.lower_bound / outcome.objective)
    assert outcome.gap > study.gap


@pytest.mark.parametrize("solver", ["highs", "cbc", "bonmin"])
def test_no_time_at_all_is_a_failure_and_not_infeasibility(method, solver):
    outcome = solve(*seeded_problem(1), method=method, solver=solver, time_limit_s=1e-9)
    assert (outcome.status, outcome.objective) == ("failed", None)
    assert "time limit" in outcome.message


@pytest.mark.parametrize("state", [{}, {"build_cost": 1, "max_new": 3}], ids=["existing", "candidate"])
def test_a_surplus_that_only_excess_losses_absorb_ends_with_a_message(method, state):
    """The relaxation burns 10 MW on a line that can lose about 1, so no cut removes its plan."""
    case = two_buses(line("a-z", r_pu=0.01, rating_mva=500, **state), p_min_mw=110)
    outcome = solve(case, method=method, losses=True, commitment="always")
    assert outcome.status in ("failed", "infeasible")
    assert outcome.objective is None
    assert outcome.message


@pytest.mark.parametrize("can_branch", [True, False])
def test_a_gain_from_excess_losses_is_branched_away_or_else_left_in_the_gap(monkeypatch, method, can_branch):
    """At a negative price the relaxation earns by losing more. A large subproblem is not branched on."""
    if not can_branch:
        monkeypatch.setattr(spatial, "_COLUMNS_OF_ALL_NODES", 0)
    case = make_case(
        buses=[bus("a"), bus("z", 99.5)],
        lines=[line("a-z", r_pu=0.01, rating_mva=500, build_cost=1)],
        generators=[unit("g", "a", 200, -1)],
    )
    outcome = solve(case, method=method, losses=True)
    assert outcome.status == ("optimal" if can_branch else "feasible")
    assert ("before the gap was met" in outcome.message) != can_branch
    # A mid-line flow of 100 MW loses 1 MW, half of it at each end.
    assert outcome.objective == approx(1 - 100.5)
    assert outcome.lower_bound <= outcome.objective


def test_a_big_m_that_cannot_be_proved_is_refused():
    case = two_buses(line("a-z"), line("a-z-2", -0.3), line("a-z-3", build_cost=1))
    with pytest.raises(InputError, match="a-z-3: no bound on the angle"):
        solve(case)


@pytest.mark.parametrize(("solver", "cause"), [("ipopt", "cannot decide"), ("no_such", "cannot reach")])
def test_a_solver_that_cannot_do_the_job_is_refused(solver, cause):
    with pytest.raises(InputError, match=cause):
        solve(two_buses(line("a-z", **NEW)), solver=solver)
