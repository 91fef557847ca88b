"""Starting a run, with Prefect or without."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..tasks.request import Listener, Request
from ..tasks.result import Result
from ..tasks.stages.prepare import checked_request
from ..tasks.stages.stage import Run
from .cluster.choice import check_cluster
from .direct import run_directly
from .orchestration import load_prefect
from .sweep_steps import SweepRequest, prepare_sweep, run_sweep


def run(
    study: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    cache: bool | str | Path = True,
    direct: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Solve a study and write its run folder.

    Args:
        study: A YAML file, the name of a bundled example, or a mapping of study keys.
        out: The run's own folder, new or empty. By default a new one under ``outputs/``.
        overrides: Study keys to change, dotted where nested: ``{"demand_growth.p": 0.03}``.
        cache: The cache's folder; True for ``outputs/cache``, False for no cache.
        direct: Do the same steps without Prefect.
        workers: Start a local Dask cluster with this many workers.
        scheduler: The address of a Dask scheduler to join.

    Returns:
        The result, also of a study that is infeasible or failed: see ``summary["status"]``.

    Raises:
        InputError: The input is bad. Nothing was solved.
        GridHorizonError: Prefect's server or Dask cannot be used, or the folder cannot be written.
    """
    return launch(Request(study, out, overrides, cache, workers, scheduler), direct, Listener())


def launch(request: Request, direct: bool, listener: Listener) -> Result:
    check_cluster(request.workers, request.scheduler)
    if direct:
        if request.workers or request.scheduler:
            checked_request(request)  # Bad input should not have to wait for a cluster.
        return run_directly(request, listener)
    # Bad input should not have to wait for a server, and the study's kind picks the flow.
    inputs = checked_request(request)
    listener.stage("Starting Prefect")
    load_prefect()
    from .orchestration.flow_run import call_flow

    return call_flow(inputs.study.kind, inputs.study.name, request, listener)


def launch_sweep(request: SweepRequest, direct: bool, listener: Listener) -> Result:
    if direct:
        return run_sweep(request, Run(listeners=[listener]))
    name = prepare_sweep(request)[0].name
    listener.stage("Starting Prefect")
    load_prefect()
    from .orchestration.calling import call_entrypoint

    return call_entrypoint("flows.sweep:sweep", name, vars(request), listener)
