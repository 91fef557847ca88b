"""Find a feasible point of a nonlinear program by Gauss-Newton steps of least change.

Each step meets the linearised equations, and a limit resists it by the inverse square of the room that is
left to it. A limit that loses its margin is given a smaller one, so the next step pulls it back inside and
holds it more firmly. A point that is found is checked against the whole program, and proves it feasible;
finding none proves nothing.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...arrays import Flags, Floats
from ..programs.program import Program
from .linearisation import Linearisation
from .presolve import Reduction, reduce_to_bounds
from .saddle import SaddleSystem

_TOLERANCE = 1e-8
"""For each constraint, as Ipopt's is."""
_MOST_STEPS = 40
_MOST_FACTORISATIONS = 16
_PATIENCE = 4
_DIVERGED = 1e6
_CONTRACTION = 0.4
"""Old factors serve for as long as each step leaves at most this share of the error."""
_SHRINK = 0.2
_WIDEST_RANGE = 5.0
_LEAST_ROOM = 1e-6
_BROKEN_WEIGHT = 30.0
"""Where limits leave no room between them, one that is broken must outweigh those that are only near."""
_IDLE_WEIGHT = 10.0
"""Holds what has no limit near, such as angles, to where the linearisation is good."""
_GIVE = 1e-15
"""Equations yield this much, so that redundant ones leave the system regular."""


class Newton:
    """For programs of one shape, whose only curved parts are equations, circles and opposites."""

    def __init__(self, program: Program) -> None:
        self._constraints = Linearisation(program)
        self._entries = np.zeros(len(self._constraints.rows), dtype=bool)
        self._system: SaddleSystem | None = None

    @staticmethod
    def suits(program: Program) -> bool:
        others = len(program.loss_squares) or len(program.cost_squares) or program.integer.any()
        return bool(program.equations) and not (others or program.circles.constants[:, 1].any())

    def feasible_point(self, program: Program, start: Floats, margin: float) -> Floats | None:
        """``margin`` is the share of each range that it tries to leave unused, even from a feasible start."""
        point = self._search(program, start, margin)
        if point is not None and (point[lesser := program.opposites.lesser(point)] > _TOLERANCE).any():
            point = self._search(program.fixing(lesser, np.zeros(len(lesser))), point, margin)
        return point if point is not None and self.is_feasible(program, point) else None

    def is_feasible(self, program: Program, point: Floats) -> bool:
        """By the program as it was given, with nothing taken on trust from the presolve or the search."""
        (lower, upper), (values, _) = self._constraints.bounds(program), self._constraints.at(program, point)
        excess = [lower - values, values - upper, program.lower - point, point - program.upper]
        excess.append(point[program.opposites.lesser(point)])
        return bool((np.concatenate(excess) <= _TOLERANCE).all())

    def _search(self, program: Program, start: Floats, margin: float) -> Floats | None:
        if (reduction := reduce_to_bounds(program)) is None:
            return None
        constraints, point = self._constraints, np.clip(start, reduction.lower, reduction.upper)
        if not (live := constraints.live_entries(program, reduction)).any():
            return point
        # An outage mostly takes entries away, so one system serves a network's states.
        if self._system is None or (live & ~self._entries).any():
            self._entries |= live
            self._system = SaddleSystem(constraints.rows[self._entries], constraints.columns[self._entries])
        return _Search(program, reduction, constraints, self._system, self._entries, live).run(point, margin)


def _has_stalled(errors: Sequence[float]) -> bool:
    """The error at the start is no guide: it is small where the step that an outage needs is long."""
    earlier, latest = errors[1:-_PATIENCE], errors[-_PATIENCE:]
    return len(errors) > _MOST_FACTORISATIONS or (bool(earlier) and min(latest) > min(earlier) / 2)


class _Search:
    """Its vectors are by the system's columns and then its rows; those of two sides have the lower first."""

    def __init__(
        self,
        program: Program,
        reduction: Reduction,
        constraints: Linearisation,
        system: SaddleSystem,
        entries: Flags,
        live: Flags,
    ) -> None:
        """``entries`` are the derivatives in the system, and ``live`` those that this program has."""
        self._program, self._constraints, self._system = program, constraints, system
        self._entries, self._live, self._width = np.flatnonzero(entries), live[entries], len(system.columns)
        columns, rows = system.columns, system.rows
        floor, ceiling = constraints.bounds(program)
        is_live = np.bincount(constraints.rows[live], minlength=constraints.count) > 0
        counts = np.append((reduction.lower < reduction.upper)[columns], is_live[rows])
        self._lower = np.where(counts, np.append(reduction.lower[columns], floor[rows]), -np.inf)
        self._upper = np.where(counts, np.append(reduction.upper[columns], ceiling[rows]), np.inf)
        span, size = self._upper - self._lower, np.ones(constraints.count)
        size[constraints.circles] = program.circles.constants[:, 0]
        self._is_equation = span <= _TOLERANCE / 10
        self._range = np.where(np.isfinite(span), span, np.append(np.ones(self._width), size[rows]))

    def run(self, point: Floats, margin: float) -> Floats | None:
        columns, rows, width = self._system.columns, self._system.rows, self._width
        margins = np.tile(margin * np.minimum(self._range, _WIDEST_RANGE), (2, 1))
        solve, before, errors = None, np.inf, []
        for _ in range(_MOST_STEPS):
            values, slopes = self._constraints.at(self._program, point)
            values = np.append(point[columns], values[rows])
            inside = np.array([values - self._lower, self._upper - values])
            excess = -inside.min(axis=0)
            if (error := float(excess.max())) <= _TOLERANCE / 2 and solve:
                return point
            is_inside = (excess[~self._is_equation] <= _TOLERANCE / 2).all()
            pull = np.zeros(len(values))
            if not (solve and is_inside and error <= _CONTRACTION * before):
                errors.append(error)
                if not error < _DIVERGED or _has_stalled(errors):
                    break
                if solve:
                    margins[inside < margins] *= _SHRINK
                solve, pull = self._linearised(inside, margins, slopes)
                if solve is None:
                    break
            point[columns] += solve(np.where(self._is_equation, -inside[0], pull))[:width]
            before = error
        return None

    def _linearised(
        self, inside: Floats, margins: Floats, slopes: Floats
    ) -> tuple[Callable[[Floats], Floats] | None, Floats]:
        """The solver of a step, and the right-hand side that pulls each limit back to its margin."""
        width, room = self._width, np.maximum(np.maximum(inside, margins), _LEAST_ROOM)
        weights = np.where(inside < 0, _BROKEN_WEIGHT, 1.0) / (room * room)
        up, down = weights * np.maximum(margins - inside, 0.0)
        weight, pull = weights.sum(axis=0), up - down
        give = np.where(self._is_equation[width:], _GIVE, 1 / np.maximum(weight[width:], _LEAST_ROOM))
        pull[width:] *= give
        stiffness = weight[:width] + _IDLE_WEIGHT + self._curvature(room[1, width:])
        return self._system.solver(stiffness, give, slopes[self._entries] * self._live), pull

    def _curvature(self, room_by_row: Floats) -> Floats:
        """A step along a circle's tangent leaves the circle too."""
        circles, room = self._program.circles, np.full(self._constraints.count, np.inf)
        room[self._system.rows] = room_by_row
        bend = 1 / (room[self._constraints.circles] * np.maximum(circles.constants[:, 0], _LEAST_ROOM))
        by_column = np.bincount(circles.columns[:, :2].ravel(), np.repeat(bend, 2), self._program.width)
        return by_column[self._system.columns].astype(float)
