"""Steps and batches as Prefect tasks in this process."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from ...models.runtime import Answer, Job, Runtime

# The work holds live solvers, which Prefect must not hash or store, and which a retry would find changed.
_in_process = task(task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False, retries=0)


@_in_process
def run_step(name: str, work: Any) -> Any:
    return work()


@_in_process
def solve_batch(name: str, work: Any) -> Any:
    return work()


class TaskExecutor(Runtime):
    def __init__(self) -> None:
        self.task_runs = 0

    def step(self, name: str, work: Callable[[], Answer]) -> Answer:
        return self._run(run_step, name, work)

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        return [self._run(solve_batch, name, partial(worker, job)) for name, job in jobs.items()]

    def _run(self, perform: Task[..., Any], name: str, work: Callable[[], Answer]) -> Answer:
        self.task_runs += 1
        answer: Answer = perform(name, quote(work))
        return answer
