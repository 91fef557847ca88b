"""Plan, sample each year's forced outages, ask for more or less firm capacity, and plan again."""

from dataclasses import replace

import pandas as pd

from ...models.algorithms.solvers.solution import OutOfTimeError
from ...models.features.forced_outages import AdequacyKeys
from ...models.features.lole_limit import CREDITS, RoundKeys, lole_limit_h
from ...models.studies.expansion.lole_requirements import ShortYear, YearOfPlan, credit_rows
from ...models.studies.expansion.lole_sampling import Estimate, PlanSampler, room_mw
from ...models.studies.expansion.lole_verdict import Round, with_verdict
from ...models.studies.expansion.solve import ExpansionStudy
from ...models.studies.model import Solved, StudyModel
from .day_rounds import in_rounds
from .stage import current_run

_SHARES_DOWN = (1.0, 0.5, 0.1)
"""Of the secant's step. The next is tried when one gives no cheaper plan."""
_SHARES_UP = (1.0, 0.3, 0.1, 0.0)
"""Of Newton's step. The next is tried when the study's other rules allow no plan."""
_SHARE_OF_TIME = 1 / 3
"""Of what is left, for one search."""
_SEEDS_APART = 1_000_000


def within_lole_limit(model: StudyModel) -> tuple[StudyModel, Solved]:
    """The model of the chosen round, and its plan. Without a limit there is one round, and no sampling."""
    if not (isinstance(model, ExpansionStudy) and (limit_h := lole_limit_h(model.study))):
        return in_rounds(model, model.solve())
    return _Rounds(model, limit_h).run()


def with_credits_of(model: StudyModel, solved: Solved) -> StudyModel:
    """With the rows under which a plan from the cache was found."""
    if not (isinstance(model, ExpansionStudy) and lole_limit_h(model.study)):
        return model
    return _with_credits(model, solved.outcome.tables.get(CREDITS.name, pd.DataFrame()))


def _with_credits(model: ExpansionStudy, rows: pd.DataFrame) -> ExpansionStudy:
    case = model.case.replacing(**{CREDITS.name: rows})
    return ExpansionStudy(case, model.study, model.points, model.runtime, model.settings)


class _Rounds:
    def __init__(self, model: ExpansionStudy, limit_h: float) -> None:
        self._latest, self._study, self._settings = model, model.study, model.settings
        self._limit_h, self._keys = limit_h, AdequacyKeys.of(model.study)
        self._sampler = PlanSampler(model.case, model.study, model.runtime, limit_h)
        self._rounds: list[Round] = []
        self._shorts: list[ShortYear] = []
        self._searches: list[Solved] = []
        self._is_cut_short = False

    def run(self) -> tuple[StudyModel, Solved]:
        is_given = self._study.builds == "given"
        # A stored case holds the rows of its plan, which decide the retirements that go with given builds.
        first = self._plan(self._latest.case[CREDITS.name] if is_given else pd.DataFrame(), is_given)
        if not first.solved.states:
            return first.model, first.solved
        self._rounds.append(first)
        try:
            if is_given:
                self._confirm(first)
            ending = "" if is_given else self._search(first)
            chosen = self._chosen()
            self._confirm(chosen)
            bound = self._bound(first, chosen)
        except (OutOfTimeError, KeyboardInterrupt) as stop:
            self._is_cut_short, is_late = True, isinstance(stop, OutOfTimeError)
            ending = "time_limit_s was reached" if is_late else "the run was interrupted"
            chosen = self._chosen()
            bound = first.solved.outcome.lower_bound if _has_same_days(first, chosen) else None
            if is_late:
                self._confirm_late(chosen)
        solved = with_verdict(chosen, self._rounds, bound, ending, self._limit_h)
        for note in self._sampler.omissions(chosen.counts):
            solved.outcome.warn(note)
        outcomes = [one.outcome for one in self._searches]
        solved.outcome.solves = self._sampler.solves + sum(one.solves for one in outcomes)
        solved.outcome.cache_hits = sum(one.cache_hits for one in outcomes)
        solved.outcome.repeatable = not self._is_cut_short and all(one.repeatable for one in outcomes)
        return chosen.model, solved

    def _plan(self, rows: pd.DataFrame, is_last: bool = False) -> Round:
        """The days that one round adds stay for the next."""
        model, deadline = _with_credits(self._latest, rows), self._settings.deadline
        if not is_last:
            at = (
                deadline.at - (1 - _SHARE_OF_TIME) * deadline.seconds_left()
                if self._is_timed
                else deadline.at
            )
            model.settings = replace(self._settings, deadline=replace(deadline, at=at))
        planned, solved = in_rounds(model, model.solve())
        assert isinstance(planned, ExpansionStudy)
        self._latest, planned.settings = planned, self._settings
        self._searches.append(solved)
        if not (solved.states or solved.outcome.repeatable or is_last or _was_interrupted(solved)):
            return self._plan(rows, True)  # Its share of the time was too little to find any plan.
        years = self._study.years if solved.states else []
        counts = {year: self._sampler.counts(solved.outcome.tables, year) for year in years}
        return Round(len(self._rounds) + 1, planned, solved, counts)

    @property
    def _is_timed(self) -> bool:
        return self._study.time_limit_s is not None

    def _search(self, plan: Round) -> str:
        """Returns what ended it early, if anything did."""
        most, ups, downs = RoundKeys.of(self._study).max_rounds, list(_SHARES_UP), list(_SHARES_DOWN)
        while True:
            if _was_interrupted(plan.solved):
                raise KeyboardInterrupt
            best, known = self._best(), len(self._shorts)
            if plan.solved.states and not (best and plan.cost >= best.cost - self._gap_cost(best)):
                self._judge(plan)
                if not plan.is_met and len(self._rounds) < most:
                    self._learn_from(plan)
            if not plan.is_met and len(self._shorts) == known:
                self._settings.deadline.check()
                if best is None and plan.solved.states and len(self._rounds) < most:
                    return "no candidate that is left lowers it"
                (downs if best else ups).pop(0)
            best = self._best()
            if best and (not downs or all(self._is_tight(best, one.year) for one in self._shorts)):
                return ""
            if not ups:
                return "the study's other rules allow no plan with more firm capacity"
            if len(self._rounds) >= most:
                return f"adequacy.max_rounds ({most}) was reached"
            self._settings.deadline.check()
            least_mw = [self._least_mw(one, best, downs[0] if best else ups[0]) for one in self._shorts]
            more = "less" if plan.is_met or (best and len(self._shorts) == known) else "more"
            current_run().announce(f"Planning again with {more} firm capacity, for adequacy.lole_max_h")
            self._rounds.append(plan := self._plan(credit_rows(self._shorts, least_mw)))

    def _gap_cost(self, plan: Round) -> float:
        return self._settings.gap * abs(plan.cost)

    def _least_mw(self, short: ShortYear, best: Round | None, share: float) -> float:
        target_h = self._limit_h * (1 - self._keys.precision / 2)
        if best is None:
            return short.least_mw(target_h, None, share)
        within = YearOfPlan(best.counts[short.year], best.held_h(short.year))
        return short.least_mw(target_h, within, 1.0 if self._is_tight(best, short.year) else share)

    def _is_tight(self, plan: Round, year: int) -> bool:
        """Whether the samples could not tell a plan that is nearer to the limit from this one."""
        return plan.held_h(year) >= self._limit_h * (1 - self._keys.precision)

    def _judge(self, plan: Round) -> None:
        current_run().announce(f"Sampling the forced outages of plan {plan.number}")
        with plan.model.heartbeat("checking"):
            for year, counts in plan.counts.items():
                plan.searched[year] = self._sampler.search(counts, year, self._settings.deadline)
        if all(plan.held_h(year) <= self._limit_h for year in plan.counts):
            self._confirm(plan)

    def _confirm(self, plan: Round) -> None:
        """On samples of its own, which had no part in making it."""
        if plan.confirmed:
            return
        seed = self._keys.seed + _SEEDS_APART * plan.number
        deadline = self._settings.deadline.for_checks()
        with plan.model.heartbeat("checking"):
            plan.confirmed = {
                year: self._sampler.confirm(counts, year, seed, deadline)
                for year, counts in plan.counts.items()
            }
        plan.is_met = all(one.lole_h <= self._limit_h for one in plan.confirmed.values())

    def _confirm_late(self, plan: Round) -> None:
        try:
            self._confirm(plan)
        except (OutOfTimeError, KeyboardInterrupt):
            return

    def _learn_from(self, plan: Round) -> None:
        for year, counts in plan.counts.items():
            if plan.held_h(year) <= self._limit_h:
                continue
            both: list[Estimate] = [plan.searched[year], plan.confirmed.get(year, plan.searched[year])]
            short = max(both, key=lambda one: one.lole_h)
            with plan.model.heartbeat("checking"):
                credits = self._sampler.credits(counts, year, short, self._settings.deadline)
            if (room := room_mw(credits, counts, self._sampler.ranges(year))) > 1e-6:
                own = YearOfPlan(counts, plan.held_h(year))
                self._shorts.append(ShortYear(plan.number, year, own, credits, short.mean_shortfall_mw, room))

    def _best(self) -> Round | None:
        return min((one for one in self._rounds if one.is_met), key=lambda one: one.cost, default=None)

    def _chosen(self) -> Round:
        """The cheapest plan that meets the limit; or else the nearest to it."""

        def excess(plan: Round) -> tuple[float, float]:
            return sum(max(plan.held_h(year) - self._limit_h, 0) for year in plan.counts), plan.cost

        judged = (one for one in self._rounds if len(one.searched) == len(self._study.years))
        return self._best() or min(judged, key=excess, default=self._rounds[0])

    def _bound(self, first: Round, chosen: Round) -> float | None:
        """That of the study without the limit, on the days that the chosen plan was costed on."""
        if _has_same_days(first, chosen):
            return first.solved.outcome.lower_bound
        self._settings.deadline.check()
        self._searches.append(_with_credits(chosen.model, pd.DataFrame()).solve())
        return self._searches[-1].outcome.lower_bound


def _has_same_days(one: Round, other: Round) -> bool:
    return one.model.case.hourly is other.model.case.hourly


def _was_interrupted(solved: Solved) -> bool:
    return not solved.outcome.repeatable and "interrupted" in solved.outcome.message
