"""Sparse systems ``[[D, Aᵀ], [A, -E]]`` with positive diagonal D and E, for many values on one pattern."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ...arrays import Floats, Indices


def _factorised(matrix: sparse.csc_array, ordering: str) -> SuperLU:
    """The matrix is quasi-definite, so its diagonal gives pivots in any order."""
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix, ordering, diag_pivot_thresh=0.0, relax=1, panel_size=1, options=options)


class SaddleSystem:
    """Finds once an order that keeps the factors small, which takes longer than a factorisation."""

    def __init__(self, rows: Indices, columns: Indices) -> None:
        """The places of A's entries. Only the rows and columns that have one join the system."""
        self.columns, across = np.unique(columns, return_inverse=True)
        self.rows, down = np.unique(rows, return_inverse=True)
        size = len(self.columns) + len(self.rows)
        down, diagonal = down + len(self.columns), np.arange(size)
        i, j = np.concatenate([diagonal, down, across]), np.concatenate([diagonal, across, down])
        dominant = sparse.csc_array((np.where(i == j, float(len(i)), 1.0), (i, j)), shape=(size, size))
        self._place = _factorised(dominant, "MMD_AT_PLUS_A").perm_c.astype(np.int64)
        self._order = np.argsort(self._place)
        cells, self._cell = np.unique(self._place[j] * size + self._place[i], return_inverse=True)
        starts = np.searchsorted(cells, np.arange(size + 1) * size)
        self._pattern = (cells % size).astype(np.int32), starts.astype(np.int32)

    def solver(self, by_column: Floats, by_row: Floats, entries: Floats) -> Callable[[Floats], Floats] | None:
        """For D, E and A; None if rounding left no pivot. Its vectors are by column and then by row."""
        data = np.bincount(self._cell, np.concatenate([by_column, -by_row, entries, entries]))
        matrix = sparse.csc_array((data, *self._pattern), shape=(len(self._order),) * 2)
        try:
            factors = _factorised(matrix, "NATURAL")
        except RuntimeError:
            return None
        return lambda right: factors.solve(right[self._order])[self._place]
