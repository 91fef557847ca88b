"""The AC check and exact-AC expansion, judged by hand and by PYPOWER."""

import math

import pytest

from gridhorizon.models.case.planned import planned_case
from support import built, bus, column, line, make_case, make_study, period, solve, unit
from support.powerflow import confirm, optimal_power_flow, state_of, to_ppc

Q = {"q_min_mvar": -200, "q_max_mvar": 200}
CHECKED = {"network": "linear-ac", "losses": False, "ac_check": "report"}
# Over x = 0.5 from 1.05 pu, with no Mvar at the far end, V² (1.05² - V²) = (x P)².
MOST_MW = 100 * 0.95 * math.sqrt(1.05**2 - 0.95**2) / 0.5


def long_line(load_mw, *, more_lines=(), **tables):
    return make_case(
        buses=[bus("a"), bus("b", load_mw)],
        lines=[line("a-b", 0.5, rating_mva=200), *more_lines],
        generators=[unit("G", "a", 300, 10, **Q)],
        **tables,
    )


def as_planned(case, outcome, year=1, **keys):
    return planned_case(case, make_study(**keys), outcome.tables["builds"], year)


@pytest.mark.parametrize("margin_mw", [-0.1, 0.1])
def test_the_verdict_turns_at_the_exact_transfer_limit(margin_mw):
    outcome = solve(long_line(MOST_MW + margin_mw), **CHECKED)
    assert outcome.status == "optimal"
    assert outcome.details["ac_check"]["passed"] is (margin_mw < 0)


def test_a_failure_has_its_year_period_bus_and_size():
    case = long_line(80, periods=[period("low", 1, 0.5), period("peak", 1, 1)])
    outcome = solve(case, years=[2030, 2031], demand_growth={"p": 0.25}, **CHECKED)
    check = outcome.details["ac_check"]
    assert (check["failed_years"], check["states_checked"], check["states_failed"]) == ([2031], 4, 1)
    missing_mvar = 100 * (0.95**2 - math.sqrt((1.05 * 0.95) ** 2 - 0.5**2)) / 0.5
    place = {"year": 2031, "period": "peak", "bus": "b", "unit": "Mvar"}
    assert check["largest_violation"] == place | {"amount": pytest.approx(missing_mvar, abs=1e-2)}


@pytest.mark.parametrize("network", ["dc", "linear-ac"])
def test_the_linear_models_error_is_its_distance_from_a_power_flow(network):
    case = make_case(
        buses=[bus("a"), bus("b", 60, 10), bus("c", 40, 10)],
        lines=[line(name, 0.1, r_pu=0.03, rating_mva=200) for name in ("a-b", "b-c", "a-c")],
        generators=[unit("G", "a", 300, 10, **Q)],
    )
    outcome = solve(case, **CHECKED | {"network": network})
    exact, linear = confirm(case, state_of(outcome.tables, "ac_")), state_of(outcome.tables)
    assert exact.violations() == {}
    for field, table, name in (
        ("largest_voltage_error_pu", "voltages", "v_pu"),
        ("largest_angle_error_deg", "voltages", "angle_deg"),
        ("largest_flow_error_mw", "flows", "p_from_mw"),
    ):
        error = (getattr(exact, table)[name] - linear[table][name]).abs().max()
        assert outcome.details["ac_check"][field] == pytest.approx(error, rel=1e-3)


@pytest.mark.parametrize("network", ["dc", "linear-ac"])
def test_the_checked_state_is_a_power_flow_when_load_is_shed(network):
    """Exact AC loses less than the linear model here, so the same output could serve more."""
    case = make_case(
        buses=[bus("a", v_min_pu=1.05), bus("b", 100, 20)],
        lines=[line("a-b", 0.05, r_pu=0.05, rating_mva=60)],
        generators=[unit("G", "a", 50, 10, **Q), unit("H", "b", 100, 2000, **Q)],
    )
    outcome = solve(case, value_of_lost_load=1000, **CHECKED | {"network": network, "losses": True})
    assert outcome.details["ac_check"]["passed"]
    assert confirm(case, state_of(outcome.tables, "ac_")).violations() == {}


def test_a_pass_does_not_rest_on_output_past_a_capacity_factor_cap():
    case = make_case(
        buses=[bus("a"), bus("b", 50)],
        lines=[line("a-b", r_pu=0.1)],
        generators=[unit("hydro", "a", 100, 10, capacity_factor_max=0.5, **Q)],
    )
    check = solve(case, ac_check="report").details["ac_check"]
    assert not check["passed"] or "capacity_factor_max" in check["message"]


def with_transformer():
    """The first candidate is needed. The second, with its charging and shift, must leave no trace."""
    ours = {"r_pu": 0.01, "b_pu": 0.08, "tap_ratio": 0.97, "shift_deg": -3, "rating_mva": 150}
    other = {"r_pu": 0.02, "b_pu": 0.9, "tap_ratio": 1.1, "shift_deg": 25, "rating_mva": 150}
    return make_case(
        buses=[bus("a"), bus("b", 130, 30, shunt_mw=4, shunt_mvar=15)],
        lines=[
            line("a-b", 0.2, r_pu=0.02, b_pu=0.04, rating_mva=70),
            line("a-b-2", 0.15, build_cost=100, **ours),
            line("b-a", 0.15, build_cost=900, **other),
        ],
        generators=[unit("G", "a", 300, 10, existing=2, **Q), unit("new", "b", 100, 5, build_cost=5000, **Q)],
    )


@pytest.mark.parametrize("network", ["dc", "linear-ac", "ac"])
def test_a_built_candidate_acts_as_an_existing_one_and_an_unbuilt_one_not_at_all(network):
    case, keys = with_transformer(), {"network": network, "losses": None, "ac_check": "report"}
    outcome = solve(case, **keys)
    assert built(outcome) == {"a-b-2": [1]}
    planned = as_planned(case, outcome)
    assert outcome.objective - 100 == pytest.approx(solve(planned, **keys).objective, rel=1e-5)
    theirs = optimal_power_flow(to_ppc(planned), dc=network == "dc")
    tolerance = 0.01 if network == "linear-ac" else 1e-5
    assert outcome.objective - 100 == pytest.approx(theirs.ppc["f"], rel=tolerance)
    flows = column(outcome, "flows", "p_from_mw")
    assert flows == pytest.approx(theirs.flows["p_from_mw"].to_dict(), rel=10 * tolerance)
    assert confirm(planned, state_of(outcome.tables, "" if network == "ac" else "ac_")).violations() == {}


@pytest.mark.parametrize("network", ["dc", "linear-ac", "ac"])
def test_a_candidate_link_is_built_where_it_pays(network):
    link = {"from_bus": "a", "to_bus": "b", "p_max_mw": 50, "loss_mw": 1, "cost_per_h": 9, "existing": 0}
    case = make_case(
        buses=[bus("a"), bus("b", 60)],
        generators=[unit("cheap", "a", 200, 10, **Q), unit("dear", "b", 200, 40, **Q)],
        dc_links=[{"link": "K", "max_new": 2, "build_cost": 500, **link}],
    )
    outcome = solve(case, network=network)
    assert built(outcome) == {"K": [1]}
    assert outcome.objective == pytest.approx(500 + 9 + 50 * 10 + 11 * 40, rel=1e-5)


def open_cable(*more_units):
    """Its charging lifts the far end by about x·b/2 = 15%, and the limits allow 10%."""
    return make_case(
        buses=[bus("a", 10), bus("b", 1)],
        lines=[line("a-b", 0.3, r_pu=0.01, b_pu=1.0, rating_mva=400)],
        generators=[unit("G", "a", 100, 10, **Q), *more_units],
    )


@pytest.mark.parametrize("network", ["linear-ac", "ac"])
def test_excess_losses_do_not_hide_an_overvoltage(network):
    outcome = solve(open_cable(), network=network, losses=True)
    assert outcome.status == "infeasible", outcome.message
    assert "bus b has a surplus" in outcome.message


@pytest.mark.parametrize("network", ["linear-ac", "ac"])
def test_an_overvoltage_is_explained_by_the_voltage_limit(network):
    assert "v_max_pu of bus b" in solve(open_cable(), network=network, losses=True).message


@pytest.mark.parametrize("hours", [0, 1])
def test_excess_losses_do_not_stand_in_for_a_reactor(method, hours):
    case = open_cable(unit("reactor", "b", 0, q_min_mvar=-60, q_max_mvar=0, build_cost=1000))
    outcome = solve(case, method=method, hours_per_year=hours, **CHECKED | {"losses": True})
    assert built(outcome) == {"reactor": [1]}, outcome.message
    assert outcome.details["ac_check"]["passed"]


def test_exact_ac_expansion_builds_what_the_linear_model_misses(method):
    case = long_line(80, more_lines=[line("a-b-2", 0.5, rating_mva=200, build_cost=70)])
    keys = {"years": [1, 2], "demand_growth": {"p": 0.25}, "discount_rate": 0.1}
    assert built(solve(case, network="linear-ac", **keys)) == {}
    outcome = solve(case, network="ac", solver="bonmin", method=method, **keys)
    assert built(outcome) == {"a-b-2": [2]}
    assert outcome.objective == pytest.approx(870 / 1.1 + 1000 / 1.1**2, rel=1e-6)
    assert (outcome.status, outcome.lower_bound) == ("optimal", pytest.approx(outcome.objective))
    assert confirm(as_planned(case, outcome, 2, **keys), state_of(outcome.tables, year=2)).violations() == {}


@pytest.fixture
def _ipopt_stops_early(monkeypatch):
    import casadi

    real = casadi.nlpsol

    def stopping(name, solver, problem, options):
        return real(name, solver, problem, options | {"ipopt": options.get("ipopt", {}) | {"max_iter": 1}})

    monkeypatch.setattr(casadi, "nlpsol", stopping)


@pytest.mark.usefixtures("_ipopt_stops_early")
@pytest.mark.parametrize("mode", ["report", "repair"])
def test_an_unconverged_check_is_no_pass(mode):
    check = solve(long_line(40), **CHECKED | {"ac_check": mode}).details["ac_check"]
    assert (check["passed"], check["largest_violation"]) == (False, None)
    assert "did not converge" in check["message"]


@pytest.mark.usefixtures("_ipopt_stops_early")
def test_an_unconverged_opf_is_neither_a_result_nor_infeasible():
    outcome = solve(long_line(40), kind="opf", network="ac")
    assert (outcome.status, outcome.objective) == ("failed", None)
    assert "did not converge" in outcome.message
