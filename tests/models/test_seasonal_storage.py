"""A store's inflow, losses and levels, its energy after an outage, and its charge through the year."""

import numpy as np
import pandas as pd
import pytest

from support import bus, line, make_case, solve, unit
from support.audit import audit
from support.audit.program import ZERO, Program
from support.cases import PLAIN_STUDY, day_of, store
from support.realistic import Problem
from support.solving import expect, refusal, warnings_on


def town(periods, *stores, **tables):
    """Each MWh that a store gives saves 50."""
    units = [unit("gas", "a", 200, 50)]
    return {
        "buses": [bus("a", 100)],
        "generators": units,
        "storage": list(stores),
        "periods": periods,
    } | tables


@pytest.mark.parametrize(
    ("columns", "gas_mw", "spill_mw"),
    [
        ({"inflow_mw": 40}, 60, 0),
        ({"inflow_mw": 40, "discharge_efficiency": 0.5}, 80, 0),
        ({"inflow_mw": 80}, 40, 20),
        ({"inflow_mw": 80, "existing": 2}, 20, 0),  # The river is the row's.
    ],
    ids=str,
)
def test_a_river_is_used_or_spilt(columns, gas_mw, spill_mw):
    lake = store("lake", "a", 60, 100, spill_cost_per_mwh=2, **columns)
    for outcome in expect(town(day_of(1, duration_h=10), lake), 10 * (50 * gas_mw + 2 * spill_mw)):
        assert list(outcome.tables["storage"]["spill_mw"]) == pytest.approx([spill_mw], abs=1e-5)


def test_a_turbine_is_built_for_the_water_that_would_be_spilt():
    lake = store("lake", "a", 30, 0, inflow_mw=70, build_cost=600, max_new=5)
    expect(town(day_of(1), lake), 40 * 50 + 1200, {"lake": 2})


@pytest.mark.parametrize(
    ("columns", "given_mwh"),
    [
        ({}, 0),
        ({"initial_mwh": 60}, 60),
        ({"initial_mwh": 60, "final_mwh": 20}, 40),
        ({"initial_mwh": 60, "standing_loss_per_h": 0.5}, 30),
        ({"initial_mwh": 60, "min_level_share": 0.25}, 35),
        ({"initial_mwh": 60, "min_level_share": 0.25, "existing": 2}, 10),
    ],
    ids=str,
)
def test_a_store_gives_what_it_starts_with(columns, given_mwh):
    expect(town(day_of(1), store("s", "a", 100, 100, **columns)), 5000 - 50 * given_mwh)


def sunny_morning(**columns):
    """Two hours of sun at 10 and no load, then two of 100 MW. The store can take 100 MWh."""
    tables = town(day_of(0, 1, duration_h=2), store("s", "a", 50, 200, **columns))
    tables["generators"].append(unit("sun", "a", 100, 10))
    return tables | {"availability": [{"period": "d2", "generator": "sun", "share": 0}]}


@pytest.mark.parametrize(
    ("columns", "cost"),
    [
        ({"standing_loss_per_h": 0.1}, 10_000 + 1000 - 81 * 50),
        ({"charge_cost_per_mwh": 7}, 6000 + 700),
        ({"charge_cost_per_mwh": 41}, 10_000),
    ],
    ids=str,
)
def test_holding_and_charging_have_their_price(columns, cost):
    expect(sunny_morning(**columns), cost)


@pytest.mark.parametrize(
    ("name", "own", "cost"),
    [
        ("d1", {"charge_share": 0.4}, 10_000 - 40 * 40),
        ("d2", {"discharge_share": 0.3}, 10_000 - 30 * 40),
        ("d1", {"max_level_share": 0.1}, 10_000 - 20 * 40),
        ("d2", {"min_level_share": 0.75}, 10_000 - 50 * 40),
        ("d1", {"inflow_mw": 15}, 6000 - 30 * 10),
    ],
    ids=str,
)
def test_a_period_has_its_own_limits(name, own, cost):
    expect(sunny_morning() | {"storage_periods": [{"period": name, "storage": "s"} | own]}, cost)


@pytest.mark.parametrize(("simultaneous", "burnt_mw"), [(0, 0), (1, 30 - 15)])
def test_a_store_that_may_do_both_at_once_burns_power(simultaneous, burnt_mw):
    battery = store("s", "a", 30, 100, charge_efficiency=0.5, simultaneous=simultaneous)
    expect(town(day_of(1), battery, generators=[unit("paid", "a", 200, -10)]), -10 * (100 + burnt_mw))


@pytest.mark.parametrize(
    ("columns", "covered_mw"),
    [
        ({}, 60),
        ({"energy_mwh": 0}, 0),
        ({"initial_mwh": 0}, 0),
        ({"discharge_efficiency": 0.5}, 30),
        ({"min_level_share": 0.5}, 30),
        ({"initial_mwh": 120, "standing_loss_per_h": 0.5, "cost_per_mwh": 20}, 15),
        ({"initial_mwh": 0, "inflow_mw": 25, "cost_per_mwh": 20}, 25),
    ],
    ids=str,
)
def test_a_store_covers_an_outage_only_with_what_it_holds(columns, covered_mw):
    """The period lasts two hours, and each MW that the store cannot keep up costs 5 of backup."""
    backup = unit("backup", "a", 1, 90, build_cost=5, max_new=200, divisible=1)
    units = [unit("main", "a", 200, 10), backup]
    tables = town(day_of(1, duration_h=2), store("s", "a", 100, 120) | columns, generators=units)
    expect(tables, 2000 + 5 * (100 - covered_mw), security={"outages": ["main"]})


def test_a_store_takes_up_an_outage_only_with_the_room_that_it_has():
    """One circuit carries 50 MW, and the store can take 20 MW more for two hours."""
    tables = town(
        day_of(1, duration_h=2),
        store("s", "a", 100, 40),
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", rating_mva=50, existing=2)],
        generators=[unit("stiff", "a", 100, 10, redispatch_mw=0), unit("dear", "b", 100, 50)],
    )
    expect(tables, 2 * (700 + 1500), security={"outages": "lines"})


def two_seasons(**columns):
    """Ten days with sun to spare, then ten with none, which cost 1,200,000."""
    days = [day_of(1, name=name, duration_h=24, times=10)[0] for name in ("summer", "winter")]
    tables = town(days, store("cave", "a", 50, 6000) | columns)
    tables["generators"].append(unit("sun", "a", 200))
    return tables | {"availability": [{"period": "winter1", "generator": "sun", "share": 0}]}


@pytest.mark.parametrize(
    ("columns", "carried_mwh"),
    [
        ({}, 0),
        ({"cycle": "year"}, 6000),
        ({"cycle": "year", "p_max_mw": 10}, 2400),
        ({"cycle": "year", "p_max_mw": 20, "charge_max_mw": 10, "initial_mwh": 500}, 2900),
        ({"cycle": "year", "initial_mwh": 0, "final_mwh": 1000}, 5000),
    ],
    ids=str,
)
def test_a_yearly_store_carries_summer_into_winter(columns, carried_mwh):
    expect(two_seasons(**columns), 1.2e6 - 50 * carried_mwh)


def test_a_yearly_store_is_built_and_its_level_reported():
    """Four hold all of winter's 24,000 MWh."""
    tables = two_seasons(cycle="year", existing=0, max_new=9, build_cost=1e5)
    for outcome in expect(tables, 4e5, {"cave": 4}):
        levels = outcome.tables["state_of_charge"].set_index("elapsed_h")["stored_mwh"].to_dict()
        assert levels == pytest.approx({24: 2400, 240: 24_000, 264: 21_600, 480: 0}, abs=0.1)


SEASONS = {
    "spring": (3, (0.6, 0.9), (0.9, 0.2)),
    "summer": (4, (0.5, 0.7), (1, 0.4)),
    "autumn": (2, (1, 0.8), (0.1, 0.6)),
    "winter": (4, (1.2, 1.4), (0.3, 0)),
}
"""How often a day of two periods occurs, its load factors, and its sun."""


def chronological_cost(loss_per_h, days_alike):
    """By a linear program of every period in turn, in which a season's days may have to be run alike."""
    program, steps, cost = Program(), [], ZERO

    def operate(load, sun, hours):
        gas, peaker = program.variable(0, 60, 50 * hours), program.variable(0, None, 120 * hours)
        charge, discharge = program.variable(0), program.variable(0)
        program.not_positive(charge + discharge - 70)
        program.zero(gas + peaker + program.variable(0, 200 * sun) + discharge - charge - 100 * load)
        return 0.8 * charge - discharge * (1 / 0.9), hours * (50 * gas + 120 * peaker)

    for times, loads, suns in SEASONS.values():
        repeats = times if days_alike else 1
        for _ in range(times // repeats):
            day = [operate(load, sun, 12 * repeats) for load, sun in zip(loads, suns, strict=True)]
            steps += [gain for gain, _ in day] * repeats
            cost += sum(paid for _, paid in day)
    levels = [program.variable(0, 2500) for _ in steps]
    for number, gain in enumerate(steps):
        program.zero(levels[number] - (1 - loss_per_h) ** 12 * levels[number - 1] - 12 * gain)
    assert program.solve()
    return program.value(cost)


@pytest.mark.parametrize("loss_per_h", [0, 0.002])
@pytest.mark.parametrize("linked", [True, False])
def test_linked_days_and_the_full_chronology_cost_what_a_program_of_every_day_does(linked, loss_per_h):
    periods, shares = [], []
    for season, (times, loads, suns) in SEASONS.items():
        for number in range(1 if linked else times):
            periods += day_of(*loads, name=f"{season}{number}-", duration_h=12, times=times if linked else 1)
            shares += suns
    losses = {"charge_efficiency": 0.8, "discharge_efficiency": 0.9, "standing_loss_per_h": loss_per_h}
    tables = town(
        periods,
        store("cave", "a", 70, 2500, cycle="year", **losses),
        generators=[unit("gas", "a", 60, 50), unit("peaker", "a", 200, 120), unit("sun", "a", 200)],
        availability=[
            {"period": row["period"], "generator": "sun", "share": share}
            for row, share in zip(periods, shares, strict=True)
        ],
    )
    expect(tables, chronological_cost(loss_per_h, linked))


@pytest.mark.slow
def test_representative_days_follow_the_dates_and_their_error_is_reported(tmp_path):
    """The sun of each day is even, so a program of 365 days gives the cost of every hour."""
    sun = 0.45 - 0.35 * np.cos(np.arange(365) * 2 * np.pi / 365) + 0.1 * np.sin(np.arange(365))
    hours = pd.date_range("2030-01-01", periods=8760, freq="h", name="time")
    pd.DataFrame({"sun": sun.repeat(24)}, hours).to_csv(tmp_path / "sun.csv")
    tables = town([], store("cave", "a", 70, 1e5, cycle="year", charge_efficiency=0.8))
    tables["generators"].append(unit("sun", "a", 200))
    profiles = {"availability": str(tmp_path / "sun.csv"), "representative_days": 4, "hours_per_period": 24}
    result = Problem(tables, PLAIN_STUDY | {"profiles": profiles}).run(tmp_path)
    assert audit(result.folder) == []

    program, cost = Program(), ZERO
    levels = [program.variable(0, 1e5) for _ in sun]
    for day, share in enumerate(sun):
        gas, charge, discharge = (
            program.variable(0, cost=24 * 50),
            program.variable(0, 70),
            program.variable(0, 70),
        )
        program.zero(gas + program.variable(0, 200 * share) + discharge - charge - 100)
        program.zero(levels[day] - levels[day - 1] - 24 * (0.8 * charge - discharge))
        cost += 24 * 50 * gas
    assert program.solve()
    [row] = pd.read_parquet(result.folder / "chronology.parquet").itertuples()
    assert row.running_cost == pytest.approx(result.summary["objective"])
    assert row.hourly_running_cost == pytest.approx(program.value(cost), rel=1e-5)
    assert row.hourly_running_cost != pytest.approx(row.running_cost, rel=1e-3)


def test_a_final_level_out_of_reach_is_named():
    outcome = solve(make_case(**town(day_of(1), store("s", "a", 10, 100, initial_mwh=0, final_mwh=50))))
    assert outcome.status == "infeasible"
    assert "final_mwh" in outcome.message


@pytest.mark.parametrize(
    "columns",
    [
        {"final_mwh": 10},
        {"inflow_mw": -1},
        {"standing_loss_per_h": 1.5},
        {"cycle": "week"},
    ],
    ids=str,
)
def test_a_store_that_makes_no_sense_is_refused(tmp_path, columns):
    assert next(iter(columns)) in refusal(tmp_path, town(day_of(1), store("s", "a", 10, 100, **columns)))


def test_a_level_above_what_a_store_holds_is_warned_of(tmp_path):
    assert "initial_mwh" in warnings_on(tmp_path, town(day_of(1), store("s", "a", 10, 100, initial_mwh=101)))


def test_rows_that_share_an_empty_store_make_no_power_after_an_outage():
    lossy = store("lossy", "a", 100, 10, discharge_efficiency=0.5, initial_mwh=0)
    units = [unit("main", "a", 200, 10), unit("backup", "a", 1, 90, build_cost=5, max_new=200, divisible=1)]
    tables = town(day_of(1), lossy, store("ideal", "a", 200, 0, shares_energy_with="lossy"), generators=units)
    expect(tables, 1000 + 500, security={"outages": ["main"]})


def test_a_store_that_must_be_drawn_down_survives_an_outage():
    """40 MW bring it to half its level, and it gives 45."""
    tables = town(
        day_of(1),
        store("s", "a", 45, 100, charge_efficiency=0.8, discharge_efficiency=0.8, initial_mwh=100),
        storage_periods=[{"period": "d1", "storage": "s", "max_level_share": 0.5}],
        generators=[unit("main", "a", 200, 10), unit("idle", "a", 200, 90)],
    )
    expect(tables, 550, security={"outages": ["idle"]})
