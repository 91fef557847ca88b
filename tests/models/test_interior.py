"""The path of large networks, on cases small enough for the oracle: cones, heuristics, yearly masters."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from gridhorizon.models.algorithms.benders import master
from gridhorizon.models.algorithms.benders.primal import evaluate
from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.algorithms.benders.subproblem import Question
from gridhorizon.models.algorithms.programs.program import Rows
from gridhorizon.models.algorithms.solvers import highs, interior, workbench
from gridhorizon.models.algorithms.solvers.cones import ConicSolution
from gridhorizon.models.algorithms.solvers.solution import Deadline, Solution
from gridhorizon.models.algorithms.solvers.workbench import Workbench
from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.errors import UndecidedError
from gridhorizon.models.studies.expansion.model import Expansion
from support import built, bus, line, make_case, seeded_problem, solve, unit
from support.mixed import mixed_problem
from support.oracle import Oracle


@pytest.fixture(autouse=True)
def every_network_is_large(monkeypatch):
    monkeypatch.setattr(workbench, "_MOST_LOSSES_FOR_SIMPLEX", 0)


def lossy(seed, network, **keys):
    return seeded_problem(seed, "real branches", "quadratic costs", network=network, losses=True, **keys)


@pytest.mark.parametrize(("seed", "network"), [(1, "dc"), (2, "linear-ac"), (3, "linear-ac")])
def test_every_cut_holds_at_every_plan_and_touches_at_its_own(seed, network):
    case, study = lossy(seed, network, years=[2030])
    expansion, oracle = Expansion(case, study, operating_points(case, study)), Oracle(case, study)
    subproblem, candidates = expansion.problem.couplings[0].subproblem, expansion.model.grid.candidates
    costs, cuts, bench = {}, [], Workbench(None)
    for plan in oracle.plans():
        counts = {name: len(years) for name, years in plan.items()}
        inputs = tuple(float(one.new_number <= counts[one.name]) for one in candidates)
        costs[inputs] = oracle.operating_cost(2030, counts) / study.hours_per_year
    fractions = np.random.default_rng(seed).choice([0, 0.1, 0.6, 1], (8, len(candidates)))
    for inputs in [*costs, *map(tuple, fractions)]:
        found = evaluate(subproblem, Question(np.array(inputs), False, 0.0, Deadline()), bench).evaluation
        cuts += found.cuts
        if inputs in costs:
            assert found.cost_bound == approx(costs[inputs], rel=1e-6)
    working = {inputs: cost for inputs, cost in costs.items() if math.isfinite(cost)}
    assert working
    for inputs, cost in working.items():
        assert all(
            cut.at(np.array(inputs)) <= (cost * (1 + 1e-6) if cut.bounds_cost else 1e-7) for cut in cuts
        )


class JobNames(Runtime):
    def __init__(self):
        self.names = []

    def batches(self, worker, jobs):
        self.names += jobs
        return super().batches(worker, jobs)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "network"), [(1, "dc"), (4, "dc"), (5, "dc"), (2, "linear-ac")])
def test_the_yearly_masters_never_bound_above_the_optimum(seed, network):
    (case, study), runtime = lossy(seed, network, years=[2030, 2031]), JobNames()
    outcome, optimum = solve(case, study, runtime=runtime), Oracle(case, study).optimum()
    assert any(name.startswith("master of year 2031") for name in runtime.names)
    assert outcome.status == "optimal"
    assert outcome.objective == approx(optimum, rel=1e-5)
    assert outcome.tables["iterations"]["lower_bound"].max() <= optimum * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 4, 9])
def test_mixed_features_with_losses_give_the_monoliths_optimum(seed):
    case, study = mixed_problem(seed, network="dc", losses=True, gap=1e-3)
    case = case.replacing(lines=case["lines"].assign(r_pu=case["lines"]["x_pu"] / 10))
    benders, monolith = (solve(case, study, method=method) for method in ("gbd", "monolithic"))
    assert benders.objective == approx(monolith.objective, rel=1e-3)
    assert benders.lower_bound <= monolith.objective * (1 + 1e-7)
    assert benders.details["every_build_pays"]


def test_a_loss_is_the_exact_square_of_its_flow():
    """Half of the loss 0.02 p² is drawn at each end: p - 0.01 p² = 1.3, per unit."""
    case = make_case(
        buses=[bus("a"), bus("z", 130)], lines=[line("a-z", r_pu=0.02)], generators=[unit("g", "a", 200, 1)]
    )
    flow = (1 - math.sqrt(1 - 4 * 0.01 * 1.3)) / 0.02
    assert solve(case, kind="opf", losses=True).objective == approx(130 + 100 * 0.02 * flow**2, rel=1e-7)


def test_cones_take_over_when_simplex_is_in_trouble(monkeypatch):
    def undecided(*_):
        raise UndecidedError("HiGHS ended with the status 'Unknown'.")

    case, study = seeded_problem(3, "quadratic costs", network="linear-ac", years=[2030], gap=1e-5)
    monkeypatch.setattr(highs.HighsSession, "solve", undecided)
    outcome = solve(case, study)
    assert outcome.status == "optimal"
    assert outcome.objective == approx(Oracle(case, study).optimum(), rel=1e-5)


def test_simplex_takes_over_when_the_cones_are_in_trouble(monkeypatch):
    case, study = lossy(1, "dc", years=[2030], gap=1e-5)
    monkeypatch.setattr(
        interior, "solve_with_clarabel", lambda *_: ConicSolution("unconverged", *np.zeros((4, 0)))
    )
    outcome = solve(case, study)
    assert outcome.status == "optimal"
    assert outcome.objective == approx(Oracle(case, study).cost(built(outcome)), rel=1e-5)


def test_a_subproblem_that_no_method_solves_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(workbench, "_BEYOND_SIMPLEX", 0)
    monkeypatch.setattr(
        interior, "solve_with_clarabel", lambda *_: ConicSolution("unconverged", *np.zeros((4, 0)))
    )
    outcome = solve(*lossy(1, "dc", years=[2030]))
    assert (outcome.status, outcome.objective) == ("failed", None)


def test_a_surplus_that_only_excess_losses_absorb_gets_a_verdict_with_its_bus():
    """The relaxation burns 10 MW on lines that lose about 1, whichever of the 2^12 plans is built."""
    lines = [line(f"a-z-{k}", r_pu=0.01, rating_mva=500, build_cost=1 + k) for k in range(12)]
    case = make_case(
        buses=[bus("a"), bus("z", 100)],
        lines=[line("a-z", r_pu=0.01, rating_mva=500), *lines],
        generators=[unit("g", "a", 200, 1, p_min_mw=110)],
    )
    outcome = solve(case, losses=True, commitment="always")
    assert outcome.status == "infeasible"
    assert "has a surplus of" in outcome.message
    assert "not a proof" in outcome.message
    assert outcome.tables["shortfalls"]["amount"].sum() == approx(-9, abs=0.2)


def test_a_master_in_trouble_is_not_called_infeasible(monkeypatch):
    """With both units committed there would be a surplus, but one alone serves the load."""
    generators = [unit(name, "z", 100, 1, p_min_mw=40) for name in ("g", "h")]
    monkeypatch.setattr(master, "branch", lambda *_: Solution("unconverged"))
    assert (
        solve(make_case(buses=[bus("z", 50)], generators=generators), commitment="yearly").status == "failed"
    )


def test_a_program_keeps_the_order_of_its_entries_whatever_is_done_with_it():
    """Like programs are solved side by side on one pattern, so one that was solved before must not differ."""
    used, fresh = (
        Rows(sparse.csr_array(([2.0, 0.0, 5.0], [2, 1, 0], [0, 3])), np.zeros(1), np.ones(1))
        for _ in range(2)
    )
    abs(used.matrix)
    assert used.matrix.data.tolist() == fresh.matrix.data.tolist() == [5, 0, 2]
