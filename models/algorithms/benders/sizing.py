"""Turn a point without integrality into a plan, where the master decides counts and sizes."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..programs.assembly import Attachment, Placement, attach
from ..solvers.solution import Solution
from ..solvers.workbench import Workbench
from .decomposition import Decomposition
from .level_set import LevelSet
from .problem import Neighbourhood

_MOST_ROUNDINGS = 12
_MOST_NODES = 100
_WHOLE = 1e-5
_MOST_COLUMNS_AT_ONCE = 400_000
_MOST_LOSSES_AT_ONCE = 3000
_MARGINS = (0.0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
"""The best sizes often only just serve, so a point that is near them may need a little more of each."""


class _Node(NamedTuple):
    bound: float
    number: int
    lower: Floats
    upper: Floats


class Sizing:
    def __init__(self, search: Decomposition, neighbourhood: Neighbourhood) -> None:
        self._search, self._neighbourhood, self._program = search, neighbourhood, search.problem.master
        self.level_set = LevelSet(search)
        is_free = (self._program.lower < self._program.upper) & ~self._program.integer
        self.has_fractions = bool(is_free[neighbourhood.build_columns].any())
        self._sized: set[tuple[int, bytes]] = set()
        self._exact: set[bytes] = set()
        """The plans that one program has sized."""

    @property
    def fits_one_program(self) -> bool:
        """That is then the quicker, its sizes are exact, and its prices count what is built for them."""
        programs = [coupling.subproblem.program for coupling in self._search.problem.couplings]
        is_small = sum(one.width for one in programs) <= _MOST_COLUMNS_AT_ONCE
        is_small &= sum(len(one.loss_squares) for one in programs) <= _MOST_LOSSES_AT_ONCE
        # Under risk, such a program need not operate the cheaper scenarios well.
        is_neutral = self._search.problem.risk is None
        return self.has_fractions and is_neutral and (is_small or self._search.settings.monolithic)

    def round(self, centre: Floats) -> Iterator[None]:
        """Offer the plans that the cuts favour among those whose counts are next to the point's."""
        search, seen = self._search, set()
        for _ in range(_MOST_ROUNDINGS):
            found = self._best_rounding(centre)
            values = search.master.decisions(found.values) if found.solved else centre
            if not found.solved or values.tobytes() in seen or search.gap_to_lead <= search.settings.gap:
                return
            seen.add(values.tobytes())
            if self.has_fractions:
                yield from self.size(np.where(self._program.integer, values, centre), values)
            else:
                search.incumbent.offer(values, search.bounds.step)
            search.collect_cuts()
            search.master.activate_cuts(found.values, per_subproblem=3)
            self._report()
            if not self._program.is_mixed:
                return
            yield

    def _best_rounding(self, centre: Floats) -> Solution:
        search, integers = self._search, np.flatnonzero(self._program.integer)
        box = np.floor(centre[integers] + 1e-6), np.ceil(centre[integers] - 1e-6)
        found = search.solve_master(search.master.solve_within, integers, *box, search.settings.gap / 20)
        search.stop_if_stopped(found)
        return found

    def _report(self) -> None:
        self._search.bounds.update()
        self._search.bounds.report()

    def search_at_once(self) -> Iterator[None]:
        """Branch and bound on the counts, with the sizes and all operation in one program."""
        search, program = self._search, self._program
        if search.settings.monolithic and program.is_mixed:
            return
        ends_with_s = search.settings.deadline.seconds_left() / 2
        nodes, closed_at = [_Node(-math.inf, 0, program.lower, program.upper)], math.inf
        for number in range(1, _MOST_NODES):
            node = heapq.heappop(nodes)
            relaxed = self.solve_at_once(None, node)
            if not relaxed.solved and relaxed.ending != "infeasible":
                return
            bound, point = max(node.bound, relaxed.bound), relaxed.values[: program.width]
            fractions = np.abs(point - point.round()) * program.integer if relaxed.solved else np.zeros(1)
            if fractions.max() > _WHOLE:
                column = int(
                    np.argmax((fractions > _WHOLE) * fractions * self._neighbourhood.unit_costs(program))
                )
                below, above = node.upper.copy(), node.lower.copy()
                below[column], above[column] = np.floor(point[column]), np.ceil(point[column])
                heapq.heappush(nodes, _Node(bound, 2 * number, node.lower, below))
                heapq.heappush(nodes, _Node(bound, 2 * number + 1, above, node.upper))
            else:
                closed_at = min(closed_at, bound)
            if math.isfinite(least := min([closed_at, *(one.bound for one in nodes[:1])])):
                search.bounds.update(least)
            if program.is_mixed and relaxed.solved and (number == 1 or fractions.max() <= _WHOLE):
                counts = self._neighbourhood.rounded_up(point) if fractions.max() > _WHOLE else point
                if search.is_open and self._is_new(counts := search.master.decisions(counts)):
                    self.solve_at_once(counts)
            self._report()
            yield
            is_late = not search.incumbent.lead and search.settings.deadline.seconds_left() < ends_with_s
            if is_late or not (nodes and search.is_open):
                return

    def _is_new(self, values: Floats) -> bool:
        mark = self._search.additions, values[self._program.integer].tobytes()
        is_new, self._sized = mark not in self._sized, self._sized | {mark}
        return is_new

    def size(self, start: Floats, allowed: Floats) -> Iterator[None]:
        """Offer the best sizes for the counts of a point. ``allowed`` has them too, and keeps the rules."""
        search = self._search
        if not self._is_new(allowed):
            return
        if self.fits_one_program:
            self.solve_at_once(allowed)
            return
        best: Floats | None = start if search.master.keeps_rules(start) else allowed
        if self._program.is_mixed:
            best = yield from self.level_set.solve(best, holds_integers=True)
        for margin in _MARGINS if best is not None else ():
            assert best is not None
            larger = self._neighbourhood.enlarged(search.master.decisions(best), margin)
            if search.master.allows(larger):
                search.incumbent.offer(larger, search.bounds.step)
                if not search.incumbent.failed:
                    return

    def resize_best(self) -> bool:
        """Give the best plan its exact sizes and long-run prices. False if it has them, or cannot."""
        best = self._search.incumbent.best
        if best is None or not self.fits_one_program or best.values.tobytes() in self._exact:
            return False
        self.solve_at_once(best.values, replaces_best=True)
        return True

    def solve_at_once(
        self, whole: Floats | None, node: _Node | None = None, *, replaces_best: bool = False
    ) -> Solution:
        """The master, with these integers or with none, and every subproblem, as one program."""
        search = self._search
        while True:
            additions, couplings = search.additions, search.problem.couplings
            parts = [
                Attachment(one.subproblem.program, one.subproblem.inputs, one.columns, one.weight)
                for one in couplings
            ]
            host = replace(self._program, lower=node.lower, upper=node.upper) if node else self._program
            program, placements = attach(search.master.holding(host, whole), parts)
            program = replace(program, integer=np.zeros(program.width, bool))
            workbench = Workbench(search.settings.solver)
            accuracy = search.evaluator.complete_tolerance, search.evaluator.deadline
            relaxed = search.solve_master(workbench.solve, program, "once", *accuracy)
            # Exact losses can take far longer than the solve, so they are spent only on a clear gain.
            lead, least_gain = search.incumbent.lead, search.settings.gap / 4 * program.has_relaxed_losses
            gains = replaces_best or not lead or relaxed.objective < lead.cost - least_gain * abs(lead.cost)
            found = None
            if gains and (whole is not None or not self._program.is_mixed):
                found = workbench.make_losses_exact(program, "once", relaxed, *accuracy)
            search.evaluator.solves += workbench.solves
            if found:
                self._offer(found, relaxed, placements, replaces_best)
            if not found or additions == search.additions:
                return relaxed

    def _offer(
        self, found: Solution, relaxed: Solution, placements: Sequence[Placement], replaces_best: bool
    ) -> None:
        search = self._search
        values = self._neighbourhood.enlarged(search.master.decisions(found.values), 0.0)
        for number, (one, at) in enumerate(zip(search.problem.couplings, placements, strict=True)):
            # What has no weight here was operated at no cost, and has no prices.
            if one.weight or one.subproblem.is_test:
                own = found.values[at.columns]
                own[one.subproblem.inputs] = values[one.columns]
                prices = one.subproblem.program.cost * (not one.subproblem.is_test)
                cost, duals = float(prices @ own), found.row_duals[at.rows] / (one.weight or 1.0)
                bound = min(float(prices @ relaxed.values[at.columns]), cost)
                search.evaluator.accept(number, values, Solution("solved", own, cost, bound, duals))
        self._exact.add(values.tobytes())
        search.incumbent.offer(values, search.bounds.step, is_promising=True, replaces_equal=replaces_best)
        search.incumbent.verify(search.bounds.step)
