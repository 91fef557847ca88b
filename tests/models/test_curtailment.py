"""Curtailment against hand calculations and PYPOWER."""

import math

import numpy as np
import pytest
from pypower.api import makeYbus

from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.operation.security.outages import OutageList
from gridhorizon.models.studies.checks import check_solvable
from gridhorizon.models.studies.curtailment.model import Curtailed, Curtailer
from gridhorizon.tasks.inputs.load import load_inputs
from support.cases import bus, line, make_case, make_study, period, unit
from support.powerflow import confirm, state_of, to_ppc
from support.solving import column, outcome_of


class Raw(Runtime):
    """Keeps each weight's own answers, from before the best is chosen."""

    def batches(self, worker, jobs):
        self.answers = super().batches(worker, jobs)
        return self.answers


def solve(case, study, runtime=None):
    check_solvable(case, study)
    return outcome_of(case, study, runtime)


def curtail(case, outages, runtime=None, **keys):
    study = make_study(kind="curtailment", network="ac", security={"outages": outages}, curtailment=keys)
    return solve(case, study, runtime)


def two_buses(interruptible_mw=40, rating_mva=math.nan, **tables):
    """100 MW at unity power factor, fed from 1 pu through two circuits of 0.2 pu."""
    contract = {"interruptible_mw": interruptible_mw, "interruption_price_per_mwh": 0.01}
    return make_case(
        buses=[bus("a", v_min_pu=1, v_max_pu=1), bus("b", 100, v_min_pu=0.8, **contract)],
        lines=[line("a-b", 0.2, existing=2, rating_mva=rating_mva)],
        **{"generators": [unit("G", "a", 200, 10)]} | tables,
    )


def v_squared(x_pu, p_pu):
    """The upper root of V⁴ − V² + (xP)² = 0."""
    return (1 + math.sqrt(1 - 4 * (x_pu * p_pu) ** 2)) / 2


def by_hand(p_pu):
    return 0.2 * p_pu / v_squared(0.2, p_pu)


def test_two_buses_match_the_indicator_by_hand():
    # The indicator's slope is x / (V² √(1 − 4x²P²)), and the cost's is 1, so this weight stops at 80 MW.
    between = 1 / (1 + 0.2 / v_squared(0.2, 0.8) / math.sqrt(1 - 4 * 0.16**2))
    outcome = curtail(two_buses(), ["a-b"], weights=[0, between, 1])
    curve, buses = outcome.tables["curve"], outcome.tables["curtailment"]
    assert outcome.status == "optimal"
    assert list(buses["curtailed_mw"]) == pytest.approx([0, 20, 40], abs=0.01)
    assert list(curve["cost_per_h"]) == pytest.approx([0, 0.2, 0.4], abs=1e-4)
    assert list(curve["indicator"]) == pytest.approx([by_hand(p) for p in (1, 0.8, 0.6)], abs=2e-5)
    assert list(buses["indicator_after"]) == list(curve["indicator"])
    assert list(buses["self_impedance_pu"]) == pytest.approx([0.2] * 3)
    assert list(buses["indicator_before"]) == pytest.approx([0.2 / v_squared(0.1, 1)] * 3)


def test_a_lost_unit_no_longer_grounds_the_network():
    case = two_buses(generators=[unit("G", "a", 200, existing=3)])
    outcome = curtail(case, [["G", "a-b"]], source_reactance_pu=0.2)
    assert column(outcome, "curtailment", "self_impedance_pu") == pytest.approx({"b": 0.2 + 0.2 / (2 * 2)})


def test_a_case_with_no_contracts_curtails_on_the_studys_terms():
    case = two_buses(0, periods=[period("peak", 2), period("night", 3, 0.5)])
    outcome = curtail(case, ["a-b"], weights=0.999, max_share=0.25, price_per_mwh=0.02)
    assert list(outcome.tables["curtailment"]["curtailed_mw"]) == pytest.approx([25, 25], abs=1e-3)
    hourly = [0.999 * by_hand(p) + 0.001 * 0.5 for p in (0.75, 0.25)]
    assert outcome.objective == pytest.approx(2 * hourly[0] + 3 * hourly[1], rel=1e-5)


def test_with_nothing_to_curtail_the_indicator_is_still_found():
    outcome = curtail(two_buses(0), ["a-b"], weights=1, max_share=0)
    assert outcome.objective == pytest.approx(by_hand(1))


def test_an_outage_that_no_curtailment_survives_is_explained():
    outcome = curtail(two_buses(10, rating_mva=60), ["a-b"], weights=[0.1, 0.9])
    assert (outcome.status, outcome.objective) == ("infeasible", None)
    assert outcome.details["security"]["not_survived"] == ["a-b"]
    assert list(outcome.tables["curve"]["status"]) == ["infeasible"] * 2
    for words in ("after the outage of a-b", "bus b", "line a-b"):
        assert words in outcome.message


def test_the_other_outages_are_still_solved():
    case = two_buses(10, rating_mva=60, generators=[unit("G", "a", 200, existing=2)])
    outcome = curtail(case, ["a-b", "G"])
    assert list(outcome.tables["curve"]["status"]) == ["infeasible", "solved"]
    assert "after the outage of a-b" in outcome.message
    assert set(outcome.tables["curtailment"]["outage"]) == {"G"}


def test_a_weight_that_was_not_solved_is_not_called_optimal():
    class LosesTheLast(Runtime):
        def batches(self, worker, jobs):
            return [*super().batches(worker, jobs)[:-1], [Curtailed(None, math.nan, 0)]]

    outcome = curtail(two_buses(), ["a-b"], LosesTheLast(), weights=[0, 1])
    assert outcome.status == "feasible"
    assert list(outcome.tables["curve"]["status"]) == ["solved", "borrowed"]


def test_a_network_that_needs_curtailment_when_intact_says_so():
    outcome = curtail(two_buses(generators=[unit("G", "a", 80)]), ["a-b"], weights=0)
    assert "cheapest curtailment" in outcome.details["warnings"][0]
    before = column(outcome, "curtailment", "indicator_before")
    assert before == pytest.approx({"b": 0.2 / v_squared(0.1, 0.8)}, rel=1e-5)


@pytest.mark.parametrize("reactance", [0, 0.2])
def test_self_impedances_match_pypowers_admittance_matrix(reactance):
    lost = ["G5", "23-24"]
    inputs = load_inputs(
        "curtailment118", {"security.outages": [lost], "curtailment.source_reactance_pu": reactance}
    )
    lines = inputs.case["lines"]
    case = inputs.case.replacing(lines=lines.assign(shift_deg=10.0 * (lines["line"] == "8-5")))
    curtailer = Curtailer(case, inputs.study, operating_points(case, inputs.study))
    ((outage,),) = OutageList(curtailer.model.grid, inputs.study, output_matters=False).in_year.values()

    ppc = to_ppc(case, without=lost)
    ppc["bus"][:, 0] -= 1
    ppc["branch"][:, :2] -= 1
    admittance = makeYbus(100.0, ppc["bus"], ppc["branch"])[0].toarray()
    for row in ppc["gen"]:
        at, rating_pu = int(row[0]) - 1, np.abs(row[[3, 4, 8]]).max() / 100
        admittance[at, at] += rating_pu / (1j * (reactance or 1e-12))
    expected = np.abs(np.linalg.inv(admittance).diagonal())
    assert curtailer.parameters((0, outage))["impedance"] == pytest.approx(expected, abs=1e-9)


@pytest.fixture(scope="module", params=["curtailment30", "curtailment118"])
def example(request):
    inputs, runtime = load_inputs(request.param), Raw()
    return inputs, solve(inputs.case, inputs.study, runtime), [one for (one,) in runtime.answers]


@pytest.mark.slow
def test_along_a_curve_the_cost_never_falls_and_the_indicator_never_rises(example):
    _, outcome, raw = example
    curve = outcome.tables["curve"]
    assert outcome.status == "optimal" and curve["weight"].is_monotonic_increasing
    for points in (raw, list(curve.itertuples())):
        cost, indicator = np.array([(one.cost_per_h, one.indicator) for one in points]).T
        assert np.diff(cost).min() > -1e-5 and np.diff(indicator).max() < 1e-7
        assert cost[-1] > 1.01 * cost[0] and indicator[-1] < 0.995 * indicator[0]


@pytest.mark.slow
def test_a_power_flow_confirms_each_curtailed_state(example):
    inputs, outcome, _ = example
    buses = inputs.case["buses"].set_index("bus")
    for point in outcome.tables["curve"].itertuples():
        state = state_of(outcome.tables, "outage_", weight=point.weight)
        flow = confirm(inputs.case, state, without=inputs.study.security.outages)
        assert flow.violations(rating_column=7) == {}
        curtailed = state["demand"]["interrupted_mw"]
        assert curtailed.between(-1e-4, buses["interruptible_mw"] + 1e-4).all()
        assert point.cost_per_h == pytest.approx((curtailed * buses["interruption_price_per_mwh"]).sum())

        loads = outcome.tables["curtailment"].query("weight == @point.weight").set_index("bus")
        assert list(loads.index) == list(buses.index[buses["p_mw"] > 0])
        served = np.hypot(*flow.ppc["bus"][:, 2:4].T) / 100 / flow.voltages["v_pu"] ** 2
        expected = loads["self_impedance_pu"] * served[loads.index]
        assert list(loads["indicator_after"]) == pytest.approx(list(expected), abs=1e-6)
        assert point.indicator == pytest.approx(expected.max(), abs=1e-6)
