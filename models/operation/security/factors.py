"""Line outage distribution factors of the lossless DC model, from one sparse factorisation per network."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...arrays import Flags, Floats, Indices
from ...physics.grid import Grid
from ...physics.topology import islands

_SPLITS = 1e-7


class OutageFactors:
    """For one set of circuits in service."""

    def __init__(self, grid: Grid, closed: Flags) -> None:
        lines = grid.circuits
        self._susceptance = closed / np.array([line.x for line in lines])
        start, end = grid.circuit_ends
        rows = np.tile(np.arange(len(lines)), 2)
        signs = np.repeat([1.0, -1.0], len(lines))
        incidence = sparse.csr_array(
            (signs, (rows, np.concatenate([start, end]))), (len(lines), len(grid.buses))
        )
        free = np.ones(len(grid.buses), dtype=bool)
        free[np.unique(islands(grid, self._susceptance != 0), return_index=True)[1]] = False
        self._incidence = incidence[:, free]
        weights = sparse.diags_array(self._susceptance * [line.count for line in lines])
        self._solve = splu(sparse.csc_array(self._incidence.T @ weights @ self._incidence)).solve

    def of(self, lost: Indices) -> Floats:
        """Column j: each circuit's gain per unit that ``lost[j]`` carried; NaN if it splits the network."""
        shift = self._susceptance[:, None] * (
            self._incidence @ self._solve(self._incidence[lost].T.toarray())
        )
        each = np.arange(len(lost))
        remaining = 1 - shift[lost, each]
        factors: Floats = shift / np.where(np.abs(remaining) > _SPLITS, remaining, np.nan)
        factors[lost, each] = np.where(np.isnan(factors[lost, each]), np.nan, -1.0)
        return factors


def flow_limits(grid: Grid) -> tuple[Floats, Floats]:
    """The least and the most that each circuit may carry, by its rating and its angle limits."""
    limits: Sequence[tuple[float, float]] = [
        (max(-line.rating, min(by_angle)), min(line.rating, max(by_angle)))
        for line in grid.circuits
        for by_angle in [[(angle - line.shift) / line.x for angle in (line.angle_min, line.angle_max)]]
    ]
    lower, upper = np.array(limits).reshape(-1, 2).T
    return lower, upper
