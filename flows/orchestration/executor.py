"""Steps and batches as Prefect tasks. On a cluster, a batch's task waits here for its answer."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from ...models.algorithms.runtime import Answer, Job, Runtime
from ..cluster.choice import current_cluster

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
        if (cluster := current_cluster()) is None:
            return [self._run(solve_batch, name, partial(worker, job)) for name, job in jobs.items()]
        arrived: dict[str, Callable[[], Answer]] = {}
        with closing(cluster.as_finished(worker, jobs)) as finished:

            def wait_for(name: str) -> Answer:
                while name not in arrived:
                    arrived.update([next(finished)])
                return arrived.pop(name)()

            return [self._run(solve_batch, name, partial(wait_for, name)) for name in jobs]

    def _run(self, perform: Task[..., Any], name: str, work: Callable[[], Answer]) -> Answer:
        self.task_runs += 1
        answer: Answer = perform(name, quote(work))
        return answer
