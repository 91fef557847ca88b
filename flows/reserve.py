"""Regulation reserve as a Prefect flow."""

from ..tasks.request import Request
from ..tasks.result import Result
from ..tasks.stages.archive import archive, collect
from ..tasks.stages.checks import check_ac, explain
from ..tasks.stages.prepare import grow_demand, prepare_data
from ..tasks.stages.search import solve_study
from .orchestration.flow_run import stages_as_tasks
from .orchestration.study_flow import study_flow
from .parameters import (
    CacheFolder,
    Gap,
    Out,
    Outages,
    Overrides,
    Scheduler,
    StudyFile,
    TimeLimit,
    Workers,
    with_form,
)


@study_flow("size-reserve")
def size_reserve(
    study: StudyFile,
    out: Out = None,
    overrides: Overrides = None,
    cache: CacheFolder = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    gap: Gap = None,
    time_limit_s: TimeLimit = None,
    outages: Outages = None,
) -> Result:
    """Find the up and down regulation that each unit must hold to survive the outages."""
    keys = with_form(overrides, gap=gap, time_limit_s=time_limit_s, outages=outages)
    with stages_as_tasks(Request(study, out, keys, cache, workers, scheduler)) as run:
        inputs = prepare_data(run.request, "reserve")
        reserve = solve_study(inputs, grow_demand(inputs))
        results = collect(inputs, reserve, check_ac(reserve), explain(reserve))
        return run.publish(archive(results, inputs.folder))
