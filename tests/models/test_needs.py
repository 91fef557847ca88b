"""What fails with nothing built, against PYPOWER, hand calculations and the planning model."""

import math

import numpy as np
import pytest

from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.case.planned import without_candidates
from gridhorizon.models.studies.needs import solve as needs_solve
from gridhorizon.models.studies.needs.violation import ViolationSolver

from ..support.cases import bus, line, make_case, make_study, period, unit
from ..support.mixed import mixed_problem
from ..support.powerflow import power_flow, to_ppc
from ..support.solving import column, solve

NO_OUTAGES = {"outages": "none"}
HELD = {"v_min_pu": 1.0, "v_max_pu": 1.0}


def needs_of(case, **keys):
    outcome = solve(case, kind="needs", **keys)
    assert (outcome.status, outcome.objective) == ("optimal", None), outcome.message
    return outcome


def listed(outcome, *labels):
    return outcome.tables["needs"].set_index([*labels, "outage", "kind", "asset"])["amount"].to_dict()


def meshed(growth=1.0):
    """One source with a fixed voltage, so that operation has no freedom."""
    loads = {"b": (50, 20), "c": (60, 25), "d": (40, 15), "e": (25, 10), "f": (8, 3)}
    limits = {"v_min_pu": 0.95, "v_max_pu": 1.03}
    ratings = {"a-b": 90, "a-c": 90, "a-d": 70, "b-c": 30, "c-d": 35, "b-e": 40, "d-e": 30, "e-f": 20}
    return make_case(
        buses=[bus("a", **HELD)] + [bus(k, p * growth, q * growth, **limits) for k, (p, q) in loads.items()],
        generators=[unit("G", "a", 900, 10)],
        lines=[
            line(name, 0.08 + 0.01 * k, r_pu=0.02, b_pu=0.02, rating_mva=mva, emergency_rating_mva=1.1 * mva)
            for k, (name, mva) in enumerate(ratings.items())
        ],
    )


def by_power_flow(case, outage):
    solved = power_flow(to_ppc(case, without=[outage]))
    buses, lines, flows = case["buses"].set_index("bus"), case["lines"].set_index("line"), solved.flows
    mva = np.maximum(*(np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]) for end in ("from", "to")))
    over = mva - lines["emergency_rating_mva" if outage else "rating_mva"]
    v = solved.voltages["v_pu"]
    beyond = v - v.clip(buses["v_min_pu"][v.index], buses["v_max_pu"][v.index])
    return (
        {("overload", name): excess for name, excess in over[over > 0].items()}
        | {("voltage", name): excess for name, excess in beyond[beyond.abs() > 1e-9].items()}
        | {("supply", name): mw for name, mw in buses["p_mw"].drop(v.index).items()}
    )


@pytest.mark.slow
def test_the_list_is_a_power_flows_outage_by_outage():
    years, outages = [2030, 2031, 2033, 2036], ["", *meshed()["lines"]["line"]]
    outcome = needs_of(meshed(0.7), network="ac", years=years, demand_growth={"p": 0.1})
    expected = {
        (year, outage, *need): amount
        for year in years
        for outage in outages
        for need, amount in by_power_flow(meshed(0.7 * 1.1 ** (year - 2030)), outage).items()
    }
    assert listed(outcome, "year") == pytest.approx(expected, rel=1e-5, abs=1e-6)
    assert {(bool(outage), kind) for _, outage, kind, _ in expected} >= {
        (after, kind) for after in (True, False) for kind in ("overload", "voltage")
    }
    assert outcome.details["needs"]["states_with_needs"] == len({key[:2] for key in expected}) < 36
    ranked = outcome.tables["ranked_needs"]
    assert ranked["first_year"].is_monotonic_increasing
    assert set(zip(ranked["kind"], ranked["asset"], strict=True)) == {key[2:] for key in expected}
    for row in ranked.itertuples():
        own = {key[:2]: amount for key, amount in expected.items() if key[2:] == (row.kind, row.asset)}
        assert (row.first_year, row.states) == (min(own)[0], len(own))
        assert (row.year, row.outage) == max(own, key=lambda state: abs(own[state]))


def pair(load_mw, *units, circuits=2, **columns):
    return make_case(
        buses=[bus("a", **HELD), bus("b", load_mw)],
        generators=[unit("far", "a", 500, 10), *units],
        lines=[line("a-b", rating_mva=60, existing=circuits, **columns)],
    )


@pytest.mark.parametrize("network", ["dc", "linear-ac", "ac"])
def test_what_redispatch_cures_is_no_need_and_the_rest_is_operated_at_least_cost(network):
    case = pair(150, unit("near", "b", 100, 50), unit("dear", "b", 100, 90))
    outcome = needs_of(case, network=network)
    assert listed(outcome) == {}
    assert outcome.tables["ranked_needs"].empty
    assert column(outcome, "dispatch", "p_mw") == pytest.approx({"far": 120, "near": 30, "dear": 0}, abs=0.1)
    assert column(outcome, "prices", "price_per_mwh") == pytest.approx({"a": 10, "b": 50}, abs=0.1)


def test_cheap_shedding_and_candidates_hide_no_overload():
    case = pair(150, unit("near", "b", 10, 50), unit("new", "b", 100, 1, build_cost=1))
    outcome = needs_of(case, value_of_lost_load=1, security={"outages": ["a-b", "new"]}, ac_check="repair")
    expected = {("", "overload", "a-b"): 20, ("a-b", "overload", "a-b"): 80}
    assert listed(outcome) == pytest.approx(expected, abs=1e-3)
    assert column(outcome, "dispatch", "cost_per_h") == pytest.approx({"far": 1400, "near": 500}, abs=0.1)


def test_a_unit_moves_only_by_its_redispatch_after_an_outage():
    outcome = needs_of(pair(100, unit("near", "b", 100, 50, redispatch_mw=15)))
    assert listed(outcome) == pytest.approx({("a-b", "overload", "a-b"): 100 - 15 - 60})


def test_in_preventive_mode_a_unit_at_its_limit_leaves_its_share_to_the_others():
    units = [
        unit("lost", "b", 90, 1),
        unit("full", "b", 20, 2),
        unit("small", "b", 10, 50, participation=500),
    ]
    security = {"outages": ["lost"], "mode": "preventive"}
    outcome = needs_of(pair(160, *units), security=security)
    assert listed(outcome) == pytest.approx({("lost", "overload", "a-b"): 160 - 20 - 10 - 120})


@pytest.mark.parametrize("network", ["dc", "linear-ac", "ac"])
def test_a_split_leaves_each_island_to_its_own_units(network):
    case = make_case(
        buses=[bus("a", 10), bus("b", 50), bus("c", 20, 5, shunt_mvar=5), bus("d")],
        generators=[unit("G", "a", 500, 10), unit("local", "b", 30, 50), unit("rigid", "d", 9, p_min_mw=5)],
        lines=[line("a-b"), line("a-c", b_pu=0.05), line("a-d")],
    )
    expected = {("a-b", "supply", "b"): 20, ("a-c", "supply", "c"): 20}
    assert listed(needs_of(case, network=network, commitment="always")) == pytest.approx(expected, abs=1e-3)


def test_too_little_plant_is_a_shortage_and_passes_no_limit_to_save_losses():
    case = make_case(
        buses=[bus("a", v_max_pu=1.05), bus("b", 150, v_min_pu=0.9)],
        generators=[unit("G", "a", 100, 10, q_min_mvar=-90, q_max_mvar=90)],
        lines=[line("a-b", r_pu=0.03)],
    )
    found = listed(needs_of(case, network="ac", security=NO_OUTAGES))
    assert list(found) == [("", "supply", "b")]
    assert found["", "supply", "b"] == pytest.approx(50 + 3 / 1.05**2, abs=0.05)


def test_load_beyond_the_nose_of_the_curve_is_short():
    case = make_case(
        buses=[bus("a", **HELD), bus("b", 130, v_min_pu=0.9)],
        generators=[unit("G", "a", 500, q_min_mvar=-500, q_max_mvar=500)],
        lines=[line("a-b", 0.5)],
    )
    # At unity power factor a line carries at most V²/2x, at a voltage of 1/√2.
    expected = {("", "supply", "b"): 30, ("", "voltage", "b"): math.sqrt(0.5) - 0.9}
    assert listed(needs_of(case, network="ac", security=NO_OUTAGES)) == pytest.approx(expected, abs=3e-3)


def test_output_that_must_run_is_a_surplus():
    case = make_case(buses=[bus("a", 30)], generators=[unit("G", "a", 100, p_min_mw=50)])
    assert listed(needs_of(case, commitment="always")) == pytest.approx({("", "supply", "a"): -20}, abs=1e-3)
    assert listed(needs_of(case)) == {}


def test_an_angle_beyond_its_limit_is_an_overload_in_degrees():
    outcome = needs_of(pair(50, circuits=1, x_pu=1.0, angle_max_deg=20), security=NO_OUTAGES)
    assert listed(outcome) == pytest.approx({("", "overload", "a-b"): math.degrees(0.5) - 20})
    assert list(outcome.tables["needs"]["unit"]) == ["deg"]


def test_a_retirement_brings_a_need_and_a_store_lessens_it():
    case = make_case(
        buses=[bus("a", 100)],
        generators=[unit("G", "a", 70), unit("old", "a", 50, retire_year=2)],
        storage=[{"storage": "S", "bus": "a", "p_max_mw": 50, "energy_mwh": 20}],
        periods=[period("night", 1, 0.2), period("peak", 1)],
    )
    found = listed(outcome := needs_of(case, years=[1, 2]), "year", "period")
    assert outcome.details["needs"]["most_short_mw"] == pytest.approx(10, abs=1e-3)
    assert found == pytest.approx({(2, "peak", "", "supply", "a"): 10}, abs=1e-3)


def test_a_state_that_does_not_converge_is_listed(monkeypatch):
    real = ViolationSolver.least_violation
    monkeypatch.setattr(
        ViolationSolver,
        "least_violation",
        lambda self, soft, shape, deadline: None if shape == "after" else real(self, soft, shape, deadline),
    )
    outcome = solve(pair(150), kind="needs")
    assert outcome.status == "feasible"
    assert outcome.tables["unsolved_states"].to_numpy().tolist() == [[1, "base", "a-b", "did not converge"]]
    assert not outcome.details["needs"]["complete"]


def test_at_the_time_limit_the_base_cases_are_kept_and_the_rest_is_named():
    deadline = Deadline.after(1000)

    class Slow(Runtime):
        def batches(self, worker, jobs):
            answers = super().batches(worker, jobs)
            object.__setattr__(deadline, "at", 0.0)
            return answers

    case, study = pair(150), make_study(kind="needs")
    outcome = needs_solve.find_needs(case, study, operating_points(case, study), Slow(), deadline)
    assert (outcome.status, outcome.repeatable) == ("feasible", False)
    assert "1 were left out as time ran out" in outcome.message
    assert listed(outcome) == pytest.approx({("", "overload", "a-b"): 30})


@pytest.mark.parametrize(("load_mw", "status"), [(150, "optimal"), (400, "infeasible")])
def test_a_plan_says_what_happens_if_nothing_is_built(load_mw, status):
    case = pair(load_mw, max_new=1, build_cost=5)
    case = case.replacing(
        periods=make_case(periods=[period(f"p{k}", 1, k / 4) for k in (1, 3, 4)])["periods"]
    )
    outcome = solve(case, reasons=True)
    assert outcome.status == status
    assert listed(outcome, "period") == pytest.approx({("p4", "", "overload", "a-b"): load_mw - 120})
    assert (outcome.details["needs"]["complete"], outcome.details["needs"]["every_period"]) == (True, False)
    assert "needs" not in solve(case).tables


def test_a_plans_outline_says_when_it_is_cut_short(monkeypatch):
    monkeypatch.setattr(needs_solve, "_FEWEST_IN_OUTLINE", 3)
    monkeypatch.setattr(needs_solve, "_OUTLINE_STATES_TIMES_BUSES", 0)
    summary = solve(meshed(), reasons=True, security={"outages": "lines"}).details["needs"]
    assert (summary["complete"], summary["states"], summary["states_left_out"]) == (False, 9, 5)


@pytest.mark.parametrize("seed", range(12))
def test_the_base_cases_have_needs_just_when_the_planning_model_cannot_operate_them(seed):
    case, study = mixed_problem(seed)
    keys = {"security": NO_OUTAGES, "value_of_lost_load": None, "policy": {}, "commitment": "relaxed"}
    planned = solve(without_candidates(case), study, **keys)
    outcome = solve(case, study, kind="needs", **keys)
    assert outcome.details["needs"]["complete"]
    assert outcome.tables["needs"].empty == (planned.status != "infeasible")
    assert solve(case, study, kind="needs").details["needs"]["complete"]


@pytest.mark.parametrize(("network", "within_mvar"), [("ac", 1e-2), ("linear-ac", 2.0)])
def test_charging_that_a_unit_cannot_absorb_is_a_surplus_and_no_low_voltage(network, within_mvar):
    limits = {"v_min_pu": 0.95, "v_max_pu": 1.05}
    case = make_case(
        buses=[bus("a", **limits), bus("b", 100, **limits)],
        generators=[unit("G", "a", 500, 10, q_min_mvar=-20, q_max_mvar=200)],
        lines=[line("a-b", 0.1, r_pu=0.01, b_pu=0.6, rating_mva=300)],
    )
    v_a = v_b = 0.95
    for _ in range(50):
        current = (1 / v_b).conjugate() + 0.3j * v_b
        v_b = v_a - (0.01 + 0.1j) * current
    absorbed_mvar = -100 * (v_a * (current + 0.3j * v_a).conjugate()).imag
    found = listed(needs_of(case, network=network, losses=True, security=NO_OUTAGES))
    assert found == pytest.approx({("", "supply", "a"): 20 - absorbed_mvar}, abs=within_mvar)


@pytest.mark.parametrize("is_a_unit", [True, False])
def test_an_island_with_no_voltage_control_is_short_within_its_voltage_limits(is_a_unit):
    limits = {"v_min_pu": 0.95, "v_max_pu": 1.05}
    fixed = [unit("pv", "c", 80, q_min_mvar=0, q_max_mvar=0)] * is_a_unit
    case = make_case(
        buses=[bus("a"), bus("b", 50, 10, **limits), bus("c", 0 if is_a_unit else -30, **limits)],
        generators=[unit("G", "a", 500, 10), *fixed],
        lines=[line("a-b"), line("b-c", 0.1, b_pu=0.02)],
    )
    found = listed(needs_of(case, network="ac", security={"outages": ["a-b"]}))
    assert {kind for _, kind, _ in found} == {"supply"}
    if is_a_unit:
        # The charging at 1.05 p.u. meets the load's Mvar and the line's: 0.02 V² = 0.2 P + 0.1 P² / V².
        served_mw = 100 * max(np.roots([0.1 / 1.05**2, 0.2, -0.02 * 1.05**2]))
        assert found == pytest.approx({("a-b", "supply", "b"): 50 - served_mw}, abs=0.1)


def test_a_slight_overload_that_nothing_cures_is_listed():
    case = make_case(
        buses=[bus("a", **HELD), bus("b", 60.02)],
        generators=[unit("G", "a", 500, 10)],
        lines=[line("a-b", rating_mva=60)],
    )
    found = listed(needs_of(case, network="ac", flow_limit="mw", security=NO_OUTAGES))
    assert found == pytest.approx({("", "overload", "a-b"): 0.02}, abs=1e-3)


def test_a_solvers_traces_beyond_the_limits_are_not_spent_on_a_binding_line(monkeypatch):
    real = ViolationSolver._solve

    def leaving_traces(self, program, shape, deadline):
        return real(self, program, shape, deadline) + 5e-5 * (program.cost == 2) * (program.upper > 0)

    # The only column that weighs 2 is the overload of the two circuits.
    monkeypatch.setattr(ViolationSolver, "_solve", leaving_traces)
    outcome = needs_of(pair(150, unit("near", "b", 100, 50)), network="ac", security=NO_OUTAGES)
    assert listed(outcome) == {}
    assert column(outcome, "dispatch", "p_mw") == pytest.approx({"far": 120, "near": 30}, abs=0.1)
