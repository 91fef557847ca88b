"""A reconductoring, worked by hand: a town has power at 100 of its own, and at 10 over the lines."""

import pytest
from pytest import approx

from gridhorizon import InputError
from gridhorizon.models.case.planned import planned_case
from support import built, bus, column, line, make_case, make_study, solve, unit


def new_conductor(name="new", **columns):
    return line("a-b", rating_mva=200, build_cost=1000, replaces="old") | {"line": name} | columns


def town(*lines, load_mw=180, **old):
    return make_case(
        buses=[bus("a"), bus("b", load_mw)],
        lines=[line("a-b", rating_mva=100) | {"line": "old"} | old, *lines],
        generators=[unit("cheap", "a", 500, 10), unit("dear", "b", 500, 100)],
    )


@pytest.mark.parametrize(("network", "error"), [("dc", 1e-6), ("linear-ac", 2e-3), ("ac", 2e-3)])
def test_the_old_line_goes_when_the_new_one_enters(method, network, error):
    """Beside the old line the new one would carry half, and 200 MW would arrive. Alone it carries 150."""
    case = town(new_conductor(rating_mva=150, x_pu=0.01), x_pu=0.01, fixed_cost_per_year=70)
    outcome = solve(case, network=network, method=method, flow_limit="mw", gap=1e-4)
    assert outcome.objective == approx(1000 + 150 * 10 + 30 * 100, rel=error)
    assert column(outcome, "flows", "p_from_mw") == approx({"new": 150}, rel=error)
    assert outcome.tables["costs"]["present_cost"].sum() == approx(outcome.objective)


def test_it_waits_until_it_pays_and_the_planned_years_follow(method):
    """With 100 MW nothing is gained in the first year, and the delay saves interest."""
    case = town(new_conductor(), load_mw=100)
    keys = {"years": [1, 2], "demand_growth": {"p": 0.8}, "discount_rate": 0.25}
    outcome = solve(case, method=method, **keys)
    assert built(outcome) == {"new": [2]}
    assert outcome.objective == approx(1000 / 1.25 + 1000 / 1.25 + 1800 / 1.25**2)
    planned = (planned_case(case, make_study(**keys), outcome.tables["builds"], year) for year in (1, 2))
    assert [one["lines"]["existing"].tolist() for one in planned] == [[1, 0], [0, 1]]


@pytest.mark.parametrize(("outages", "cost"), [("none", 1000 + 1800), ("lines", 1000 + 1500 + 3000)])
def test_under_n_1_the_other_line_is_the_limit(method, outages, cost):
    """With no redispatch, what is sent must fit either line: 100 MW now, 150 with the new conductor."""
    other = line("a-b", 0.2, rating_mva=150)
    security = {"outages": outages, "mode": "preventive"}
    outcome = solve(town(new_conductor(), other), method=method, security=security, ac_check="report")
    assert (built(outcome), outcome.objective) == ({"new": [1]}, approx(cost))
    assert solve(town(other), security=security).objective == approx(
        1500 + 3000 if outages == "none" else 9000
    )


def test_a_lone_line_and_its_replacement_do_not_back_each_other_up():
    outcome = solve(town(new_conductor()), security={"outages": "lines", "mode": "preventive"})
    assert (outcome.objective, outcome.details["security"]["left_out"]) == (approx(2800), ["new"])


def test_one_circuit_in_place_of_two_does_not_escape_n_1():
    case = town(new_conductor(rating_mva=400), existing=2)
    case = case.replacing(generators=case["generators"].assign(redispatch_mw=0))
    outcome = solve(case, security={"outages": "lines"})
    assert (built(outcome), outcome.objective) == ({}, approx(1000 + 8000))


def test_a_replaced_line_cannot_fail_and_bring_in_a_lower_emergency_rating(method):
    case = town(new_conductor(), line("a-b", rating_mva=100, emergency_rating_mva=10))
    outcome = solve(case, method=method, security={"outages": ["old"], "mode": "preventive"})
    assert outcome.objective == approx(1000 + 1800)


def test_only_one_design_takes_the_place(method):
    case = town(new_conductor(), new_conductor("newer", rating_mva=210), load_mw=400)
    assert built(solve(case, method=method)) == {"newer": [1]}


def test_a_replacement_that_could_wear_out_is_refused():
    with pytest.raises(InputError, match="line new replaces old, but could wear out in 2"):
        solve(town(new_conductor(lifetime_years=1)), years=[1, 2])


@pytest.mark.parametrize("outages", ["lines", ["old"]])
def test_a_new_circuit_of_the_replaced_row_can_still_fail(method, outages):
    """Its loss leaves the replacement alone, so 100 MW is all that may be sent."""
    case = town(new_conductor(x_pu=0.2, rating_mva=100, min_new=1), load_mw=280, max_new=1, min_new=1)
    outcome = solve(case, method=method, security={"outages": outages, "mode": "preventive"})
    assert outcome.objective == approx(1000 + 100 * 10 + 180 * 100)


def test_the_upkeep_that_stops_counts_as_a_saving():
    outcome = solve(town(new_conductor(), load_mw=101, fixed_cost_per_year=5000), reasons=True)
    assert outcome.tables["reasons"]["operating_cost_rise"].tolist() == approx([5000 + 90])
