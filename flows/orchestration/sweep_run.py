"""Both sides of a sweep's flow run: calling the flow, and its body."""

import re
from pathlib import Path

from prefect import get_run_logger

from ...models.errors import GridHorizonError
from ...tasks.runs.result import Result, read_result
from ..kinds import load
from ..request import Listener
from ..sweep_steps import SweepRequest, run_sweep
from .executor import TaskExecutor
from .flow_run import _callers, _quiet_console
from .server import await_task_records, prefect_server


class _MembersFailed(GridHorizonError):
    """Fails the flow run, once every member has been tried and the table is written."""

    folder: Path


def sweep_as_tasks(request: SweepRequest) -> Result:
    executor = TaskExecutor()
    try:
        result = run_sweep(request, executor, [Listener(get_run_logger()), *_callers.get()])
    finally:
        await_task_records(executor.task_runs)
    if result.summary["status"] == "failed":
        failure = _MembersFailed(f"not every member has a result (see {result.folder / 'results.csv'})")
        failure.folder = result.folder
        raise failure
    return result


def call_sweep_flow(name: str, request: SweepRequest, listener: Listener) -> Result:
    token = _callers.set((listener,))
    try:
        with _quiet_console(), prefect_server():
            flow = load("flows.sweep:sweep").with_options(flow_run_name=re.sub(r"[^\w .-]+", "-", name)[:100])
            result: Result = flow(**vars(request))
            return result
    except _MembersFailed as failure:
        return read_result(failure.folder)
    finally:
        _callers.reset(token)
