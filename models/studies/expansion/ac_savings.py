"""Cheaper plans near a repaired one, that pass the states known to be critical under exact AC."""

from collections.abc import Callable, Iterator

from ...algorithms.benders.problem import Plan
from ...arrays import Flags, Floats, Indices
from .ac_changes import Changes
from .ac_relieving import Relieving
from .ac_trials import AcTrials, mark

_RIVALS_PER_ROUND = 4
_MOST_IN_PLACE_OF_ONE = 5
_DETOUR = 0.5
"""What is added first may be dropped in the end, so a new repair may cost this share more on its way."""
_CHECKS_KEPT_IN_HAND = 1.5


class Savings:
    def __init__(self, trials: AcTrials, changes: Changes) -> None:
        self._trials, self._changes, self._inputs = trials, changes, trials.expansion.investment.inputs
        self.refused: set[bytes] = set()
        """The plans that passed the critical states, and then failed a full check."""
        self._rivals: dict[tuple[int, int], None] = {}
        """Additions that would have relieved too, each as a year and the master's column for it."""
        self._critical_when_begun_anew = -1

    @property
    def is_late(self) -> bool:
        """What has been saved so far counts only if there is time to check it in full."""
        return self._trials.deadline.seconds_left() <= _CHECKS_KEPT_IN_HAND * self._trials.check_seconds

    def note_rivals(self, plan: Plan, step: Relieving) -> None:
        columns = self._inputs(step.year)
        for values in step.helpful[:_RIVALS_PER_ROUND]:
            for column in columns[(values > plan.values)[columns]][:1]:
                self._rivals[step.year, int(column)] = None

    def pruned(self, plan: Plan, kept_column: int | None = None) -> Plan:
        """Take the drops and delays that pass, the largest saving first. Each is tried once."""
        trials, tried = self._trials, set[bytes]()
        while True:
            for values in sorted(self._changes.savings(plan.values), key=trials.least_cost):
                if self.is_late:
                    return plan
                change = (values != plan.values).tobytes()
                is_barred = kept_column is not None and not values[kept_column]
                if is_barred or change in tried or mark(values) in self.refused:
                    continue
                if (cheaper := trials.operated(values, plan.cost)) and trials.passes_critical(cheaper):
                    plan = cheaper
                    break
                tried.add(change)
            else:
                return plan

    def swaps(self, best: Plan, linear: Plan, may_go_on: Callable[[], bool]) -> Iterator[Plan | None]:
        """One build in place of others; others in place of one; then a new repair, for the money alone."""
        trials = self._trials
        for year, column in list(self._rivals):
            added = [
                one for one in self._changes.additions(best.values, year) if one[column] > best.values[column]
            ]
            if added and may_go_on() and (wider := trials.operated(added[0])):
                yield self.pruned(wider, column) if trials.passes_critical(wider) else None
        for values in sorted(self._changes.savings(best.values), key=trials.least_cost):
            if may_go_on() and (less := trials.operated(values, best.cost)):
                yield self._made_good(less, best.cost, may_go_on, values < best.values)
        if self._critical_when_begun_anew != len(trials.critical):
            self._critical_when_begun_anew = len(trials.critical)
            yield self._made_good(linear, best.cost + _DETOUR * max(best.cost - linear.cost, 0.0), may_go_on)

    def _made_good(
        self, plan: Plan, ceiling: float, may_go_on: Callable[[], bool], removed: Flags | None = None
    ) -> Plan | None:
        """With what relieves it, other than what was removed; if that stays under the ceiling."""
        trials, added, is_swap = self._trials, 0, removed is not None
        while failures := trials.earliest_failures(plan):
            if self.is_late or not may_go_on() or (is_swap and added == _MOST_IN_PLACE_OF_ONE):
                return None
            columns = self._inputs(failures[0].point.year)
            barred = columns[:0] if removed is None else columns[removed[columns]]

            def is_open(one: Floats, barred: Indices = barred) -> bool:
                return not one[barred].any()

            step = Relieving(
                trials, self._changes, plan, failures, is_open, ceiling=ceiling, is_hurried=is_swap
            )
            if not (relieved := step.by_likely_addition()):
                return None
            self.note_rivals(plan, step)
            plan, added = relieved, added + 1
        return self.pruned(plan)
