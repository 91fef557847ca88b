"""Ramps, starts, spinning reserve and shifted demand in a plan, worked by hand."""

import pytest

from support import bus, make_case, period, solve, unit
from support.cases import day_of, store
from support.solving import expect, refusal

RAMPS, STARTS = {"ramps": True}, {"unit_commitment": True}


def town(periods, **columns):
    """Each MWh that coal cannot give costs 40 more."""
    units = [unit("coal", "a", 100, 10, **columns), unit("dear", "a", 100, 50)]
    return {"buses": [bus("a", 100)], "generators": units, "periods": periods}


@pytest.mark.parametrize(
    ("columns", "flexibility", "dear_mwh"),
    [
        ({"ramp_up_mw_per_h": 30}, {}, 0),
        ({"ramp_up_mw_per_h": 30}, RAMPS, 50),  # Coal gives 20, then 50.
        ({"ramp_down_mw_per_h": 30}, RAMPS, 50),  # It must be back at 20 for the next day.
        ({"ramp_down_mw_per_h": 30}, RAMPS | {"cyclic": False}, 0),
        ({"ramp_up_mw_per_h": 15, "initial_mw": 0}, RAMPS | {"cyclic": False}, 5 + 70),
        ({"ramp_up_mw_per_h": 30, "existing": 2}, RAMPS, 20),
    ],
    ids=str,
)
def test_a_ramp_leaves_the_peak_to_a_dear_unit(columns, flexibility, dear_mwh):
    expect(town(day_of(0.2, 1), **columns), 1200 + 40 * dear_mwh, flexibility=flexibility)


def test_a_ramp_goes_by_duration_and_only_within_a_day():
    """In two hours coal rises from 20 to 80, on each of 10 days."""
    slow = {"ramp_up_mw_per_h": 30}
    expect(town(day_of(0.2, 1, duration_h=2, times=10), **slow), 20 * (1200 + 40 * 20), flexibility=RAMPS)
    expect(town(day_of(0.2) + day_of(1, name="e"), **slow), 1200, flexibility=RAMPS)


def test_a_period_can_have_its_own_ramp():
    own = [{"period": "d2", "generator": "coal", "ramp_up_mw_per_h": 60}]
    tables = town(day_of(0.2, 1), ramp_up_mw_per_h=30) | {"generator_periods": own}
    expect(tables, 1200 + 40 * 20, flexibility=RAMPS)


@pytest.mark.parametrize(
    ("divisible", "count", "cost"), [(0, 1, 1200 + 40 * 20 + 900), (1, 5 / 3, 1200 + 1500)]
)
def test_a_unit_is_built_for_its_ramp(divisible, count, cost):
    """Each 30 MW an hour saves 1,200, and 50 are lacking."""
    columns = {"existing": 1, "max_new": 5, "build_cost": 900, "divisible": divisible}
    tables = town(day_of(0.2, 1), ramp_up_mw_per_h=30, **columns)
    expect(tables, cost, {"coal": count}, flexibility=RAMPS)


@pytest.mark.parametrize(
    ("loads", "columns", "cost"),
    [
        ((1, 0.2), {"startup_cost": 1000}, 1200 + 0.6 * 1000),
        ((1, 0.2), {"startup_cost": 1000, "shutdown_cost": 500}, 1200 + 0.6 * 1500),
        ((1, 0.2), {"startup_cost": 5000}, 1200 + 40 * 60),  # A start saves only 4,000.
        ((1, 0.2), {"min_up_h": 1}, 1200),
        ((1, 0.2), {"min_up_h": 2}, 1200 + 40 * 20),  # Only 0.4 may start, as it must stay on.
        ((1, 0.2, 1), {"min_down_h": 2}, 2200 + 40 * 60),  # Each of 0.6 misses one of the peaks.
    ],
    ids=str,
)
def test_starts_cost_money_and_take_time(loads, columns, cost):
    """At most 0.4 of the unit can be on at a load of 20 MW. The day occurs three times."""
    expect(town(day_of(*loads, times=3), p_min_mw=50, **columns), 3 * cost, flexibility=STARTS)


def test_starts_and_stops_are_reported():
    tables = town(day_of(1, 0.2), p_min_mw=50, startup_cost=1000)
    for outcome in expect(tables, 1800, flexibility=STARTS):
        coal = outcome.tables["dispatch"].query("generator == 'coal'")
        reported = coal[["online", "started", "stopped"]].to_numpy().ravel()
        assert list(reported) == pytest.approx([1, 0.6, 0, 0.4, 0, 0.6], abs=1e-6)
    expect(tables, 1200)


def test_a_unit_that_starts_rises_to_its_minimum():
    """At best 0.2 of it gives the 20 MW and adds 2, while 0.8 starts and adds 40."""
    tables = town(day_of(1, 0.2), p_min_mw=50, ramp_up_mw_per_h=10)
    expect(tables, 1200 + 40 * (100 - 62), flexibility=STARTS | RAMPS)


def standby(**columns):
    """Coal serves the load for 1,000, and each MW of the dear unit that is on line costs 10."""
    tables = town(day_of(1))
    tables["generators"][1] |= {"cost_per_h": 1000} | columns
    return tables


@pytest.mark.parametrize(
    ("columns", "flexibility", "cost"),
    [
        ({}, {"spinning_reserve_mw": 30}, 1300),
        ({}, {"spinning_reserve_mw": 30, "spinning_reserve_load_share": 0.2}, 1500),
        # The 0.3 on line give 3 MW in ten minutes, and coal backs off by the other 27.
        ({"ramp_up_mw_per_h": 60}, {"spinning_reserve_mw": 30}, 1300 + 27 * 40),
        ({"ramp_up_mw_per_h": 60}, {"spinning_reserve_mw": 30, "reserve_response_min": 60}, 1500),
    ],
    ids=str,
)
def test_spinning_reserve_keeps_a_unit_on_line(columns, flexibility, cost):
    expect(standby(**columns), cost, flexibility=flexibility)


def test_a_periods_own_ramp_limits_its_reserve():
    own = [{"period": "d1", "generator": "dear", "ramp_up_mw_per_h": 60}]
    expect(standby() | {"generator_periods": own}, 1300 + 27 * 40, flexibility={"spinning_reserve_mw": 30})


def test_only_a_unit_that_is_on_line_covers_an_outage():
    """All of the dear unit must be on, and so give 50 MW."""
    tables = standby(cost_per_h=0, p_min_mw=50, min_down_h=8)
    expect(tables, 1000 + 50 * 40, flexibility=STARTS, security={"outages": ["coal"]})


def test_wind_needs_reserve_and_gives_none():
    tables = standby()
    tables["generators"][0] = unit("wind", "a", 200, renewable=1)
    for outcome in expect(tables, 500, flexibility={"spinning_reserve_renewable_share": 0.5}):
        assert list(outcome.tables["dispatch"]["reserve_mw"].fillna(0)) == pytest.approx([0, 50], abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "reserve_mw"),
    [
        ({}, 12),
        ({"discharge_efficiency": 0.5}, 6),
        ({"min_level_share": 0.5}, 6),
        ({"p_max_mw": 5}, 5),
        ({"initial_mwh": 0}, 0),
    ],
    ids=str,
)
def test_a_store_gives_the_reserve_that_its_energy_lasts_for(columns, reserve_mw):
    tables = standby() | {"storage": [store("s", "a", 30, 12) | columns]}
    expect(tables, 1300 - 10 * reserve_mw, flexibility={"spinning_reserve_mw": 30})


def test_a_unit_is_built_for_reserve_and_without_one_the_study_names_it():
    tables, flexibility = standby(existing=0, max_new=1, build_cost=70), {"spinning_reserve_mw": 30}
    expect(tables, 1370, {"dear": 1}, flexibility=flexibility)
    outcome = solve(make_case(**standby(p_max_mw=20)), flexibility=flexibility)
    assert outcome.status == "infeasible"
    assert "reserve" in outcome.message


def shifting(periods, **columns):
    """Coal gives 80 MW, so with no shift an hour of 50 MW and one of 100 cost 2,300."""
    tables = town(periods) | {"buses": [bus("a", 100, shiftable_share=0.2, **columns)]}
    tables["generators"][0]["p_max_mw"] = 80
    return tables


def test_load_moves_to_the_cheap_hours_of_its_day():
    """The night can take a fifth of its own 50 MW."""
    for outcome in expect(shifting(day_of(0.5, 1), shift_cost_per_mwh=3), 2300 - 10 * (40 - 3)):
        demand = outcome.tables["demand"]
        assert [*demand["p_mw"], *demand["shifted_mw"]] == pytest.approx([50, 100, 10, -10])
    long_night = [period("night", 2, 0.5, day="d", duration_h=2), *day_of(1)]
    expect(shifting(long_night), 2800 - 20 * 40)
    expect(shifting(day_of(0.5) + day_of(1, name="e")), 2300)


def test_a_shift_that_an_outage_needs_is_made_before_it():
    """Without coal there are 90 MW, so 10 MW move although that does not pay."""
    tables = shifting(day_of(0.5, 1), shift_cost_per_mwh=100)
    tables["generators"][1]["p_max_mw"] = 90
    expect(tables, 2300 + 10 * (100 - 40), security={"outages": ["coal"]})


def test_a_ramp_that_cannot_be_met_is_named():
    tables = town(day_of(0.2, 1), ramp_up_mw_per_h=30)
    del tables["generators"][1]
    outcome = solve(make_case(**tables), flexibility=RAMPS)
    assert outcome.status == "infeasible"
    assert "ramp" in outcome.message


@pytest.mark.parametrize(
    ("keys", "word"),
    [
        ({"flexibility": STARTS, "commitment": "yearly"}, "commitment"),
        ({"flexibility": STARTS, "commitment": "always"}, "commitment"),
        ({"flexibility": {"spinning_reserve_mw": -1}}, "spinning_reserve_mw"),
    ],
    ids=str,
)
def test_flexibility_that_cannot_be_modelled_is_refused(tmp_path, keys, word):
    assert word in refusal(tmp_path, town(day_of(0.2, 1)), **keys)


def test_each_committed_unit_of_a_row_fails():
    """Both stay on line, at 500 an hour each, to cover one another."""
    tables = town(day_of(1, 1), existing=2, cost_per_h=500)
    del tables["generators"][1]
    expect(tables, 2 * (1000 + 1000), flexibility=STARTS, security={"outages": "generators"})


def test_no_ramp_ties_periods_of_no_duration():
    periods = [period("usual", 1, 0.8), period("peak", 0), period("light", 0, 0.4)]
    tables = town(periods, ramp_up_mw_per_h=1000, ramp_down_mw_per_h=1000)
    del tables["generators"][1]
    expect(tables, 800, flexibility=RAMPS)
