"""Test whether states survive outages, without keeping a subproblem for each."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from ...algorithms.benders.primal import evaluate
from ...algorithms.benders.runtime import Runtime
from ...algorithms.benders.subproblem import TEST_TOLERANCE, Question
from ...algorithms.programs.program import Program
from ...algorithms.solvers.exact_losses import has_exact_losses
from ...algorithms.solvers.projection import feasible_points
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...errors import UnconvergedError
from .outages import Outage
from .states import OutageStates

Pair = tuple[int, Outage]
"""The number of an operating point, and an outage."""

_NO_OUTAGE = Outage("", ())
_LOSS_PRICE = 0.05
_PAIRS_PER_TASK = 1500
_INTACT_MARGIN = 0.04
_OUTAGE_MARGIN = 0.005
_AC_INTACT_MARGIN = 0.1
_AC_OUTAGE_MARGIN = 0.05
_AC_TASKS = 16
_FEWEST_AC_PAIRS, _MOST_AC_PAIRS = 12, 120
"""In a task. Within these, a screening under exact AC is cut into enough tasks to keep workers busy."""


@dataclass(frozen=True)
class ScreeningJob:
    pairs: Sequence[Pair]
    inputs: Mapping[int, Floats]
    """By point."""
    starts: Mapping[int, Floats]
    """By point, values near which its states after an outage may lie."""
    deadline: Deadline


@dataclass(frozen=True)
class Verdicts:
    violations: dict[Pair, float]
    """Of the pairs that fail: the least sum of slacks."""
    passed: list[Pair]
    solves: int
    out_of_time: bool


class Screen:
    """Answers screenings, here or in another process."""

    def __init__(self, states: OutageStates, points: Sequence[OperatingPoint]) -> None:
        self.states, self.points = states, points
        study = states.model.study
        self._workbench = Workbench("ipopt" if study.network == "ac" else study.solver)

    def __call__(self, job: ScreeningJob) -> Verdicts:
        before, violations, passed, out_of_time = self._workbench.solves, {}, [], False
        try:
            for pair, is_shown_to_pass in self.shortcut(job):
                if not is_shown_to_pass and (violation := self.violation(*pair, job)):
                    violations[pair] = violation
                else:
                    passed.append(pair)
        except OutOfTimeError:
            out_of_time = True
        return Verdicts(violations, passed, self._workbench.solves - before, out_of_time)

    def shortcut(self, job: ScreeningJob) -> Iterator[tuple[Pair, bool]]:
        """Each pair, and whether a feasible state was found for it without a solve."""
        if self.states.suits_projection:
            return self._projected(job)
        if self.states.model.study.network == "ac":
            return ((pair, state is not None) for pair, state in self.exact_states(job))
        return ((pair, False) for pair in job.pairs)

    def exact_states(self, job: ScreeningJob) -> Iterator[tuple[Pair, Floats | None]]:
        """Each pair's state under exact AC, where Newton's method finds one within all limits."""
        from ...algorithms.solvers.newton import Newton  # casadi is slow to import.

        newton = None
        for number, pairs in groupby(job.pairs, key=lambda pair: pair[0]):
            job.deadline.check()
            intact, given = self._program(number, _NO_OUTAGE, job), job.starts[number]
            if not Newton.suits(intact):
                yield from ((pair, None) for pair in pairs)
                continue
            newton = newton or Newton(intact)
            # A base state sits on its limits, so all its outages start from one that has room.
            roomy = newton.feasible_point(intact, given, _AC_INTACT_MARGIN)
            for pair in pairs:
                job.deadline.check()
                start = given if roomy is None else roomy
                yield pair, newton.feasible_point(self._program(*pair, job), start, _AC_OUTAGE_MARGIN)

    def _program(self, number: int, outage: Outage, job: ScreeningJob) -> Program:
        test = self.states.subproblem(self.points[number], outage)
        return test.program.fixing(test.inputs, job.inputs[number])

    def _projected(self, job: ScreeningJob) -> Iterator[tuple[Pair, bool]]:
        """Projections find a feasible state for most pairs, at a fraction of the cost of solving for one."""

        def found(outage: Outage, starts: Mapping[int, Floats], margin: float) -> list[Floats | None]:
            job.deadline.check()
            programs = [self._program(number, outage, job) for number in starts]
            return feasible_points(programs, list(starts.values()), margin)

        roomy = zip(job.starts.items(), found(_NO_OUTAGE, job.starts, _INTACT_MARGIN), strict=True)
        starts = {number: given if centred is None else centred for (number, given), centred in roomy}
        for outage, pairs in groupby(job.pairs, key=lambda pair: pair[1]):
            wanted = {number: starts[number] for number, _ in pairs}
            points = zip(wanted, found(outage, wanted, _OUTAGE_MARGIN), strict=True)
            yield from (((number, outage), point is not None) for number, point in points)

    def violation(self, number: int, outage: Outage, job: ScreeningJob) -> float:
        """By a solve: the least sum of slacks, 0 for a pass, and infinite if the solver did not converge."""
        subproblem, inputs = self.states.subproblem(self.points[number], outage), job.inputs[number]
        subproblem = replace(subproblem, program=replace(subproblem.program, start=job.starts[number]))
        if len(losses := subproblem.program.loss_squares):
            # With a price on losses, one solve mostly gives a state whose losses are exact.
            program = subproblem.program.elastic().fixing(subproblem.inputs, inputs)
            cost = program.cost.copy()
            cost[losses.columns[:, 0]] = _LOSS_PRICE
            found = self._workbench.solve(replace(program, cost=cost), subproblem.shape, 0.0, job.deadline)
            balanced = found.solved and program.cost @ found.values <= TEST_TOLERANCE
            if balanced and has_exact_losses(program, found.values):
                return 0.0
        try:
            answer = evaluate(subproblem, Question(inputs, True, 0.0, job.deadline), self._workbench)
        except UnconvergedError:
            return math.inf
        return max(TEST_TOLERANCE, answer.violation) if answer.fails else 0.0


def _tasks(screen: Screen, pairs: Sequence[Pair]) -> Iterator[tuple[str, list[Pair]]]:
    """Projections share work among an outage's points, and Newton's method among a point's outages."""
    ordered, size = sorted(pairs, key=lambda pair: pair[1].lost), _PAIRS_PER_TASK
    if screen.states.model.study.network == "ac":
        ordered.sort(key=lambda pair: pair[0])
        size = min(max(len(pairs) // _AC_TASKS, _FEWEST_AC_PAIRS), _MOST_AC_PAIRS)
    by_year = defaultdict(list)
    for pair in ordered:
        by_year[screen.points[pair[0]].labels.get("year")].append(pair)
    for year, of_year in by_year.items():
        for first in range(0, len(of_year), size):
            name = f"outages{'' if year is None else f' of year {year}'}, from {first + 1}"
            yield name, of_year[first : first + size]


def screen_pairs(
    screen: Screen,
    pairs: Sequence[Pair],
    base_values: Mapping[int, Floats],
    doing: str,
    runtime: Runtime,
    deadline: Deadline,
) -> Verdicts:
    """All that was found, even if time ran out."""
    jobs, states = {}, screen.states
    for name, chunk in _tasks(screen, pairs):
        values = {number: base_values[number] for number, _ in chunk}
        inputs = {number: found[states.base_columns] for number, found in values.items()}
        starts = {number: states.start_from(found) for number, found in values.items()}
        jobs[f"{doing} {name}"] = ScreeningJob(chunk, inputs, starts, deadline)
    found = runtime.screen_contingencies(screen, jobs) if jobs else []
    return Verdicts(
        {pair: size for verdicts in found for pair, size in verdicts.violations.items()},
        [pair for verdicts in found for pair in verdicts.passed],
        sum(verdicts.solves for verdicts in found),
        any(verdicts.out_of_time for verdicts in found),
    )
