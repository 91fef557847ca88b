"""The body of a sweep's flow."""

from prefect import get_run_logger

from ...tasks.request import Listener
from ...tasks.result import Result
from ..sweep_steps import SweepRequest, run_sweep
from .calling import FailedRunError, for_caller
from .executor import TaskExecutor
from .server import await_task_records


def sweep_as_tasks(request: SweepRequest) -> Result:
    executor, log = TaskExecutor(), Listener(get_run_logger())
    try:
        result = for_caller(lambda callers: run_sweep(request, executor, [log, *callers]))
    finally:
        await_task_records(executor.task_runs)
    if result.summary["status"] == "failed":
        raise FailedRunError(f"not every member has a result (see {result.folder / 'results.csv'})")
    return result
