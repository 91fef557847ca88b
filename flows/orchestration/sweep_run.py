"""The body of a sweep's flow."""

from prefect import get_run_logger

from ...tasks.request import Listener
from ...tasks.result import Result
from ...tasks.stages.stage import Run
from ..sweep_steps import SweepRequest, run_sweep
from .artifacts import publish_sweep
from .calling import FailedRunError, for_caller, hand_to_caller
from .executor import PrefectTasks
from .server import await_task_records


def sweep_as_tasks(request: SweepRequest) -> Result:
    tasks, log = PrefectTasks(), Listener(get_run_logger())
    try:
        with for_caller() as callers:
            result = run_sweep(request, Run(listeners=[log, *callers], orchestrator=tasks))
            hand_to_caller(result)
            publish_sweep(result)
    finally:
        await_task_records(tasks.task_runs)
    if result.summary["status"] == "failed":
        raise FailedRunError(f"not every member has a result (see {result.folder / 'results.csv'})")
    return result
