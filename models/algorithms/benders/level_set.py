"""Level-set regularisation, for a master that decides sizes (Pecci and Jenkins, 2024).

The master's own solution swings between building nothing and building everything. The next point is instead
the one nearest the best so far that the cuts allow to be clearly better, so the number of iterations hardly
depends on how much could be built.
"""

import math
from collections.abc import Generator

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ..programs.program import Rows
from ..solvers.nearest import nearest_point
from .decomposition import Decomposition
from .problem import relative_gap

_MOST_ITERATIONS = 400
_LEVEL = 0.5
"""Where the next point's cost must lie, from the bound at 0 to the best point's cost at 1."""
_SHARE_OF_GAP = 0.4
_SHARE_OF_TIME = 2 / 3
_PATIENCE = 15
_MOST_PROJECTIONS = 8
_LEAST_WEIGHT = 1e-3
_TRACE = 1e-6
"""Of the largest investment. An interior-point method leaves such amounts where it means none."""


class LevelSet:
    def __init__(self, search: Decomposition) -> None:
        self._search, self._program = search, search.problem.master
        assert search.problem.neighbourhood
        self._prices = search.problem.neighbourhood.unit_costs(self._program)

    def solve(
        self, start: Floats | None, *, holds_integers: bool = False
    ) -> Generator[None, None, Floats | None]:
        """The best point without integrality, or with the integers of ``start``; None if there is none."""
        search, master, settings = self._search, self._search.master, self._search.settings
        whole = start if holds_integers else None
        ends_with_s = (1 - _SHARE_OF_TIME) * settings.deadline.seconds_left()
        best, least, point, gaps = None, math.inf, start, [1.0]
        seen: set[bytes] = set()
        for _ in range(_MOST_ITERATIONS):
            if point is not None:
                tolerance = max(settings.tolerance, min(gaps[-1], 0.1) / 20)
                among = set(range(len(search.problem.couplings))) - master.embedded
                search.evaluator.explore_elastic(point, search.bounds.step, among, tolerance)
                search.collect_cuts()
                least = math.inf if best is None else master.pool.least_cost(best)
                if (cost := master.pool.least_cost(point)) <= least:
                    best, least = point, cost
            outer = search.solve_master(master.solve_relaxed, whole)
            search.bounds.update(-math.inf if holds_integers else outer.bound)
            search.bounds.report()
            if not outer.solved:
                return None
            gaps.append(min(relative_gap(outer.bound, least), 1.0))
            is_stuck = len(gaps) > _PATIENCE and 1.0 > gaps[-1] > 0.99 * gaps[-_PATIENCE]
            is_late = settings.deadline.seconds_left() < ends_with_s
            if gaps[-1] <= _SHARE_OF_GAP * settings.gap or is_stuck or is_late or search.bounds.is_closed:
                break
            point = np.clip(outer.values[: master.width], self._program.lower, self._program.upper)
            if best is not None and least < math.inf:
                level = outer.bound + _LEVEL * (least - outer.bound)
                point = self._nearest(
                    np.append(best, outer.values[master.width :]),
                    level,
                    least - outer.bound,
                    whole,
                    (best + point) / 2,
                )
                if point.tobytes() in seen:
                    # Beside steep cuts a projection can stall.
                    point = (best + outer.values[: master.width]) / 2
                seen.add(point.tobytes())
                master.rest_budget_cuts(outer.values, max(10 * gaps[-1], 0.01))
            yield
        return best

    def _nearest(
        self, best: Floats, level: float, gap_cost: float, whole: Floats | None, otherwise: Floats
    ) -> Floats:
        master, found = self._search.master, None
        for _ in range(_MOST_PROJECTIONS):
            program = master.holding(master.with_cuts(), whole)
            program = program.with_rows(
                Rows(sparse.csr_array([program.cost]), np.array([-np.inf]), np.array([level]))
            )
            # Money is the one measure in which a MW of solar and a MWh of storage compare.
            weights = np.maximum(self._prices, _LEAST_WEIGHT * np.median(self._prices[self._prices > 0])) * (
                self._prices > 0
            )
            weights = np.append(weights, _LEAST_WEIGHT * program.cost[master.width :]) / gap_cost
            if (point := nearest_point(program, best, weights)) is None:
                break
            found = point[: master.width]
            if not master.activate_cuts(point):
                break
        if found is None:
            return otherwise
        is_trace = (found - self._program.lower) * self._prices < _TRACE * (found * self._prices).max()
        return np.where(is_trace & (self._prices > 0), self._program.lower, found)
