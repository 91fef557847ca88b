"""Other plans within a cost, and whether all such plans share a build. It goes on from a search's cuts."""

import math
from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Indices
from ..solvers.solution import OutOfTimeError
from .loop import Benders
from .no_good import NoGood
from .problem import Plan

_NEIGHBOURS_PER_PLAN = 4
_STEP = "an alternative"


class Alternatives:
    """Each plan that the master proposes is costed in full, and then ruled out by a no-good cut."""

    def __init__(
        self, search: Benders, plan: Plan, most_cost: float, accepts: Callable[[Plan], bool]
    ) -> None:
        assert search.problem.neighbourhood and search.payback
        self._search, self._plan, self._most_cost, self._accepts = search, plan, most_cost, accepts
        self._neighbourhood, self._payback = search.problem.neighbourhood, search.payback
        self.others: list[Plan] = []
        """Verified, and by cost."""
        self._tried = [self._no_good(plan.values)]
        self._unsettled: list[Floats] = []
        """Plans that were ruled out with no proof that they fail, or cost too much."""
        self.is_complete = False
        # The search rules out plans that it has costed, and those may be the best of the others.
        search.master.readmit_excluded()

    def _no_good(self, values: Floats) -> NoGood:
        return self._search.master.no_good(values, self._neighbourhood.build_columns)

    def find(self, count: int) -> None:
        """The cheapest so many others, to within the search's gap."""
        self._try_neighbours(count)
        while count:
            bound, values = self._cheapest_untried(np.zeros(0, np.int64))
            if bound > self._most_cost:
                self.is_complete = self._is_proof(np.zeros(0, np.int64)) and len(self.others) <= count
                return
            last = self.others[count - 1].cost if len(self.others) >= count else math.inf
            if values is None or bound + self._search.settings.gap * abs(bound) >= last:
                return
            self._try(values)

    def _try_neighbours(self, count: int) -> None:
        """They are likely to work, where the master's first proposals may not."""
        moves, values, pool = self._neighbourhood, self._plan.values, self._search.master.pool
        self._search.collect_cuts()
        moved = (moves.moved(values, move) for move in (*moves.removals(values), *moves.additions(values)))
        plans = [one for one in moved if one is not None and self._payback.is_allowed(one)]
        for one in sorted(plans, key=pool.least_cost)[: _NEIGHBOURS_PER_PLAN * count]:
            is_new = not any(tried.rules_out(one) for tried in self._tried)
            if is_new and len(self.others) < count and pool.least_cost(one) <= self._most_cost:
                self._try(one)

    def all_use(self, columns: Indices) -> bool | None:
        """Whether every plan within the cost has one of these columns above zero. None if not settled."""
        if self._search.problem.master.lower[columns].any():
            return True
        while not self.some_lack(columns):
            bound, values = (math.inf, None) if self.is_complete else self._cheapest_untried(columns)
            if bound > self._most_cost:
                return self._is_proof(columns) or None
            if values is None:
                return None
            self._try(values)
        return False

    def some_lack(self, columns: Indices) -> bool:
        return any(one.values[columns].max() < 0.5 for one in (self._plan, *self.others))

    def _is_proof(self, unused: Indices) -> bool:
        return not any(one[unused].max(initial=0.0) < 0.5 for one in self._unsettled)

    def _cheapest_untried(self, unused: Indices) -> tuple[float, Floats | None]:
        """A bound on the untried plans that leave these columns at zero, and one such plan."""
        search, master, deadline = self._search, self._search.master, self._search.evaluator.deadline
        while True:
            deadline.check()
            zeros, gap = np.zeros(master.width), search.settings.gap / 2
            found = search.solve_master(master.solve_fixing, unused, zeros, self._tried, deadline, gap)
            if found.interrupted:
                raise KeyboardInterrupt
            if found.bound > self._most_cost:
                return found.bound, None
            if found.ending == "stopped":
                raise OutOfTimeError
            if not found.solved:
                return found.bound, None
            if not master.activate_cuts(found.values, per_subproblem=3):
                return found.bound, master.decisions(found.values)

    def _try(self, values: Floats) -> None:
        search, trial = self._search, self._search.new_incumbent()
        is_decided = self._payback.offer_builds(trial, values)
        if trial.lead and trial.lead.cost <= self._most_cost:
            trial.verify(_STEP)
        if self._neighbourhood.has_commitment and trial.lead is None and is_decided:
            # An outage that the verification added may be met by another commitment.
            self._payback.offer_builds(trial, values)
            trial.verify(_STEP)
        search.collect_cuts()
        plan = trial.best if trial.best and trial.best.cost <= self._most_cost else None
        if plan and self._accepts(plan):
            self.others = sorted([*self.others, plan], key=lambda one: one.cost)
        elif plan or not self._is_ruled_out(values):
            self._unsettled.append(values)
        self._tried.append(self._no_good(values))

    def _is_ruled_out(self, values: Floats) -> bool:
        """Exact losses and exact AC are solved by local methods, so there only a bound counts."""
        search = self._search
        if not self._neighbourhood.has_commitment:
            return search.master.pool.least_cost(values) > self._most_cost
        columns, deadline = self._neighbourhood.build_columns, search.evaluator.deadline
        while True:
            found = search.solve_master(search.master.solve_fixing, columns, values, (), deadline)
            if found.bound > self._most_cost or not found.solved:
                return found.bound > self._most_cost
            if not search.master.activate_cuts(found.values, per_subproblem=3):
                return False
