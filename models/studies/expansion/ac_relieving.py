"""One step of AC repair: the change to a plan that most relieves a year's worst states, for the money."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import numpy as np

from ...algorithms.benders.problem import Plan
from ...arrays import Floats
from ...operation.checking.relief import FailedState, most_promising
from .ac_changes import Changes
from .ac_trials import AcTrials, is_cheaper

_STATES_RELIEVED_AT_ONCE = 3
_SHORTLIST = 10
_COSTED_AT_ONCE = 3
_MOST_COSTED_BLINDLY = 16
_MOST_PAIRS = 150
_MOST_REPLANNED = 4
_REPLANNING_ROUNDS = 12
_USEFUL_SHARE = 1e-3
_NEARLY = 0.8
_UNCONVERGED_PU = 1e3
"""Counts as the violation of a state on which Ipopt does not converge, so that any solution is a gain."""


class Relieving:
    """Prices rank the changes, and a solve of the failed states confirms them. The best are then operated in
    the linear model and judged again, since the dispatch, the stores and the shedding move with the builds.
    """

    def __init__(
        self,
        trials: AcTrials,
        changes: Changes,
        plan: Plan,
        failures: Sequence[FailedState],
        is_open: Callable[[Floats], bool],
        *,
        ceiling: float = math.inf,
        is_hurried: bool = False,
    ) -> None:
        """``failures`` are of one year. Only plans that are open, and under the ceiling, are tried.

        In a hurry, money decides only among the changes that relieve nearly the most.
        """
        self._trials, self._changes, self._plan = trials, changes, plan
        self._is_open, self._ceiling, self._is_hurried = is_open, ceiling, is_hurried
        intact = [one for one in failures if not one.outage]
        self.worst = sorted(intact or failures, key=lambda one: -one.violation)[:_STATES_RELIEVED_AT_ONCE]
        self.year = self.worst[0].point.year
        self._columns = trials.expansion.investment.inputs(self.year)
        self._violation = sum(min(one.violation, _UNCONVERGED_PU) for one in self.worst)
        self._useful = _USEFUL_SHARE * self._violation
        self.helpful: list[Floats] = []
        """The changes that were found to relieve, the most relief first."""

    def by_likely_addition(self) -> Plan | None:
        return self._best_of(
            self._shortlist(self._open(self._changes.additions(self._plan.values, self.year)))
        )

    def by_any_change(self) -> Plan | None:
        """Ever less likely changes, until one relieves."""
        return next(filter(None, self._attempts()), None)

    def _attempts(self) -> Iterator[Plan | None]:
        values, year, changes = self._plan.values, self.year, self._changes
        additions = self._open(changes.additions(values, year))
        removals = self._open(changes.removals(values, year))
        likely = self._shortlist(additions)
        yield self._best_of(likely)
        # A removal would often undo what an earlier round added for another state, so it comes second.
        others = [one for one in additions if not any(one is tried for tried in likely)]
        yield self._best_of([*others, *removals])
        # Some relieve only through the dispatch, as a store does.
        yield self._best_operated([*likely, *removals, *others][:_MOST_COSTED_BLINDLY])
        pairs = sorted(self._open(list(changes.pairs(values, year))), key=self._added_cost)
        yield self._best_of(pairs[:_MOST_PAIRS])
        for bundle in self._open(list(changes.bundles(values, year))):
            yield self._best_operated([bundle])
        # What the rules or the linear model refuse as an addition may do in place of something else.
        refused = self._open(changes.additions(values, year, keeps_rules=False))
        for wanted in self._relieving([*self._shortlist(refused), *removals])[:_MOST_REPLANNED]:
            yield self._replanned(wanted)

    def _open(self, options: Sequence[Floats]) -> list[Floats]:
        options = [one for one in options if self._is_open(one)]
        if math.isinf(self._ceiling):
            return options
        return [one for one in options if is_cheaper(self._trials.least_cost(one), self._ceiling)]

    def _added_cost(self, values: Floats) -> float:
        return float(self._trials.expansion.problem.master.cost @ (values - self._plan.values))

    def _shortlist(self, options: list[Floats]) -> list[Floats]:
        if len(options) <= _SHORTLIST:
            return options
        inputs = [one[self._columns] for one in options]
        estimates = self._trials.relief.estimated(dict.fromkeys(self.worst, inputs))
        # An estimate may pass the whole violation, and the further it does the surer is the cure.
        relief = np.sum([np.maximum(estimates[one], 0.0) for one in self.worst], axis=0)
        costs = np.array([self._added_cost(one) for one in options])
        return [options[k] for k in most_promising(relief, self._violation, costs, _SHORTLIST)]

    def _relieving(self, options: Sequence[Floats]) -> list[Floats]:
        """Those that relieve while the year is operated as it is; the best first."""
        inputs = [one[self._columns] for one in options]
        left = self._trials.relief.violations(dict.fromkeys(self.worst, inputs))
        gains = self._violation - np.minimum(list(left.values()), _UNCONVERGED_PU).sum(axis=0)
        useful = [k for k in np.argsort(-gains, kind="stable") if gains[k] > self._useful]
        self.helpful += [options[k] for k in useful]
        ranked = self._ranked([gains[k] for k in useful], [self._added_cost(options[k]) for k in useful])
        return [options[useful[k]] for k in ranked]

    def _ranked(self, gains: Sequence[float], costs: Sequence[float]) -> list[int]:
        enough = _NEARLY * max(gains, default=0.0) * self._is_hurried
        merits = [
            (min(gain, enough), *_for_money(gain, cost)) for gain, cost in zip(gains, costs, strict=True)
        ]
        return sorted(range(len(merits)), key=merits.__getitem__, reverse=True)

    def _best_of(self, options: Sequence[Floats]) -> Plan | None:
        ranked = iter(self._relieving(options))
        while group := list(islice(ranked, _COSTED_AT_ONCE)):
            if best := self._best_operated(group):
                return best
        return None

    def _best_operated(self, options: Sequence[Floats]) -> Plan | None:
        plans = filter(None, (self._trials.operated(one, self._ceiling) for one in options))
        gains = {plan: gain for plan in plans if (gain := self._gain(plan)) > self._useful}
        ranked = self._ranked(list(gains.values()), [one.cost - self._plan.cost for one in gains])
        return list(gains)[ranked[0]] if ranked else None

    def _gain(self, plan: Plan) -> float:
        keys = [one.place for one in self.worst]
        left = self._trials.failures(plan, keys)
        if any(one.place not in keys for one in left):
            # It now fails even with no outage.
            return 0.0
        return self._violation - sum(min(one.violation, _UNCONVERGED_PU) for one in left)

    def _replanned(self, wanted: Floats) -> Plan | None:
        """The master chooses the rest of a plan that has this change, from the cuts and a few more."""
        benders, deadline = self._trials.benders, self._trials.deadline
        master, changed = benders.master, self._columns[(wanted != self._plan.values)[self._columns]]
        no_goods = [master.no_good(self._plan.values, self._columns)]
        for _ in range(_REPLANNING_ROUNDS):
            solution = benders.solve_master(master.solve_fixing, changed, wanted, no_goods, deadline)
            if solution.interrupted:
                raise KeyboardInterrupt
            deadline.check()
            if not solution.solved:
                break
            values = master.decisions(solution.values)
            if self._is_open(values) and master.allows(values) and (plan := self._best_operated([values])):
                return plan
            benders.collect_cuts()
            if not master.activate_cuts(solution.values, per_subproblem=3):
                no_goods.append(master.no_good(values, self._columns))
        return None


def within_yearly_limits(
    trials: AcTrials, changes: Changes, plan: Plan, year: int, is_open: Callable[[Floats], bool]
) -> Plan | None:
    """With the addition that brings a year's totals under exact AC nearest their limits, for the money."""

    def excess(one: Plan) -> float:
        broken = [total for total in trials.broken_limits(one) if total.labels["year"] == year]
        reached = [np.nan_to_num(total.redispatched_total, nan=total.ac_total) for total in broken]
        limits = np.array([total.limit_value for total in broken])
        return float((np.abs(reached - limits) / np.maximum(np.abs(limits), 1e-9)).sum())

    grid, columns = trials.expansion.model.grid, trials.expansion.investment.inputs(year)
    units = columns[[grid.candidate_number(unit) for unit in grid.units if unit.is_new]]
    options = sorted(
        filter(is_open, changes.additions(plan.values, year)),
        key=lambda one: ((one == plan.values)[units].all(), trials.least_cost(one)),
    )
    before, plans = excess(plan), filter(None, map(trials.operated, options[:_MOST_COSTED_BLINDLY]))
    gains = {one: gain for one in plans if (gain := before - excess(one)) > _USEFUL_SHARE * before}
    return max(gains, key=lambda one: _for_money(gains[one], one.cost - plan.cost), default=None)


def _for_money(gain: float, cost: float) -> tuple[bool, float, float]:
    """What costs nothing comes first, by its gain."""
    return cost <= 0, gain / cost if cost > 0 else gain, -cost
