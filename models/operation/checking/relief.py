"""How much of a failed state's violation under exact AC would go, if other assets were in service."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...physics.solved import SolvedState
from ..security.outages import Outage
from ..states.sensitivity import CircuitSensitivity
from .ac_check import AcCheck, AcChecker
from .ac_state import flat_start
from .failures import Place

_SOLVES_PER_TASK = 12


@dataclass(frozen=True, eq=False)
class FailedState:
    number: int
    point: OperatingPoint
    outage: Outage | None
    violation: float
    """In per unit; infinite where Ipopt did not converge."""
    state: SolvedState
    """With no outage, the linear state. With one, the exact state before it."""

    @property
    def place(self) -> Place:
        return self.number, self.outage

    def __str__(self) -> str:
        return f"{self.point} after the outage of {self.outage.name}" if self.outage else str(self.point)


def failures_of(check: AcCheck) -> list[FailedState]:
    points, failed = list(check.exact), set(check.failed)
    found = [
        FailedState(number, point, None, check.exact[point].violation, check.linear[point])
        for number, point in enumerate(points)
        if point in failed
    ]
    for number, outage in check.outages.failed:
        before = check.exact[points[number]].state
        assert before
        found.append(
            FailedState(number, points[number], outage, check.outages.violations[number, outage], before)
        )
    return found


def worst_of_each(failures: Sequence[FailedState]) -> list[FailedState]:
    """Of each year and outage. Those with no outage come first, and then the largest."""
    worst: dict[tuple[int, str], FailedState] = {}
    for one in sorted(failures, key=lambda one: (one.outage is not None, -one.violation)):
        worst.setdefault((one.point.year, one.outage.name if one.outage else ""), one)
    return list(worst.values())


@dataclass(frozen=True, eq=False)
class _Answer:
    violation: float
    slopes: Floats
    """By input, the change in the violation, to first order."""


class _LeastImbalance:
    """Solves failed states with other inputs, here or in another process."""

    def __init__(self, checker: AcChecker) -> None:
        self._solver, self._after = checker.solver, checker.outages.states if checker.outages else None
        self._sensitivity = CircuitSensitivity(checker.solver.model)
        self._workbench = Workbench("ipopt")

    def __call__(self, job: tuple[FailedState, Sequence[Floats], Deadline]) -> list[_Answer]:
        """Fewer answers than inputs, if time runs out."""
        failure, trials, deadline = job
        answers = []
        with suppress(OutOfTimeError):
            for inputs in trials:
                answers.append(self._answer(failure, inputs, deadline))
        return answers

    def _answer(self, failure: FailedState, inputs: Floats, deadline: Deadline) -> _Answer:
        values, after = failure.state.values.copy(), self._after
        if failure.outage and after:
            values[self._solver.model.inputs] = inputs
            test = after.subproblem(failure.point, failure.outage)
            program = test.program.elastic().fixing(test.inputs, values[after.base_columns])
            program = replace(program, start=after.start_from(values))
            model, sensitivity = after.model, after.sensitivity
        else:
            values[self._solver.linear.inputs] = inputs
            state = replace(failure.state, values=values)
            program = self._solver.least_imbalance(state)
            program = replace(program, start=self._solver.start_from(state, program))
            model, sensitivity = self._solver.model, self._sensitivity
        for start in (program.start, flat_start(model, program)):
            started = replace(program, start=start)
            if found := self._workbench.solve_with_exact_losses(started, model.after_outage, deadline):
                break
        else:
            return _Answer(math.inf, np.zeros(len(inputs)))
        # Ipopt's reduced cost of a circuit that is switched off means nothing.
        carried = sensitivity(found.values, found.row_duals)
        slopes = np.where(np.isnan(carried), found.column_duals[model.inputs], carried)
        return _Answer(max(found.objective, 0.0), slopes)


class Relief:
    """Loads, stores and shedding stay as they are; so does the dispatch before an outage."""

    def __init__(self, checker: AcChecker, runtime: Runtime, deadline: Deadline) -> None:
        self._solver, self._runtime, self._deadline = checker.solver, runtime, deadline
        self._worker = _LeastImbalance(checker)
        self.solves = 0

    def inputs(self, failure: FailedState) -> Floats:
        model = self._solver.model if failure.outage else self._solver.linear
        return model.whole_inputs(failure.state.values[model.inputs])

    def estimated(self, trials: Mapping[FailedState, Sequence[Floats]]) -> dict[FailedState, Floats]:
        """For each of a state's other inputs, the fall in its violation to first order. One solve a state."""
        answers = self._solve({one: [self.inputs(one)] for one in trials})
        return {
            one: np.array([answer.slopes @ (self.inputs(one) - inputs) for inputs in trials[one]])
            for one, [answer] in answers.items()
        }

    def violations(self, trials: Mapping[FailedState, Sequence[Floats]]) -> dict[FailedState, Floats]:
        """For each of a state's other inputs, the violation that is left, by a solve."""
        answers = self._solve(trials)
        return {one: np.array([answer.violation for answer in answers[one]]) for one in trials}

    def _solve(self, trials: Mapping[FailedState, Sequence[Floats]]) -> dict[FailedState, list[_Answer]]:
        jobs = {
            f"relief of state {k + 1} ({one}), trials from {first + 1}": (
                one,
                own[first : first + _SOLVES_PER_TASK],
                self._deadline,
            )
            # The assets of a row share the name of their outages, so that alone would not do.
            for k, (one, own) in enumerate(trials.items())
            for first in range(0, len(own), _SOLVES_PER_TASK)
        }
        answers: dict[FailedState, list[_Answer]] = defaultdict(list)
        batches = self._runtime.batches(self._worker, jobs) if jobs else []
        self.solves += sum(map(len, batches))
        for (failure, asked, _), batch in zip(jobs.values(), batches, strict=True):
            if len(batch) < len(asked):
                raise OutOfTimeError
            answers[failure] += batch
        return answers


def most_promising(estimates: Floats, violation: float, costs: Floats, count: int) -> list[int]:
    """The places of so many trials: by turns the most relief, and the most for the money."""
    for_money = np.minimum(estimates, violation) / np.maximum(costs, 1e-9)
    by_turns = np.column_stack([np.argsort(-one, kind="stable") for one in (estimates, for_money)])
    return list(dict.fromkeys(by_turns.ravel().tolist()))[:count]
