"""Turn a point without integrality into a plan, where the master decides counts and sizes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ..programs.assembly import Attachment, attach
from ..solvers.solution import Solution
from ..solvers.workbench import Workbench
from .decomposition import Decomposition
from .level_set import LevelSet
from .problem import Neighbourhood

_MOST_ROUNDINGS = 12
_MOST_COLUMNS_AT_ONCE = 400_000
_MOST_LOSSES_AT_ONCE = 3000
_MARGINS = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
"""The best sizes often only just serve, so a point that is near them may need a little more of each."""


class Sizing:
    def __init__(self, search: Decomposition, neighbourhood: Neighbourhood) -> None:
        self._search, self._neighbourhood, self._program = search, neighbourhood, search.problem.master
        self.level_set = LevelSet(search)
        is_free = (self._program.lower < self._program.upper) & ~self._program.integer
        self.has_fractions = bool(is_free[neighbourhood.build_columns].any())
        self._sized: set[tuple[int, bytes]] = set()

    @property
    def fits_one_program(self) -> bool:
        """That is then the quicker, its sizes are exact, and its prices count what is built for them."""
        programs = [coupling.subproblem.program for coupling in self._search.problem.couplings]
        is_small = sum(one.width for one in programs) <= _MOST_COLUMNS_AT_ONCE
        is_small &= sum(len(one.loss_squares) for one in programs) <= _MOST_LOSSES_AT_ONCE
        return self.has_fractions and (is_small or self._search.settings.monolithic)

    def round(self, centre: Floats) -> Iterator[None]:
        """Offer the plans that the cuts favour among those whose counts are next to the point's."""
        search, seen = self._search, set()
        integers = np.flatnonzero(self._program.integer)
        for _ in range(_MOST_ROUNDINGS if self._program.is_mixed else 1):
            values = centre
            if self._program.is_mixed:
                box = np.floor(centre[integers] + 1e-6), np.ceil(centre[integers] - 1e-6)
                found = search.solve_master(
                    search.master.solve_within, integers, *box, search.settings.gap / 20
                )
                search.stop_if_stopped(found)
                if not found.solved:
                    return
                values = search.master.decisions(found.values)
            if values.tobytes() in seen or search.gap_to_lead <= search.settings.gap:
                return
            seen.add(values.tobytes())
            if self.has_fractions:
                yield from self.size(np.where(self._program.integer, values, centre), values)
            else:
                search.incumbent.offer(values, search.bounds.step)
            search.collect_cuts()
            search.master.activate_cuts(
                found.values if self._program.is_mixed else search.master.solve_relaxed().values, 3
            )
            search.bounds.update()
            search.bounds.report()
            yield

    def size(self, start: Floats, allowed: Floats) -> Iterator[None]:
        """Offer the best sizes for the counts of a point. ``allowed`` has them too, and keeps the rules."""
        search = self._search
        if (mark := (search.additions, allowed[self._program.integer].tobytes())) in self._sized:
            return
        self._sized.add(mark)
        if self.fits_one_program:
            self.solve_at_once(allowed)
            return
        start = start if search.master.keeps_rules(start) else allowed
        best = (
            (yield from self.level_set.solve(start, holds_integers=True)) if self._program.is_mixed else start
        )
        for margin in _MARGINS if best is not None else ():
            assert best is not None
            larger = self._neighbourhood.enlarged(search.master.decisions(best), margin)
            if search.master.allows(larger):
                search.incumbent.offer(larger, search.bounds.step)
                if not search.incumbent.failed:
                    return

    def solve_at_once(self, whole: Floats | None, *, replaces_best: bool = False) -> None:
        """The master with these integers, and every subproblem, as one program; again if outages join it."""
        search, additions = self._search, -1
        while additions != search.additions:
            additions, couplings = search.additions, search.problem.couplings
            parts = [
                Attachment(one.subproblem.program, one.subproblem.inputs, one.columns, one.weight)
                for one in couplings
            ]
            program, placements = attach(search.master.holding(self._program, whole), parts)
            program, workbench = (
                replace(program, integer=np.zeros(program.width, bool)),
                Workbench(search.settings.solver),
            )
            accuracy = search.evaluator.complete_tolerance, search.evaluator.deadline
            relaxed = search.solve_master(workbench.solve_once, program, *accuracy)
            if not self._program.is_mixed:
                search.bounds.update(relaxed.bound)
            found = workbench.make_losses_exact(program, "once", relaxed, *accuracy)
            search.evaluator.solves += workbench.solves
            if found is None:
                return
            values = self._neighbourhood.enlarged(search.master.decisions(found.values), 0.0)
            for number, (one, at) in enumerate(zip(couplings, placements, strict=True)):
                # What has no weight here was operated at no cost, and has no prices.
                if one.weight or one.subproblem.is_test:
                    own = found.values[at.columns]
                    own[one.subproblem.inputs] = values[one.columns]
                    prices = one.subproblem.program.cost * (not one.subproblem.is_test)
                    cost = float(prices @ own)
                    bound = min(float(prices @ relaxed.values[at.columns]), cost)
                    duals = found.row_duals[at.rows] / (one.weight or 1.0)
                    search.evaluator.accept(number, values, Solution("solved", own, cost, bound, duals))
            search.incumbent.offer(
                values, search.bounds.step, is_promising=True, replaces_equal=replaces_best
            )
            search.incumbent.verify(search.bounds.step)
