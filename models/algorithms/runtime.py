"""What a solve asks of its surroundings: run named steps, keep results, show progress."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from .benders.cuts import Evaluation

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


class Runtime:
    """Runs everything in place and keeps nothing. Orchestration and caching override this."""

    def step(self, name: str, work: Callable[[], Answer]) -> Answer:
        """Run one step in this process."""
        return work()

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
