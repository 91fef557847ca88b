"""Both sides of a flow run: calling a study's flow, and the body that all the flows share."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from prefect import get_run_logger
from prefect.logging.handlers import PrefectConsoleHandler

from ...models.errors import GridHorizonError
from ...tasks.inputs.frames import hold_frames
from ...tasks.runs.result import Result, read_result
from ..cluster.choice import using_cluster
from ..kinds import KINDS, load
from ..request import Listener, Request
from ..steps import run_steps
from .artifacts import Artifacts
from .deployed import adopt_deployed_run, run_name
from .executor import TaskExecutor
from .retries import RetryingRuntime
from .server import await_task_records, prefect_server

# A flow's parameters are stored as JSON, so the caller's listener reaches it this way.
_callers: ContextVar[tuple[Listener, ...]] = ContextVar("callers", default=())


class _StudyFailed(GridHorizonError):
    """Fails the flow run of a study whose status is ``failed``. Its folder has been written."""

    folder: Path


def run_as_tasks(kind: str, request: Request) -> Result:
    request, artifacts = adopt_deployed_run(request), Artifacts()
    executor, log = TaskExecutor(), get_run_logger()
    runtime = RetryingRuntime(executor, request.cache_folder, [artifacts, *_callers.get()])
    try:
        with using_cluster(request.workers, request.scheduler):
            result = run_steps(request, runtime, kind, call_flow)
    finally:
        await_task_records(executor.task_runs)
    artifacts.publish(result)
    status, message = result.summary["status"], result.summary["message"]
    log.info("Status %s, objective %s, written to %s", status, result.summary["objective"], result.folder)
    if status == "failed":
        failure = _StudyFailed(f"{message} (see {result.folder})")
        failure.folder = result.folder
        raise failure
    if message:
        log.warning("%s", message)
    if (check := result.summary["ac_check"])["passed"] is False:
        log.warning("The AC check failed. %s", check["message"])
    return result


def call_flow(kind: str, study_name: str, request: Request, listener: Listener) -> Result:
    parameters = hold_frames(vars(request))
    token = _callers.set((listener,))
    try:
        with _quiet_console(), prefect_server():
            flow = load(KINDS[kind].flow).with_options(flow_run_name=run_name(study_name))
            result: Result = flow(**parameters)
            return result
    except _StudyFailed as failure:
        return read_result(failure.folder)
    finally:
        _callers.reset(token)


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's log off the terminal. Its server still gets all of it."""

    def is_not_prefect(record: logging.LogRecord) -> bool:
        return record.name.partition(".")[0] != "prefect"

    consoles = [each for each in logging.getLogger().handlers if isinstance(each, PrefectConsoleHandler)]
    for console in consoles:
        console.addFilter(is_not_prefect)
    try:
        yield
    finally:
        for console in consoles:
            console.removeFilter(is_not_prefect)
