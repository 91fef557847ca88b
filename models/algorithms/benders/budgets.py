"""Budget variables: the master shares a yearly limit among the days, and estimates each one's cost apart.

A year's one cut says little of other plans. With a cut for each day, and its budget beside its builds, the
master can combine what different solves have shown of different days (Jacobson et al., 2024).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Flags, Floats, Indices
from ..programs.program import Program, Rows
from ..solvers.solution import Solution
from .aggregation import Aggregate
from .cuts import Evaluation, PartCuts
from .problem import Coupling
from .subproblem import Subproblem

_VIOLATION = 1e-6
_NOISE = 1e-9
_MOST_LIMITS = 12


def cuts_by_part(subproblem: Subproblem, program: Program, solution: Solution) -> tuple[PartCuts, ...]:
    """The terms of each dual solution's bound, summed by part. ``program`` is the one that was solved."""
    of_row, of_column = subproblem.part_of_row, subproblem.part_of_column
    if of_row is None or of_column is None:
        return ()
    count, inputs, found = int(of_column.max()) + 1, subproblem.inputs, []
    by_input = sparse.csc_array(program.rows.matrix[:, inputs])
    for rows, columns in ((solution.row_duals, solution.column_duals), *solution.other_duals):
        rows = rows[: len(of_row)]
        sides = np.where(rows > 0, program.rows.lower, program.rows.upper)
        cheapest = np.where(columns > 0, program.lower, program.upper)
        # What has no bound has a dual of zero, but for rounding.
        sides[np.isinf(sides)], cheapest[np.isinf(cheapest)] = 0.0, 0.0
        sides[program.joining_rows], cheapest[inputs] = 0.0, 0.0
        constants = np.bincount(of_row, rows * sides, count) + np.bincount(
            of_column, columns * cheapest, count
        )
        summed = sparse.csc_array((rows, of_row, np.arange(len(rows) + 1)), shape=(count, len(rows)))
        slopes = -(summed @ by_input).toarray()
        slopes[0] += program.cost[inputs]
        found.append(PartCuts(rows[program.joining_rows], np.asarray(constants, float), slopes))
    return tuple(found)


@dataclass(frozen=True, eq=False)
class _Year:
    """The master's columns for one subproblem. Both are scaled by the number of its parts."""

    costs: Indices
    budgets: Indices
    """By part and joining row."""
    money_unit: float


def _is_split(coupling: Coupling) -> bool:
    subproblem = coupling.subproblem
    return len(subproblem.program.joining_rows) <= _MOST_LIMITS and subproblem.part_of_row is not None


class Budgets:
    """Columns that follow the master's estimates, and rows that only ever raise those."""

    def __init__(
        self, master: Program, couplings: Sequence[Coupling], aggregates: Sequence[Aggregate]
    ) -> None:
        self._couplings, self._most = couplings, np.maximum(master.upper, 1.0)
        self.width = master.width + len(aggregates)
        self._years: dict[int, _Year] = {}
        sums: list[tuple[Indices, Floats, float, float]] = []
        for b, aggregate in enumerate(aggregates):
            if not all(_is_split(couplings[k]) for k in aggregate.numbers):
                continue
            columns, weights = [np.array([master.width + b])], [-np.ones(1)]
            for k in aggregate.numbers.tolist():
                program, parts = couplings[k].subproblem.program, couplings[k].subproblem.part_of_column
                assert parts is not None
                count, limits = int(parts.max()) + 1, program.rows.select(program.joining_rows)
                own = self.width + np.arange(count * (1 + len(limits))).reshape(-1, count)
                self._years[k], self.width = (
                    _Year(own[0], own[1:].T, aggregate.money_unit),
                    self.width + own.size,
                )
                columns.append(own[0])
                weights.append(np.full(count, couplings[k].weight / aggregate.weight / count))
                sums += zip(
                    own[1:],
                    [np.full(count, 1 / count)] * len(limits),
                    limits.lower,
                    limits.upper,
                    strict=True,
                )
            sums.append((np.concatenate(columns), np.concatenate(weights), -np.inf, 0.0))
        self._sums = Rows.stack(
            [self._rows(c[None], w[None], low, np.array([up])) for c, w, low, up in sums], self.width
        )
        self._cuts, self._estimate = Rows.stack([], self.width), np.zeros(0, np.int64)
        self._is_active: Flags = np.zeros(0, bool)

    def __bool__(self) -> bool:
        return bool(self._years)

    def _rows(self, columns: Indices, weights: Floats, lower: float, upper: Floats) -> Rows:
        entries = weights.ravel(), columns.ravel(), columns.shape[1] * np.arange(len(columns) + 1)
        matrix = sparse.csr_array(entries, shape=(len(columns), self.width), copy=True)
        matrix.eliminate_zeros()
        return Rows(matrix, np.full(len(columns), lower), upper)

    def add(self, evaluations: Sequence[Evaluation]) -> None:
        """The new cuts start inactive."""
        new, estimates = [], []
        for k, year in self._years.items():
            coupling = self._couplings[k]
            own = (cut for one in evaluations if one.key == coupling.subproblem.key for cut in one.cuts)
            for found in (one for cut in own for one in cut.by_part):
                count, unit = len(found.constants), year.money_unit
                slopes, most = count / unit * found.slopes, self._most[coupling.columns]
                is_noise = np.abs(slopes) * most < _NOISE
                limits = -count / unit * found.constants - np.minimum(slopes * most * is_noise, 0.0).sum(
                    axis=1
                )
                columns = np.column_stack([np.tile(coupling.columns, (count, 1)), year.budgets, year.costs])
                weights = np.column_stack(
                    [slopes * ~is_noise, np.tile(found.prices / unit, (count, 1)), -np.ones(count)]
                )
                new.append(self._rows(columns, weights, -np.inf, limits))
                estimates.append(year.costs)
        if new:
            self._cuts = Rows.stack([self._cuts, *new], self.width)
            self._estimate = np.concatenate([self._estimate, *estimates])
            self._is_active = np.pad(self._is_active, (0, len(self._estimate) - len(self._is_active)))

    @property
    def rows(self) -> list[Rows]:
        return [self._sums, self._cuts.select(self._is_active)]

    def activate(self, values: Floats) -> Rows:
        """Activate, for each part, the cut that a solution of the master violates most."""
        if len(values) < self.width or not len(self._cuts):
            return Rows.stack([], self.width)
        excess = self._cuts.violation(values) / np.maximum(np.abs(values[self._estimate]), 1.0)
        violated = np.flatnonzero(~self._is_active & (excess > _VIOLATION))
        violated = violated[np.argsort(-excess[violated], kind="stable")]
        chosen = violated[np.unique(self._estimate[violated], return_index=True)[1]]
        self._is_active[chosen] = True
        return self._cuts.select(chosen)

    def rest(self, values: Floats, share: float) -> None:
        """Deactivate the cuts that lie more than this share under their estimates."""
        slack = -self._cuts.violation(values)
        self._is_active &= slack <= share * np.maximum(np.abs(values[self._estimate]), 1.0)
