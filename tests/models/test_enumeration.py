"""Benders and the monolith against brute force, on seeded cases."""

import math
from functools import cache

import pytest

from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.operation.blocks import Operation, Recipe
from gridhorizon.models.operation.states.build import build_grid
from gridhorizon.models.operation.states.state import StateModel
from support import Recorder, built, seeded_problem, solve
from support.oracle import Oracle

AC = {"network": "linear-ac"}
ONE_YEAR = {"years": [2030]}
TWO_YEARS = {"years": [2030, 2032]}

# Name: seed, features of the case, keys of the study.
PROBLEMS = {
    "dc": (1, [], {}),
    "dc periods": (2, ["periods", "angle limits"], TWO_YEARS),
    "dc lead times": (3, ["lead times", "quadratic costs"], {}),
    "dc periods, lead times": (4, ["periods", "lead times", "unrated lines"], {}),
    "dc series": (5, ["real branches", "unrated lines"], TWO_YEARS | {"dc_susceptance": "series"}),
    "dc negative": (6, ["negative values", "real branches", "unrated lines"], TWO_YEARS),
    "dc yearly": (7, ["minimum outputs"], TWO_YEARS | {"commitment": "yearly"}),
    "dc build limits": (8, [], TWO_YEARS | {"build_limits": {"lines_per_year": 1}}),
    "dc capacity factors": (9, ["periods", "capacity factors"], TWO_YEARS | {"value_of_lost_load": 300}),
    "dc losses": (10, ["real branches"], ONE_YEAR | {"losses": True}),
    "ac": (11, ["quadratic costs"], AC | TWO_YEARS),
    "ac periods": (12, ["periods", "capability curves"], AC | ONE_YEAR),
    "ac lead times": (13, ["lead times", "real branches"], AC | TWO_YEARS),
    "ac periods, lead times": (14, ["periods", "lead times", "minimum outputs"], AC | TWO_YEARS),
    "ac unlimited": (15, ["unrated lines", "unlimited reactive power", "real branches"], AC | TWO_YEARS),
    "ac losses": (16, ["real branches"], AC | ONE_YEAR | {"losses": True}),
}


@cache
def enumerated(name):
    seed, features, keys = PROBLEMS[name]
    case, study = seeded_problem(seed, *features, **keys)
    oracle = Oracle(case, study)
    optimum = oracle.optimum()
    assert math.isfinite(optimum)
    return case, study, oracle, optimum


def assert_agrees(name, **keys):
    case, study, oracle, optimum = enumerated(name)
    outcome = solve(case, study, **keys)
    assert outcome.status == "optimal", outcome.message
    assert outcome.objective == pytest.approx(optimum, rel=1e-5)
    assert outcome.lower_bound <= optimum + 1e-7 * abs(optimum)
    assert built(outcome), "a problem in which nothing is built tests little"
    assert oracle.cost(built(outcome)) == pytest.approx(outcome.objective, rel=1e-5)
    assert outcome.tables["costs"]["present_cost"].sum() == pytest.approx(outcome.objective, rel=1e-9)


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_highs_agrees(name, method):
    assert_agrees(name, method=method, solver="highs")


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
@pytest.mark.parametrize("name", ["dc", "dc lead times", "dc periods, lead times", "ac periods"])
def test_cbc_agrees(name, method):
    assert_agrees(name, method=method, solver="cbc")


def test_cbc_does_not_call_a_feasible_relaxed_master_infeasible():
    """Its dual simplex can, on a master with large costs."""
    keys = TWO_YEARS | {"commitment": "yearly", "value_of_lost_load": 60}
    case, study = seeded_problem(
        177, "real branches", build_limits={"lines_per_year": 1, "lines_total": 3}, **keys
    )
    outcome = solve(case, study, solver="cbc")
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(Oracle(case, study).optimum(), rel=1e-5)


def test_bonmin_agrees_with_the_exact_quadratic_cost():
    assert_agrees("dc lead times", method="monolithic", solver="bonmin")


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
def test_a_solver_reached_through_pyomo_agrees(method):
    assert_agrees("dc series", method=method, solver="appsi_highs")


@pytest.mark.parametrize("solver", ["highs", "cbc"])
@pytest.mark.parametrize("method", ["gbd", "monolithic"])
def test_a_loose_gap_still_brackets_the_optimum(method, solver):
    case, study, _, optimum = enumerated("dc periods")
    outcome = solve(case, study, method=method, solver=solver, gap=0.1)
    assert outcome.status == "optimal"
    assert outcome.lower_bound <= optimum * (1 + 1e-7) <= outcome.objective * (1 + 2e-7)
    assert outcome.gap == pytest.approx(1 - outcome.lower_bound / outcome.objective)
    assert outcome.gap <= 0.1


@pytest.mark.parametrize("name", ["dc negative", "dc capacity factors", "ac", "ac periods", "ac unlimited"])
def test_every_cut_holds_at_every_plan(name):
    case, study, oracle, _ = enumerated(name)
    recorder = Recorder()
    solve(case, study, runtime=recorder)
    grid, points = build_grid(case, study), operating_points(case, study)
    plans = {tuple((asset, len(years)) for asset, years in plan.items()) for plan in oracle.plans()}
    checked = 0
    operation = Operation(StateModel(grid, study, points), points)
    for number, group in enumerate(operation.groups):
        block, members = operation.block(Recipe(number)), [points[n] for n in group]
        year, hours = members[0].year, sum(point.hours for point in members)
        cuts = [cut for one in recorder.evaluations if one.key == block.subproblem.key for cut in one.cuts]
        for new in map(dict, plans):
            cost = oracle.operating_cost(year, new, [point.period for point in members])
            inputs = [float(new[one.name] >= one.new_number) for one in grid.candidates]
            for cut in cuts if math.isfinite(cost) else ():
                ceiling = cost / hours if cut.bounds_cost else 0
                assert cut.at(inputs) <= ceiling + 1e-6 * max(abs(ceiling), 1), (year, new)
                checked += 1
    assert checked > 50
