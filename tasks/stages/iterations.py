"""The parts of a Benders search as stages, and the runtime through which the models call them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...models.algorithms.benders.cuts import Evaluation
from ...models.algorithms.benders.runtime import Answer, Iterations, Job, Progress, Runtime, advance
from ...models.algorithms.solvers.solution import OutOfTimeError, Solution
from .stage import Run, Stage, current_run, stage


@dataclass(frozen=True)
class GroupEnd:
    stopped: str | None = None
    """Why the search stopped, if it did."""
    cut_short: BaseException | None = None
    """The clock or Ctrl-C, which is no failure of the group."""


@stage("Iterate", is_named_by_caller=True)
def iterate(name: str, iterations: Iterations, count: int) -> GroupEnd:
    """A group of iterations, each of which solves the master and then its subproblems."""
    try:
        return GroupEnd(advance(iterations, count))
    except (OutOfTimeError, KeyboardInterrupt) as stop:
        return GroupEnd(cut_short=stop)


@stage("Solve the master")
def solve_master(solve: Callable[[], Solution]) -> Solution:
    """The best decisions under the cuts so far, and a bound."""
    return current_run().executor.solve_master(solve)


@stage("Solve subproblems")
def solve_subproblems(worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
    """Operate the master's decisions, for their cost and for cuts. Each job may go to a worker."""
    return current_run().executor.batches(worker, jobs)


@stage("Screen contingencies")
def screen_contingencies(screen: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
    """Find the outages that a solution does not survive."""
    return current_run().executor.batches(screen, jobs)


class StageRuntime(Runtime):
    """In each group of iterations, the first call of each part is a stage; the rest run inside the group."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._unshown: set[Stage[..., Any]] = set()
        self.shows_iterations = True
        self.subproblems_solved = 0

    def iterate(self, name: str, iterations: Iterations, count: int) -> str | None:
        if not self.shows_iterations:
            return advance(iterations, count)
        self._unshown = {solve_master, solve_subproblems, screen_contingencies}
        try:
            end = iterate(name, iterations, count)
        finally:
            self._unshown = set()
        if end.cut_short:
            raise end.cut_short
        return end.stopped

    def _part(self, part: Stage[..., Any]) -> Callable[..., Any]:
        if part not in self._unshown:
            return part.function
        self._unshown.remove(part)
        return part

    def solve_master(self, solve: Callable[[], Solution]) -> Solution:
        return self._part(solve_master)(solve)

    def solve_subproblems(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return self._part(solve_subproblems)(worker, jobs)

    def screen_contingencies(self, screen: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return self._part(screen_contingencies)(screen, jobs)

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return self._run.executor.batches(worker, jobs)

    def recall(self, keys: Iterable[str]) -> list[Evaluation]:
        return (self._run.cache.evaluations if self._run.cache else self._run.executor).recall(keys)

    def remember(self, evaluations: Sequence[Evaluation]) -> None:
        self.subproblems_solved += sum(one.final_operation is None for one in evaluations)
        self._run.executor.remember(evaluations)
        if self._run.cache:
            self._run.cache.evaluations.remember(evaluations)

    def progress(self, progress: Progress) -> None:
        self._run.executor.progress(progress)
        for listener in self._run.listeners:
            listener.progress(progress)
