"""Each limit and cost of a unit, in a case worked by hand in which it binds."""

import math

import pytest
from pytest import approx

from support import built, bus, column, make_case, period, unit


def one_bus(p_mw, q_mvar, *units, **tables):
    """A dear unit with no reactive power takes up what the others leave."""
    dear = unit("dear", "a", 1000, 100, q_min_mvar=0, q_max_mvar=0)
    return make_case(buses=[bus("a", p_mw, q_mvar)], generators=[*units, dear], **tables)


def output(outcome, name="g", **where):
    return column(outcome, "dispatch", "p_mw", **where)[name]


def test_running_cost_has_constant_linear_and_quadratic_terms(optimum):
    case = one_bus(60, 0, unit("g", "a", 100, 10, cost_per_h=7, cost_per_mw2h=0.1, existing=2))
    assert optimum(case, commitment="always").objective == approx(2 * (7 + 10 * 30 + 0.1 * 30**2))


def test_quadratic_costs_share_load_at_equal_marginal_cost(optimum):
    case = one_bus(
        90, 0, unit("g", "a", 100, 10, cost_per_mw2h=0.1), unit("h", "a", 100, 10, cost_per_mw2h=0.2)
    )
    outcome = optimum(case)
    assert outcome.objective == approx(900 + 0.1 * 60**2 + 0.2 * 30**2)
    assert output(outcome) == approx(60, abs=0.1)


def test_largest_output(optimum):
    assert optimum(one_bus(100, 0, unit("g", "a", 30, 10, existing=2))).objective == approx(600 + 4000)


@pytest.mark.parametrize(
    ("commitment", "cost"),
    [
        ("always", 2 * (3 * 50) + 10 * (70 + 100)),  # All three run in both periods.
        ("yearly", 2 * (2 * 50) + 10 * (70 + 100)),  # The peak needs two, all year.
        ("relaxed", 50 * (70 + 100) / 80 + 10 * (70 + 100)),  # No-load cost follows output.
    ],
)
def test_commitment_decides_the_no_load_cost(optimum, commitment, cost):
    units = unit("g", "a", 80, 10, cost_per_h=50, existing=3)
    case = one_bus(100, 0, units, periods=[period("low", 1, 0.7), period("peak", 1)])
    assert optimum(case, commitment=commitment).objective == approx(cost)


@pytest.mark.parametrize(("commitment", "p_mw"), [("always", 40), ("yearly", 40), ("relaxed", 10)])
def test_smallest_output(optimum, commitment, p_mw):
    case = one_bus(60, 0, unit("cheap", "a", 50, 1), unit("g", "a", 80, 10, p_min_mw=40))
    assert output(optimum(case, commitment=commitment)) == approx(p_mw)


def test_yearly_commitment_changes_from_year_to_year(optimum):
    case = one_bus(30, 0, unit("g", "a", 80, 10, p_min_mw=40))
    outcome = optimum(case, commitment="yearly", years=[1, 2], demand_growth={"p": 1})
    assert outcome.objective == approx(30 * 100 + 60 * 10)


@pytest.mark.parametrize("commitment", ["always", "yearly", "relaxed"])
def test_an_unbuilt_unit_costs_nothing_and_has_no_minimum(optimum, commitment):
    case = one_bus(10, 0, unit("g", "a", 80, 1, p_min_mw=40, cost_per_h=5, build_cost=1e4))
    assert optimum(case, commitment=commitment, network="linear-ac").objective == approx(1000)


@pytest.mark.parametrize("q_mvar", [50, -50])
def test_reactive_limits_call_for_a_condenser(optimum, q_mvar):
    condenser = unit("condenser", "a", 0, q_min_mvar=-15, q_max_mvar=15, build_cost=7, max_new=3)
    case = one_bus(10, q_mvar, unit("g", "a", 100, 1, q_min_mvar=-25, q_max_mvar=25), condenser)
    assert optimum(case, network="linear-ac").objective == approx(10 + 2 * 7)
    assert optimum(case, network="dc").objective == approx(10)


def test_a_candidate_with_no_reactive_limit_gives_nothing_until_built(optimum):
    case = one_bus(10, 900, unit("g", "a", 1, 100, build_cost=7))
    assert built(optimum(case, network="linear-ac")) == {"g": [1]}


def test_a_built_unit_runs_at_the_cost_of_an_identical_existing_one(optimum):
    """With no reactive limit, a big-M must not decide how far the unit has to be on."""
    existing = one_bus(10, 900, unit("g", "a", 100, 1, cost_per_h=500))
    new = one_bus(10, 900, unit("g", "a", 100, 1, cost_per_h=500, build_cost=0))
    assert optimum(existing, network="linear-ac").objective == approx(10 + 500 * 10 / 100)
    assert optimum(new, network="linear-ac").objective == approx(10 + 500 * 10 / 100)


@pytest.mark.parametrize(
    ("sides", "q_mvar", "p_mw"),
    [(4, 30, 70), (4, -30, 70), (16, 0, 100), (16, 30, 100 - 30 * math.tan(math.pi / 16))],
)
def test_apparent_power_polygon(optimum, sides, q_mvar, p_mw):
    case = one_bus(200, q_mvar, unit("g", "a", 150, 10, s_max_mva=100))
    assert output(optimum(case, network="linear-ac", polygon_sides=sides)) == approx(p_mw)


@pytest.mark.parametrize(("side", "sign"), [("upper", 1), ("lower", -1)])
def test_capability_curve(optimum, side, sign):
    curve = {"generator": "g", "segment": "1", "side": side, "q_mvar": sign * 60}
    curve["slope_mvar_per_mw"] = -sign * 0.5
    case = one_bus(100, sign * 40, unit("g", "a", 100, 10), capability_curves=[curve])
    assert output(optimum(case, network="linear-ac")) == approx((60 - 40) / 0.5)


@pytest.mark.parametrize("columns", [{}, {"build_cost": 0}])
def test_capacity_factor_saves_energy_for_the_peak(optimum, columns):
    """g has 0.25 · 100 MW · 4 h. It spares 60 MWh of the dear unit, and 40 MWh of the middle one."""
    units = unit("g", "a", 100, 0, capacity_factor_max=0.25, **columns), unit("middle", "a", 40, 10)
    outcome = optimum(one_bus(100, 0, *units, periods=[period("low", 3, 0.4), period("peak", 1)]))
    assert outcome.objective == approx(10 * (3 * 40 + 100 - 100))
    assert output(outcome, period="peak") >= 60 - 1e-6
