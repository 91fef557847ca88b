"""An infeasible study says when, where and why."""

import pytest

from support import bus, line, make_case, period, solve, unit

NETWORKS = ["dc", "linear-ac", "ac"]
Q = {"q_min_mvar": -200, "q_max_mvar": 200}
# The load is 80, 120 and 180 MW.
GROWING = {"years": [2030, 2031, 2032], "demand_growth": {"p": 0.5}}
RULES = ("lead_years", "earliest_year", "build_limits", "reserve_margin")


def feeder(*, rating_mva=130, q_mvar=0, more_lines=(), more_units=(), **tables):
    return make_case(
        buses=[bus("plant"), bus("town", 80, q_mvar)],
        lines=[line("plant-town", 0.02, rating_mva=rating_mva), *more_lines],
        generators=[unit("old", "plant", 200, 10, **Q), *more_units],
        **tables,
    )


def second_line(**columns):
    return line("plant-town-2", 0.02, **{"rating_mva": 130, "build_cost": 5} | columns)


def infeasible(case, **keys):
    outcome = solve(case, **keys)
    assert (outcome.status, outcome.objective) == ("infeasible", None), outcome.message
    return outcome


def shortfalls(outcome):
    return {(row.bus, row.unit): row.amount for row in outcome.tables["shortfalls"].itertuples()}


def limits(outcome):
    return {(row.asset, row.limit) for row in outcome.tables["binding_limits"].itertuples()}


def blamed(outcome):
    return {rule for rule in RULES if rule in outcome.message}


@pytest.mark.parametrize("network", NETWORKS)
def test_the_first_year_and_period_that_fail_with_everything_built(network):
    case = feeder(
        more_units=[unit("small", "town", 20, 50, build_cost=1, lead_years=1, **Q)],
        periods=[period("night", 1, 0.5), period("evening", 1, 1)],
    )
    outcome = infeasible(case, network=network, years=[2030, 2031, 2032, 2033], demand_growth={"p": 0.5})
    for part in ("2032", "evening", "every candidate built", "bus town", "line plant-town"):
        assert part in outcome.message
    assert not any(part in outcome.message for part in ("2031", "2033", "night", *RULES))
    assert shortfalls(outcome) == pytest.approx({("town", "MW"): 180 - 130 - 20}, abs=0.05)
    assert {("plant-town", "the rating"), ("small", "p_max_mw")} <= limits(outcome)
    assert ("old", "p_max_mw") not in limits(outcome)


@pytest.mark.parametrize(
    ("columns", "keys", "rule", "named"),
    [
        ({"lead_years": 3, "earliest_year": 2031}, {}, "lead_years", "plant-town-2"),
        ({"lead_years": 1, "earliest_year": 2033}, {}, "earliest_year", "plant-town-2"),
        ({"lead_years": 1}, {"build_limits": {"lines_total": 0}}, "build_limits", "lines_total"),
        (
            {},
            {"build_limits": {"lines_per_year": 0, "generators_total": 0}},
            "build_limits",
            "lines_per_year",
        ),
    ],
)
def test_the_rule_at_fault_is_named_and_no_other(method, columns, keys, rule, named):
    outcome = infeasible(feeder(more_lines=[second_line(**columns)]), method=method, **GROWING, **keys)
    assert blamed(outcome) == {rule}
    assert named in outcome.message
    assert "2032" in outcome.message
    assert "generators_total" not in outcome.message


def test_rules_that_are_at_fault_only_together():
    case = feeder(more_lines=[second_line(lead_years=3, earliest_year=2040)])
    outcome = infeasible(case, **GROWING)
    assert blamed(outcome) == {"lead_years", "earliest_year"}
    assert "together" in outcome.message


def test_a_lead_time_that_does_not_matter_is_not_named():
    spare = [unit(f"spare{k}", "plant", 10, build_cost=1, lead_years=1) for k in range(6)]
    late = unit("late", "town", 100, build_cost=1, lead_years=3)
    outcome = infeasible(feeder(more_units=[*spare, late]), **GROWING)
    assert "late" in outcome.message
    assert "spare" not in outcome.message


def test_a_reserve_margin_that_cannot_be_met():
    case = feeder(rating_mva=300, more_units=[unit("new", "town", 10, build_cost=1)])
    outcome = infeasible(case, reserve_margin={"min": 0.25}, **GROWING)
    assert blamed(outcome) == {"reserve_margin"}
    assert all(part in outcome.message for part in ("2032", "225 MW", "210 MW"))
    assert "shortfalls" not in outcome.tables


@pytest.mark.parametrize("network", ["linear-ac", "ac"])
def test_a_shortage_of_reactive_power(network):
    outcome = infeasible(feeder(rating_mva=0, q_mvar=230), network=network, kind="opf")
    assert {unit for _, unit in shortfalls(outcome)} == {"Mvar"}
    assert 30 - 1e-3 <= sum(shortfalls(outcome).values()) < 45
    assert ("old", "q_max_mvar") in limits(outcome)
    assert ("not a proof" in outcome.message) == (network == "ac")


@pytest.mark.parametrize("network", NETWORKS)
def test_a_load_that_nothing_reaches(network):
    case = make_case(
        buses=[bus("a"), bus("b", 10), bus("far", 7)], lines=[line("a-b")], generators=[unit("G", "a", 50)]
    )
    assert shortfalls(infeasible(case, network=network, kind="opf")) == pytest.approx(
        {("far", "MW"): 7}, abs=1e-3
    )


def test_a_full_dc_link_is_a_limit_that_binds():
    case = make_case(
        buses=[bus("a"), bus("b", 80)],
        generators=[unit("G", "a", 200)],
        dc_links=[{"link": "cable", "from_bus": "a", "to_bus": "b", "p_max_mw": 50}],
    )
    outcome = infeasible(case, kind="opf")
    assert shortfalls(outcome) == pytest.approx({("b", "MW"): 30})
    assert "cable" in outcome.message


def test_a_candidate_that_would_do_harm_does_not_inflate_the_shortfall():
    """Built, the weak line would take half of the flow and cap it at 20 MW. Without it, 50 MW are short."""
    outcome = infeasible(feeder(more_lines=[second_line(rating_mva=10)]), **GROWING)
    assert outcome.details["first_infeasible_year"] == 2032
    assert shortfalls(outcome) == pytest.approx({("town", "MW"): 50})


def test_a_capacity_factor_cap_is_named():
    case = make_case(buses=[bus("a", 80)], generators=[unit("hydro", "a", 100, capacity_factor_max=0.5)])
    assert "capacity_factor_max of generator hydro" in infeasible(case).message
