"""The stages of any study in turn, as plain calls. This does not import Prefect."""

from pathlib import Path

from ..tasks.inputs.load import Inputs
from ..tasks.request import Listener, Request
from ..tasks.result import Result
from ..tasks.stages.archive import archive, collect
from ..tasks.stages.checks import (
    assess_needs,
    check_ac,
    explain,
    needs_repair,
    repair_plan,
    replay_hours,
    weighings,
)
from ..tasks.stages.prepare import grow_demand, prepare_data
from ..tasks.stages.search import search_plan, solve_study
from ..tasks.stages.stage import Run
from ..tasks.stages.values import Results
from .cluster.choice import using_cluster
from .planned_years import operate_planned_years


def run_directly(request: Request, listener: Listener) -> Result:
    with (
        using_cluster(request.workers, request.scheduler) as cluster,
        Run(cluster, request.cache_folder, [listener]).active(),
    ):
        inputs = prepare_data(request)
        return finish(solve(inputs), inputs.folder, request)


def solve(inputs: Inputs) -> Results:
    search = search_plan if inputs.study.kind == "expansion" else solve_study
    solution = search(inputs, grow_demand(inputs))
    check = check_ac(solution)
    if needs_repair(solution, check):
        solution = repair_plan(solution, check)
        check = check_ac(solution)
    later = explain(solution), replay_hours(solution), assess_needs(solution), *weighings(solution)
    return collect(inputs, solution, check, *later)


def finish(results: Results, folder: Path, request: Request) -> Result:
    return archive(operate_planned_years(results, folder, request, _run_inner_study), folder)


def _run_inner_study(kind: str, name: str, request: Request, listener: Listener) -> Result:
    return run_directly(request, listener)
