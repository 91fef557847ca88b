"""Every cut found so far, as rows of the master; only some are active at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import numpy as np
from scipy import sparse

from ..programs.program import Flags, Floats, Indices, Program, Rows
from ..solvers.solution import cost_scale
from .cuts import Cut, Evaluation
from .problem import Link
from .siblings import Siblings

_NEGLIGIBLE_SLOPE = 1e-9
VIOLATION = 1e-7


def _money_unit(program: Program) -> float:
    """A power of two that puts an estimate where the solvers' absolute tolerances are small beside it."""
    prices = np.abs(program.cost[program.cost != 0])
    return 1 / cost_scale(np.quantile(prices, [0.75])) if len(prices) else 1.0


class CutPool:
    """Rows over the master's columns and one estimate of cost per link, which follow them."""

    def __init__(self, master: Program, links: Sequence[Link], siblings: Sequence[Siblings]) -> None:
        self._master, self._links = master, links
        self._links_by_key: defaultdict[str, list[int]] = defaultdict(list)
        self.register(range(len(links)))
        self.width = master.width + len(links)
        self.money_unit = np.array([_money_unit(link.subproblem.program) for link in links])
        """What one unit of each link's estimate is worth."""
        self.rows = Rows.stack([], self.width)
        self.link: Indices = np.zeros(0, np.int64)
        self.bounds_cost: Flags = np.zeros(0, bool)
        self.active: Flags = np.zeros(0, bool)
        self._siblings = siblings
        self._seen: set[tuple[int, bool, str, bytes]] = set()

    def register(self, numbers: Iterable[int]) -> None:
        """Accept the cuts of these links' present subproblems. A link that comes later has no cost."""
        for number in numbers:
            self._links_by_key[self._links[number].subproblem.key].append(number)

    def _estimates(self, values: Floats) -> Floats:
        return np.abs(values[np.where(self.bounds_cost, self._master.width + self.link, 0)])

    def add(self, evaluations: Iterable[Evaluation]) -> None:
        """The new cuts start inactive."""
        offered = []
        for evaluation in evaluations:
            for cut in evaluation.cuts:
                offered += [(number, cut) for number in self._links_by_key[evaluation.key]]
                for siblings in self._siblings if cut.row_duals is not None else ():
                    siblings.add(evaluation.key, cut, np.asarray(cut.row_duals))
        self._keep(offered)

    def least_costs(self, values: Floats) -> dict[int, float]:
        """By link, what the cuts shared among siblings say that a plan costs at least."""
        return {
            k: cost
            for one in self._siblings
            for k, cost in zip(one.numbers.tolist(), one.least_costs(values), strict=True)
        }

    def _take_from_siblings(self, values: Floats, but: Collection[int]) -> None:
        offered: list[tuple[int, Cut]] = []
        for siblings in self._siblings:
            estimates = values[self._master.width + siblings.numbers]
            ceilings = (estimates + VIOLATION * np.maximum(np.abs(estimates) / 100, 1)) * self.money_unit[
                siblings.numbers
            ]
            offered += siblings.highest_cuts(values, ceilings, 10 * VIOLATION)
        self._keep([(number, cut) for number, cut in offered if number not in but])

    def _keep(self, offered: Iterable[tuple[int, Cut]]) -> None:
        found = []
        for number, cut in offered:
            mark = (number, cut.bounds_cost, f"{cut.constant:.11g}", cut.slopes.astype(np.float32).tobytes())
            if mark not in self._seen and (self._links[number].weight or not cut.bounds_cost):
                self._seen.add(mark)
                found.append((number, cut.bounds_cost, *self._row(number, cut)))
        if not found:
            return
        numbers, bounds_cost, columns, weights, limits = zip(*found, strict=True)
        starts = np.cumsum([0, *map(len, columns)])
        matrix = sparse.csr_array(
            (np.concatenate(weights), np.concatenate(columns), starts), shape=(len(found), self.width)
        )
        new = Rows(matrix, np.full(len(found), -np.inf), np.array(limits))
        self.rows = Rows.stack([self.rows, new], self.width)
        self.link = np.append(self.link, numbers)
        self.bounds_cost = np.append(self.bounds_cost, bounds_cost)
        self.active = np.append(self.active, np.zeros(len(found), bool))

    def _row(self, number: int, cut: Cut) -> tuple[Indices, Floats, float]:
        """``weights @ x[columns] <= limit``, which cuts off no point that the cut allows."""
        columns, slopes = self._links[number].columns, cut.slopes.copy()
        lower, upper = self._master.lower[columns], self._master.upper[columns]
        cheapest = np.where(slopes > 0, lower, upper)
        largest = float(np.abs(slopes).max(initial=0.0)) or 1.0
        dropped = (lower == upper) | ((np.abs(slopes) <= _NEGLIGIBLE_SLOPE * largest) & np.isfinite(cheapest))
        limit = -cut.constant - float(slopes[dropped] @ cheapest[dropped])
        columns, slopes = columns[~dropped], slopes[~dropped]
        if cut.bounds_cost:
            unit = self.money_unit[number]
            return (
                np.append(columns, self._master.width + number),
                np.append(slopes / unit, -1.0),
                limit / unit,
            )
        if self._master.integer[columns].all():
            # One binary that meets the whole need alone may count for just that need.
            need = float(slopes[slopes > 0].sum()) - limit
            if need > 1e-6:
                slopes = np.clip(slopes, -need, need)
                limit = float(slopes[slopes > 0].sum()) - need
        # A cut on a dispatch is magnified, so that the master meets it well within a test's tolerance.
        scale = (
            max(float(np.abs(slopes).max(initial=0.0)), 1e-2) if self._master.integer[columns].all() else 0.1
        )
        # The margin keeps rounding in the cut from excluding a plan that only just works.
        return columns, slopes / scale, (limit + 1e-9) / scale

    def activate(self, values: Floats, per_link: int, but: Collection[int]) -> Rows:
        """Activate the cuts that ``values`` violate most, at most so many of each kind for a link."""
        self._take_from_siblings(values, but)
        self.active |= np.isin(self.link, list(but))
        estimates = self._estimates(values)
        excess = self.rows.violation(values) / np.where(self.bounds_cost, np.maximum(estimates / 100, 1), 1)
        violated = np.flatnonzero(~self.active & (excess > VIOLATION))
        group = 2 * self.link[violated] + self.bounds_cost[violated]
        order = np.lexsort((-excess[violated], group))
        rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        chosen = violated[order[rank < per_link]]
        self.active[chosen] = True
        return self.rows.select(chosen)

    def rest(self, values: Floats) -> None:
        """Deactivate the optimality cuts that do not bind at ``values``."""
        estimates = self._estimates(values)
        binding = self.rows.violation(values) > -1e-6 * np.maximum(estimates, 1)
        self.active = binding | (self.active & ~self.bounds_cost)
