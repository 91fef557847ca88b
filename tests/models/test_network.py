"""Each law and limit of the network, in a case worked by hand in which it binds."""

import math

import pytest
from pytest import approx

from support import built, bus, column, line, make_case, unit

NETWORKS = pytest.mark.parametrize("network", ["dc", "linear-ac"])
OLD_AND_NEW = pytest.mark.parametrize("state", [{}, {"build_cost": 0}], ids=["existing", "candidate"])


def corridor(*lines, p_mw=200, q_mvar=0, between=""):
    """Cheap power at a; load at z, with a dear unit that has no reactive power."""
    return make_case(
        buses=[bus("a"), *map(bus, between), bus("z", p_mw, q_mvar)],
        lines=lines,
        generators=[unit("cheap", "a", 1000, 1), unit("dear", "z", 1000, 100, q_min_mvar=0, q_max_mvar=0)],
    )


def sent_mw(outcome):
    return column(outcome, "dispatch", "p_mw")["cheap"]


@NETWORKS
def test_flows_split_by_reactance(optimum, network):
    case = corridor(line("a-z", rating_mva=60), line("a-m"), line("z-m"), between="m")
    outcome = optimum(case, network=network)
    assert column(outcome, "flows", "p_from_mw") == approx({"a-z": 60, "a-m": 30, "z-m": -30})
    angle = column(outcome, "voltages", "angle_deg")
    assert angle["a"] - angle["z"] == approx(math.degrees(0.6 * 0.1))


@OLD_AND_NEW
@pytest.mark.parametrize(("susceptance", "radians"), [("matpower", 0.5 * 0.2 * 1.1 + 0.1), ("series", 0.125)])
def test_dc_susceptance(optimum, state, susceptance, radians):
    transformer = line("a-z", 0.2, r_pu=0.1, tap_ratio=1.1, shift_deg=math.degrees(0.1), **state)
    angle = column(
        optimum(corridor(transformer, p_mw=50), dc_susceptance=susceptance), "voltages", "angle_deg"
    )
    assert angle["a"] - angle["z"] == approx(math.degrees(radians))


@NETWORKS
@OLD_AND_NEW
@pytest.mark.parametrize(("name", "degrees"), [("a-z", 5), ("z-a", 3)])
def test_angle_limits(optimum, network, state, name, degrees):
    case = corridor(line(name, angle_max_deg=5, angle_min_deg=-3, **state))
    assert sent_mw(optimum(case, network=network)) == approx(100 * math.radians(degrees) / 0.1)


@OLD_AND_NEW
@pytest.mark.parametrize(("sides", "p_mw"), [(4, 70), (16, 100 - 30 * math.tan(math.pi / 16))])
def test_mva_polygon(optimum, state, sides, p_mw):
    case = corridor(line("a-z", rating_mva=100, **state), q_mvar=30)
    assert sent_mw(optimum(case, network="linear-ac", polygon_sides=sides)) == approx(p_mw)


@OLD_AND_NEW
@pytest.mark.parametrize("name", ["a-z", "z-a"])
def test_the_rating_holds_at_the_end_where_charging_adds_to_the_flow(optimum, state, name):
    case = corridor(line(name, rating_mva=100, b_pu=0.2, **state), q_mvar=30)
    assert sent_mw(optimum(case, network="linear-ac", polygon_sides=4)) == approx(70)


@pytest.mark.parametrize(("q_mvar", "new"), [(45, 0), (55, 1), (-55, 1)])
def test_voltage_limits_call_for_a_circuit(optimum, q_mvar, new):
    """The band of 0.1 pu lets 0.1 / 0.2 pu of reactive power through each circuit."""
    case = corridor(line("a-z", 0.2, existing=1, max_new=2, build_cost=7), q_mvar=q_mvar)
    outcome = optimum(case, network="linear-ac")
    assert outcome.objective == approx(200 + 7 * new)
    v = column(outcome, "voltages", "v_pu")
    assert v["a"] - v["z"] == approx(0.2 * q_mvar / 100 / (1 + new))


@OLD_AND_NEW
def test_losses_are_r_and_x_times_the_squared_flow(optimum, state):
    """A mid-line flow of 1 pu loses 0.02 pu and 0.1 pu, half at each end."""
    case = corridor(line("a-z", r_pu=0.02, **state), p_mw=99, q_mvar=-5)
    outcome = optimum(case, network="linear-ac", losses=True)
    assert sent_mw(outcome) == approx(101)
    assert column(outcome, "flows", "q_from_mvar")["a-z"] == approx(5, abs=1e-3)


@NETWORKS
def test_parallel_circuits_add_up(optimum, network):
    case = corridor(line("a-z", rating_mva=45, existing=2, max_new=4, build_cost=7))
    outcome = optimum(case, network=network)
    assert built(outcome) == {"a-z": [1, 1, 1]}
    assert column(outcome, "flows", "loading")["a-z"] == approx(200 / (5 * 45))


@NETWORKS
def test_a_circuit_that_would_draw_too_much_flow_stays_unbuilt(optimum, network):
    case = corridor(line("a-z", 0.5, rating_mva=200), line("a-z-2", 0.01, rating_mva=10, build_cost=0))
    outcome = optimum(case, network=network)
    assert (outcome.objective, built(outcome)) == (approx(200), {})


@NETWORKS
@pytest.mark.parametrize("rating_mva", [200, None])
def test_an_unbuilt_circuit_allows_the_whole_angle_of_a_chain_through_new_buses(optimum, network, rating_mva):
    """Four hops at their rating: 16 radians lie across the unbuilt short cut."""
    hops = [line(name, 2, rating_mva=rating_mva, build_cost=1) for name in ("a-k", "l-m", "m-z")]
    short_cut = line("a-z", 0.01, rating_mva=200, build_cost=50)
    case = corridor(*hops, line("k-l", 2, rating_mva=rating_mva), short_cut, between="klm")
    assert optimum(case, network=network).objective == approx(200 + 3)


@NETWORKS
def test_a_bus_may_stay_unconnected(optimum, network):
    spurs = [line(name, shift_deg=30, b_pu=0.5, rating_mva=10, build_cost=5) for name in ("a-m", "m-z")]
    outcome = optimum(corridor(line("a-z", rating_mva=200), *spurs, between="mn"), network=network)
    assert (outcome.objective, built(outcome)) == (approx(200), {})
