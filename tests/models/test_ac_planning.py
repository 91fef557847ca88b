"""Planning under exact AC: the bound from its relaxation, and the plan, beside brute force and PYPOWER."""

import math
from itertools import combinations
from random import Random

import pytest

from support import built, bus, line, make_case, make_study, solve, unit
from support.ac_oracle import AcOracle
from support.invariants import faults_of
from support.realistic import EXACT_AC, Problem, realistic_problem
from support.seeded import seeded_problem
from support.solving import Recorder


def meshed_problem(seed):
    """A ring of three to five buses with cheap power at one, and three candidates."""
    random = Random(seed)
    between, names = random.uniform, "abcde"[: 3 + seed % 3]

    def circuit(name, **columns):
        x = between(0.05, 0.3)
        data = {"r_pu": x * between(0.02, 0.3), "b_pu": between(0, 0.08), "rating_mva": between(45, 100)}
        if random.random() < 0.3:
            data |= {"tap_ratio": between(0.97, 1.03), "shift_deg": between(-3, 3)}
        return line(name, x, **data | columns)

    def generator(name, at, size, price, **columns):
        limits = {"q_min_mvar": -0.4 * size, "q_max_mvar": 0.5 * size, "cost_per_mw2h": between(0, 0.03)}
        return unit(name, at, size, price * between(0.8, 1.2), **limits, **columns)

    lines = [circuit(f"{one}-{other}") for one, other in zip(names, names[1:] + "a", strict=True)]
    lines[0] |= {"max_new": 1, "build_cost": between(1e6, 2e7)}
    route = "-".join(random.sample(random.choice(list(combinations(names, 2))), 2))
    lines.append(circuit(f"{route}-2", build_cost=between(1e6, 2e7)))
    load_mw = 130 / (len(names) - 1)
    case = make_case(
        buses=[bus("a"), *(bus(name, load_mw * between(0.7, 1.3), between(2, 15)) for name in names[1:])],
        lines=lines,
        generators=[
            generator("cheap", "a", 300, 20),
            generator("dear", names[-1], 50, 70),
            generator("new", names[len(names) // 2], 70, 40, build_cost=between(5e6, 2e7)),
        ],
    )
    keys = {"years": [2030, 2031], "end_year": 2035, "demand_growth": {"p": between(0.1, 0.35)}}
    return case, make_study(
        **keys, network="ac", commitment="always", hours_per_year=8760, discount_rate=0.07
    )


def check_against_enumeration(seed):
    case, study = meshed_problem(seed)
    outcome, oracle = solve(case, study, gap=1e-4), AcOracle(case, study)
    assert math.isfinite(cheapest := oracle.optimum())
    assert outcome.lower_bound <= cheapest * (1 + 1e-7)
    assert outcome.objective == pytest.approx(cheapest, rel=1e-3)
    assert outcome.objective == pytest.approx(oracle.cost(built(outcome)), rel=1e-5)
    assert (outcome.status == "optimal") == (outcome.gap <= 1e-4)
    assert outcome.status == "optimal" or "relaxation of AC is not tight" in outcome.message
    return outcome


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 2])
def test_the_bound_is_under_every_plan_and_the_plan_is_the_cheapest(seed):
    assert check_against_enumeration(seed).details["local"] is False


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
    """At unity power factor a line delivers V·sqrt(E² - V²)/x, which is under 130 MW within any usual limits."""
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
