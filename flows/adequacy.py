"""The study of adequacy as a Prefect flow."""

from ..tasks.request import Request
from ..tasks.result import Result
from ..tasks.stages.archive import archive, collect
from ..tasks.stages.prepare import grow_demand, prepare_data
from ..tasks.stages.search import solve_study
from .orchestration.flow_run import stages_as_tasks
from .orchestration.study_flow import study_flow
from .parameters import CacheFolder, Out, Overrides, Scheduler, StudyFile, TimeLimit, Workers, with_form


@study_flow("assess-adequacy")
def assess_adequacy(
    study: StudyFile,
    out: Out = None,
    overrides: Overrides = None,
    cache: CacheFolder = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    time_limit_s: TimeLimit = None,
) -> Result:
    """Sample years of forced outages, for the expected hours and energy of lost load."""
    keys = with_form(overrides, time_limit_s=time_limit_s)
    with stages_as_tasks(Request(study, out, keys, cache, workers, scheduler)) as run:
        inputs = prepare_data(run.request, "adequacy")
        sampled = solve_study(inputs, grow_demand(inputs))
        results = collect(inputs, sampled)
        return run.publish(archive(results, inputs.folder))
