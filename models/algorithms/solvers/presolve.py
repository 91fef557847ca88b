"""Turn rows with one free column into bounds. Interior-point methods need this done for them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...arrays import Flags, Floats, Indices
from ..programs.program import Equations, Program

_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class _Pass:
    """Rows that each became a bound on one column."""

    rows: Indices
    columns: Indices
    weights: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Reduction:
    lower: Floats
    upper: Floats
    needed_rows: Flags
    passes: list[_Pass]

    def restore_duals(self, program: Program, rows: Floats, columns: Floats) -> tuple[Floats, Floats]:
        """Give each bound's multiplier back to the row that set the bound."""
        for done in reversed(self.passes):
            dual = columns[done.columns]
            at_lower = (dual > 0) & (done.lower >= self.lower[done.columns] - _TOLERANCE)
            at_upper = (dual < 0) & (done.upper <= self.upper[done.columns] + _TOLERANCE)
            binding = np.flatnonzero(at_lower | at_upper)
            binding = binding[np.unique(done.columns[binding], return_index=True)[1]]
            moved = np.zeros(len(rows))
            moved[done.rows[binding]] = dual[binding] / done.weights[binding]
            rows, columns = rows + moved, columns - program.rows.matrix.T @ moved
        return rows, columns


def is_switched_off(family: Equations, upper: Floats) -> Flags:
    return (upper[family.columns[:, 0]] <= _TOLERANCE) & bool(family.switched)


def reduce_to_bounds(program: Program) -> Reduction | None:
    """None if the bounds alone show that there is no solution."""
    lower, upper, matrix = program.lower.copy(), program.upper.copy(), program.rows.matrix
    pattern = sparse.csr_array(
        ((matrix.data != 0).astype(float), matrix.indices, matrix.indptr), matrix.shape
    )
    needed = np.isfinite(program.rows.lower) | np.isfinite(program.rows.upper)
    passes: list[_Pass] = []
    while True:
        if (lower > upper + _TOLERANCE).any():
            return None
        for family in program.equations:
            idle = family.columns[is_switched_off(family, upper), 1 : 1 + family.switched]
            lower[idle] = upper[idle] = 0.0
        fixed = upper - lower <= _TOLERANCE
        upper[fixed] = lower[fixed]
        constant = program.rows.matrix @ np.where(fixed, lower, 0.0)
        floor, ceiling = program.rows.lower - constant, program.rows.upper - constant
        counts = pattern @ ~fixed
        if (np.maximum(floor, -ceiling)[needed & (counts == 0)] > 100 * _TOLERANCE).any():
            return None
        rows = np.flatnonzero(needed & (counts == 1))
        needed &= counts > 1
        if not len(rows):
            return Reduction(lower, upper, needed, passes)
        # With one free column in a row, these sums are its number and its weight.
        columns = (pattern @ np.where(fixed, 0, np.arange(len(fixed))))[rows].astype(np.int64)
        weights = (matrix @ ~fixed)[rows]
        ends = floor[rows] / weights, ceiling[rows] / weights
        passes.append(_Pass(rows, columns, weights, np.minimum(*ends), np.maximum(*ends)))
        np.maximum.at(lower, columns, passes[-1].lower)
        np.minimum.at(upper, columns, passes[-1].upper)
