"""Converters between buses, and buses of other carriers, worked by hand."""

import pytest

from support import bus, unit
from support.cases import converter, day_of, store
from support.solving import expect, refusal


def turbine(**columns):
    """Each MW of gas costs 10 + 2 and gives half a MW, and so saves 13 of the town's 5,000."""
    return {
        "buses": [bus("town", 100), bus("gas", carrier="gas")],
        "generators": [unit("dear", "town", 200, 50), unit("well", "gas", 500, 10)],
        "converters": [converter("turbine", "gas", "town", 120, 0.5, cost_per_mwh=2) | columns],
        "periods": day_of(1),
    }


def test_a_converter_is_limited_and_paid_by_its_input():
    for outcome in expect(turbine(), 5000 - 120 * 13):
        [row] = outcome.tables["conversion"].itertuples()
        assert (row.converters, row.p_from_mw, row.p_to_mw) == pytest.approx((1, 120, -60))
        assert list(outcome.tables["prices"]["price_per_mwh"]) == pytest.approx([50, 10])


@pytest.mark.parametrize(
    ("divisible", "count", "cost"), [(0, 6, 5000 - 180 * 13 + 1800), (1, 20 / 3, 5000 - 200 * 13 + 2000)]
)
def test_converters_are_built_while_they_pay(divisible, count, cost):
    """One saves 390, and a seventh only 260."""
    tables = turbine(p_max_mw=30, existing=0, max_new=12, build_cost=300, divisible=divisible)
    expect(tables, cost, {"turbine": count})


def test_a_floor_runs_a_converter_at_a_loss():
    expect(turbine(cost_per_mwh=20, p_min_mw=40), 5000 + 40 * 5)


def test_a_converter_runs_backwards_by_the_same_equation():
    """It gives the gas bus 30 MW for 15 MW at 50, and its cost has the flow's sign."""
    tables = turbine(p_min_mw=-30)
    tables["buses"][1]["p_mw"], tables["generators"][1]["cost_per_mwh"] = 40, 100
    expect(tables, 115 * 50 + 10 * 100 - 30 * 2)


@pytest.mark.parametrize(
    ("own", "cost"),
    [
        ({"max_share": 0.25}, 5000 - 30 * 13),
        ({"efficiency": 0.8}, 5000 - 120 * (40 - 12)),
        ({"cost_per_mwh": 20}, 5000),
        ({"cost_per_mwh": 20, "min_share": 0.5}, 5000 + 60 * 5),
    ],
    ids=str,
)
def test_a_period_has_its_own_values(own, cost):
    expect(turbine() | {"converter_periods": [{"period": "d1", "converter": "turbine"} | own]}, cost)


def test_a_converter_ramps_by_its_input():
    """It draws 20 MW for the town's 10, and then 50."""
    tables = turbine(ramp_up_mw_per_h=30) | {"periods": day_of(0.1, 1)}
    expect(tables, 5500 - (20 + 50) * 13, flexibility={"ramps": True})
    expect(tables, 5500 - (20 + 120) * 13)


@pytest.mark.parametrize(("redispatch_mw", "drawn_mw"), [(None, 0), (80, 120), (200, 0)])
def test_a_converter_moves_after_an_outage_as_far_as_it_may(redispatch_mw, drawn_mw):
    """It must then draw 200 MW. Each that it draws beforehand costs 7 more than the town's unit."""
    tables = turbine(p_max_mw=200, redispatch_mw=redispatch_mw)
    tables["generators"][0]["cost_per_mwh"] = 10
    expect(tables, 1000 + 7 * drawn_mw, security={"outages": ["dear"]})


def test_converters_do_not_fail():
    tables = turbine(p_max_mw=200)
    tables["generators"] = [unit("well", "gas", 500, 10, existing=2)]
    expect(tables, 200 * 12, security={"outages": "all"})


def test_a_reserve_margin_counts_the_firm_output_of_converters_and_no_other_carrier():
    """The town's 100 MW need 250 firm: its unit's 200, and five of 40 * 0.5 * 0.5."""
    tables = turbine(p_max_mw=40, existing=0, max_new=9, build_cost=1000, firm_share=0.5)
    tables["buses"][1]["p_mw"] = 70
    expect(tables, 5000 + 700 - 200 * 13 + 5000, {"turbine": 5}, reserve_margin={"min": 1.5})


def test_another_carrier_counts_in_no_renewable_share_or_spinning_reserve():
    tables = turbine(existing=0)
    tables["buses"][1]["p_mw"] = 70
    tables["generators"][0]["cost_per_h"] = 400
    tables["generators"].append(unit("wind", "town", 100, 60, renewable=1))
    # The dear unit gives 70 MW and holds 20, at 2 for each MW on line.
    keys = {"policy": {"renewable_share": 0.3}, "flexibility": {"spinning_reserve_load_share": 0.2}}
    expect(tables, 700 + 30 * 60 + 70 * 50 + 90 * 2, **keys)


def test_hydrogen_carries_summer_into_winter():
    """Winter's 24,000 MWh take 48,000 of hydrogen, or 200 MW; those take 250 MW of summer's sun."""
    sized = {"max_new": 1e6, "divisible": 1}
    tables = {
        "buses": [bus("town", 100), bus("h2", carrier="hydrogen")],
        "generators": [unit("dear", "town", 200, 50), unit("sun", "town", 500)],
        "converters": [
            converter("electrolyser", "town", "h2", 1, 0.8, build_cost=400, **sized),
            converter("turbine", "h2", "town", 1, 0.5, build_cost=300, **sized),
        ],
        "storage": [store("cave", "h2", 1, 1, cycle="year", build_cost=2, **sized)],
        "periods": [day_of(1, name=name, duration_h=24, times=10)[0] for name in ("summer", "winter")],
        "availability": [{"period": "winter1", "generator": "sun", "share": 0}],
    }
    expect(tables, 100_000 + 60_000 + 96_000, {"electrolyser": 250, "turbine": 200, "cave": 48_000})


@pytest.mark.parametrize(
    "columns", [{"efficiency": 0}, {"p_min_mw": 121}, {"to_bus": "gas"}, {"from_bus": "nowhere"}], ids=str
)
def test_a_converter_that_makes_no_sense_is_refused(tmp_path, columns):
    assert next(iter(columns)) in refusal(tmp_path, turbine(**columns))


def test_the_outage_of_a_converter_is_refused(tmp_path):
    assert "turbine" in refusal(tmp_path, turbine(), security={"outages": ["turbine"]})
