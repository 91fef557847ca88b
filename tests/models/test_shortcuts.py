"""The devices that save solves must change no answer: shared cuts, and outages verified by projections."""

import numpy as np
import pandas as pd
import pytest

from gridhorizon.models.demand import operating_points
from gridhorizon.models.expansion.model import Expansion
from gridhorizon.models.solvers.projection import feasible_points
from gridhorizon.models.solvers.solution import Deadline
from gridhorizon.models.solvers.workbench import Workbench
from support import bus, line, make_case, make_study, period, seeded_problem, solve, unit


@pytest.mark.parametrize(("seed", "network"), [(1, "dc"), (2, "dc"), (3, "dc"), (4, "linear-ac")])
def test_sampled_periods_give_the_monoliths_optimum(seed, network):
    case, study = seeded_problem(seed, "quadratic costs", network=network, years=[2030, 2032])
    factors = np.random.default_rng(seed).uniform(0.3, 1, 9)
    periods = [period(f"p{k}", study.hours_per_year / 9, factor) for k, factor in enumerate(factors)]
    case = case.replacing(periods=pd.DataFrame(periods))
    benders, monolith = solve(case, study), solve(case, study, method="monolithic")
    assert benders.status == monolith.status == "optimal"
    assert benders.objective == pytest.approx(monolith.objective, rel=1e-5)


def test_projections_pass_only_the_states_that_a_solve_passes():
    lossy = {"r_pu": 0.02, "b_pu": 0.04, "rating_mva": 80}
    case = make_case(
        buses=[bus("a"), bus("b", 50, 10), bus("c", 50, 10)],
        lines=[line(name, **lossy) for name in ("a-b", "a-c", "b-c")],
        generators=[unit("far", "a", 200, 10, s_max_mva=220), unit("near", "c", 10, 50, s_max_mva=30)],
        periods=[period(f"p{k}", 1, factor) for k, factor in enumerate(np.linspace(0.3, 1.1, 9))],
    )
    study = make_study(network="linear-ac", losses=True, security={"outages": "lines"})
    points = operating_points(case, study)
    states, workbench, verdicts = Expansion(case, study, points).operation.after, Workbench(None), []
    for outage in states.outages.in_year[1]:
        programs = [states.subproblem(point, outage).program for point in points]
        found = feasible_points(programs, [program.start for program in programs], margin=0.005)
        solved = [workbench.solve(program, "state", 0.0, Deadline()).solved for program in programs]
        verdicts += [(point is not None, passes) for point, passes in zip(found, solved, strict=True)]
    assert (True, False) not in verdicts
    assert verdicts.count((False, False)) >= 4
    assert verdicts.count((True, True)) >= 0.8 * sum(passes for _, passes in verdicts)
