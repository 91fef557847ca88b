"""Secure dispatch as a Prefect flow."""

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


@study_flow("secure-dispatch")
def secure_dispatch(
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
    """Find the cheapest dispatch that survives every outage, and what that security costs."""
    keys = with_form(overrides, gap=gap, time_limit_s=time_limit_s, outages=outages)
    with stages_as_tasks(Request(study, out, keys, cache, workers, scheduler)) as run:
        inputs = prepare_data(run.request, "secure-dispatch")
        dispatch = solve_study(inputs, grow_demand(inputs))
        results = collect(inputs, dispatch, check_ac(dispatch), explain(dispatch))
        return run.publish(archive(results, inputs.folder))
