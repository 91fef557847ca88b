"""Plan on representative days, add the days on which the plan fails, and plan again."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import pandas as pd

from ...flows.runtime import StudyRuntime
from ...models.algorithms.benders.problem import Plan, Settings
from ...models.case.demand import OperatingPoint, operating_points
from ...models.case.hourly import FailingDay
from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.outcome import Outcome
from ...models.studies.expansion.day_check import DayCheck, check_days
from ...models.studies.expansion.solve import Searched, finish_expansion, search_expansion
from ...models.wording import listed
from ..profiles.apply import with_added_days


def plan_in_rounds(
    case: Case, study: Study, points: Sequence[OperatingPoint], runtime: StudyRuntime
) -> Outcome:
    """The summary's ``day_check`` lists the days that were added to the case."""
    settings = Settings.of(study)  # One clock for all rounds.
    searched, solves, cache_hits = search_expansion(case, study, points, settings, runtime), 0, 0
    while True:
        outcome, check = None, _check(searched, searched.plan)
        if not check.failing:
            outcome, plan = finish_expansion(searched)
            if plan is not searched.plan:  # Repaired to pass exact AC.
                solves, check = solves + check.solves, _check(searched, plan)
        solves += check.solves
        if not check.failing or (lacking := _lacking(searched)):
            return _with_verdict(
                outcome, searched, check, lacking if check.failing else "", solves, cache_hits
            )
        dates = listed([day.date for day in check.failing])
        runtime.stage(f"The plan fails on {dates}. Planning again with {_these(check.failing)} added")
        case = with_added_days(case, study, _next_days(case, check.failing))
        again = search_expansion(case, study, operating_points(case, study), settings, runtime)
        if again.plan is None and not again.outcome.repeatable:
            solves += again.outcome.solves
            lacking = "the next search was cut short before it found a plan"
            searched.outcome.repeatable = False
            return _with_verdict(outcome, searched, check, lacking, solves, cache_hits)
        solves, cache_hits = solves + searched.outcome.solves, cache_hits + searched.outcome.cache_hits
        searched = again


def _check(searched: Searched, plan: Plan | None) -> DayCheck:
    if plan is None:
        return DayCheck(is_complete=False)
    benders = searched.benders
    try:
        with benders.bounds.heartbeat("checking days"):
            return check_days(
                searched.expansion, plan, benders.runtime, benders.settings.deadline.for_checks()
            )
    except KeyboardInterrupt:
        return DayCheck(is_complete=False)


def _added(case: Case) -> list[FailingDay]:
    assert case.hourly
    return case.hourly.added_days()


def _rounds(case: Case) -> int:
    return max((day.round for day in _added(case)), default=0)


def _lacking(searched: Searched) -> str:
    """Why there is no further round, if there is none."""
    limit = searched.expansion.study.profiles.max_rounds
    if not searched.benders.settings.deadline.seconds_left():
        searched.outcome.repeatable = False
        return "time_limit_s was reached"
    if searched.benders.search.cut_short:
        return "the search was cut short"
    return f"profiles.max_rounds ({limit}) was reached" if _rounds(searched.expansion.case) >= limit else ""


def _next_days(case: Case, failing: Sequence[FailingDay]) -> list[FailingDay]:
    """A day that fails again, in hours that were merged, keeps its earlier hours too."""
    days = {day.date: day for day in _added(case)}
    for day in failing:
        hours = tuple(sorted({*day.hours, *days.get(day.date, day).hours}))
        days[day.date] = replace(day, hours=hours, round=_rounds(case) + 1)
    return sorted(days.values(), key=lambda day: day.date)


def _these(days: Sequence[FailingDay]) -> str:
    return "this day" if len(days) == 1 else f"these {len(days)} days"


def _with_verdict(
    outcome: Outcome | None, searched: Searched, check: DayCheck, lacking: str, solves: int, cache_hits: int
) -> Outcome:
    outcome = outcome or finish_expansion(searched)[0]
    added, doubt = _added(searched.expansion.case), ""
    if check.failing:
        worst, dates = check.failing[0], listed([day.date for day in check.failing])
        doubt = (
            f"The plan fails on days that the representative days hide, and {lacking}. "
            f"{worst.date} {worst.fault}." + f" Days found to fail: {dates}." * (len(check.failing) > 1)
        )
    elif searched.plan and not check.is_complete:
        doubt = "The check of the plan's worst hours was cut short, so it may fail on other days."
        outcome.repeatable = False
    if doubt:
        outcome.status, outcome.message = "feasible", f"{doubt} {outcome.message}".strip()
        outcome.warn(doubt)
    news = f"Added to the representative days, as a plan failed on them: {listed([d.date for d in added])}."
    passed = False if check.failing else check.is_complete or None
    outcome.details["day_check"] = {
        "passed": passed,
        "message": " ".join(filter(None, [doubt, news * bool(added)])),
        "hours": check.hours,
        "rounds": _rounds(searched.expansion.case),
        "added": [asdict(day) | {"hours": list(day.hours)} for day in added],
        "failing": [
            {"date": day.date, "hours": list(day.hours), "fault": day.fault} for day in check.failing
        ],
    }
    rows = [(day.date, f"added in round {day.round}", day.fault) for day in added]
    rows += [(day.date, "still fails", day.fault) for day in check.failing]
    if rows:
        outcome.tables["failing_days"] = pd.DataFrame(rows, columns=["date", "status", "fault"])
    outcome.solves, outcome.cache_hits = outcome.solves + solves, outcome.cache_hits + cache_hits
    return outcome
