"""The surroundings of one run: who executes its steps, its cache, and who listens."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

from ..models.algorithms.benders.cuts import Evaluation
from ..models.algorithms.runtime import Answer, Job, Progress, Runtime
from ..models.outcome import Outcome
from ..tasks.cache.folder import Cache
from ..tasks.request import Listener


class StudyRuntime(Runtime):
    """Adds the cache and the listeners to an executor, which only has to run steps and batches."""

    def __init__(self, executor: Runtime, cache: Path | Cache | None, listeners: Sequence[Listener]) -> None:
        self._executor = executor
        self._listeners = listeners
        self._cache = Cache(cache, self.warn) if isinstance(cache, Path) else cache
        self.warnings: list[str] = []
        self.subproblems_solved = 0

    def step(self, name: str, work: Callable[[], Answer]) -> Answer:
        return self._executor.step(name, work)

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return self._executor.batches(worker, jobs)

    def recall(self, keys: Iterable[str]) -> list[Evaluation]:
        return self._cache.evaluations.recall(keys) if self._cache else []

    def remember(self, evaluations: Sequence[Evaluation]) -> None:
        self.subproblems_solved += sum(one.final_operation is None for one in evaluations)
        if self._cache:
            self._cache.evaluations.remember(evaluations)

    def once(self, key: str, solve: Callable[[], Outcome]) -> Outcome:
        """The outcome of an earlier run with this key, or else a new one."""
        if self._cache is None:
            return solve()
        if (outcome := self._cache.outcomes.recall(key)) is not None:
            return outcome
        try:
            outcome = solve()
        finally:
            self._cache.evaluations.flush()
        self._cache.outcomes.remember(key, outcome)
        return outcome

    def stage(self, doing: str) -> None:
        for listener in self._listeners:
            listener.stage(doing)

    def progress(self, progress: Progress) -> None:
        for listener in self._listeners:
            listener.progress(progress)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            for listener in self._listeners:
                listener.warning(message)
