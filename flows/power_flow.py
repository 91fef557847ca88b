"""Power flow as a Prefect flow."""

from ..tasks.request import Request
from ..tasks.result import Result
from ..tasks.stages.archive import archive, collect
from ..tasks.stages.prepare import grow_demand, prepare_data
from ..tasks.stages.search import solve_study
from .orchestration.flow_run import stages_as_tasks
from .orchestration.study_flow import study_flow
from .parameters import CacheFolder, Out, Overrides, Scheduler, StudyFile, TimeLimit, Workers, with_form


@study_flow("power-flow")
def power_flow(
    study: StudyFile,
    out: Out = None,
    overrides: Overrides = None,
    cache: CacheFolder = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit_s: TimeLimit = None,
) -> Result:
    """Solve the case's own set points, and list the limits that the solution breaks."""
    keys = with_form(overrides, time_limit_s=time_limit_s)
    with stages_as_tasks(Request(study, out, keys, cache, workers, scheduler)) as run:
        inputs = prepare_data(run.request, "power-flow")
        state = solve_study(inputs, grow_demand(inputs))
        return run.publish(archive(collect(inputs, state), inputs.folder))
