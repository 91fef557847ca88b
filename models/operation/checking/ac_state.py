"""The exact-AC state nearest to a linear one, or by how much the nearest misses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.programs.program import ONE, Program, Squares
from ...algorithms.solvers.solution import Deadline, OutOfTimeError, Solution
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats, Indices
from ...case.demand import OperatingPoint
from ...case.tables import Case
from ...features.flexibility import FlexibilityKeys
from ...features.registry import FEATURES
from ...physics.solved import SolvedState
from ..states.build import build_grid
from ..states.state import StateModel

PASS_TOLERANCE_PU = 1e-5
_SLACK_PRICE = 1e3
_VOLTAGE_WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class AcState:
    """``state`` is None when Ipopt did not converge, or there was no time."""

    state: SolvedState | None
    violation: float
    """The least sum of the buses' imbalances, in per unit."""
    solves: int
    out_of_time: bool = False

    @property
    def passed(self) -> bool:
        return self.violation <= PASS_TOLERANCE_PU


class AcSolver:
    """Answers batches of linear states, here or in another process."""

    def __init__(self, case: Case, linear: StateModel, points: Sequence[OperatingPoint]) -> None:
        # Each state is solved alone, so it is held to no ramps, starts or reserve.
        rigid = type(FlexibilityKeys.of(linear.study))()
        study = linear.study.model_copy(update={"network": "ac", "solver": "ipopt", "flexibility": rigid})
        self.linear, self.model = linear, StateModel(build_grid(case, study), study, points)
        self._workbench = Workbench("ipopt")

    def __call__(self, job: tuple[Sequence[SolvedState], Deadline]) -> list[AcState]:
        states, deadline = job
        return [self._within(state, deadline) for state in states]

    def _within(self, state: SolvedState, deadline: Deadline) -> AcState:
        try:
            return self._nearest(state, deadline)
        except OutOfTimeError:
            return AcState(None, math.inf, 0, out_of_time=True)

    def _nearest(self, state: SolvedState, deadline: Deadline) -> AcState:
        before, program = self._workbench.solves, self._program(state)
        found = self._solve(program, deadline)
        if found is None or program.slack_weight @ found.values > PASS_TOLERANCE_PU:
            # The pull towards the linear state must not be what leaves a violation.
            start = program.start if found else flat_start(self.model, program)
            least = self._solve(replace(program, cost=program.slack_weight, start=start), deadline)
            found = min(
                filter(None, (found, least)), key=lambda one: program.slack_weight @ one.values, default=None
            )
        solves = self._workbench.solves - before
        if found is None:
            return AcState(None, math.inf, solves)
        exact = SolvedState(state.labels, state.parameters, found.values, np.zeros(0))
        return AcState(exact, float(program.slack_weight @ found.values), solves)

    def _solve(self, program: Program, deadline: Deadline) -> Solution | None:
        return self._workbench.solve_with_exact_losses(program, "nearest", deadline)

    def cheapest(self, state: SolvedState, nearest: AcState, cost: Floats, deadline: Deadline) -> AcState:
        """The exact state of least ``cost`` for a linear one that passed; failing that, the nearest."""
        assert nearest.state
        before, program = self._workbench.solves, self.least_imbalance(state)
        start, scale = nearest.state.values[: program.width], np.abs(cost).max() or 1.0
        program = replace(program, cost=_SLACK_PRICE * program.cost + cost / scale, start=start)
        try:
            found = self._workbench.solve_with_exact_losses(program, "cheapest", deadline)
        except OutOfTimeError:
            return AcState(None, math.inf, 0, out_of_time=True)
        if found and program.slack_weight @ found.values <= PASS_TOLERANCE_PU:
            nearest = replace(nearest, state=replace(nearest.state, values=found.values))
        return replace(nearest, solves=self._workbench.solves - before)

    def _linear_values(self, state: SolvedState, name: str, otherwise: float = 0.0) -> Floats:
        columns, count = self.linear.template.columns(name), len(self.model.template.columns(name))
        return state.values[columns] if len(columns) else np.full(count, otherwise)

    def least_imbalance(self, state: SolvedState) -> Program:
        """The l1 problem of a linear state: builds and stores are fixed, and no more is shed."""
        template = self.model.template
        parameters = state.parameters
        program = (
            template.program(parameters).fixing(self.model.inputs, state.values[self.linear.inputs]).elastic()
        )
        for name in (name for feature in FEATURES for name in feature.scheduled):
            if len(columns := template.columns(name)):
                program = program.fixing(columns, self._linear_values(state, name))
        for name in ("shed", "interrupted"):
            program.upper[template.columns(name)] = np.maximum(self._linear_values(state, name), 0.0)
            if self.model.study.security.outages not in ("none", []):
                # Load that is served here must be served after each outage too.
                program = program.fixing(template.columns(name), program.upper[template.columns(name)])
        return _allowing_traces(program)

    def start_from(self, state: SolvedState, program: Program) -> Floats:
        start = program.start.copy()
        for name, otherwise in (("p", 0.0), ("unit_on", 1.0), ("q", 0.0), ("angle", 0.0), ("v", 1.0)):
            start[self.model.template.columns(name)] = self._linear_values(state, name, otherwise)
        return start

    def _program(self, state: SolvedState) -> Program:
        """Within that, the units move as little as they can."""
        template, program = self.model.template, self.least_imbalance(state)
        start = self.start_from(state, program)
        held = sorted({unit.bus for unit in self.model.grid.units})
        columns = np.concatenate(
            [template.columns("p"), template.columns("unit_on"), template.columns("v", held)]
        )
        weights = np.repeat([1.0, _VOLTAGE_WEIGHT], [len(columns) - len(held), len(held)])
        return _pulled(replace(program, cost=_SLACK_PRICE * program.cost, start=start), columns, weights)


def _allowing_traces(program: Program) -> Program:
    """Rows on fixed columns alone give way by what a solver leaves, such as a watt in an unbuilt store."""
    rows, is_fixed = program.rows, program.lower == program.upper
    fixed = np.where(is_fixed, program.lower, 0.0)
    yields = (abs(rows.matrix) @ ~is_fixed == 0) & (rows.violation(fixed) <= PASS_TOLERANCE_PU)
    reached = np.where(yields, rows.matrix @ fixed, np.nan)
    widened = replace(rows, lower=np.fmin(rows.lower, reached), upper=np.fmax(rows.upper, reached))
    return replace(program, rows=widened)


def flat_start(model: StateModel, program: Program) -> Floats:
    start = program.start.copy()
    start[model.template.columns("angle")], start[model.template.columns("v")] = 0.0, 1.0
    return start


def _pulled(program: Program, columns: Indices, weights: Floats) -> Program:
    """Add ``weights * (x - start)**2`` for these columns to the cost, less its constant."""
    count, cost = len(columns), program.cost.copy()
    cost[columns] -= 2 * weights * program.start[columns]
    wider = replace(program, cost=cost).with_columns(np.zeros(count), np.full(count, np.inf), weights)
    squares = Squares(
        np.column_stack([program.width + np.arange(count), columns, np.full(count, ONE)]),
        np.tile([1.0, -np.inf, np.inf], (count, 1)),
    )
    return replace(wider, cost_squares=program.cost_squares.joined([squares]))
