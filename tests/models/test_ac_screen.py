"""Newton's proofs of states after an outage, judged by Ipopt, by PYPOWER and by hand."""

import math
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.algorithms.programs.program import Opposites
from gridhorizon.models.algorithms.solvers.newton import Newton
from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.models.algorithms.solvers.workbench import Workbench
from gridhorizon.models.case.demand import operating_points
from gridhorizon.models.operation.security.screen import Screen, ScreeningJob, screen_pairs
from gridhorizon.models.operation.security.states import OutageStates
from gridhorizon.models.operation.states.build import build_grid
from gridhorizon.models.operation.states.state import StateModel
from gridhorizon.models.operation.states.tables import state_tables
from gridhorizon.tasks.inputs.load import load_inputs
from support import bus, line, make_case, make_study, period, unit
from support.mixed import mixed_problem
from support.powerflow import confirm, state_of
from support.realistic import realistic_problem

Q = {"q_min_mvar": -200, "q_max_mvar": 200}


class Secured:
    """The cheapest exact base states of a random plan, whatever outages would do to them."""

    def __init__(self, case, study, seed=0, most_points=3):
        study = study.model_copy(update={"network": "ac", "solver": "ipopt"})
        random, self.points = np.random.default_rng(seed), operating_points(case, study)
        base, workbench = StateModel(build_grid(case, study), study, self.points), Workbench("ipopt")
        inputs = base.without_builds()
        for number in np.flatnonzero(random.random(len(base.grid.candidates)) < 0.5):
            inputs = base.switching(inputs, number, 1.0)
        self.states, self.values = OutageStates(base, self.points), {}
        for number in random.permutation(len(self.points))[:most_points].tolist():
            program = base.program(self.points[number]).fixing(base.inputs, inputs).penalised()[0]
            if found := workbench.solve_with_exact_losses(program, "base", Deadline()):
                self.values[number] = found.values
        inputs = {n: values[self.states.base_columns] for n, values in self.values.items()}
        starts = {n: self.states.start_from(values) for n, values in self.values.items()}
        self.pairs = [
            (n, outage)
            for n in self.values
            for outage in self.states.outages.in_year[self.points[n].year]
            if self.states.can_happen(outage, inputs[n])
        ]
        self.screen = Screen(self.states, self.points)
        self.job = ScreeningJob(self.pairs, inputs, starts, Deadline())

    def verdicts(self, runtime=None, deadline=None):
        surroundings = runtime or Runtime(), deadline or Deadline()
        return screen_pairs(self.screen, self.pairs, self.values, "screen", *surroundings)

    def beside_ipopt(self):
        """How many pairs have each verdict: (proved by Newton, passed by Ipopt), where Ipopt converges."""
        return Counter(
            (state is not None, violation == 0)
            for pair, state in self.screen.exact_states(self.job)
            if math.isfinite(violation := self.screen.violation(*pair, self.job))
        )


def assert_proves_most_and_nothing_false(counts):
    assert counts[True, False] == 0
    assert counts[False, False] >= 5
    assert counts[True, True] >= max(10, 4 * counts[False, True])


@pytest.mark.slow
def test_mixed_cases_pass_only_where_ipopt_passes():
    counts = [Secured(*mixed_problem(seed), seed, 2).beside_ipopt() for seed in range(10)]
    assert_proves_most_and_nothing_false(sum(counts, Counter()))


@pytest.mark.slow
def test_cases_with_islands_and_shifters_pass_only_where_ipopt_passes(tmp_path):
    counts = Counter()
    for seed in range(12):
        inputs = load_inputs(realistic_problem(seed).write(tmp_path / str(seed)), {})
        if inputs.study.security.outages != "none":
            counts += Secured(inputs.case, inputs.study, seed, 2).beside_ipopt()
    assert_proves_most_and_nothing_false(counts)


def ring():
    """The cheap unit is far away, so the base states sit on limits and outages need a redispatch."""
    lossy = {"r_pu": 0.02, "b_pu": 0.04, "rating_mva": 70, "emergency_rating_mva": 80}
    return make_case(
        buses=[bus("a"), bus("b", 50, 15), bus("c", 50, 15), bus("d", 30, 10, shunt_mvar=5)],
        lines=[
            *(line(name, **lossy) for name in ("a-b", "b-c", "c-d")),
            line("a-d", tap_ratio=1.02, **lossy),
        ],
        generators=[unit("far", "a", 200, 10, **Q), unit("near", "c", 60, 50, q_min_mvar=-20, q_max_mvar=30)],
        periods=[period(f"p{k}", 1, factor) for k, factor in enumerate((0.6, 0.8, 1.0, 1.15))],
    )


@pytest.fixture(scope="module")
def secured_ring():
    return Secured(ring(), make_study(security={"outages": "lines"}), most_points=4)


def test_a_proved_state_is_a_power_flow_within_emergency_limits(secured_ring):
    states, loadings = secured_ring.states, []
    for (number, outage), values in secured_ring.screen.exact_states(secured_ring.job):
        if values is not None:
            solved = states.solved(secured_ring.points[number], outage, values, np.zeros(0))
            flow = confirm(ring(), state_of(state_tables(states.model, [solved])), without=[outage.name])
            assert flow.violations(rating_column=7, tolerance=1e-6) == {}
            loadings.append(np.hypot(flow.flows["p_from_mw"], flow.flows["q_from_mvar"]).max())
    assert len(loadings) == 14
    assert max(loadings) > 70


def test_only_a_failing_state_costs_a_solve(secured_ring):
    verdicts, points = secured_ring.verdicts(), secured_ring.points
    # 149.5 MW of load, less 60 MW at c, cannot come through one circuit of 80 MVA.
    failed = {(points[n].labels["period"], outage.name) for n, outage in verdicts.violations}
    assert failed == {("p3", "a-b"), ("p3", "a-d")}
    assert (len(verdicts.passed), verdicts.solves) == (14, 2)


def test_tasks_can_go_to_other_processes(secured_ring):
    class Elsewhere(Runtime):
        def batches(self, worker, jobs):
            self.count = len(jobs)
            return [pickle.loads(pickle.dumps(worker))(job) for job in jobs.values()]

    here, elsewhere = secured_ring.verdicts(), secured_ring.verdicts(runtime := Elsewhere())
    assert runtime.count > 1
    assert elsewhere.passed == here.passed
    assert elsewhere.violations == pytest.approx(here.violations, rel=1e-5)


def test_nothing_passes_once_time_has_run_out(secured_ring):
    verdicts = secured_ring.verdicts(deadline=Deadline(0.0))
    assert (verdicts.out_of_time, verdicts.passed, verdicts.violations) == (True, [], {})


@pytest.mark.parametrize("margin_mw", [-0.1, 0.01])
def test_the_proof_ends_at_the_exact_transfer_limit(margin_mw):
    # Over x = 0.5 from 1.05 pu, with no Mvar at the far end, V² (1.05² - V²) = (x P)².
    most_mw = 100 * 0.95 * math.sqrt(1.05**2 - 0.95**2) / 0.5
    case = make_case(
        buses=[bus("a"), bus("b", most_mw + margin_mw)],
        lines=[line("a-b", 0.5, existing=2)],
        generators=[unit("G", "a", 300, 10, **Q)],
    )
    counts = Secured(case, make_study(security={"outages": "lines"})).beside_ipopt()
    assert set(counts) == {(margin_mw < 0, margin_mw < 0)}


@pytest.mark.parametrize("broken", ["row", "bound", "circle", "equation", "opposites", "not a number"])
def test_the_final_check_sees_every_kind_of_constraint(secured_ring, broken):
    job, template = secured_ring.job, secured_ring.states.model.template
    (number, outage), point = next(one for one in secured_ring.screen.exact_states(job) if one[1] is not None)
    test = secured_ring.states.subproblem(secured_ring.points[number], outage)
    program = test.program.fixing(test.inputs, job.inputs[number])
    newton, v, angle = Newton(program), template.columns("v"), template.columns("angle")[-1]
    assert newton.is_feasible(program, point)
    if broken == "row":
        program = replace(program, rows=replace(program.rows, upper=program.rows.upper - 1e-6))
    elif broken == "bound":
        program = program.fixing(v, point[v] + 1e-6)
    elif broken == "circle":
        circles = replace(program.circles, constants=program.circles.constants / 10)
        program = replace(program, circles=circles)
    elif broken == "opposites":
        program = replace(program, opposites=Opposites(v[None, :2], np.zeros((1, 0))))
    else:
        point[angle] += 1e-6 if broken == "equation" else math.nan
    assert not newton.is_feasible(program, point)
