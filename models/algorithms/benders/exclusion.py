"""Deal with a plan that no Benders cut removes, because its exact losses cost more than its relaxed ones."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ...arrays import Floats
from ..solvers.solution import Solution
from ..solvers.spatial import bound_with_real_losses
from .cuts import Cut, Evaluation
from .decomposition import Decomposition

_MOST_EXCLUSIONS = 50
_SHARE_OF_GAP = 0.5


class Exclusion:
    def __init__(self, search: Decomposition) -> None:
        self._search, self.count = search, 0
        self._branched: set[tuple[str, bytes]] = set()
        self._branching_pays = True

    def deal_with(self, solution: Solution) -> bool:
        """Prove more of the master's solution, or else rule it out. False if neither can be done."""
        search = self._search
        values = search.master.decisions(solution.values)
        program = search.problem.master
        is_free = program.lower < program.upper
        moves = search.problem.neighbourhood
        if moves and (is_free & ~program.integer)[moves.build_columns].any():
            return False  # No row rules out one size and keeps those beside it.
        proved = [] if moves and moves.has_sizes else self._integer_cuts(values)
        search.master.pool.add(proved)
        if not search.problem.master.is_mixed:
            search.bounds.update(search.master.pool.least_cost(values) if proved else -math.inf)
            return not search.is_open
        if proved and search.master.activate_cuts(solution.values, per_subproblem=3):
            return True
        if self.count == _MOST_EXCLUSIONS:
            return False
        self.count += 1
        self._exclude(values)
        return True

    def _integer_cuts(self, values: Floats) -> list[Evaluation]:
        """What spatial branching proves of each subproblem. Once it falls short, it is given up."""
        search, proved = self._search, []
        if search.problem.is_relaxed or not (search.problem.is_convex and self._branching_pays):
            return []
        for k, answer in search.evaluator.answers(values, search.bounds.step, complete=True).items():
            found, subproblem = answer.evaluation, search.problem.couplings[k].subproblem
            enough = found.cost - (
                0.0 if answer.fails else _SHARE_OF_GAP * search.settings.gap * abs(found.cost)
            )
            mark = found.key, found.inputs.tobytes()
            is_loose = subproblem.program.has_relaxed_losses and -math.inf < found.cost_bound < enough
            if is_loose and self._branching_pays and mark not in self._branched:
                self._branched.add(mark)
                program = subproblem.program.fixing(subproblem.inputs, found.inputs)
                branch = partial(bound_with_real_losses, program, enough, search.evaluator.deadline)
                bound, solves = branch()
                search.evaluator.solves += solves
                self._branching_pays = bound >= enough
                if bound > found.cost_bound:
                    proved.append(replace(found, cuts=_integer_cut(found, bound)))
        return proved

    def _exclude(self, values: Floats) -> None:
        """A no-good cut. Only a local method failed to meet the plan's own bound, so that still counts."""
        search, master, bounds = self._search, self._search.master, self._search.bounds
        answers = search.evaluator.answers(values, bounds.step, complete=False)
        failed = [number for number, answer in answers.items() if answer.fails]
        search.collect_cuts()
        by_cuts = master.pool.least_cost(values) if search.problem.is_convex else -math.inf
        for number in failed:
            master.exclude(values, search.problem.couplings[number].columns)
            if answers[number].evaluation.cost_bound < math.inf:
                bounds.excluded_bound = min(bounds.excluded_bound, bounds.master_bound)
        if not failed:
            master.exclude(values, np.flatnonzero(search.problem.master.integer))
            own = max(by_cuts, search.incumbent.cost(values, answers, "cost_bound"))
            bounds.excluded_bound = min(bounds.excluded_bound, own)


def _integer_cut(found: Evaluation, bound: float) -> tuple[Cut, ...]:
    """One less the number of inputs that differ is 1 at this plan, and at most 0 at any other."""
    signs, constant = 2 * found.inputs - 1, 1 - float(found.inputs.sum())
    if bound == math.inf:
        return (Cut(constant, signs, bounds_cost=False),)
    lifts = [(cut, bound - cut.at(found.inputs)) for cut in found.cuts if cut.bounds_cost]
    return tuple(
        Cut(cut.constant + lift * constant, cut.slopes + lift * signs, True)
        for cut, lift in lifts
        if lift > 0
    )
