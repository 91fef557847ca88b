"""The tables of energy, against hand calculations."""

import numpy as np
import pytest

from support.cases import bus, make_case, period, unit
from support.solving import solve


def shares(name, periods, values, **more):
    return [{"period": p, "generator": name, "share": v} | more for p, v in zip(periods, values, strict=True)]


def by_unit(outcome, column, **where):
    rows = outcome.tables["generation"]
    for label, value in where.items():
        rows = rows[rows[label] == value]
    return dict(zip(rows["generator"], rows[column], strict=True))


def windy(wind=(), **tables):
    """100 MW of load for 10 windy and 30 calm hours; two wind farms of 100 MW, and gas."""
    units = [unit("wind", "a", 100, existing=2, technology="onshore") | dict(wind), unit("gas", "a", 80, 50)]
    given = {
        "buses": [bus("a", 100)],
        "generators": units,
        "periods": [period("windy", 10), period("calm", 30)],
        "availability": shares("wind", ["windy", "calm"], [0.9, 0.2]) + shares("gas", ["windy"], [0.5]),
    }
    return make_case(**given | tables)


@pytest.mark.parametrize("kind", ["expansion", "opf"])
def test_each_units_energy(kind):
    outcome = solve(windy(), kind=kind)
    assert by_unit(outcome, "technology") == {"wind": "onshore", "gas": "gas"}
    for column, wind, gas in (
        ("capacity_mw", 200, 80),
        ("energy_mwh", 10 * 100 + 30 * 40, 30 * 60),
        ("available_mwh", 10 * 180 + 30 * 40, 10 * 40 + 30 * 80),
        ("curtailed_mwh", 10 * 80, 0),
        ("capacity_factor", 2200 / 8000, 1800 / 3200),
    ):
        assert by_unit(outcome, column) == pytest.approx({"wind": wind, "gas": gas}), column
    assert kind == "opf" or outcome.tables["yearly"]["curtailed_mwh"].tolist() == pytest.approx([800])


@pytest.mark.parametrize(
    ("wind", "curtailed_mwh"),
    [
        ({"cost_per_mwh": 2}, 800),
        ({"cost_per_mwh": 9}, 0),
        ({"cost_per_mwh": 9, "renewable": 1}, 800),
        ({"co2_t_per_mwh": 0.1}, 0),
        # A cap of 2,400 MWh, of which 2,200 are used.
        ({"capacity_factor_max": 0.3}, 200),
    ],
)
def test_what_counts_as_curtailed(wind, curtailed_mwh):
    assert by_unit(solve(windy(wind)), "curtailed_mwh")["wind"] == pytest.approx(curtailed_mwh)


def test_years_scenarios_and_fractions_are_kept_apart():
    new = {"existing": 0, "max_new": 9, "divisible": 1, "build_cost": 1, "renewable": 1, "earliest_year": 2}
    case = windy(
        generators=[unit("wind", "a", 100, **new), unit("gas", "a", 200, 50)],
        scenarios=[
            {"scenario": "high", "probability": 0.5},
            {"scenario": "low", "probability": 0.5, "demand_factor": 0.5},
        ],
        availability=shares("wind", ["windy", "calm"], [0.9, 0.4]),
    )
    outcome = solve(case, years=[1, 2])
    assert by_unit(outcome, "energy_mwh", year=1, scenario="low") == pytest.approx({"gas": 2000})
    assert by_unit(outcome, "capacity_mw", year=2, scenario="low") == pytest.approx({"wind": 250, "gas": 200})
    assert outcome.tables["yearly"]["curtailed_mwh"].tolist() == pytest.approx([0, 0, 1250, 1750 + 1500])


def test_a_years_own_periods_make_its_energy():
    periods = [period("first", 10, year=1), period("second", 30, 0.5, year=2)]
    outcome = solve(windy(periods=periods, availability=shares("wind", ["first"], [0.25])), years=[1, 2])
    assert by_unit(outcome, "capacity_factor", year=1) == pytest.approx({"wind": 0.25, "gas": 50 / 80})
    assert by_unit(outcome, "curtailed_mwh", year=2) == pytest.approx({"wind": 30 * 150, "gas": 0})


def test_blocks_of_a_year_have_no_week_and_one_hour_no_energy():
    assert "dispatch_week" not in solve(windy(periods=[period("windy", 1000), period("calm", 3000)])).tables
    assert (
        "generation"
        not in solve(make_case(buses=[bus("a", 1)], generators=[unit("u", "a", 2)]), kind="opf").tables
    )


@pytest.mark.parametrize(("calm", "first"), [(21, 14), (1, 0), (39, 26)])
def test_the_week_lies_around_the_highest_net_load(calm, first):
    """Twenty days of two periods. The load peaks on a windy day, which does not count."""
    names = [f"t{k}" for k in range(40)]
    periods = [period(name, 12, 1.2 if name == "t10" else 1, duration_h=12) for name in names]
    wind = shares("wind", names, np.where(np.arange(40) == calm, 0.2, 0.6))
    week = solve(windy(periods=periods, availability=wind)).tables["dispatch_week"]
    gas = week[week["technology"] == "gas"]
    assert gas["period"].tolist() == names[first : first + 14]
    assert gas["start_h"].tolist() == [12 * k for k in range(first, first + 14)]
    assert gas.set_index("period")["p_mw"][f"t{calm}"] == pytest.approx(60)


def test_the_week_balances_the_electric_buses():
    """By day the sun fills a battery, makes hydrogen and serves shifted load. At night 35 MW are shed."""
    hydrogen = {"efficiency": 0.5, "p_max_mw": 40}
    case = make_case(
        buses=[bus("a", 100, shiftable_share=0.1, shift_cost_per_mwh=1), bus("h2", 5, carrier="hydrogen")],
        generators=[unit("sun", "a", 200), unit("gas", "a", 30, 50), unit("imports", "h2", 0.0)],
        storage=[
            {"storage": "battery", "bus": "a", "p_max_mw": 20, "energy_mwh": 20, "cost_per_mwh": 1},
            {"storage": "tank", "bus": "h2", "p_max_mw": 99, "energy_mwh": 99},
        ],
        converters=[
            {"converter": "electrolyser", "from_bus": "a", "to_bus": "h2", **hydrogen},
            {"converter": "turbine", "from_bus": "h2", "to_bus": "a", **hydrogen},
        ],
        periods=[period("day", 1), period("night", 1)],
        availability=shares("sun", ["day", "night"], [1, 0]),
    )
    week = solve(case, value_of_lost_load=1000).tables["dispatch_week"]
    found = week.groupby(["kind", "technology"])["p_mw"].agg(list).to_dict()
    expected = {
        ("generator", "sun"): [170, 0],
        ("generator", "gas"): [0, 30],
        ("storage", "battery"): [-20, 20],
        ("converter", "electrolyser"): [-40, 0],
        ("converter", "turbine"): [0, 5],
        ("shifted", ""): [-10, 10],
        ("shed", ""): [0, 35],
        ("load", ""): [-100, -100],
    }
    assert found == {key: pytest.approx(values, abs=1e-6) for key, values in expected.items()}
    assert week.groupby("period")["curtailed_mw"].sum().to_dict() == pytest.approx({"day": 30, "night": 0})
