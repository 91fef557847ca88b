"""Optimal power flow and its prices, against hand values, finite differences and PYPOWER."""

import pytest

from support import bus, column, line, make_case, period, solve, unit
from support.powerflow import confirm, optimal_power_flow, state_of, to_ppc

NETWORKS = ["dc", "linear-ac", "ac"]
Q = {"q_min_mvar": -150, "q_max_mvar": 150}


def opf(case, network, **keys):
    outcome = solve(
        case, **{"kind": "opf", "network": network, "commitment": "always", "losses": None} | keys
    )
    assert outcome.status == "optimal", outcome.message
    return outcome


def prices(outcome, **where):
    return column(outcome, "prices", "price_per_mwh", **where)


def mesh(more_mw=0.0, more_mvar=0.0):
    """Congested, with a tap, a shift, charging, shunts, parallel circuits and twin units."""
    return make_case(
        buses=[
            bus("a"),
            bus("b", 60, 15, shunt_mw=3),
            bus("c", 140 + more_mw, 40 + more_mvar, shunt_mvar=12),
            bus("d", 50, 10),
        ],
        lines=[
            line("a-b", 0.16, r_pu=0.02, b_pu=0.03, rating_mva=100, existing=2),
            line("a-c", 0.1, r_pu=0.01, b_pu=0.05, rating_mva=80),
            line("b-c", 0.12, r_pu=0.004, tap_ratio=0.98, shift_deg=-2, rating_mva=200),
            line("d-c", 0.09, r_pu=0.015, b_pu=0.02, rating_mva=200),
        ],
        generators=[
            unit("cheap", "a", 200, 10, cost_per_mw2h=0.02, cost_per_h=50, existing=2, **Q),
            unit("dear", "d", 200, 30, cost_per_mw2h=0.05, p_min_mw=10, **Q),
        ],
    )


def test_dc_prices_in_a_congested_triangle():
    """One more MW at c takes 2 from b and -1 from a, so that a-c carries no more."""
    case = make_case(
        buses=[bus("a"), bus("b"), bus("c", 150)],
        lines=[line("a-b"), line("b-c"), line("a-c", rating_mva=80)],
        generators=[unit("A", "a", 200, 10), unit("B", "b", 200, 30)],
    )
    outcome = opf(case, "dc")
    assert outcome.objective == pytest.approx(90 * 10 + 60 * 30)
    assert prices(outcome) == pytest.approx({"a": 10, "b": 30, "c": 50})


@pytest.mark.parametrize("network", NETWORKS)
def test_prices_are_per_hour_and_the_objective_is_weighted_but_not_discounted(network):
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b")],
        generators=[unit("A", "a", 70, 10, **Q), unit("B", "b", 70, 30, **Q)],
        periods=[period("night", 3000, 0.5), period("day", 7, 1), period("never", 0, 1.2)],
    )
    outcome = opf(case, network, discount_rate=0.2)
    assert outcome.objective == pytest.approx(3000 * 500 + 7 * 1600, rel=1e-6)
    for name, price in (("night", 10), ("day", 30), ("never", 30)):
        assert prices(outcome, period=name) == pytest.approx({"a": price, "b": price}, rel=1e-4)


@pytest.mark.parametrize("network", NETWORKS)
def test_shedding_sets_the_price(network):
    case = make_case(
        buses=[bus("a"), bus("b", 100)], lines=[line("a-b")], generators=[unit("A", "a", 70, 10)]
    )
    outcome = opf(case, network, value_of_lost_load=900)
    assert outcome.objective == pytest.approx(700 + 30 * 900, rel=1e-6)
    assert prices(outcome) == pytest.approx({"a": 900, "b": 900}, rel=1e-4)


@pytest.mark.parametrize("network", NETWORKS)
def test_a_price_lies_between_the_finite_differences(network):
    outcome = opf(mesh(), network)
    for change, name in (("more_mw", "price_per_mwh"), ("more_mvar", "price_per_mvarh")):
        less, more = (opf(mesh(**{change: step}), network).objective for step in (-1, 1))
        price = column(outcome, "prices", name)["c"]
        assert outcome.objective - less - 0.02 <= price <= more - outcome.objective + 0.02
        assert price == pytest.approx((more - less) / 2, rel=0.01, abs=0.05)


@pytest.mark.parametrize(
    ("network", "cost", "price"), [("dc", 1e-6, 2e-3), ("linear-ac", 0.03, 0.05), ("ac", 1e-6, 1e-4)]
)
def test_cost_and_prices_agree_with_pypower(network, cost, price):
    ours, theirs = opf(mesh(), network), optimal_power_flow(to_ppc(mesh()), dc=network == "dc")
    assert max(theirs.prices.values()) > 2 * min(theirs.prices.values())
    assert ours.objective == pytest.approx(theirs.ppc["f"], rel=cost)
    assert prices(ours) == pytest.approx(theirs.prices, rel=price)


@pytest.mark.parametrize("base_mva", [100, 40])
def test_exact_ac_is_a_power_flow_within_its_limits_and_claims_no_bound(base_mva):
    outcome = opf(mesh(), "ac", base_mva=base_mva)
    assert confirm(mesh(), state_of(outcome.tables), base_mva=base_mva).violations() == {}
    assert (outcome.details["local"], outcome.lower_bound, outcome.gap) == (True, None, None)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize(("sender", "receiver"), [("a", "b"), ("b", "a")])
def test_a_dc_link_loses_power_in_either_direction(network, sender, receiver):
    link = {"link": "K", "from_bus": "a", "to_bus": "b", "p_max_mw": 100, "loss_mw": 2, "loss_share": 0.05}
    case = make_case(
        buses=[bus(sender), bus(receiver, 57)],
        generators=[unit("cheap", sender, 200, 10), unit("dear", receiver, 200, 40)],
        dc_links=[link],
    )
    outcome = opf(case, network)
    sent = (57 + 2) / 0.95 if sender == "a" else 57 / 0.95 + 2
    assert column(outcome, "dispatch", "p_mw") == pytest.approx({"cheap": sent, "dear": 0}, abs=1e-3)
    assert prices(outcome) == pytest.approx({sender: 10, receiver: 10 / 0.95}, rel=1e-4)


@pytest.mark.parametrize("network", NETWORKS)
def test_dc_links_run_until_their_marginal_cost_closes_the_price_gap(network):
    """Each of two links carries f, where 10 + 4 + 2·0.5·f = 40."""
    costs = {"cost_per_h": 7, "cost_per_mwh": 4, "cost_per_mw2h": 0.5}
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        generators=[unit("cheap", "a", 200, 10), unit("dear", "b", 200, 40)],
        dc_links=[{"link": "K", "from_bus": "a", "to_bus": "b", "p_max_mw": 50, "existing": 2, **costs}],
    )
    outcome = opf(case, network)
    assert outcome.objective == pytest.approx(52 * 10 + 48 * 40 + 2 * (7 + 4 * 26 + 0.5 * 26**2), rel=1e-5)
    assert outcome.tables["link_flows"]["p_from_mw"].item() == pytest.approx(52, abs=0.2)


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize(("load", "cost", "price"), [(10, 200, 10), (120, 1400, 15), (220, 3200, 30)])
def test_a_cost_curve_adds_to_the_other_costs_and_extends_beyond_its_points(network, load, cost, price):
    """For each of two units that share the load, on top of 1 per MWh."""
    points = [(20, 250), (50, 550), (100, 1300), (105, 1450)]
    case = make_case(
        buses=[bus("a", load)],
        generators=[unit("G", "a", 150, 1, existing=2)],
        cost_curves=[{"generator": "G", "p_mw": p_mw, "cost_per_h": paid} for p_mw, paid in reversed(points)],
    )
    outcome = opf(case, network)
    assert outcome.objective == pytest.approx(cost + load, rel=1e-5)
    assert prices(outcome)["a"] == pytest.approx(price + 1, rel=1e-4)


def lossy_line(source):
    return make_case(
        buses=[bus("a", v_min_pu=1, v_max_pu=1), bus("b", 50)],
        lines=[line("a-b", r_pu=0.02, rating_mva=300)],
        generators=[source],
    )


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize("cost", [20, -20])
def test_a_price_holds_the_marginal_loss(network, cost):
    """One more MW at b loses 2·r·P = 2% more."""
    outcome = solve(lossy_line(unit("G", "a", 300, cost, **Q)), kind="opf", network=network, losses=True)
    assert prices(outcome) == pytest.approx({"a": cost, "b": cost * 1.02}, abs=0.05)


@pytest.mark.parametrize("network", NETWORKS)
def test_a_negative_price_burns_no_power_in_a_line(network):
    """50 MW through r = 0.02 loses about 0.5 MW, however well the unit is paid."""
    outcome = solve(lossy_line(unit("wind", "a", 300, -20, **Q)), kind="opf", network=network, losses=True)
    assert column(outcome, "dispatch", "p_mw")["wind"] == pytest.approx(50.5, abs=0.03)
    assert outcome.lower_bound is None or outcome.lower_bound <= outcome.objective
    assert outcome.status == "feasible" or network == "ac" or outcome.gap <= 1e-6


@pytest.mark.parametrize("network", NETWORKS)
def test_a_negative_price_burns_no_power_in_a_link(network):
    case = make_case(
        buses=[bus("a"), bus("b", 18)],
        generators=[unit("wind", "a", 300, -20)],
        dc_links=[{"link": "K", "from_bus": "a", "to_bus": "b", "p_max_mw": 200, "loss_share": 0.1}],
    )
    outcome = solve(case, kind="opf", network=network)
    assert column(outcome, "dispatch", "p_mw")["wind"] == pytest.approx(20, abs=1e-3)


@pytest.mark.parametrize("network", NETWORKS)
def test_excess_losses_do_not_swallow_a_minimum_output(network):
    case = lossy_line(unit("must", "a", 100, 10, p_min_mw=55, **Q))
    outcome = solve(case, kind="opf", network=network, losses=True, commitment="always")
    assert outcome.status == "infeasible", outcome.message
    # The line loses 0.5 MW if the surplus stays at a, and 0.6 MW if it is carried to b.
    assert -4.51 < outcome.tables["shortfalls"].query("unit == 'MW'")["amount"].sum() < -4.39
