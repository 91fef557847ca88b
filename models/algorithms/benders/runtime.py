"""What a solve asks of its surroundings: run its parts, keep results, show progress."""

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ..solvers.solution import Solution
from .cuts import Evaluation

Job = TypeVar("Job")
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Progress:
    """The state of the search after one iteration. A bound not yet known is infinite."""

    iteration: int
    phase: str
    lower_bound: float
    upper_bound: float
    gap: float
    cuts: int
    seconds: float
    violation_mw: float = 0.0
    """The sum of the slacks that the master's solution needed in the subproblems."""


Iterations = Generator[None, None, str]
"""A search that pauses after each iteration, and returns why it stopped."""


def advance(iterations: Iterations, count: int) -> str | None:
    """Why the search stopped, if it does within so many iterations."""
    try:
        for _ in range(count):
            next(iterations)
    except StopIteration as end:
        return str(end.value)
    return None


class Runtime:
    """Runs everything in place and keeps nothing. The stages of a run override this."""

    def iterate(self, name: str, iterations: Iterations, count: int) -> str | None:
        """A group of iterations."""
        return advance(iterations, count)

    def solve_master(self, solve: Callable[[], Solution]) -> Solution:
        return solve()

    def solve_subproblems(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return self.batches(worker, jobs)

    def screen_contingencies(self, screen: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return self.batches(screen, jobs)

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        """Answer independent named jobs, in order. The worker and the jobs can be pickled."""
        return [worker(job) for job in jobs.values()]

    def progress(self, progress: Progress) -> None:
        """Hear of a finished iteration."""

    def recall(self, keys: Iterable[str]) -> list[Evaluation]:
        """Earlier evaluations of the subproblems with these keys."""
        return []

    def remember(self, evaluations: Sequence[Evaluation]) -> None:
        """Keep new evaluations for later runs."""


class Unreported(Runtime):
    """For a search that serves another: it has the same workers and cache, but its bounds are not shown."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return self._runtime.batches(worker, jobs)

    def recall(self, keys: Iterable[str]) -> list[Evaluation]:
        return self._runtime.recall(keys)

    def remember(self, evaluations: Sequence[Evaluation]) -> None:
        self._runtime.remember(evaluations)
