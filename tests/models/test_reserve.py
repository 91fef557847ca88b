"""Regulation reserve, against the paper, hand calculations, PYPOWER and a plain linear program."""

import numpy as np
import pytest
from scipy.optimize import linprog

from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.studies.base_case import BaseCase
from gridhorizon.models.studies.checks import check_solvable
from gridhorizon.models.studies.reserve.sensitivity import flow_sensitivities
from gridhorizon.tasks.inputs.load import load_inputs
from support.cases import bus, line, make_case, make_study, period, unit
from support.powerflow import confirm, power_flow, state_of, to_ppc
from support.solving import column, outcome_of


def run(case, study):
    check_solvable(case, study)
    return outcome_of(case, study)


def run_example(name, method="exact", outages="all"):
    inputs = load_inputs(name, {"reserve.method": method, "security.outages": outages})
    return inputs.case, run(inputs.case, inputs.study)


def size(case, method="exact", outages="lines", **keys):
    security = {"outages": outages}
    return run(case, make_study(kind="reserve", reserve={"method": method}, security=security, **keys))


def bids(up, down):
    return {"reserve_up_price_per_mw": up, "reserve_down_price_per_mw": down}


def values(outcome, name, table="reserves", **where):
    return list(column(outcome, table, name, **where).values())


def corridor(circuits=2, b_mw=100, a_columns=None, **tables):
    """Cheap power reaches a load of 100 MW over circuits of 60 MW."""
    return make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", rating_mva=60, existing=circuits)],
        generators=[
            unit("A", "a", 200, 10, **bids(1, 3) | (a_columns or {})),
            unit("B", "b", b_mw, 20, **bids(9, 9)),
            unit("C", "b", 15, 50, **bids(2, 2)),
        ],
        **tables,
    )


@pytest.mark.parametrize(
    ("name", "printed_mw", "tolerance_mw"),
    [("reserve5", [57.338, 67.703, 25.977], 0.2), ("reserve14", [39.822, 41.504, 86.448, 47.564, 45], 0.1)],
)
def test_the_energy_dispatch_is_that_of_tables_4_and_13(name, printed_mw, tolerance_mw):
    _, outcome = run_example(name, outages="none")
    assert values(outcome, "p_mw", "dispatch") == pytest.approx(printed_mw, abs=tolerance_mw)
    assert outcome.details["reserve_cost"] == 0


def assert_reserves_cover_real_states(case, outcome, limit_mw):
    held, outages = outcome.tables["reserves"].set_index("generator"), outcome.tables["outages"]
    for name in outages.loc[outages["status"] == "survived", "outage"]:
        solved = confirm(case, state_of(outcome.tables, "outage_", outage=name), without=name.split(" + "))
        assert solved.flows[["p_from_mw", "p_to_mw"]].abs().max().max() <= limit_mw + 1e-3
        assert {limit for _, limit in solved.violations()} <= {"mva"}
        move = (solved.dispatch["p_mw"] - held["p_mw"]).fillna(0)
        assert (move <= held["up_mw"] + 1e-3).all()
        assert (-move <= held["down_mw"] + 1e-3).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "survived", "limit_mw"), [("reserve5", 8, 60), ("reserve14", 23, 50)])
def test_only_the_loss_of_g3_is_not_survived(name, survived, limit_mw):
    case, outcome = run_example(name)
    outages = outcome.tables["outages"].set_index("outage")
    assert outcome.status == "optimal"
    assert outcome.details["security"]["not_survived"] == ["G3"]
    assert "G3" in outcome.message
    assert outages.loc["G3", "shed_mw"] > 1
    assert (outages["status"] == "survived").sum() == survived
    assert_reserves_cover_real_states(case, outcome, limit_mw)


def test_the_loss_of_g1_gives_table_5():
    _, outcome = run_example("reserve5", outages=["G1"])
    assert values(outcome, "p_mw", "regulation") == pytest.approx([0, 100, 51.2], abs=0.05)


def test_sensitivities_match_finite_differences_of_a_power_flow():
    inputs = load_inputs("reserve14", {})
    lines = inputs.case["lines"].copy()
    lines.loc[lines["line"] == "4-7", ["tap_ratio", "shift_deg"]] = 0.97, 2.0
    case = inputs.case.replacing(lines=lines, buses=inputs.case["buses"].assign(shunt_mw=1, shunt_mvar=3))
    ppc = to_ppc(case)
    ppc["bus"][1:, 1], ppc["gen"], ppc["gen_name"] = 1, ppc["gen"][:1], ["G1"]
    ppc["bus"][:, 2:4] /= 2
    injection = np.zeros((14, 1))
    injection[[3, 12], 0] = 1.0, -0.6

    def flows_with(load_column, step):
        buses = ppc["bus"].copy()
        buses[:, load_column] -= step * injection[:, 0]
        return power_flow(ppc | {"bus": buses}).ppc["branch"][:, 11 + load_column]

    grid = BaseCase(case, inputs.study, operating_points(case, inputs.study)).model.grid
    v, angle_deg = power_flow(ppc).voltages.to_numpy().T
    ours = flow_sensitivities(grid, np.ones(20, bool), v, np.radians(angle_deg), injection)
    for found, load_column in zip(ours, (2, 3), strict=True):
        slopes = (flows_with(load_column, 0.01) - flows_with(load_column, -0.01)) / 0.02
        assert found[:, 0] == pytest.approx(slopes, abs=1e-5)


def test_the_sensitivity_method_is_exact_for_units_and_reports_its_error_for_lines():
    _, outcome = run_example("reserve5", "sensitivity", ["G2", "3-4"])
    _, exact = run_example("reserve5", "exact", ["3-4"])
    errors = outcome.tables["sensitivity_errors"].set_index("outage")
    assert errors.loc["G2", "error_mw"].abs().max() < 1e-3
    assert list(errors.loc["3-4", "exact_p_mw"]) == pytest.approx(values(exact, "p_mw", "regulation"))
    largest = outcome.details["sensitivity"]["largest_error_mw"]
    assert largest == errors["error_mw"].abs().max() > 10
    assert f"{largest:.2f} MW" in outcome.message


def test_eq_20_passes_on_only_half_the_flow_of_one_of_two_circuits():
    """The other circuit is thought to carry 3/4 of the transfer, so 80 MW seems to fit where 60 MW does."""
    outcome = size(corridor(), "sensitivity", network="ac", flow_limit="mw")
    assert values(outcome, "down_mw") == pytest.approx([20, 0, 0], abs=0.2)
    assert outcome.details["sensitivity"]["largest_error_mw"] == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("method", ["exact", "sensitivity", "joint"])
def test_no_outages_need_no_reserve(method):
    outcome = size(corridor(), method, "none", network="ac", flow_limit="mw")
    assert outcome.objective == pytest.approx(1000, abs=1e-2)


def test_two_steps_by_hand():
    outcome = size(corridor())
    assert values(outcome, "up_mw") == pytest.approx([0, 25, 15])
    assert values(outcome, "down_mw") == pytest.approx([40, 0, 0])
    assert outcome.objective == pytest.approx(1000 + 40 * 3 + 25 * 9 + 15 * 2)


@pytest.mark.parametrize("hours", [1, 5])
def test_joint_optimisation_by_hand(hours):
    """Running B in place of A costs 10 a MW: less than their reserves (3 + 9), more than A's and C's."""
    outcome = size(corridor(periods=[period("p", hours)]), "joint")
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(hours * (750 + 500 + 15 * 3 + 15 * 2))
    assert outcome.lower_bound == pytest.approx(outcome.objective)
    assert values(outcome, "p_mw") == pytest.approx([75, 25, 0])
    assert values(outcome, "up_mw") == pytest.approx([0, 0, 15])
    assert values(outcome, "down_mw") == pytest.approx([15, 0, 0])
    assert values(outcome, "up_price_per_mw") == pytest.approx([0, 10 - 3, 10 - 3])
    assert values(outcome, "down_price_per_mw") == pytest.approx([3, 0, 0])
    assert values(outcome, "price_per_mwh", "prices") == pytest.approx([10, 20])


def test_free_reserve_is_not_held_beyond_need():
    outcome = size(corridor(a_columns=bids(0, 0)), "joint", network="ac", flow_limit="mw")
    assert (values(outcome, "up_mw")[0], values(outcome, "down_mw")[0]) == pytest.approx((0, 40), abs=1e-2)


@pytest.mark.parametrize("method", ["exact", "joint"])
def test_the_least_shedding_by_hand(method):
    outages = size(corridor(b_mw=10), method).tables["outages"]
    assert list(outages["status"]) == ["not survived"]
    assert list(outages["shed_mw"]) == pytest.approx([100 - 60 - 10 - 15])


def test_joint_optimisation_survives_what_the_energy_dispatch_cannot():
    case = corridor(a_columns={"redispatch_mw": 5})
    assert size(case).details["security"]["not_survived"] == ["a-b"]
    assert values(size(case, "joint"), "p_mw") == pytest.approx([65, 35, 0])


def test_each_period_has_its_own_requirement():
    case = corridor(periods=[period("night", 8, 0.5), period("day", 12, 0.7), period("peak", 4)])
    outcome = size(case)
    down = [values(outcome, "down_mw", period=name)[0] for name in ("night", "day", "peak")]
    assert down == pytest.approx([0, 10, 40])
    assert outcome.objective == pytest.approx(8 * 500 + 12 * 750 + 4 * 1375)
    assert size(case, "joint").objective == pytest.approx(8 * 500 + 12 * 750 + 4 * 1325)


def test_double_outages_by_hand():
    outcome = size(corridor(circuits=3), outages=["a-b", ["a-b", "a-b"], ["A", "B"]])
    assert values(outcome, "up_mw", "regulation", outage="a-b") == pytest.approx([0, 0, 0])
    assert values(outcome, "up_mw") == pytest.approx([0, 25, 15])
    assert outcome.tables["outages"].set_index("outage").loc["A + B", "shed_mw"] == pytest.approx(85)


def test_a_load_that_cannot_be_served_is_infeasible():
    assert size(corridor(circuits=1, b_mw=10)).status == "infeasible"


def test_joint_optimisation_under_ac():
    case, joint = run_example("reserve5", "joint")
    assert joint.objective < run_example("reserve5")[1].objective
    assert joint.details["security"]["not_survived"] == ["G3"]
    assert (joint.tables["reserves"][["up_mw", "down_mw"]] >= 0).all().all()
    assert_reserves_cover_real_states(case, joint, 60)


ENDS = [(0, 1), (1, 2), (2, 3), (3, 0), (0, 2)]


def least_joint_cost(load, x, rating, cost, up, down):
    """Eqs. 1-2 written out, with a unit of 150 MW at each bus. Columns: up, down, each state's outputs."""
    incidence = np.array([np.eye(4)[start] - np.eye(4)[end] for start, end in ENDS])
    pick = np.eye(48).reshape(12, 4, 48)
    rows, limits = [], []
    for state, present in enumerate([np.ones(9), *(1 - np.eye(9))], start=2):
        admittance = (present[:5] / x)[:, None] * incidence
        factors = admittance @ np.linalg.pinv(incidence.T @ admittance)
        move = present[5:, None] * (pick[state] - pick[2])
        rows += [factors @ pick[state], -factors @ pick[state], move - pick[0], -move - pick[1], pick[state]]
        limits += [rating + factors @ load, rating - factors @ load, np.zeros(8), 150 * present[5:]]
    prices = np.concatenate([up, down, cost, np.zeros(36)])
    found = linprog(prices, np.vstack(rows), np.concatenate(limits), pick[2:].sum(axis=1), [load.sum()] * 10)
    assert found.success
    return found.fun


@pytest.mark.parametrize("seed", range(6))
def test_joint_optimisation_is_least_and_never_dearer_than_two_steps(seed):
    draw = np.random.default_rng(seed).uniform
    load, x, rating = draw(10, 50, 4), draw(0.1, 0.3, 5), draw(40, 70, 5)
    cost, up, down = draw(10, 40, 4), draw(1, 15, 4), draw(1, 15, 4)
    case = make_case(
        buses=[bus(str(k), load[k]) for k in range(4)],
        lines=[line(f"{i}-{j}", x[k], rating_mva=rating[k]) for k, (i, j) in enumerate(ENDS)],
        generators=[unit(f"G{k}", str(k), 150, cost[k], **bids(up[k], down[k])) for k in range(4)],
    )
    joint = size(case, "joint", "all").objective
    assert joint == pytest.approx(least_joint_cost(load, x, rating, cost, up, down))
    assert joint <= size(case, "exact", "all").objective * (1 + 1e-9)
