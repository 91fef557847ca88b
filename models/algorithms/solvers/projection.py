"""Find feasible points of many like programs at once, by projections that share one factorisation.

The alternating direction method moves between the equations and the limits, which it draws in by a margin
so that it ends inside them. Losses follow the flows. A point that it finds is checked against the whole
program, and proves it feasible; finding none proves nothing.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...arrays import Floats, Indices
from ..programs import tangents
from ..programs.program import Program
from .exact_losses import has_exact_losses
from .presolve import Reduction, reduce_to_bounds

_TOLERANCE = 1e-7
_ROUNDS = 80
_FLOW_WEIGHT = 0.03
_IDLE_WEIGHT = 1e-6
_OVERSHOOT = 1.5


def feasible_points(
    programs: Sequence[Program], starts: Sequence[Floats], margin: float
) -> list[Floats | None]:
    """The programs have one shape. ``margin`` is the share of each range that it tries to leave unused."""
    found: list[Floats | None] = [None] * len(programs)
    reductions, alike = [reduce_to_bounds(program) for program in programs], defaultdict(list)
    for k, (program, reduction) in enumerate(zip(programs, reductions, strict=True)):
        if reduction is not None:
            matrix, free = program.rows.matrix, reduction.lower < reduction.upper
            live = np.repeat(reduction.needed_rows, np.diff(matrix.indptr)) & free[matrix.indices]
            alike[free.tobytes(), (matrix.data * live).tobytes()].append((k, reduction))
    for members in alike.values():
        numbers = [k for k, _ in members]
        batch = _Batch([programs[k] for k in numbers], [reduction for _, reduction in members])
        for k, point in zip(
            numbers, batch.search(np.column_stack([starts[k] for k in numbers]), margin), strict=True
        ):
            found[k] = point if point is not None and _is_feasible(programs[k], point) else None
    return found


def _is_feasible(program: Program, point: Floats) -> bool:
    excess = [program.rows.violation(point), program.lower - point, point - program.upper]
    within = all(part.max(initial=0.0) <= _TOLERANCE for part in excess)
    return within and not tangents.violated_rows(program, point, np.inf) and has_exact_losses(program, point)


@dataclass
class _Limits:
    """Of the free columns, then of the inequality rows; one column of numbers for each program."""

    lower: Floats
    upper: Floats
    radius: Floats

    def drawn_in(self, size: Floats, margin: float) -> "_Limits":
        big_m = margin * np.minimum(self.upper - self.lower, size[:, None])
        return _Limits(self.lower + big_m, self.upper - big_m, self.radius * (1 - margin))


class _Batch:
    """Programs whose rows differ only in their bounds."""

    def __init__(self, programs: Sequence[Program], reductions: Sequence[Reduction]) -> None:
        first, self._losses = programs[0], programs[0].loss_squares
        lower, upper = (
            np.column_stack([getattr(one, side) for one in reductions]) for side in ("lower", "upper")
        )
        moving = lower[:, 0] < upper[:, 0]
        self._fixed = np.where(moving[:, None], 0.0, lower)
        self._lossy = moving[self._losses.columns[:, 0]]
        heights = self._losses.columns[self._lossy, 0]
        moving[heights] = False
        self._free = np.flatnonzero(moving)
        needed = np.flatnonzero(reductions[0].needed_rows)
        constants = np.column_stack(
            [(one.rows.matrix @ self._fixed[:, k])[needed] for k, one in enumerate(programs)]
        )
        floors = np.column_stack([one.rows.lower[needed] for one in programs]) - constants
        ceilings = np.column_stack([one.rows.upper[needed] for one in programs]) - constants
        rows, floors, ceilings = _without_twins(
            first.rows.matrix[needed][:, np.append(self._free, heights)], floors, ceilings
        )
        is_equation = np.asarray((ceilings - floors <= 1e-10).all(axis=1))
        # Rows on losses alone are left to the final check.
        is_limit = ~is_equation & (rows[:, len(self._free) :].count_nonzero(axis=1) == 0)
        equations, limited = rows[is_equation], rows[is_limit][:, : len(self._free)]
        self._by_losses, self._target = equations[:, len(self._free) :], floors[is_equation]
        self._spread = sparse.csr_array(sparse.vstack([sparse.eye_array(len(self._free)), limited]))
        place = np.cumsum(moving) - 1
        p, q, scale = first.circles.columns.T
        round_ = moving[p] & moving[q]
        self._p, self._q = place[p[round_]], place[q[round_]]
        radius, sides = first.circles.constants[round_].T
        self._limits = _Limits(
            np.vstack([lower[self._free], floors[is_limit]]),
            np.vstack([upper[self._free], ceilings[is_limit]]),
            (radius * np.cos(np.pi / sides))[:, None] * upper[scale[round_]],
        )
        self._factorise(equations[:, : len(self._free)], limited, place[self._losses.columns[self._lossy, 1]])

    def _factorise(self, equations: sparse.csr_array, limited: sparse.csr_array, flows: np.ndarray) -> None:
        """A quantity resists moving by how narrow its range is; flows, which seldom bind, resist little."""
        span = (self._limits.upper - self._limits.lower).max(axis=1)
        count = len(self._free)
        by_columns = abs(limited) @ np.where(np.isfinite(span[:count]), span[:count], 0.0) / 2
        self._size = np.concatenate([span[:count], np.minimum(span[count:], by_columns)])
        self._size = np.where(np.isfinite(self._size) & (self._size > 0), self._size, 0.0)
        weights = np.where(self._size > 0, 1 / np.maximum(self._size, 1e-3) ** 2, _IDLE_WEIGHT)
        weights[np.concatenate([self._p, self._q])] *= _FLOW_WEIGHT
        weights[np.setdiff1d(flows, np.concatenate([self._p, self._q]))] = _IDLE_WEIGHT
        self._gather = sparse.csr_array(self._spread.T @ sparse.diags_array(weights))
        slight = -1e-13 * sparse.eye_array(equations.shape[0])
        system = sparse.block_array(
            [[self._gather @ self._spread, equations.T], [equations, slight]], format="csc"
        )
        self._solve = splu(system, relax=1, panel_size=1).solve  # Its supernodes are too small to pay.

    def _project(self, points: Floats, limits: _Limits, which: np.ndarray) -> Floats:
        inside = np.clip(points, limits.lower[:, which], limits.upper[:, which])
        shrink = np.minimum(
            limits.radius[:, which] / (np.hypot(inside[self._p], inside[self._q]) + 1e-12), 1.0
        )
        inside[self._p] *= shrink
        inside[self._q] *= shrink
        return inside

    def _real_losses(self, full: Floats) -> Floats:
        lossy = self._losses.select(self._lossy)
        _, low, high = lossy.constants.T[:, :, None]
        # Clipped, or the losses of a state that has no solution would grow without end.
        return np.asarray(lossy.constants[:, :1] * np.clip(full[lossy.columns[:, 1]], low, high) ** 2)

    def search(self, starts: Floats, margin: float) -> list[Floats | None]:
        found: list[Floats | None] = [None] * starts.shape[1]
        aim, enough = (
            self._limits.drawn_in(self._size, margin),
            self._limits.drawn_in(self._size, margin / 20),
        )
        which: Indices = np.arange(starts.shape[1])
        full, heights = self._fixed.copy(), self._losses.columns[self._lossy, 0]
        full[self._free] = starts[self._free]
        goal = self._project(self._spread @ full[self._free], aim, which)
        pull, losses = np.zeros_like(goal), self._real_losses(full)
        for _ in range(_ROUNDS):
            right = np.vstack(
                [self._gather @ (goal - pull), self._target[:, which] - self._by_losses @ losses]
            )
            full[self._free], full[heights] = self._solve(right)[: len(self._free)], losses
            point, before, losses = self._spread @ full[self._free], losses, self._real_losses(full)
            outside = np.abs(self._project(point, enough, which) - point).max(axis=0) > _TOLERANCE / 2
            done = ~outside & (np.abs(losses - before).max(axis=0, initial=0.0) <= _TOLERANCE)
            for k in np.flatnonzero(done):
                found[which[k]] = full[:, k].copy()
            # A point that is inside keeps its goal, while its losses settle.
            beyond = goal + _OVERSHOOT * (point - goal) + pull
            moved = self._project(beyond, aim, which)
            goal, pull = np.where(outside, moved, goal), np.where(outside, beyond - moved, pull)
            if done.any():
                which = which[~done]
                full, goal, pull, losses = (array[:, ~done] for array in (full, goal, pull, losses))
            if not len(which):
                break
        return found


def _without_twins(
    rows: sparse.csr_array, floors: Floats, ceilings: Floats
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Merge rows that are the same but for sign, as the two sides of a big-M pair are."""
    mark = rows @ np.random.default_rng(0).uniform(1, 2, rows.shape[1])
    sign = np.where(mark < 0, -1.0, 1.0)[:, None]
    low, high = np.minimum(sign * floors, sign * ceilings), np.maximum(sign * floors, sign * ceilings)
    _, first, twin = np.unique(np.abs(mark).round(11), return_index=True, return_inverse=True)
    floors, ceilings = low[first], high[first]
    np.maximum.at(floors, twin, low)
    np.minimum.at(ceilings, twin, high)
    return (
        sparse.csr_array(sparse.diags_array(sign[first, 0]) @ rows[first]),
        floors,
        np.maximum(ceilings, floors),
    )
