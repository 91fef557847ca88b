"""Every cut found so far, as rows of the master; only some are active at a time."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import product

import numpy as np
from scipy import sparse

from ...arrays import Flags, Floats, Indices
from ..programs.program import Rows
from .aggregation import Aggregate, form_aggregates
from .cuts import Cut, Evaluation
from .dual_sharing import DualSharing
from .problem import Problem

_NEGLIGIBLE_SLOPE = 1e-9
_NOISE = 1e-8
"""Entries this small are rounding, and have made HiGHS prove a false bound."""
VIOLATION = 1e-7
_CLEAR_VIOLATION = 1e-3


class CutPool:
    """Rows over the master's columns and one estimate of cost per aggregate, which follow them."""

    def __init__(self, problem: Problem, sharing: Sequence[DualSharing], is_count: Flags) -> None:
        """``is_count`` marks the columns that say how much is built or committed."""
        master, couplings, self._total = problem.master, problem.couplings, problem.total
        self._master, self._couplings, self._is_count = master, couplings, is_count
        self._couplings_by_key: defaultdict[str, list[int]] = defaultdict(list)
        self.register(range(len(couplings)))
        self.aggregates = form_aggregates(couplings)
        self._places = {
            number: (b, member)
            for b, aggregate in enumerate(self.aggregates)
            for member, number in enumerate(aggregate.numbers.tolist())
        }
        self.width = master.width + len(self.aggregates)
        self.rows = Rows.stack([], self.width)
        self.coupling: Indices = np.zeros(0, np.int64)
        """The subproblem that each row came from; for an optimality cut, the first of its aggregate."""
        self._estimate_column: Indices = np.zeros(0, np.int64)
        self.bounds_cost: Flags = np.zeros(0, bool)
        self.active: Flags = np.zeros(0, bool)
        self._sharing = sharing
        self._least_costs: dict[tuple[int, bytes], float] = {}
        """By aggregate and inputs, until the next cuts. Neighbouring plans differ in few aggregates."""
        self._seen: set[tuple[int, bool, str, bytes]] = set()

    def register(self, numbers: Iterable[int]) -> None:
        """Accept the cuts of these couplings' present subproblems. One that comes later has no cost."""
        for number in numbers:
            self._couplings_by_key[self._couplings[number].subproblem.key].append(number)

    def add(self, evaluations: Sequence[Evaluation]) -> None:
        """The new cuts start inactive."""
        failures, costs = [], defaultdict(list)
        for evaluation in evaluations:
            for cut, number in product(evaluation.cuts, self._couplings_by_key[evaluation.key]):
                if not cut.bounds_cost:
                    failures.append((number, cut))
                elif number in self._places:
                    costs[self._places[number][0]].append((self._places[number][1], cut))
        if evaluations:
            self._least_costs.clear()
        for b, found in costs.items():
            self.aggregates[b].add([member for member, _ in found], [cut for _, cut in found])
        for sharing in self._sharing:
            sharing.add(evaluations)
        self._keep(failures)

    def _highest_cuts(self, values: Floats, aggregates: Sequence[Aggregate]) -> list[Cut]:
        slopes = np.zeros(
            (len(self._couplings), max((len(one.columns) for one in self.aggregates), default=0))
        )
        constants = np.full(len(self._couplings), -np.inf)
        wanted = np.zeros(len(self._couplings), bool)
        for one in aggregates:
            wanted[one.numbers] = True
        for sharing in (one for one in self._sharing if wanted[one.numbers].any()):
            shared, constants[sharing.numbers] = sharing.highest_cost_cuts(values)
            slopes[sharing.numbers, : shared.shape[1]] = shared[:, : slopes.shape[1]]
        return [
            one.highest_cut(values, slopes[one.numbers, : len(one.columns)], constants[one.numbers])
            for one in aggregates
        ]

    def least_costs(self, values: Floats) -> Floats:
        """By aggregate, what the cuts say that a plan's operation costs at least, with its weight."""
        marks = [(b, values[one.columns].tobytes()) for b, one in enumerate(self.aggregates)]
        new = {mark: self.aggregates[mark[0]] for mark in marks if mark not in self._least_costs}
        for (mark, one), cut in zip(new.items(), self._highest_cuts(values, list(new.values())), strict=True):
            self._least_costs[mark] = one.weight * cut.at(values[one.columns])
        return np.array([self._least_costs[mark] for mark in marks])

    def least_cost(self, values: Floats) -> float:
        """What the cuts say that a plan costs at least; infinite if they say that it fails."""
        failures = self.rows.select(~self.bounds_cost) if not self.bounds_cost.all() else None
        if (
            failures
            and failures.violation(np.pad(values, (0, len(self.aggregates)))).max() > _CLEAR_VIOLATION
        ):
            return np.inf
        return self.least_total(values)

    def least_total(self, values: Floats) -> float:
        """What the cuts on costs say of a plan, whether or not it works."""
        firsts = (int(one.numbers[0]) for one in self.aggregates)
        return self._total(values, dict(zip(firsts, self.least_costs(values).tolist(), strict=True)))

    def _draw_cuts(self, values: Floats) -> None:
        """Make rows of the cuts that the aggregates and the shared duals give against a solution."""
        offered = [found for one in self._sharing for found in one.worst_failures(values, 10 * VIOLATION)]
        cuts = self._highest_cuts(values, self.aggregates)
        for b, (one, cut) in enumerate(zip(self.aggregates, cuts, strict=True)):
            if cut.at(values[one.columns]) / one.money_unit > values[self._master.width + b] + VIOLATION:
                offered.append((int(one.numbers[0]), cut))
        self._keep(offered)

    def _keep(self, offered: Iterable[tuple[int, Cut]]) -> None:
        found = []
        for number, cut in offered:
            mark = (number, cut.bounds_cost, f"{cut.constant:.11g}", cut.slopes.astype(np.float32).tobytes())
            if mark not in self._seen:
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
        self.coupling = np.append(self.coupling, numbers)
        self._estimate_column = np.append(
            self._estimate_column, [row[2][-1] if row[1] else 0 for row in found]
        )
        self.bounds_cost = np.append(self.bounds_cost, bounds_cost)
        self.active = np.append(self.active, np.zeros(len(found), bool))

    def _row(self, number: int, cut: Cut) -> tuple[Indices, Floats, float]:
        """``weights @ x[columns] <= limit``, which cuts off no point that the cut allows."""
        columns, slopes = self._couplings[number].columns, cut.slopes.copy()
        # A row holds for any plan, as the neighbours of a given one lie outside the master's bounds.
        is_count = self._is_count[columns]
        lower = np.where(is_count, 0.0, self._master.lower[columns])
        upper = np.maximum(self._master.upper[columns], np.where(is_count, 1.0, -np.inf))
        cheapest = np.where(slopes > 0, lower, upper)
        unit = self.aggregates[self._places[number][0]].money_unit if cut.bounds_cost else 1.0
        noise = max(_NOISE * unit, _NEGLIGIBLE_SLOPE * float(np.abs(slopes).max(initial=0.0)))
        dropped = (
            (lower == upper)
            | (slopes == 0)
            | ((np.abs(slopes) * np.where(is_count, upper, 1.0) <= noise) & np.isfinite(cheapest))
        )
        dropped |= is_count & (np.abs(slopes) <= _NOISE * noise)
        limit = -cut.constant - float(slopes[dropped] @ np.where(slopes == 0, 0.0, cheapest)[dropped])
        columns, slopes = columns[~dropped], slopes[~dropped]
        if cut.bounds_cost:
            b = self._places[number][0]
            return (
                np.append(columns, self._master.width + b),
                np.append(slopes / unit, -1.0),
                limit / unit,
            )
        if self._master.integer[columns].all() and (self._master.upper[columns] <= 1).all():
            # One binary that meets the whole need alone may count for just that need.
            need = float(slopes[slopes > 0].sum()) - limit
            if need > 1e-6:
                slopes = np.clip(slopes, -need, need)
                limit = float(slopes[slopes > 0].sum()) - need
        # A cut on a dispatch is magnified, so that the master meets it well within a test's tolerance.
        scale = max(float(np.abs(slopes).max(initial=0.0)), 1e-2) if self._is_count[columns].all() else 0.1
        # The margin keeps rounding in the cut from excluding a plan that only just works.
        return columns, slopes / scale, (limit + 1e-9) / scale

    def replaced_by(self, embedded: Collection[int]) -> Flags:
        """The rows that say nothing more once these subproblems are in the master."""
        whole = [one.numbers[0] for one in self.aggregates if all(k in embedded for k in one.numbers)]
        return np.where(
            self.bounds_cost, np.isin(self.coupling, whole), np.isin(self.coupling, list(embedded))
        )

    def activate(self, values: Floats, per_subproblem: int, embedded: Collection[int]) -> Rows:
        """Activate the cuts that ``values`` violate most, at most so many of each kind for a subproblem."""
        self._draw_cuts(values)
        self.active |= self.replaced_by(embedded)
        estimates = np.abs(values[self._estimate_column])
        excess = self.rows.violation(values) / np.where(self.bounds_cost, np.maximum(estimates / 100, 1), 1)
        violated = np.flatnonzero(~self.active & (excess > VIOLATION))
        group = 2 * self.coupling[violated] + self.bounds_cost[violated]
        order = np.lexsort((-excess[violated], group))
        rank = np.arange(len(order)) - np.searchsorted(group[order], group[order])
        chosen = violated[order[rank < per_subproblem]]
        self.active[chosen] = True
        return self.rows.select(chosen)

    def rest(self, values: Floats) -> None:
        """Deactivate the optimality cuts that do not bind at ``values``."""
        estimates = np.abs(values[self._estimate_column])
        binding = self.rows.violation(values) > -1e-6 * np.maximum(estimates, 1)
        self.active = binding | (self.active & ~self.bounds_cost)
