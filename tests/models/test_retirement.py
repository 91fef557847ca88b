"""Existing units that the plan may retire, worked by hand."""

import pytest

from support import bus, unit
from support.solving import expect, refusal


def town(**columns):
    """Each of four units of 30 MW costs 900 a year, and saves 40 on each MWh that it gives."""
    coal = unit("coal", "a", 30, 10, existing=4, fixed_cost_per_year=900, can_retire=1) | columns
    return {"buses": [bus("a", 100)], "generators": [coal, unit("dear", "a", 200, 50)]}


def retired(outcome):
    return outcome.tables["retirements"].groupby("year")["count"].sum().to_dict()


@pytest.mark.parametrize(
    ("columns", "count", "cost"),
    [
        ({}, 1, 2700 + 900 + 500),
        ({"retirement_cost": 200}, 1, 4100 + 200),
        ({"retirement_cost": -100}, 1, 4100 - 100),
        ({"retirement_cost": 600}, 0, 3600 + 1000),
        ({"divisible": 1}, 2 / 3, 3000 + 1000),
        ({"fixed_cost_per_year": 1300}, 4, 5000),
    ],
    ids=str,
)
def test_a_unit_retires_if_it_saves_less_than_it_costs(columns, count, cost):
    for outcome in expect(town(**columns), cost):
        assert retired(outcome) == pytest.approx({1: count} if count else {}, rel=1e-4)
        units = outcome.tables["dispatch"].query("generator == 'coal'")["units"].sum()
        assert units == pytest.approx(4 - count, rel=1e-4)


def test_no_unit_retires_unless_it_may():
    for outcome in expect(town(can_retire=0), 4600):
        assert "retirements" not in outcome.tables


def test_a_retirement_is_for_good():
    """The fourth would save 500 in the first year by retiring, and lose 300 in each of the next two."""
    expect(town(), 4600 + 2 * (3600 + 1200), years=[1, 2], end_year=3, demand_growth={"p": 0.2})


def test_retiring_is_paid_at_the_start_of_its_year():
    """Load falls to 60 MW: one unit goes at once, and one a year later."""
    cost = 100 + (4100 + 100) / 1.25 + (1800 + 600) / 1.25**2
    keys = {"years": [1, 2], "demand_growth": {"p": -0.4}, "discount_rate": 0.25}
    for outcome in expect(town(retirement_cost=100), cost, **keys):
        assert retired(outcome) == {1: 1, 2: 1}
        assert list(outcome.tables["retirements"]["present_cost"]) == pytest.approx([100, 80])
        assert list(outcome.tables["costs"]["retirement_cost"]) == pytest.approx([100, 100])


def test_a_unit_that_reaches_its_retire_year_pays_nothing():
    expect(town(retire_year=2, retirement_cost=200), 4300 + 5000, years=[1, 2])


@pytest.mark.parametrize(
    ("keys", "left"),
    [({"security": {"outages": ["dear"]}}, 4), ({"reserve_margin": {"min": 1.5}}, 2)],
    ids=str,
)
def test_a_unit_is_kept_for_security(keys, left):
    given_mw = min(30 * left, 100)
    expect(town(fixed_cost_per_year=1300), 5000 + 1300 * left - 40 * given_mw, **keys)


def test_a_retired_unit_neither_fails_nor_has_to_run():
    """While one is left, the dear unit cannot make up for it, and its minimum is more than the load."""
    tables = town(p_max_mw=150, p_min_mw=120, fixed_cost_per_year=0, retirement_cost=10)
    expect(tables, 5040, commitment="always", security={"outages": ["coal"]})


def test_a_new_unit_takes_the_place_of_old_ones_under_a_given_plan_too():
    tables = town()
    tables["generators"].append(unit("new", "a", 70, 5, build_cost=1000))
    cost = 1000 + 350 + 900 + 300
    expect(tables, cost, {"new": 1})
    for outcome in expect(tables | {"given_builds": [{"asset": "new", "year": 1}]}, cost, builds="given"):
        assert retired(outcome) == {1: 3}


def test_can_retire_is_not_a_number_of_units(tmp_path):
    assert "can_retire" in refusal(tmp_path, town(can_retire=2))
