"""Test whether states survive outages, without keeping a subproblem for each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..benders.subproblem import TEST_TOLERANCE, Question, evaluate
from ..demand import OperatingPoint
from ..programs.program import Floats
from ..solvers.refining import has_real_losses
from ..solvers.solution import Deadline, OutOfTimeError
from ..solvers.workbench import Workbench
from .outages import Outage
from .states import OutageStates

Pair = tuple[int, Outage]
"""The number of an operating point, and an outage."""

_SLACK_PRICE = 1e3


@dataclass(frozen=True)
class Screening:
    pairs: Sequence[Pair]
    inputs: Mapping[int, Floats]
    """By point."""
    deadline: Deadline


@dataclass(frozen=True)
class Findings:
    violations: dict[Pair, float]
    """Of the pairs that fail: the least sum of slacks."""
    solves: int
    out_of_time: bool


class Screen:
    """Answers screenings, here or in another process."""

    def __init__(self, states: OutageStates, points: Sequence[OperatingPoint]) -> None:
        self._states, self._points = states, points
        self._workbench = Workbench(states.model.study.solver)

    def __call__(self, job: Screening) -> Findings:
        before, violations, out_of_time = self._workbench.solves, {}, False
        try:
            for number, outage in job.pairs:
                if violation := self._violation(number, outage, job):
                    violations[number, outage] = violation
        except OutOfTimeError:
            out_of_time = True
        return Findings(violations, self._workbench.solves - before, out_of_time)

    def _violation(self, number: int, outage: Outage, job: Screening) -> float:
        subproblem, inputs = self._states.subproblem(self._points[number], outage), job.inputs[number]
        if len(losses := subproblem.program.loss_squares):
            # With a price on losses, one solve mostly gives a state whose losses are real.
            program = subproblem.program.elastic().fixing(subproblem.inputs, inputs)
            cost = _SLACK_PRICE * program.cost
            cost[losses.columns[:, 0]] = 1.0
            found = self._workbench.solve(
                replace(program, cost=cost), (subproblem.shape, "screen"), 0.0, job.deadline
            )
            balanced = found.solved and program.cost @ found.values <= TEST_TOLERANCE
            if balanced and has_real_losses(program, found.values):
                return 0.0
        evaluation = evaluate(
            subproblem, Question(inputs, True, 0.0, job.deadline), self._workbench
        ).evaluation
        if math.isfinite(evaluation.cost):
            return 0.0
        return max([TEST_TOLERANCE, *(cut.at(inputs) for cut in evaluation.cuts)])
