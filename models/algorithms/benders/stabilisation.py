"""In-out stabilisation: take cuts between the master's solution and a core point.

A cut at a plan itself is steep in every circuit that the plan lacks, and says little of other plans.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...arrays import Floats
from ..solvers.workbench import suits_interior_point
from .decomposition import Decomposition
from .problem import relative_gap

_MOST_ITERATIONS = 100
_PATIENCE = 2
_LEAST_PROGRESS = 2e-3
_SHARE_OF_TIME = 1 / 3
_ROUNDED = 1e-3
"""Smaller parts of a candidate are left out, so that a solve sees few of them."""
_LEAST_INTERIOR = 1e-2
_STEP_FROM_PLAN = 0.3


class InOut:
    def __init__(self, search: Decomposition) -> None:
        self._search, self._program = search, search.problem.master
        self.is_curved = any(
            suits_interior_point(coupling.subproblem.program) for coupling in search.problem.couplings
        )
        self.core: Floats | None = None
        """The fractional point that the relaxed phase ended at."""

    def _explore(self, point: Floats, numbers: Iterable[int], *, trusts_cache: bool = False) -> Floats:
        """Gather the cuts at a point, and return the point as it was solved."""
        search, program = self._search, self._program
        if self.is_curved:
            point = np.where(np.abs(point - point.round()) < _ROUNDED, point.round(), point)
            if search.problem.neighbourhood:
                inside = search.problem.neighbourhood.interior_columns
                point[inside] = np.maximum(point[inside], _LEAST_INTERIOR * program.upper[inside])
        search.evaluator.explore(point, search.bounds.step, numbers, trusts_cache=trusts_cache)
        search.collect_cuts()
        return point

    def cut_beside(self, values: Floats, among: Iterable[int]) -> None:
        """Cut a little way from a solution of the master towards the core point."""
        if self.core is not None:
            plan = values[: self._program.width]
            self._explore(plan + _STEP_FROM_PLAN * (self.core - plan), among)

    def solve_relaxation(self, among: Iterable[int]) -> Iterator[None]:
        """Cut these subproblems until the relaxed master stops rising, for at most a third of the time."""
        search, program, master = self._search, self._program, self._search.master
        if not (numbers := sorted(set(among) - master.embedded)):
            return
        is_first, start = self.core is None, search.sampling.favourite[1] if self.core is None else self.core
        # Simplex gives good cuts only inside. An interior-point solve is the quicker, the less is built.
        core = start if self.is_curved and start is not None else program.upper
        time_for_plans_s = (1 - _SHARE_OF_TIME) * search.settings.deadline.seconds_left()
        step, idle, bound, core_cost, values = 0.0, 0, -math.inf, math.inf, None
        phase, search.bounds.phase = search.bounds.phase, "relaxed"
        for _ in range(_MOST_ITERATIONS):
            solution = search.solve_master(master.solve_relaxed)
            search.bounds.update(solution.bound)
            if not solution.solved or search.bounds.is_closed:
                break
            values = solution.values
            outer = np.clip(values[: program.width], program.lower, program.upper)
            point = core + step * (outer - core)
            solved = self._explore(point, numbers, trusts_cache=True)
            cut_off = master.activate_cuts(values)
            search.bounds.report()
            is_slow = relative_gap(bound, solution.bound) < max(_LEAST_PROGRESS, search.settings.gap / 2)
            idle, bound = idle + 1 if step and is_slow else 0, solution.bound
            if self.is_curved:
                # Every solve has a cost, so the core can be the cheapest point, and bound the relaxation.
                cost = master.pool.least_total(solved)
                core, core_cost = (point, cost) if cost < core_cost else (core, core_cost)
                enough = max(search.settings.gap / 4, min(search.gap_to_lead, 0.01) / 20)
                is_done = relative_gap(bound, core_cost) <= enough or (not is_first and idle >= _PATIENCE)
                step = 0.5
            else:
                is_done = step == 1 and (not cut_off or idle > _PATIENCE)
                core = (core + outer) / 2 if step else core
                step = 1.0 if step == 1 or (step and not cut_off) or idle >= _PATIENCE else 0.5
            if is_done or search.settings.deadline.seconds_left() < time_for_plans_s:
                break
            yield
        self.core, search.bounds.phase = core, phase
        if is_first and values is not None:
            master.rest_cuts(values)
