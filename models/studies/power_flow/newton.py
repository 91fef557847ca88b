"""Newton's method on the buses' power balances, in polar form and per unit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from ...arrays import Flags, Floats

Phasors = NDArray[np.complex128]

_MOST_ITERATIONS = 20
_TOLERANCE_PU = 1e-8
_DIVERGED_PU = 1e3


@dataclass(frozen=True, eq=False)
class Iterate:
    voltage: Phasors
    mismatch: Phasors
    """By bus, what is given less what the network takes; zero where the power is free."""
    iterations: int
    converged: bool


def newton(
    admittance: sparse.csr_array, given: Phasors, start: Phasors, free_angle: Flags, free_magnitude: Flags
) -> Iterate:
    """The solution, or else the iterate that came nearest."""
    jacobian = _Jacobian(admittance, free_angle, free_magnitude)
    # At a weakly tied bus a small power moves the voltage far, and at a strongly tied one rounding is large.
    strength = abs(admittance) @ np.ones(len(start))
    tolerance = np.clip(_TOLERANCE_PU, 1e-14 * strength, 1e-10 * strength)
    voltage, tried = start, []
    for iteration in range(_MOST_ITERATIONS + 1):
        taken = voltage * np.conj(admittance @ voltage)
        mismatch = (given - taken).real * free_angle + 1j * (given - taken).imag * free_magnitude
        if (np.abs(mismatch) <= tolerance).all():
            return Iterate(voltage, mismatch, iteration, True)
        tried.append((voltage, mismatch))
        try:
            turn, rise = jacobian.step(voltage, taken, mismatch)
        except RuntimeError:  # It is singular.
            break
        if not (np.abs(turn) + np.abs(rise) < _DIVERGED_PU).all():
            break
        voltage = voltage * (1 + rise) * np.exp(1j * turn)
    return Iterate(*min(tried, key=lambda one: np.abs(one[1]).max()), len(tried), False)


class _Jacobian:
    """By angle and by relative magnitude. Its pattern is fixed, so the first factors' ordering is kept."""

    def __init__(self, admittance: sparse.csr_array, free_angle: Flags, free_magnitude: Flags) -> None:
        self._entries, size = admittance.tocoo(), len(free_angle)
        self._free = np.concatenate([free_angle, free_magnitude])
        own = np.arange(size)
        rows, columns = np.concatenate([self._entries.row, own]), np.concatenate([self._entries.col, own])
        rows = np.concatenate([rows, rows, rows + size, rows + size])
        columns = np.concatenate([columns, columns + size, columns, columns + size])
        self._kept = self._free[rows] & self._free[columns]
        number = (np.cumsum(self._free) - 1).astype(np.int32)
        self._rows, self._columns = number[rows[self._kept]], number[columns[self._kept]]
        self._place = np.arange(self._free.sum(), dtype=np.int32)
        self._is_ordered = False

    def step(self, voltage: Phasors, taken: Phasors, mismatch: Phasors) -> tuple[Floats, Floats]:
        entries, place = self._entries, self._place
        terms = voltage[entries.row] * np.conj(entries.data * voltage[entries.col])
        by_angle, by_magnitude = 1j * np.concatenate([-terms, taken]), np.concatenate([terms, taken])
        values = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        matrix = sparse.csc_array(
            (values[self._kept], (place[self._rows], place[self._columns])), shape=(len(place), len(place))
        )
        ordering = "NATURAL" if self._is_ordered else "MMD_AT_PLUS_A"
        # The factors are so sparse that grouping columns only costs time.
        factors = splu(
            matrix, ordering, diag_pivot_thresh=0.01, relax=1, panel_size=1, options={"SymmetricMode": True}
        )
        right, step = np.empty(len(place)), np.zeros(len(self._free))
        right[place] = np.concatenate([mismatch.real, mismatch.imag])[self._free]
        step[self._free] = factors.solve(right)[place]
        if not self._is_ordered:
            self._place, self._is_ordered = np.array(factors.perm_c), True
        return step[: len(voltage)], step[len(voltage) :]
