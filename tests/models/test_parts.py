"""A year solved day by day, its budget cuts, and no-good cuts on counts, beside plain solves."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from gridhorizon.models.algorithms.benders import sizing
from gridhorizon.models.algorithms.benders.no_good import NoGood, with_no_goods
from gridhorizon.models.algorithms.benders.primal import evaluate
from gridhorizon.models.algorithms.benders.subproblem import Question
from gridhorizon.models.algorithms.programs.sketch import Sketch
from gridhorizon.models.algorithms.programs.template import Template
from gridhorizon.models.algorithms.solvers import parts, workbench
from gridhorizon.models.algorithms.solvers.dantzig_wolfe import PartSolver
from gridhorizon.models.algorithms.solvers.highs import solve_with_highs
from gridhorizon.models.algorithms.solvers.solution import Deadline, Request
from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.studies.expansion.model import Expansion
from support import Recorder, bus, line, make_case, make_study, solve, unit
from support.cases import day_of, store

CAP = {"policy": {"co2_cap_t": 3e5, "renewable_share": 0.3}}


@pytest.fixture(autouse=True)
def in_parts(monkeypatch):
    monkeypatch.setattr(workbench, "_FEWEST_COLUMNS_IN_PARTS", 0)
    monkeypatch.setattr(parts, "_COLUMNS_OF_A_PART", 1)


def windy_case(**sizes):
    random = np.random.default_rng(3)
    periods = [
        one for day in "xyz" for one in day_of(*random.uniform(0.5, 1, 2), name=day, duration_h=12, times=120)
    ]
    return make_case(
        buses=[bus("a", 40), bus("b", 80)],
        lines=[line("a-b", rating_mva=60)],
        generators=[
            unit("coal", "a", 100, 20, co2_t_per_mwh=1),
            unit("gas", "b", 100, 60, co2_t_per_mwh=0.4),
            unit("wind", "b", 20, 0, renewable=1, build_cost=5e6, max_new=20, **sizes),
        ],
        storage=[store("battery", "b", 10, 120, charge_efficiency=0.9, build_cost=5e5, max_new=6, **sizes)],
        periods=periods,
        availability=[
            {"period": one["period"], "generator": "wind", "share": random.uniform()} for one in periods
        ],
    )


def the_year():
    case, study = windy_case(), make_study(**CAP)
    return Expansion(case, study, operating_points(case, study)).problem.couplings[0].subproblem


def by_scipy(program):
    matrix, lower, upper = program.rows.matrix.toarray(), program.rows.lower, program.rows.upper
    sides = np.vstack([matrix[np.isfinite(upper)], -matrix[np.isfinite(lower)]])
    limits = np.concatenate([upper[np.isfinite(upper)], -lower[np.isfinite(lower)]])
    return linprog(program.cost, sides, limits, bounds=np.column_stack([program.lower, program.upper]))


PLANS = [np.array(counts, float) for counts in product((0, 3, 5, 9, 20), (0, 2, 6))]


def test_one_solver_gives_each_plan_its_cost_or_proves_that_it_has_none():
    year, solver, endings = the_year(), PartSolver(), set()
    for plan in PLANS:
        program = year.program.fixing(year.inputs, plan)
        found, known = solver.solve(program, 1e-9, Deadline()), by_scipy(program)
        endings.add(found.ending)
        assert found.solved == known.success
        if found.solved:
            assert (found.objective, found.bound) == approx((known.fun, known.fun), rel=1e-7, abs=1e-5)
            assert program.rows.violation(found.values).max() < 1e-6
    assert endings == {"solved", "infeasible"}
    assert len(solver._partition.parts) >= 3


def test_each_days_cut_holds_at_every_plan_and_they_add_up_to_the_years():
    year, bench = the_year(), workbench.Workbench(None)
    cuts = []
    for plan in PLANS:
        [cut, *_] = evaluate(
            year, Question(plan, False, 1e-9, Deadline(), "cut", is_elastic=True), bench
        ).evaluation.cuts
        best, limits = cut.by_part[0], year.program.rows.upper[year.program.joining_rows]
        assert best.constants.sum() + best.slopes.sum(axis=0) @ plan + best.prices @ limits == approx(
            cut.at(plan), rel=1e-7, abs=1e-4
        )
        cuts += cut.by_part
    joining, days = year.program.rows.matrix[year.program.joining_rows].toarray(), year.part_of_column
    for plan in PLANS:
        if (known := by_scipy(year.program.fixing(year.inputs, plan))).success:
            for cut in cuts:
                priced = np.bincount(days, (year.program.cost - cut.prices @ joining) * known.x)
                assert (
                    cut.constants + cut.slopes @ plan <= priced + 1e-6 * np.abs(priced).max() + 1e-4
                ).all()


def test_level_sets_size_a_divisible_plan_as_one_program_does(monkeypatch):
    whole = solve(windy_case(divisible=1), **CAP)
    monkeypatch.setattr(sizing, "_MOST_COLUMNS_AT_ONCE", 0)
    found = solve(windy_case(divisible=1), gap=1e-4, **CAP)
    assert found.status == "optimal"
    assert "relaxed" in set(found.tables["iterations"]["phase"])
    assert found.lower_bound <= whole.objective * (1 + 1e-7)
    assert found.objective == approx(whole.objective, rel=1e-4)


def test_no_good_cuts_on_counts_give_every_point_in_order_of_cost():
    sketch = Sketch()
    x, y = (sketch.variable("count", k, 0, most, integer=True) for k, most in enumerate((3, 1)))
    sketch.pay("cost", [x, 2.5 * y])
    sketch.at_most("any", 0, x + y, 9)
    program, ruled_out, costs = Template(sketch).program(), [], []
    # The middle of a range goes first, as it is the case that needs further binaries.
    ruled_out.append(NoGood(np.array([1, 2]), np.array([2.0, 0.0])))
    while (found := solve_with_highs(with_no_goods(program, ruled_out), Request())).solved:
        costs.append(found.objective)
        ruled_out.append(NoGood.of(program, found.values, np.array([1, 2])))
    assert costs == approx([0, 1, 2.5, 3, 3.5, 4.5, 5.5])


def test_a_plan_that_one_program_sized_leaves_nothing_unproved_in_the_cache():
    class Cache(Recorder):
        def recall(self, keys):
            return [one for one in self.evaluations if one.key in set(keys)]

    tables = {
        "buses": [bus("a"), bus("b", 100)],
        "lines": [line("a-b", r_pu=0.02, rating_mva=200)],
        "generators": [
            unit("dear", "b", 200, 50),
            unit("new", "a", 1, 10, build_cost=5, max_new=200, divisible=1),
        ],
    }
    cache = Cache()
    sized = solve(make_case(**tables), losses=True, runtime=cache)
    given = make_case(
        **tables, given_builds=sized.tables["builds"][["asset", "year", "count"]].to_dict("records")
    )
    warm = solve(given, losses=True, builds="given", runtime=cache)
    assert (sized.details["every_build_pays"], warm.status) == (True, "optimal")
    assert warm.lower_bound == approx(sized.objective, rel=1e-6)
