"""A sweep as a Prefect flow."""

from pathlib import Path

from ..tasks.result import Result
from .orchestration.study_flow import study_flow
from .orchestration.sweep_run import sweep_as_tasks
from .sweep_steps import SweepRequest


@study_flow("sweep")
def sweep(
    file: str | Path,
    out: str | Path | None = None,
    cache: bool | str | Path = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Solve one study under a grid or a list of overrides, and tabulate the results.

    Args:
        file: The sweep's YAML file.
        out: The sweep's folder; by default outputs/sweep-NAME. Members that it holds are not solved again.
        cache: The cache's folder; true for outputs/cache, false for no cache.
        workers: Start a local Dask cluster with this many workers.
        scheduler: The address of a Dask scheduler to join.
    """
    return sweep_as_tasks(SweepRequest(file, out, cache, workers, scheduler))
