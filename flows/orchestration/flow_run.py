"""Both sides of a flow run: calling a study's flow, and the body that all the flows share."""

from prefect import get_run_logger

from ...tasks.request import Listener, Request
from ...tasks.result import Result
from ..cluster.choice import using_cluster
from ..kinds import KINDS
from ..steps import run_steps
from .artifacts import Artifacts
from .calling import FailedRunError, call_entrypoint, for_caller
from .deployed import adopt_deployed_run
from .executor import TaskExecutor
from .retries import RetryingRuntime
from .server import await_task_records


def run_as_tasks(kind: str, request: Request) -> Result:
    request, artifacts = adopt_deployed_run(request), Artifacts()
    executor, log = TaskExecutor(), get_run_logger()

    def work(callers: list[Listener]) -> Result:
        runtime = RetryingRuntime(executor, request.cache_folder, [artifacts, *callers])
        with using_cluster(request.workers, request.scheduler):
            return run_steps(request, runtime, kind, call_flow)

    try:
        result = for_caller(work)
    finally:
        await_task_records(executor.task_runs)
    artifacts.publish(result)
    status, message = result.summary["status"], result.summary["message"]
    log.info("Status %s, objective %s, written to %s", status, result.summary["objective"], result.folder)
    if status == "failed":
        raise FailedRunError(f"{message} (see {result.folder})")
    if message:
        log.warning("%s", message)
    if (check := result.summary["ac_check"])["passed"] is False:
        log.warning("The AC check failed. %s", check["message"])
    return result


def call_flow(kind: str, study_name: str, request: Request, listener: Listener) -> Result:
    return call_entrypoint(KINDS[kind].flow, study_name, vars(request), listener)
