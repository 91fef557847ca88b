"""Stages as Prefect tasks."""

import errno
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from inspect import Signature
from typing import Any

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from ...tasks.stages.stage import Orchestrator, Stage

_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ECONNRESET}
_RETRY_DELAYS_S = [2.0, 10.0]


class PrefectTasks(Orchestrator):
    """A stage depends on those whose values it is given; one inside another, on the one before it."""

    def __init__(self) -> None:
        self.task_runs = 0
        self._sources: dict[int, tuple[Any, State[Any]]] = {}
        """By the id of a value, which is held so that no other takes that id."""
        self._latest: list[list[State[Any]]] = []
        """For each stage that is running, the last one called inside it."""

    def call(self, stage: Stage[..., Any], arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        given = [id(value) for value in (*arguments, *keywords.values())]
        upstream = (
            self._latest[-1]
            if self._latest
            else [self._sources[one][1] for one in given if one in self._sources]
        )
        run_name = _run_name(arguments[0]) if stage.is_named_by_caller else stage.name
        returned: list[Any] = []

        # The values go round Prefect. It would walk their tables and solvers, even if they were quoted,
        # and draw an edge from every task that had returned any part of them.
        @wraps(stage.function)
        def work() -> None:
            returned.append(stage.function(*arguments, **keywords))

        vars(work)["__signature__"] = Signature()
        task = _task(stage, work, run_name)
        self.task_runs += 1
        self._latest.append([])
        try:
            state: State[Any] = task(wait_for=upstream, return_state=True)
        finally:
            self._latest.pop()
        state.result()  # Raises the stage's error.
        value = returned.pop()
        if self._latest:
            self._latest[-1] = [state]
        elif value is not None:
            self._sources[id(value)] = value, state
        return value


def _run_name(text: str) -> str:
    """Prefect reads a name as a template."""
    return text.replace("{", "{{").replace("}", "}}")


def _task(stage: Stage[..., Any], function: Callable[[], None], run_name: str) -> Any:
    return Task(
        function,
        name=stage.name,
        task_run_name=run_name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(_RETRY_DELAYS_S) * stage.uses_disk,
        retry_delay_seconds=_RETRY_DELAYS_S,
        retry_condition_fn=_may_pass if stage.uses_disk else None,
    )


def _may_pass(task: Any, task_run: TaskRun, state: State[Any]) -> bool:
    """Whether the disk was only briefly away."""
    error = state.result(raise_on_failure=False)
    while isinstance(error, BaseException) and not isinstance(error, OSError):
        error = error.__cause__
    return isinstance(error, OSError) and error.errno in _PASSING
