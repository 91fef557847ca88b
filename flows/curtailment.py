"""Load curtailment as a Prefect flow."""

from pathlib import Path
from typing import Any

from ..tasks.request import Request
from ..tasks.result import Result
from .orchestration.flow_run import run_as_tasks
from .orchestration.study_flow import study_flow


@study_flow("curtail-load")
def curtail_load(
    study: str | Path | dict[str, Any],
    out: str | Path | None = None,
    overrides: dict[str, Any] | None = None,
    cache: bool | str | Path = True,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Weigh voltage stability against the cost of curtailing load, after each named loss.

    Args:
        study: A YAML file, the name of a bundled example, or a mapping of study keys.
        out: The run's own folder, new or empty. By default a new one under outputs/.
        overrides: Study keys to change, dotted where nested.
        cache: The cache's folder; true for outputs/cache, false for no cache.
        workers: Start a local Dask cluster with this many workers.
        scheduler: The address of a Dask scheduler to join.
    """
    return run_as_tasks("curtailment", Request(study, out, overrides, cache, workers, scheduler))
