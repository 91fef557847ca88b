"""Planning under exact AC: the bound from its relaxation, and the plan, beside brute force and PYPOWER."""

import math

import pytest

from support import built, bus, line, make_case, solve, unit
from support.ac_oracle import AcOracle, meshed_problem
from support.invariants import faults_of
from support.realistic import EXACT_AC, Problem, realistic_problem
from support.seeded import seeded_problem
from support.solving import Recorder


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_the_bound_is_under_every_plan_and_the_plan_is_the_cheapest(seed):
    case, study = meshed_problem(seed)
    outcome, oracle = solve(case, study, gap=1e-4), AcOracle(case, study)
    assert math.isfinite(cheapest := oracle.optimum())
    assert outcome.lower_bound <= cheapest * (1 + 1e-7)
    assert outcome.objective == pytest.approx(cheapest, rel=1e-3)
    assert outcome.objective == pytest.approx(oracle.cost(built(outcome)), rel=1e-5)
    assert (outcome.status == "optimal") == (outcome.gap <= 1e-4)
    assert outcome.status == "optimal" or "relaxation of AC is not tight" in outcome.message
    assert outcome.details["local"] is False


@pytest.mark.slow
def test_every_cut_holds_at_every_plan_under_exact_ac():
    case, study = meshed_problem(4)
    study, recorder = study.model_copy(update={"years": [2030]}), Recorder()
    solve(case, study, runtime=recorder, gap=1e-6)
    oracle, cuts = AcOracle(case, study), [cut for one in recorder.evaluations for cut in one.cuts]
    assert len(cuts) > 3
    for plan in oracle.plans():
        new = {name: len(years) for name, years in plan.items()}
        if math.isfinite(cost := oracle.operating_cost(2030, new) / 8760):
            for cut in cuts:
                assert cut.at(list(new.values())) <= (cost * (1 + 1e-7) if cut.bounds_cost else 1e-7)


def radial(load_mw, **columns):
    return make_case(
        buses=[bus("a"), bus("b", load_mw)],
        lines=[line("a-b", 0.5, rating_mva=500, **columns)],
        generators=[unit("g", "a", 500, 10)],
    )


def test_a_load_beyond_the_nose_of_a_line_is_proved_infeasible():
    """At unity power factor a line delivers V·sqrt(E² - V²)/x: under 130 MW here."""
    outcome = solve(radial(150), network="ac")
    assert outcome.status == "infeasible"
    assert "so exact AC has none" in outcome.message
    assert "bus b is short" in outcome.message


@pytest.mark.parametrize("solver", [None, "ipopt"])
def test_the_relaxation_of_a_radial_line_is_tight(solver):
    outcome = solve(radial(60, r_pu=0.05), kind="opf", network="ac", ac_bound=True, solver=solver, gap=1e-6)
    local = solve(radial(60, r_pu=0.05), kind="opf", network="ac")
    assert (outcome.status, local.lower_bound) == ("optimal", None)
    assert outcome.lower_bound == pytest.approx(local.objective, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["highs", "cbc", "bonmin"])
def test_any_solver_can_take_the_master(solver):
    case, study = meshed_problem(0)
    assert solve(case, study, solver=solver, gap=0.02).objective == pytest.approx(
        solve(case, study, gap=0.02).objective, rel=0.02
    )


@pytest.mark.slow
def test_unconnected_buses_and_odd_branches_keep_the_bound_under_bonmins_plan():
    case, study = seeded_problem(2, "real branches", "angle limits", network="ac", years=[2030], gap=1e-3)
    benders, bonmin = (solve(case, study, method=method) for method in ("gbd", "monolithic"))
    assert benders.objective <= bonmin.objective * (1 + 1e-3)
    assert bonmin.lower_bound == pytest.approx(benders.lower_bound)
    assert benders.lower_bound <= bonmin.objective


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 6])
def test_a_plan_with_every_feature_passes_the_audit_from_a_cold_or_warm_cache(tmp_path, seed):
    problem = realistic_problem(seed, **EXACT_AC | {"time_limit_s": None})
    cold = problem.run(tmp_path / "cold", cache=tmp_path / "cache")
    assert cold.summary["status"] == "optimal"
    assert [str(one) for one in faults_of(cold)] == []
    if seed == 1:
        warm = Problem(problem.tables, problem.study | {"gap": 2e-3}).run(
            tmp_path / "warm", tmp_path / "cache"
        )
        assert warm.summary["cache_hits"]
        assert warm.summary["objective"] == pytest.approx(cold.summary["objective"], rel=2e-3)
        assert warm.summary["lower_bound"] <= cold.summary["objective"]


def test_a_unit_that_is_partly_on_has_that_part_of_its_mva(method):
    """Its cost at no load follows |S|/100, which is 0.5."""
    limits = {"q_min_mvar": -60, "q_max_mvar": 60, "s_max_mva": 100}
    case = make_case(
        buses=[bus("a"), bus("b", 40, 30)],
        lines=[line("a-b", 1e-4), line("a-b-2", build_cost=1e6)],
        generators=[unit("g", "a", 100, 10, cost_per_h=500, **limits)],
    )
    outcome = solve(case, network="ac", method=method, gap=1e-3)
    assert (outcome.status, outcome.objective) == ("optimal", pytest.approx(400 + 250, rel=1e-4))


def test_shifts_that_differ_by_a_whole_turn_are_the_same():
    def cost(shift_deg):
        case = make_case(
            buses=[bus("a"), bus("b", 150)],
            lines=[
                line("a-b", rating_mva=100, shift_deg=-30),
                line("a-b-2", rating_mva=100, shift_deg=shift_deg, build_cost=1),
            ],
            generators=[unit("cheap", "a", 200, 10), unit("dear", "b", 200, 100)],
        )
        return solve(case, network="ac", gap=1e-4).objective

    assert [cost(-30), cost(330)] == pytest.approx([1501, 1501], rel=1e-5)


def test_voltages_may_have_no_lower_limit():
    case = radial(60, r_pu=0.05)
    case = case.replacing(buses=case["buses"].assign(v_min_pu=0))
    assert solve(case, kind="opf", network="ac", ac_bound=True, gap=1e-5).status == "optimal"


def test_the_verdict_names_units_that_relaxed_commitment_runs_below_their_minimum():
    def message(p_min_mw):
        case = radial(60)
        case = case.replacing(generators=case["generators"].assign(p_min_mw=p_min_mw))
        return solve(case, network="ac").details["ac_check"]["message"]

    assert ["run g below p_min_mw" in message(p_min_mw) for p_min_mw in (50, 70)] == [False, True]
