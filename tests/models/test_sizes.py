"""Divisible rows, rows of many, and a store's power and energy sized apart, worked by hand."""

import pytest

from support import built, bus, line, make_case, period, solve, unit
from support.cases import converter, day_of, store
from support.solving import expect, optima, refusal


def town(**columns):
    """Each 30 MW of the candidate costs 900 and saves 1,200, until it serves all 100 MW."""
    cheap = unit("cheap", "a", 30, 10, **{"build_cost": 900, "max_new": 10} | columns)
    return {"buses": [bus("a", 100)], "generators": [unit("dear", "a", 200, 50), cheap]}


@pytest.mark.parametrize(
    ("columns", "count", "cost"),
    [
        ({}, 3, 2700 + 900 + 500),
        ({"divisible": 1}, 10 / 3, 3000 + 1000),
        ({"divisible": 1, "max_new": 1e9}, 10 / 3, 3000 + 1000),
        ({"divisible": 1, "max_new": 2.5}, 2.5, 2250 + 750 + 1250),
        ({"divisible": 1, "min_new": 3.5}, 3.5, 3150 + 1000),
    ],
)
def test_a_divisible_row_is_built_to_size(columns, count, cost):
    expect(town(**columns), cost, {"cheap": count})


def test_a_given_plan_can_hold_a_fraction():
    tables = town(divisible=1) | {"given_builds": [{"asset": "cheap", "year": 1, "count": 1.5}]}
    expect(tables, 1350 + 450 + 55 * 50, {"cheap": 1.5}, builds="given")


@pytest.mark.parametrize(
    ("divisible", "plan", "cost"), [(0, {"gas": 5}, 1500), (1, {"gas": 5, "backup": 60}, 1500 + 360)]
)
def test_an_outage_takes_all_of_a_divisible_plant(divisible, plan, cost):
    """The old 40 MW cover one unit of 20 MW, but not a plant of 100."""
    units = [
        unit("old", "a", 40, 50),
        unit("gas", "a", 20, 10, build_cost=100, max_new=6, divisible=divisible),
        unit("backup", "a", 1, 90, build_cost=6, max_new=500, divisible=1),
    ]
    expect({"buses": [bus("a", 100)], "generators": units}, cost, plan, security={"outages": ["gas"]})


def test_a_divisible_plant_fails_beside_the_existing_units_of_its_row():
    """Without the plant there are 80 MW, so 20 MW of backup are built."""
    tables = town(divisible=1, existing=2)
    tables["generators"][0]["p_max_mw"] = 20
    tables["generators"].append(unit("backup", "a", 1, 90, build_cost=6, max_new=500, divisible=1))
    expect(tables, 1000 + 1200 + 120, {"cheap": 4 / 3, "backup": 20}, security={"outages": ["cheap"]})


@pytest.mark.parametrize(("divisible", "count", "cost"), [(0, 1, 1000 + 100), (1, 0.4, 600 + 800 + 40)])
def test_a_divisible_plant_takes_no_share_of_a_preventive_outage(divisible, count, cost):
    """The old unit alone can make up 60 MW, so the plant must already give the other 40."""
    units = [
        unit("main", "a", 100, 10),
        unit("old", "a", 60, 50),
        unit("new", "a", 100, 20, build_cost=100, divisible=divisible),
    ]
    security = {"outages": ["main"], "mode": "preventive"}
    expect({"buses": [bus("a", 100)], "generators": units}, cost, {"new": count}, security=security)


@pytest.mark.parametrize(("last_entry_year", "year", "cost"), [(None, 2, 4570), (1, 1, 4570 + 70)])
def test_a_last_entry_year_brings_a_build_forward(last_entry_year, year, cost):
    new = unit("new", "a", 100, 20, build_cost=500, fixed_cost_per_year=70, last_entry_year=last_entry_year)
    tables = {"buses": [bus("a", 100)], "generators": [unit("old", "a", 100, 10), new]}
    for outcome in expect(tables, cost, years=[1, 2], demand_growth={"p": 1}):
        assert built(outcome) == {"new": [year]}


def corridor(*lines, **columns):
    """Each MW that reaches b saves 40 of its 5,000."""
    units = [unit("cheap", "a", 200, 10, **columns), unit("dear", "b", 200, 50, **columns)]
    return {"buses": [bus("a"), bus("b", 100)], "generators": units, "lines": list(lines)}


def test_a_divisible_line_is_built_to_the_flow():
    wire = line("a-b", rating_mva=40, existing=1, max_new=5, build_cost=400, divisible=1)
    expect(corridor(wire), 1000 + 1.5 * 400, {"a-b": 1.5})


@pytest.mark.parametrize(
    ("columns", "plan", "cost"),
    [
        ({}, {"a-b": 3}, 1000 + 300),  # Five equal circuits carry 20 MW each.
        ({"fixed_impedance": 1}, {"a-b": 1}, 5000 - 60 * 40 + 100),  # Half stays on the line of 30 MW.
        ({"fixed_impedance": 1, "existing": 0, "build_cost": 1e4}, {}, 5000),  # It ties the angles.
    ],
)
def test_a_fixed_impedance_draws_no_more_flow(columns, plan, cost):
    wire = line("a-b", rating_mva=20, **{"existing": 1, "max_new": 3, "build_cost": 100} | columns)
    expect(corridor(wire, line("a-b-2", rating_mva=30)), cost, plan)


def test_the_outage_of_a_fixed_impedance_line_takes_its_part_of_what_was_built():
    """Half of 4 times 20 MW is left."""
    wire = line("a-b", rating_mva=20, existing=2, max_new=2, build_cost=100, fixed_impedance=1)
    expect(corridor(wire, redispatch_mw=0), 5000 - 40 * 40 + 200, {"a-b": 2}, security={"outages": "lines"})


def test_a_divisible_shunt_is_sized_at_the_lowest_voltage():
    bank = {"shunt": "bank", "bus": "a", "q_mvar": 20, "existing": 0, "max_new": 9, "build_cost": 700}
    tables = {
        "buses": [bus("a", 100, 40)],
        "generators": [unit("g", "a", 100, 10, q_max_mvar=10)],
        "shunts": [bank | {"divisible": 1}],
    }
    count = 30 / (20 * 0.95**2)
    expect(tables, 1000 + 700 * count, {"bank": count}, networks=["linear-ac"])


def evening(*stores, peak_h=4):
    """The 12 h of night have 30 MW to spare at 10, and the peak needs 20 MW at 50."""
    return {
        "buses": [bus("a", 100)],
        "generators": [unit("base", "a", 80, 10), unit("dear", "a", 100, 50)],
        "storage": list(stores),
        "periods": [*day_of(0.5, duration_h=12), period("peak", peak_h, day="d", duration_h=peak_h)],
    }


@pytest.mark.parametrize("divisible", [0, 1])
@pytest.mark.parametrize("peak_h", [2, 4])
def test_power_and_energy_are_sized_apart(divisible, peak_h):
    sized = {"max_new": 50, "divisible": divisible}
    cells = store("cells", "a", 0, 10, build_cost=100, **sized)
    inverter = store("inverter", "a", 5, 0, build_cost=80, shares_energy_with="cells", **sized)
    cost = (600 + 100 * peak_h) * 10 + 2 * peak_h * 100 + 4 * 80
    expect(evening(cells, inverter, peak_h=peak_h), cost, {"cells": 2 * peak_h, "inverter": 4})


def test_a_store_charges_no_faster_than_its_own_limit():
    expect(evening(store("s", "a", 30, 200, charge_max_mw=5)), 13_200 - 5 * 12 * 40)


def region(kind, rows, **columns):
    """Twelve candidates of one kind in so many rows, at the far end of a weak corridor."""
    columns |= {"max_new": 12 // rows}
    tables = corridor(line("a-b", rating_mva=25, existing=2)) | {"periods": day_of(0.4, 1)}
    make = {
        "generators": lambda name: unit(name, "b", 9, 20, build_cost=300, **columns),
        "storage": lambda name: store(name, "b", 2, 3, build_cost=30, charge_efficiency=0.9, **columns),
        "converters": lambda name: converter(name, "a", "b", 11, 0.8, build_cost=300, **columns),
    }[kind]
    tables[kind] = tables.get(kind, []) + [make(f"new{number}") for number in range(rows)]
    return tables


LINES = {"security": {"outages": "lines"}}


@pytest.mark.parametrize(
    ("kind", "columns", "keys"),
    [
        ("generators", {"lifetime_years": 2}, {"years": [1, 2, 3], "discount_rate": 0.1}),
        ("generators", {"redispatch_mw": 1}, LINES),
        ("generators", {}, {"security": {"outages": "lines", "mode": "preventive"}}),
        ("generators", {"p_min_mw": 4, "cost_per_h": 10}, {"commitment": "always"}),
        ("generators", {"cost_per_mw2h": 0.8}, {}),
        ("generators", {"capacity_factor_max": 0.5}, {}),
        ("generators", {"ramp_up_mw_per_h": 5}, {"flexibility": {"ramps": True}}),
        ("generators", {"q_min_mvar": 0, "q_max_mvar": 1}, {"network": "linear-ac"}),
        ("storage", {}, {}),
        ("storage", {"redispatch_mw": 1}, LINES),
        ("converters", {"redispatch_mw": 1}, LINES),
    ],
    ids=str,
)
def test_a_row_of_twelve_equals_twelve_rows_of_one(kind, columns, keys):
    keys = {"years": [1, 2], "demand_growth": {"p": 0.1}} | keys
    split, row = (region(kind, rows, **columns) for rows in (12, 1))
    for tables in (split, row):
        tables["generators"][1]["redispatch_mw"] = 5
    apart = solve(make_case(**split), method="monolithic", **keys)
    count = apart.tables["builds"]["count"].sum()
    assert count > 1
    expect(row, apart.objective, {"new0": count}, networks=[keys.pop("network", "dc")], **keys)


def test_each_unit_of_a_row_of_twelve_fails_alone():
    """Four of 30 MW serve 100 MW, and a fifth stands by."""
    tables = town(max_new=12)
    del tables["generators"][0]
    expect(tables, 5 * 900 + 1000, {"cheap": 5}, security={"outages": "generators"})


def test_each_unit_of_a_row_of_twelve_has_its_own_quadratic_cost():
    """With n units the hour costs 1,000 + 10,000 / n: the fourth saves 833, and a fifth would save 500."""
    tables = town(max_new=12, build_cost=600, cost_per_mw2h=1)
    tables["generators"][0]["cost_per_mwh"] = 500
    expect(tables, 4 * 600 + 1000 + 2500, {"cheap": 4})


@pytest.mark.parametrize(("build_cost", "plan", "cost"), [(900, {"far": 3}, 4100 + 50), (1300, {}, 5000)])
def test_a_row_of_twelve_brings_a_dead_island_to_life(build_cost, plan, cost):
    """Its shunt of 1 MW draws power only once the island is joined, by a line that costs nothing."""
    tables = corridor(line("a-b", rating_mva=200, build_cost=0))
    tables["buses"][0]["shunt_mw"] = 1
    tables["generators"][0] = unit("far", "a", 30, 10, build_cost=build_cost, max_new=12)
    expect(tables, cost, plan | ({"a-b": 1} if plan else {}), networks=["dc"])


def test_a_given_plan_for_a_row_of_twelve_is_kept_with_its_lives():
    """Two serve in year 1, and then five: 600 + 2,000, and 1,000."""
    given = [{"asset": "cheap", "year": 1, "count": 2}, {"asset": "cheap", "year": 2, "count": 5}]
    tables = town(max_new=12, lifetime_years=1) | {"given_builds": given}
    for outcome in expect(tables, 7 * 900 + 2600 + 1000, builds="given", years=[1, 2]):
        assert built(outcome) == {"cheap": [1] * 2 + [2] * 5}
        assert list(outcome.tables["dispatch"].query("generator == 'cheap'")["units"]) == [2, 5]


def test_the_reason_for_a_row_of_twelve_is_that_of_one_unit():
    for outcome in optima(town(max_new=12), reasons=True):
        [reason] = outcome.tables["reasons"].itertuples()
        assert (reason.reason, reason.operating_cost_rise) == ("saves", pytest.approx(1200))
        assert reason.present_cost == pytest.approx(900)


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        ({"max_new": 2.5}, {}, ["max_new", "divisible"]),
        ({"min_new": 0.5}, {}, ["min_new", "divisible"]),
        ({"max_new": 1e9}, {}, ["max_new"]),
        ({"divisible": 1, "exclusive_group": "site"}, {}, ["divisible", "exclusive_group"]),
        ({"divisible": 1}, {"commitment": "yearly"}, ["divisible", "commitment"]),
        ({"divisible": 1}, {"network": "ac", "losses": True}, ["divisible", "ac"]),
        ({"earliest_year": 2, "last_entry_year": 1}, {"years": [1, 2]}, ["last_entry_year"]),
    ],
    ids=str,
)
def test_a_size_that_cannot_be_modelled_is_refused(tmp_path, columns, keys, words):
    message = refusal(tmp_path, town(**columns), **keys)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("tables", "word"),
    [
        (town() | {"given_builds": [{"asset": "cheap", "year": 1, "count": 1.5}]}, "count"),
        (corridor(line("a-b", build_cost=1, divisible=1)), "rating_mva"),
        (
            corridor(line("a-b"), line("a-b-2", rating_mva=9, build_cost=1, divisible=1, replaces="a-b")),
            "replaces",
        ),
        (evening(store("s", "a", 5, 0, shares_energy_with="s")), "shares_energy_with"),
        (evening(store("s", "a", 5, 0, shares_energy_with="none")), "shares_energy_with"),
        (
            corridor(line("a-b"))
            | {"storage": [store("s", "a", 5, 0, shares_energy_with="t"), store("t", "b", 0, 5)]},
            "bus",
        ),
    ],
)
def test_rows_that_do_not_fit_together_are_refused(tmp_path, tables, word):
    assert word in refusal(tmp_path, tables, builds="given" if "given_builds" in tables else "optimised")
