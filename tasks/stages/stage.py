"""A stage, and the surroundings in which the stages of one run are called."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, ParamSpec, Self, TypeVar

from ...models.algorithms.benders.runtime import Runtime
from ..cache.folder import Cache
from ..request import Listener

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Stage(Generic[Arguments, Value]):
    """A typed function that returns a new value. The current run decides whether it is a Prefect task."""

    function: Callable[Arguments, Value]
    name: str
    uses_disk: bool = False
    """So a second try may succeed."""
    is_named_by_caller: bool = False
    """Its first argument names each call."""

    def __call__(self, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
        value: Value = current_run().orchestrator.call(self, arguments, keywords)
        return value


def stage(
    name: str, *, uses_disk: bool = False, is_named_by_caller: bool = False
) -> Callable[[Callable[Arguments, Value]], Stage[Arguments, Value]]:
    return lambda function: Stage(function, name, uses_disk, is_named_by_caller)


class Orchestrator:
    """This one makes plain calls."""

    def call(self, stage: Stage[..., Any], arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        return stage.function(*arguments, **keywords)


class Run:
    """Who calls the stages, where their batches are solved, the cache, and who listens."""

    def __init__(
        self,
        executor: Runtime | None = None,
        cache: Path | Cache | None = None,
        listeners: Sequence[Listener] = (),
        orchestrator: Orchestrator | None = None,
    ) -> None:
        self.executor, self.orchestrator = executor or Runtime(), orchestrator or Orchestrator()
        self.cache = Cache(cache, self.warn) if isinstance(cache, Path) else cache
        self.listeners = listeners
        self.warnings: list[str] = []
        self.is_interrupted = False
        """After the search. The stages that are left are skipped, and the plan is kept."""

    @contextmanager
    def active(self) -> Iterator[Self]:
        token = _current.set(self)
        try:
            yield self
        finally:
            _current.reset(token)

    def flush_cache(self) -> None:
        if self.cache:
            self.cache.evaluations.flush()

    def announce(self, doing: str) -> None:
        for listener in self.listeners:
            listener.stage(doing)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            for listener in self.listeners:
                listener.warning(message)


_current: ContextVar[Run] = ContextVar("run")


def current_run() -> Run:
    return _current.get()
