"""The study of needs as a Prefect flow."""

from ..tasks.request import Request
from ..tasks.result import Result
from ..tasks.stages.archive import archive, collect
from ..tasks.stages.prepare import grow_demand, prepare_data
from ..tasks.stages.search import solve_study
from .orchestration.flow_run import stages_as_tasks
from .orchestration.study_flow import study_flow
from .parameters import (
    CacheFolder,
    Growth,
    Out,
    Outages,
    Overrides,
    Scheduler,
    StudyFile,
    TimeLimit,
    Workers,
    Years,
    with_form,
)


@study_flow("list-needs")
def list_needs(
    study: StudyFile,
    out: Out = None,
    overrides: Overrides = None,
    cache: CacheFolder = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    years: Years = None,
    demand_growth: Growth = None,
    time_limit_s: TimeLimit = None,
    outages: Outages = None,
) -> Result:
    """List every overload, voltage violation and shortage, year by year, if nothing is built."""
    keys = with_form(
        overrides, years=years, demand_growth=demand_growth, time_limit_s=time_limit_s, outages=outages
    )
    with stages_as_tasks(Request(study, out, keys, cache, workers, scheduler)) as run:
        inputs = prepare_data(run.request, "needs")
        needs = solve_study(inputs, grow_demand(inputs))
        results = collect(inputs, needs)
        return run.publish(archive(results, inputs.folder))
