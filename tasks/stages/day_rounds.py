"""Plan on representative days, add the days on which the plan fails, and plan again."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace

import pandas as pd

from ...models.case.demand import operating_points
from ...models.case.hourly import FailingDay
from ...models.case.tables import Case
from ...models.outcome import Findings, Outcome
from ...models.studies.expansion.day_check import DayCheck, check_days
from ...models.studies.expansion.solve import ExpansionStudy
from ...models.studies.model import Solved, StudyModel
from ...models.wording import listed
from ..profiles.apply import with_added_days
from .stage import current_run

Finish = Callable[[ExpansionStudy, Solved], Solved]
_NEWS = "Added to the representative days, as a plan failed on them"


def in_rounds(model: StudyModel, solved: Solved, finish: Finish | None = None) -> tuple[StudyModel, Solved]:
    """The model of the last round, and its plan. ``finish`` is applied to the plan of each further round."""
    if not (isinstance(model, ExpansionStudy) and model.study.kind == "expansion" and model.case.hourly):
        return model, solved
    solved = _without_verdict(solved, model.study.gap)
    while True:
        check = _check(model, solved)
        solved = _with_work(solved, Outcome("failed", solves=check.solves))
        if not check.failing or (lacking := _lacking(model, solved)):
            return model, _with_verdict(model, solved, check, lacking if check.failing else "")
        dates = listed([day.date for day in check.failing])
        current_run().announce(
            f"The plan fails on {dates}. Planning again with {_these(check.failing)} added"
        )
        wider = _with_days(model, _next_days(model.case, check.failing))
        again = wider.solve()
        if not (again.states or again.outcome.repeatable):
            solved = _with_work(solved, again.outcome)
            return model, _with_verdict(
                model, solved, check, "the next search was cut short before it found a plan"
            )
        again = finish(wider, again) if finish and again.states else again
        model, solved = wider, _with_work(again, solved.outcome)


def with_days_of(model: StudyModel, solved: Solved) -> StudyModel:
    """The model on which a plan from the cache was found."""
    added = solved.outcome.details.get("day_check", {}).get("added")
    if not (added and isinstance(model, ExpansionStudy)):
        return model
    return _with_days(model, [FailingDay(**day | {"hours": tuple(day["hours"])}) for day in added])


def _with_days(model: ExpansionStudy, added: Sequence[FailingDay]) -> ExpansionStudy:
    """One clock serves all rounds."""
    case = with_added_days(model.case, model.study, added)
    return ExpansionStudy(
        case, model.study, operating_points(case, model.study), model.runtime, model.settings
    )


def _with_work(solved: Solved, other: Outcome) -> Solved:
    own = solved.outcome
    joined = own.with_findings(Findings(solves=other.solves, repeatable=other.repeatable))
    return replace(solved, outcome=replace(joined, cache_hits=own.cache_hits + other.cache_hits))


def _check(model: ExpansionStudy, solved: Solved) -> DayCheck:
    if not solved.states:
        return DayCheck(is_complete=False)
    try:
        with model.heartbeat("checking days"):
            return check_days(model.expansion, solved, model.runtime, model.settings.deadline.for_checks())
    except KeyboardInterrupt:
        return DayCheck(is_complete=False)


def _added(case: Case) -> list[FailingDay]:
    assert case.hourly
    return case.hourly.added_days()


def _rounds(case: Case) -> int:
    return max((day.round for day in _added(case)), default=0)


def _lacking(model: ExpansionStudy, solved: Solved) -> str:
    """Why there is no further round, if there is none."""
    limit = model.study.profiles.max_rounds
    if not model.settings.deadline.seconds_left():
        return "time_limit_s was reached"
    if not solved.outcome.repeatable:
        return "the search was cut short"
    return f"profiles.max_rounds ({limit}) was reached" if _rounds(model.case) >= limit else ""


def _next_days(case: Case, failing: Sequence[FailingDay]) -> list[FailingDay]:
    """A day that fails again, in hours that were merged, keeps its earlier hours too."""
    days = {day.date: day for day in _added(case)}
    for day in failing:
        hours = tuple(sorted({*day.hours, *days.get(day.date, day).hours}))
        days[day.date] = replace(day, hours=hours, round=_rounds(case) + 1)
    return sorted(days.values(), key=lambda day: day.date)


def _these(days: Sequence[FailingDay]) -> str:
    return "this day" if len(days) == 1 else f"these {len(days)} days"


def _without_verdict(solved: Solved, gap: float) -> Solved:
    """A repaired plan must not inherit that of the plan before it."""
    outcome = solved.outcome.copy()
    if (earlier := outcome.details.pop("day_check", None)) is None:
        return solved
    outcome.tables.pop("failing_days", None)
    outcome.message = outcome.message.removeprefix(earlier["message"].partition(_NEWS)[0].strip()).strip()
    if not outcome.message and outcome.gap is not None and outcome.gap <= gap:
        outcome.status = "optimal"
    return replace(solved, outcome=outcome)


def _with_verdict(model: ExpansionStudy, solved: Solved, check: DayCheck, lacking: str) -> Solved:
    """The summary's ``day_check`` lists the days that were added to the case."""
    outcome, added, doubt = solved.outcome.copy(), _added(model.case), ""
    outcome.repeatable &= not check.failing or bool(model.settings.deadline.seconds_left())
    if check.failing:
        worst, dates = check.failing[0], listed([day.date for day in check.failing])
        doubt = (
            f"The plan fails on days that the representative days hide, and {lacking}. "
            f"{worst.date} {worst.fault}." + f" Days found to fail: {dates}." * (len(check.failing) > 1)
        )
    elif solved.states and not check.is_complete:
        doubt = "The check of the plan's worst hours was cut short, so it may fail on other days."
        outcome.repeatable = False
    if doubt:
        outcome.status, outcome.message = "feasible", f"{doubt} {outcome.message}".strip()
        outcome.warn(doubt)
    news = f"{_NEWS}: {listed([d.date for d in added])}."
    passed = False if check.failing else check.is_complete or None
    outcome.details["day_check"] = {
        "passed": passed,
        "message": " ".join(filter(None, [doubt, news * bool(added)])),
        "hours": check.hours,
        "rounds": _rounds(model.case),
        "added": [asdict(day) | {"hours": list(day.hours)} for day in added],
        "failing": [
            {"date": day.date, "hours": list(day.hours), "fault": day.fault} for day in check.failing
        ],
    }
    rows = [(day.date, f"added in round {day.round}", day.fault) for day in added]
    rows += [(day.date, "still fails", day.fault) for day in check.failing]
    if rows:
        outcome.tables["failing_days"] = pd.DataFrame(rows, columns=["date", "status", "fault"])
    return replace(solved, outcome=outcome)
