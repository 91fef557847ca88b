"""The name and the folder of a run that a deployment started."""

import re
from dataclasses import replace
from datetime import datetime

from prefect.context import FlowRunContext

from ...tasks.prepare import prepare_inputs
from ...tasks.request import Request


def run_name(study_name: str) -> str:
    return re.sub(r"[^\w .-]+", "-", study_name)[:100]


def adopt_deployed_run(request: Request) -> Request:
    """Name the run after its study. A schedule repeats its ``out``, so each run gets a folder inside it."""
    context = FlowRunContext.get()
    if context is None or context.flow_run is None or context.flow_run.deployment_id is None:
        return request
    run = context.flow_run
    run.name = run_name(prepare_inputs(request.study, request.overrides).study.name)
    context.client.update_flow_run(run.id, name=run.name)
    if run.auto_scheduled and request.out_folder is not None:
        return replace(request, out=request.out_folder / f"{datetime.now():%Y%m%d-%H%M%S}-{run.id.hex[-8:]}")
    return request
