"""Starting a run, with Prefect or without."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..models.runtime import Runtime
from ..tasks.runs.result import Result
from .request import Listener, Request
from .runtime import StudyRuntime
from .steps import prepare, run_steps


def run(
    study: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    cache: bool | str | Path = True,
    direct: bool = False,
) -> Result:
    """Solve a study and write its run folder.

    Args:
        study: A YAML file, the name of a bundled example, or a mapping of study keys.
        out: The run's own folder, new or empty. By default a new one under ``outputs/``.
        overrides: Study keys to change, dotted where nested: ``{"demand_growth.p": 0.03}``.
        cache: The cache's folder; True for ``outputs/cache``, False for no cache.
        direct: Do the same steps without Prefect.

    Returns:
        The result, also of a study that is infeasible or failed: see ``summary["status"]``.

    Raises:
        InputError: The input is bad. Nothing was solved.
        GridHorizonError: Prefect's server cannot be used, or the folder cannot be written.
    """
    return launch(Request(study, out, overrides, cache), direct, Listener())


def launch(request: Request, direct: bool, listener: Listener) -> Result:
    if direct:
        return run_steps(request, StudyRuntime(Runtime(), request.cache_folder, [listener]))
    # Bad input should not have to wait for a server, and the study's kind picks the flow.
    inputs, _ = prepare(request)
    listener.stage("Starting Prefect")
    from .orchestration.flow_run import call_flow

    return call_flow(inputs.study.kind, inputs.study.name, request, listener)
