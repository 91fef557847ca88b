"""Where sizes, stores and limits meet outages, lives, needs and planned years."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import gridhorizon
from gridhorizon.models.algorithms.solvers.interior import InteriorSolver
from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.errors import InputError
from gridhorizon.models.features.registry import FEATURES
from gridhorizon.models.operation.checking.ac_state import AcSolver
from gridhorizon.models.operation.states.build import build_grid
from gridhorizon.models.operation.states.state import StateModel
from gridhorizon.models.physics.solved import SolvedState
from support import built, bus, line, make_case, make_study, solve, unit
from support.cases import PLAIN_STUDY, day_of, store
from support.realistic import Problem


@pytest.mark.parametrize("by_period", [[], [{"period": "d1", "storage": "s", "max_level_share": 1}]])
def test_a_full_store_burns_no_surplus_after_an_outage(by_period):
    # One circuit carries 90 of the 100 MW that must run, and the store is full.
    lossy = {"charge_efficiency": 0.5, "discharge_efficiency": 0.5}
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        periods=day_of(1),
        lines=[line("a-b", rating_mva=90, existing=2)],
        generators=[unit("must", "a", 100, 10, p_min_mw=100), unit("dear", "b", 100, 50)],
        storage=[store("s", "a", 100, 10, initial_mwh=10, final_mwh=10, **lossy)],
        storage_periods=by_period,
    )
    outcome = solve(case, commitment="always", security={"outages": "lines"})
    assert outcome.status == "infeasible"
    assert "surplus of 10 MW" in outcome.message


def test_an_asset_enters_between_modelled_years_to_be_gone_before_a_ceiling():
    bridge = unit("bridge", "a", 100, 10, build_cost=10, earliest_year=2, lifetime_years=6, technology="gas")
    case = make_case(
        buses=[bus("a", 100)],
        generators=[
            unit("old", "a", 100, 10, retire_year=5),
            bridge,
            unit("clean", "a", 100, 1, build_cost=10, earliest_year=9),
        ],
        capacity_limits=[{"limit": "out", "technology": "gas", "from_year": 9, "max_mw": 0}],
    )
    outcome = solve(case, years=[1, 5, 9])
    assert built(outcome)["bridge"] in ([2], [3])
    assert outcome.objective == approx(8 * 1000 + 100 + 2 * 10)


def test_needs_say_that_they_start_from_the_cheapest_commitment():
    units = [unit("x", "a", 100, 10, cost_per_h=500), unit("y", "a", 100, 20, cost_per_h=500)]
    case = make_case(buses=[bus("a", 100)], periods=day_of(1, 1), generators=units)
    keys = {"security": {"outages": "generators"}, "flexibility": {"unit_commitment": True}}
    outcome = solve(case, kind="needs", **keys)
    assert any("cheapest dispatch" in warning for warning in outcome.details["warnings"])


def test_a_planned_year_whose_mean_sizes_would_hide_an_outage_is_refused(tmp_path):
    pd.DataFrame([bus("a", 150)]).to_csv(tmp_path / "buses.csv", index=False)
    gas = unit("gas", "a", 100, 10, existing=1, max_new=3, divisible=1, build_cost=1)
    pd.DataFrame([gas]).to_csv(tmp_path / "generators.csv", index=False)
    later = [{"kind": "secure-dispatch", "network": "dc", "security": {"outages": "generators"}}]
    study = {"case": str(tmp_path), "network": "dc", "operating_studies": later}
    with pytest.raises(InputError, match="'gas' has existing assets beside a divisible plant"):
        gridhorizon.run(study, out=tmp_path / "run", cache=False, direct=True)


def test_a_trace_of_power_in_an_unbuilt_store_does_not_fail_the_ac_check():
    case = make_case(
        buses=[bus("a", 50)],
        periods=day_of(2),
        generators=[unit("gas", "a", 100, 10)],
        storage=[store("s", "a", 1000, 1000, existing=0, max_new=5, divisible=1, build_cost=1e12)],
    )
    study = make_study(network="linear-ac")
    points = operating_points(case, study)
    linear = StateModel(build_grid(case, study), study, points)
    values = linear.template.program(linear.parameters(points[0])).start.copy()
    values[linear.inputs], values[linear.template.columns("p")] = 0.0, 0.5
    for name in (name for feature in FEATURES for name in feature.scheduled):
        values[linear.template.columns(name)] = 3e-7
    state = SolvedState(points[0].labels, linear.parameters(points[0]), values, np.zeros(0))
    [checked] = AcSolver(case, linear, points)(([state], Deadline()))
    assert checked.passed


def test_the_bound_is_tight_when_a_unit_with_a_quadratic_cost_is_off():
    # 100 MW at 10 per MWh for an hour; the other unit costs more at no load than all of that.
    off = unit("off", "a", 300, 5, p_min_mw=30, cost_per_h=1e5, cost_per_mw2h=0.1)
    case = make_case(buses=[bus("a", 100)], periods=day_of(1), generators=[unit("on", "a", 200, 10), off])
    study = make_study(flexibility={"unit_commitment": True})
    points = operating_points(case, study)
    model = StateModel(build_grid(case, study), study, points)
    program = model.template.program(model.parameters(points[0]))
    found = InteriorSolver(program).solve(program, Deadline())
    assert found.bound == approx(found.objective, rel=1e-6)


def test_slips_that_would_leave_a_rule_without_effect_are_warned_of(tmp_path):
    tables = {
        "buses": [bus("a", 50)],
        "generators": [unit("gas", "a", 100, 10)],
        "build_rules": [{"rule": "keep", "asset": "gas", "at_most": 1}],
    }
    result = Problem(tables, PLAIN_STUDY | {"policy": {"co2_cap_t": 10}}).run(tmp_path)
    warnings = " ".join(result.summary["warnings"])
    assert "policy.co2_cap_t has no effect" in warnings
    assert "'gas' has no max_new" in warnings


def test_needs_say_that_they_ignore_a_co2_cap():
    case = make_case(buses=[bus("a", 50)], generators=[unit("gas", "a", 100, 10, co2_t_per_mwh=1)])
    outcome = solve(case, kind="needs", policy={"co2_cap_t": 10})
    assert "limits on a whole year: policy.co2_cap_t" in " ".join(outcome.details["warnings"])
