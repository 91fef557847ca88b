"""The stages before the search."""

from dataclasses import dataclass
from pathlib import Path

from ...models.case.demand import operating_points
from ...models.errors import InputError
from ..cache.folder import check_cache_folder
from ..inputs.load import Inputs
from ..prepare import prepare_inputs
from ..request import Request
from ..runs.folder import choose_folder
from .stage import current_run, stage
from .values import Demand


@dataclass(frozen=True)
class Prepared(Inputs):
    folder: Path = Path()
    """The one that the run will get."""


def checked_request(request: Request, kind: str | None = None) -> Prepared:
    inputs = prepare_inputs(request.study, request.overrides)
    if kind not in (None, inputs.study.kind):
        raise InputError(f"this flow runs {kind} studies, but the study's kind is {inputs.study.kind}")
    if request.cache_folder is not None:
        check_cache_folder(request.cache_folder)
    folder = choose_folder(request.out_folder, inputs.study.name, request.cache_folder)
    return Prepared(**vars(inputs), folder=folder)


@stage("Prepare data", uses_disk=True)
def prepare_data(request: Request, kind: str | None = None) -> Prepared:
    """Read and check the study and its case."""
    return checked_request(request, kind)


@stage("Grow demand")
def grow_demand(inputs: Inputs) -> Demand:
    """The loads of every modelled year, scenario and period."""
    for fault in inputs.warnings:
        current_run().warn(str(fault))
    return Demand(operating_points(inputs.case, inputs.study))
