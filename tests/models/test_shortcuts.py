"""The devices that save solves must change no answer: shared cuts, samples and projections."""

import time

import numpy as np
import pandas as pd
import pytest

from gridhorizon.models.algorithms.benders.loop import Benders
from gridhorizon.models.algorithms.benders.outcome import outcome_of
from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.algorithms.solvers.projection import feasible_points
from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.models.algorithms.solvers.workbench import Workbench
from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.studies.expansion.model import Expansion
from gridhorizon.models.studies.settings import settings_of
from support import Recorder, built, bus, line, make_case, make_study, period, seeded_problem, solve, unit
from support.oracle import Oracle


def with_nine_periods(seed, network):
    case, study = seeded_problem(seed, "quadratic costs", network=network, years=[2030, 2032])
    factors, shares = np.random.default_rng(seed).uniform(0.3, 1, (2, 9))
    hours = study.hours_per_year * shares / shares.sum()
    periods = [period(f"p{k}", hours[k], factors[k]) for k in range(9)]
    return case.replacing(periods=pd.DataFrame(periods)), study


def assert_equals_monolith(outcome, case, study):
    monolith = solve(case, study, method="monolithic")
    assert outcome.status == monolith.status == "optimal"
    assert outcome.objective == pytest.approx(monolith.objective, rel=1e-5)
    assert outcome.lower_bound <= monolith.objective * (1 + 1e-7)


@pytest.mark.parametrize(("seed", "network"), [(1, "dc"), (2, "dc"), (3, "dc"), (4, "linear-ac")])
def test_sampled_periods_give_the_monoliths_optimum(seed, network):
    case, study = with_nine_periods(seed, network)
    assert_equals_monolith(solve(case, study), case, study)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_year_with_only_its_peak_in_the_master_keeps_its_cost(seed):
    case, study = with_nine_periods(seed, "dc")
    points = operating_points(case, study)
    benders = Benders(Expansion(case, study, points).problem, settings_of(study), Runtime())
    benders.master.embed([max(range(len(points)), key=lambda k: points[k].load_mw.sum())])
    assert_equals_monolith(outcome_of(benders.run()), case, study)


def test_a_sampled_plan_is_costed_when_time_runs_out(monkeypatch):
    class LateAtFirstCosting(Runtime):
        def batches(self, worker, jobs):
            if any("checks of" in name for name in jobs):
                monkeypatch.setattr(time, "time", lambda: late)
            return super().batches(worker, jobs)

    (case, study), late = with_nine_periods(1, "dc"), time.time() + 1050
    outcome = solve(case, study, time_limit_s=1000, runtime=LateAtFirstCosting())
    monkeypatch.undo()
    assert not outcome.repeatable
    assert outcome.objective == pytest.approx(Oracle(case, study).cost(built(outcome)), rel=1e-5)


def test_a_remembered_plan_is_not_operated_again():
    def places(evaluations):
        return {(one.key, one.inputs.tobytes()) for one in evaluations}

    (case, study), first, second = with_nine_periods(1, "dc"), Recorder(), Recorder()
    second.recall = lambda keys: [one for one in first.evaluations if one.key in keys]
    cold, warm = solve(case, study, runtime=first), solve(case, study, runtime=second)
    final = places(one for one in first.evaluations if one.final_operation)
    assert len(final) == 18
    assert not final & places(second.evaluations)
    for name in ("builds", "dispatch", "flows", "prices", "costs"):
        pd.testing.assert_frame_equal(warm.tables[name], cold.tables[name])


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
