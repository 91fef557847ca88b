"""Both sides of a flow run: calling a study's flow, and what surrounds the stages in its body."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from prefect import get_run_logger

from ...tasks.request import Listener, Request
from ...tasks.result import Result
from ...tasks.stages.stage import Run
from ..cluster.choice import using_cluster
from ..kinds import KINDS
from .artifacts import Artifacts
from .calling import FailedRunError, call_entrypoint, for_caller, hand_to_caller
from .deployed import adopt_deployed_run
from .executor import PrefectTasks
from .server import await_task_records


@dataclass(frozen=True)
class FlowRun:
    request: Request
    _artifacts: Artifacts

    def publish(self, result: Result) -> Result:
        """Show the result in the UI. A study whose status is ``failed`` fails the flow run."""
        hand_to_caller(result)
        self._artifacts.publish(result)
        log, status, message = get_run_logger(), result.summary["status"], result.summary["message"]
        log.info("Status %s, objective %s, written to %s", status, result.summary["objective"], result.folder)
        if status == "failed":
            raise FailedRunError(f"{message} (see {result.folder})")
        if message:
            log.warning("%s", message)
        if (check := result.summary["ac_check"])["passed"] is False:
            log.warning("The AC check failed. %s", check["message"])
        elif check.get("yearly_limits_exceeded"):
            log.warning("%s", check["message"])
        return result


@contextmanager
def stages_as_tasks(request: Request) -> Iterator[FlowRun]:
    """Within this, each stage is a task run of the current flow run."""
    request, artifacts, tasks = adopt_deployed_run(request), Artifacts(), PrefectTasks()
    try:
        with (
            for_caller() as callers,
            using_cluster(request.workers, request.scheduler) as cluster,
            Run(cluster, request.cache_folder, [artifacts, *callers], tasks).active(),
        ):
            yield FlowRun(request, artifacts)
    finally:
        await_task_records(tasks.task_runs)


def call_flow(kind: str, study_name: str, request: Request, listener: Listener) -> Result:
    return call_entrypoint(KINDS[kind].flow, study_name, vars(request), listener)
