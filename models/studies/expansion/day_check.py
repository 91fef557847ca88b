"""Find the days on which a plan fails, although it serves the representative days."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...arrays import Floats
from ...case.demand import OperatingPoint, points_of
from ...case.hourly import HOURS_IN_DAY, FailingDay
from ...case.periods import periods_of
from ...case.scenarios import Scenario, scenarios_of
from ...case.study import Study
from ...case.tables import Case
from ...operation.states.build import build_grid
from ..model import Solved
from .fixed_plan import FixedPlan, Operated
from .model import Expansion
from .worst_hours import PlannedHours, enclosing_hours, worst_hours

_BUS_HOURS = 6000
"""The work allowed for a year and scenario, in hours times buses; less where an hour takes longer."""
_FEWEST_HOURS = 24
_MOST_INOPERABLE_DAYS = 12
_NEXT_WORST_DAYS = 10
_MOST_FURTHER_DAYS = 3
_MOST_SHEDDING_DAYS = 48
_SHEDDING_TOLERANCE = 0.02
"""The share of a year's shedding that the representative days may miss."""


@dataclass(frozen=True)
class DayCheck:
    failing: tuple[FailingDay, ...] = ()
    """The worst first. Many days may fail alike, and then only the worst are here."""
    is_complete: bool = True
    """False if it was cut short."""
    hours: int = 0
    """Operated, over all years and scenarios."""
    solves: int = 0


@dataclass(frozen=True, eq=False)
class _Job:
    case: Case
    study: Study
    year: int
    scenario: Scenario
    inputs: Floats
    negligible_mwh: float
    """Shedding in this year and scenario whose cost is within the gap."""
    deadline: Deadline


def check_days(expansion: Expansion, solved: Solved, runtime: Runtime, deadline: Deadline) -> DayCheck:
    """Operate the plan in the worst hours of each modelled year and scenario."""
    case, study, investment = expansion.case, expansion.study, expansion.investment
    assert case.hourly
    if len(case["periods"]) == len(case.hourly.series):
        return DayCheck()
    whole_horizon = sum(investment.horizon.operating_weight(year) for year in study.years)
    negligible_mwh = (
        study.gap
        * abs(solved.outcome.objective or 0.0)
        / (whole_horizon * (study.value_of_lost_load or math.inf))
    )
    jobs = {
        f"Check the worst hours of {_place(year, one)}": _Job(
            case,
            study,
            year,
            one,
            expansion.model.whole_inputs(solved.decisions[expansion.tree.inputs(year, one.scenario)]),
            negligible_mwh,
            deadline,
        )
        for year in reversed(study.years)
        for one in scenarios_of(case)
    }
    checks = runtime.batches(_check_year, jobs)
    days: dict[str, FailingDay] = {}
    for day in (day for check in checks for day in check.failing):
        first = days.get(day.date, day)
        days[day.date] = replace(first, hours=tuple(sorted({*first.hours, *day.hours})))
    return DayCheck(
        tuple(days.values())[:_MOST_SHEDDING_DAYS],
        all(check.is_complete for check in checks),
        sum(check.hours for check in checks),
        sum(check.solves for check in checks),
    )


def _place(year: int, scenario: Scenario) -> str:
    return f"year {year}" + (f", scenario {scenario.scenario}" if scenario.scenario else "")


def _check_year(job: _Job) -> DayCheck:
    year = _Year(job)
    try:
        job.deadline.check()
        failing, is_complete = tuple(year.failing_days()), True
    except OutOfTimeError:
        failing, is_complete = (), False
    return DayCheck(failing, is_complete, len(year.operated), year.plan.solves)


class _Year:
    """Hours are counted from the start of the profiles, and so are days."""

    def __init__(self, job: _Job) -> None:
        assert job.case.hourly
        self._job, self._hourly = job, job.case.hourly
        grid = build_grid(job.case, job.study)
        self._planned = PlannedHours.of(job.case, job.study, grid, job.inputs, job.year, job.scenario)
        self.plan = FixedPlan(grid, job.study, job.inputs, job.deadline)
        self.operated: set[int] = set()
        self._days: dict[int, list[Operated]] = {}
        """Those operated as a whole."""

    def failing_days(self) -> list[FailingDay]:
        study = self._job.study
        has_outages = study.security.outages not in ("none", [])
        effort = {"dc": 1, "linear-ac": 2, "ac": 10}[study.network] * (3 if has_outages else 1)
        most = max(_BUS_HOURS // (effort * len(self._planned.grid.buses)), _FEWEST_HOURS)
        own_worst = worst_hours(self._planned, line_outages=has_outages)[:most]
        if failing := self._inoperable(own_worst, _MOST_INOPERABLE_DAYS):
            return failing
        # Limits that bind together may do so in an hour that is the worst for none of them.
        further = enclosing_hours(self._planned, most)
        if not further and len(own_worst) < most:
            further = worst_hours(self._planned, line_outages=has_outages, days=_NEXT_WORST_DAYS)[:most]
        return self._inoperable(further, _MOST_FURTHER_DAYS) or self._hidden_shedding()

    def _points(self, case: Case) -> list[OperatingPoint]:
        job = self._job
        periods = periods_of(case, job.study, job.scenario.weather)
        return points_of(case, job.study, periods, job.scenario, job.year)

    def _operate(self, hours: Sequence[int], *, alone: bool) -> list[Operated]:
        """A store ends a day as it began it, so in an hour alone it is idle."""
        points = self._points(self._job.case.replacing(**self._hourly.tables_of(hours))) if hours else []
        found = self.plan.operate([replace(one, day=one.period) for one in points] if alone else points)
        self.operated |= set(hours)
        return found

    def _operate_days(self, days: Iterable[int]) -> list[int]:
        """Returns those that were new."""
        new = [day for day in dict.fromkeys(days) if day not in self._days]
        hours = [day * HOURS_IN_DAY + hour for day in new for hour in range(HOURS_IN_DAY)]
        found = self._operate(hours, alone=False)
        self._days |= {day: found[k * HOURS_IN_DAY : (k + 1) * HOURS_IN_DAY] for k, day in enumerate(new)}
        return new

    def _inoperable(self, hours: Sequence[int], most: int) -> list[FailingDay]:
        """Only the days of hours that fail or shed alone are operated whole."""
        exact = self._hourly.exact_hours(self._job.case["periods"], whole_days=self._planned.links_hours)
        hours = [hour for hour in hours if hour not in self.operated and hour not in exact]
        alone = dict(zip(hours, self._operate(hours, alone=True), strict=True))
        hours.sort(key=lambda hour: (alone[hour].violation, alone[hour].shed_mw), reverse=True)
        suspects = [hour // HOURS_IN_DAY for hour in hours if alone[hour].violation or alone[hour].shed_mw]
        suspects = list(dict.fromkeys(suspects))
        for first in range(0, len(suspects), most):
            days = self._operate_days(suspects[first : first + most])
            if failing := self._inoperable_among(days):
                return failing
        # Stores carried those days. They may not carry a day that is much like them, but for its other hours.
        if self._planned.links_hours and (doubtful := [hour for hour in hours if alone[hour].violation]):
            return self._inoperable_among(self._operate_days(self._days_like(doubtful)))[:most]
        return []

    def _days_like(self, hours: Sequence[int]) -> list[int]:
        """Those that are nearest to these hours' net loads in their nearest hour."""
        planned = self._planned
        net = planned.factors @ np.linalg.qr(planned.load - planned.most_output).R.T
        distance = np.min([np.linalg.norm(net - net[hour], axis=1) for hour in hours], axis=0)
        order = np.argsort(distance.reshape(-1, HOURS_IN_DAY).min(axis=1), kind="stable").tolist()
        return [day for day in order if day not in self._days][
            : _BUS_HOURS // HOURS_IN_DAY // len(net.T) // 4
        ]

    def _inoperable_among(self, days: Iterable[int]) -> list[FailingDay]:
        failing = []
        for day in days:
            worst = max(self._days[day], key=lambda one: one.violation)
            fault = "cannot be operated" + (f" with the outage of {worst.outage}" if worst.outage else "")
            failing += self._failing(day, [bool(one.violation) for one in self._days[day]], fault)
        return failing

    def _failing(self, day: int, fails: Sequence[bool], fault: str) -> list[FailingDay]:
        """Nothing, if the search already had every hour that fails."""
        job = self._job
        hours = np.flatnonzero(np.array(fails) | (any(fails) and self._planned.links_hours)).tolist()
        exact = self._hourly.exact_hours(job.case["periods"], whole_days=False)
        if all(day * HOURS_IN_DAY + hour in exact for hour in hours):
            return []
        date = self._hourly.days["date"].iloc[day]
        return [FailingDay(date, tuple(hours), f"{fault} in {_place(job.year, job.scenario)}")]

    def _hidden_shedding(self) -> list[FailingDay]:
        """The days that shed more than the day that stands for them, unless others make up for it."""
        points = self._points(self._job.case)
        may_shed = self._job.study.value_of_lost_load is not None
        # Where the plan sheds on its own days, the days that they stand for may shed more.
        planned = self.plan.operate(points) if may_shed else []
        self._follow_shedding(planned)
        if failing := self._inoperable_among(self._days):
            return failing[:_MOST_INOPERABLE_DAYS]
        shown_mwh: defaultdict[str, float] = defaultdict(float)
        for point, one in zip(points, planned, strict=False):
            shown_mwh[point.day] += one.shed_mw * point.duration_h
        days = self._hourly.days.assign(shed=0.0, shown=self._hourly.days["day"].map(shown_mwh))
        for day, found in self._days.items():
            days.loc[day, "shed"] = sum(one.shed_mw for one in found)
        days["hidden"] = days["shed"] - days["shown"]
        of_group = days.groupby("day")["hidden"].transform("sum")
        hidden_mwh = (days["hidden"] * days["weight"])[of_group > 0].sum()
        shed_mwh = (days["shed"] * days["weight"]).sum()
        # A plan that is said to shed nothing must shed nothing.
        negligible_mwh = self._job.negligible_mwh if days["shown"].any() else 0.0
        if hidden_mwh <= max(_SHEDDING_TOLERANCE * shed_mwh, negligible_mwh):
            return []
        worst = days[(of_group > 0) & (days["hidden"] > 1e-6)].sort_values(
            "hidden", ascending=False, kind="stable"
        )
        # The least of them may stay hidden, as far as they are worth less than the gap.
        from_here_mwh = (worst["hidden"] * worst["weight"])[::-1].cumsum()[::-1]
        worst = worst.iloc[: max(int((from_here_mwh > self._job.negligible_mwh / 2).sum()), 1)]
        return [
            failing
            for day, mwh in zip(worst.index, worst["shed"], strict=True)
            for failing in self._failing(
                day, [one.shed_mw > 0 for one in self._days[day]], f"sheds {mwh:,.4g} MWh"
            )
        ][:_MOST_SHEDDING_DAYS]

    def _follow_shedding(self, planned: Sequence[Operated]) -> None:
        """Prices show where power is short. Operate the days that lack most there, until none sheds."""
        found, count = [*planned, *(one for day in self._days.values() for one in day)], 2
        while patterns := {tuple(one.prices.round(1)) for one in found if one.prices is not None}:
            days = []
            for prices in sorted(patterns):
                lack = self._planned.lack(np.array([prices])).reshape(-1, HOURS_IN_DAY)
                for by_day in (lack.max(axis=1), lack.mean(axis=1))[: 1 + self._planned.links_hours]:
                    order = np.argsort(-by_day, kind="stable").tolist()
                    days += [day for day in order if day not in self._days][:count]
            found, count = [one for day in self._operate_days(days) for one in self._days[day]], 2 * count
