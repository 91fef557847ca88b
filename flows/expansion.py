"""Expansion planning as a Prefect flow."""

from ..tasks.request import Request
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
from ..tasks.stages.search import search_plan
from .orchestration.flow_run import call_flow, stages_as_tasks
from .orchestration.study_flow import study_flow
from .parameters import (
    CacheFolder,
    DiscountRate,
    Gap,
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
from .planned_years import operate_planned_years


@study_flow("plan-expansion")
def plan_expansion(
    study: StudyFile,
    out: Out = None,
    overrides: Overrides = None,
    cache: CacheFolder = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    years: Years = None,
    demand_growth: Growth = None,
    discount_rate: DiscountRate = None,
    gap: Gap = None,
    time_limit_s: TimeLimit = None,
    outages: Outages = None,
) -> Result:
    """Find the least-cost plan of generators and lines, year by year."""
    keys = with_form(overrides, years=years, demand_growth=demand_growth, discount_rate=discount_rate)
    keys = with_form(keys, gap=gap, time_limit_s=time_limit_s, outages=outages)
    with stages_as_tasks(Request(study, out, keys, cache, workers, scheduler)) as run:
        inputs = prepare_data(run.request, "expansion")
        demand = grow_demand(inputs)
        plan = search_plan(inputs, demand)  # The master, subproblems and contingency screens are its tasks.
        check = check_ac(plan)
        if needs_repair(plan, check):
            plan = repair_plan(plan, check)
            check = check_ac(plan)
        why = explain(plan)
        hours = replay_hours(plan)
        needs = assess_needs(plan)
        results = collect(inputs, plan, check, why, hours, needs, *weighings(plan))
        results = operate_planned_years(results, inputs.folder, run.request, call_flow)
        return run.publish(archive(results, inputs.folder))
