"""Every build of a plan pays, whatever the gap; and a given plan is told when one does not."""

import math

import pandas as pd
import pytest
from pytest import approx

from support import built, bus, line, make_case, seeded_problem, solve, unit
from support.mixed import mixed_problem
from support.oracle import Oracle


def drops_and_delays(plan, last_year):
    for name, years in plan.items():
        for k, year in enumerate(years):
            others = years[:k] + years[k + 1 :]
            for later in [[], *([one] for one in range(year + 1, last_year + 1))]:
                yield plan | {name: sorted(others + later)}


def given_cost(case, study, plan):
    rows = [{"asset": name, "year": year, "count": 1} for name, years in plan.items() for year in years]
    table = pd.DataFrame(rows, columns=["asset", "year", "count"])
    outcome = solve(case.replacing(given_builds=table), study, builds="given", method="gbd", gap=1e-7)
    return math.inf if outcome.objective is None else outcome.objective


@pytest.mark.parametrize("commitment", ["relaxed", "yearly"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_oracle_gains_by_no_drop_or_delay_however_loose_the_gap(method, seed, commitment):
    case, study = seeded_problem(seed, "quadratic costs", "minimum outputs", commitment=commitment, gap=0.9)
    outcome, oracle = solve(case, study, method=method), Oracle(case, study)
    assert outcome.details["every_build_pays"] is True
    costs = [oracle.cost(plan) for plan in drops_and_delays(built(outcome), study.years[-1])]
    assert min(costs, default=math.inf) >= outcome.objective * (1 - 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "network"), [(2, "dc"), (8, "dc"), (6, "linear-ac")])
def test_no_drop_or_delay_gains_as_a_given_plan(seed, network):
    case, study = mixed_problem(seed, network=network, gap=0.5, years=[2030, 2031], policy={})
    outcome = solve(case, study)
    assert outcome.details["every_build_pays"] is True
    plan = built(outcome)
    assert plan
    assert given_cost(case, study, plan) == approx(outcome.objective)
    required = set(case["generators"].query("min_new > 0")["generator"])
    for changed in drops_and_delays(plan, study.years[-1]):
        if all(changed[name] for name in required):
            assert given_cost(case, study, changed) >= outcome.objective * (1 - 1e-6)


def with_second_line(build_cost, **tables):
    """It lets 50 MW more come at 10 in place of 30, which saves 1,000."""
    return make_case(
        buses=[bus("a"), bus("z", 100)],
        lines=[line("a-z", rating_mva=50), line("a-z-2", rating_mva=50, build_cost=build_cost)],
        generators=[unit("far", "a", 200, 10), unit("near", "z", 100, 30)],
        **tables,
    )


@pytest.mark.parametrize(("build_cost", "reason"), [(900, "saves"), (1100, "does not pay")])
def test_a_given_build_is_judged_and_kept(method, build_cost, reason):
    case = with_second_line(build_cost, given_builds=[{"asset": "a-z-2", "year": 1, "count": 1}])
    outcome = solve(case, builds="given", reasons=True, method=method)
    assert outcome.objective == approx(1000 + build_cost)
    assert outcome.details["every_build_pays"] is (reason == "saves")
    (row,) = outcome.tables["reasons"].to_dict("records")
    assert (row["reason"], row["operating_cost_rise"]) == (reason, approx(1000))


def test_a_given_build_that_would_pay_only_later_does_not_count_as_paying():
    """Year 1's load of 50 MW needs no second line, and it is cheaper to order a year later."""
    case = with_second_line(500, given_builds=[{"asset": "a-z-2", "year": 1, "count": 1}])
    case = case.replacing(buses=case["buses"].assign(p_mw=[0.0, 50.0]))
    keys = {"years": [1, 2], "demand_growth": {"p": 1.0}, "discount_rate": 0.1}
    assert solve(case, builds="given", **keys).details["every_build_pays"] is False


def test_a_reason_lets_an_idle_unit_run():
    case = make_case(
        buses=[bus("z", 100)],
        generators=[unit("old", "z", 200, 30, cost_per_h=50), unit("new", "z", 200, 10, build_cost=500)],
    )
    (row,) = solve(case, commitment="yearly", reasons=True).tables["reasons"].to_dict("records")
    assert (row["reason"], row["operating_cost_rise"]) == ("saves", approx(100 * (30 - 10) + 50))


def test_a_given_plan_that_fails_is_told_where():
    case = with_second_line(500, given_builds=[{"asset": "a-z-2", "year": 3, "count": 1}])
    outcome = solve(case, builds="given", years=[1, 2, 3], demand_growth={"p": [0.7, 0.0]})
    assert (outcome.status, outcome.details["first_infeasible_year"]) == ("infeasible", 2)
    assert "The given plan does not serve year 2" in outcome.message
    assert "bus z is short of 20 MW" in outcome.message


def test_a_given_build_is_judged_under_yearly_commitment_too():
    case = with_second_line(1100, given_builds=[{"asset": "a-z-2", "year": 1, "count": 1}])
    outcome = solve(case, builds="given", reasons=True, commitment="yearly")
    assert outcome.details["every_build_pays"] is False
    assert list(outcome.tables["reasons"]["reason"]) == ["does not pay"]


def test_a_commitment_that_balances_only_by_excess_losses_does_not_hide_one_that_works():
    """``big`` cannot run down to the load. ``mid`` alone serves it, and its losses, for less than ``new``."""
    case = make_case(
        buses=[bus("a"), bus("b", 50)],
        lines=[line("a-b", r_pu=0.05, rating_mva=200)],
        generators=[
            unit("big", "a", 100, 7.7, p_min_mw=53),
            unit("mid", "a", 100, 10, p_min_mw=5),
            unit("new", "b", 100, 9.4, build_cost=296),
        ],
    )
    outcome = solve(case, commitment="yearly", losses=True, gap=0.6)
    flow = (1 - math.sqrt(1 - 4 * 0.025 * 0.5)) / 0.05
    assert (built(outcome), outcome.objective) == ({}, approx(10 * (50 + 100 * 0.05 * flow**2)))


def test_ac_repair_does_not_make_an_idle_given_unit_look_needed():
    ample = {"q_min_mvar": -200, "q_max_mvar": 200}
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.5, rating_mva=200)],
        generators=[
            unit("far", "a", 300, 10, **ample),
            unit("near", "b", 50, 50, p_min_mw=20, **ample),
            unit("idle", "a", 300, 50, build_cost=1000, **ample),
        ],
        given_builds=[{"asset": "idle", "year": 1, "count": 1}],
    )
    keys = {"network": "linear-ac", "commitment": "yearly", "ac_check": "repair"}
    outcome = solve(case, builds="given", reasons=True, **keys)
    assert outcome.details["ac_check"]["repair"]["found"]
    assert (built(outcome), outcome.details["every_build_pays"]) == ({"idle": [1]}, False)
    assert list(outcome.tables["reasons"]["reason"]) != ["needed"]
