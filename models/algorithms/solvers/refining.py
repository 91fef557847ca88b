"""Solve a convex program as a linear one, adding polygon sides and tangents as they are needed."""

import copy
import sys
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...errors import UndecidedError
from ..programs import tangents
from ..programs.program import Program
from .session import Session
from .solution import Deadline, OutOfTimeError, Solution

_MAX_ROUNDS = 200
_FIRST_COST_TANGENTS = 5
_COST_SHARE_OF_LOSSES = 0.02


class Refiner:
    """Solves programs of one shape. The rows found for one hold for all, and are kept."""

    def __init__(self, session: Session, *, keeps_all_rows: bool = False) -> None:
        self.session = session
        program = session.program
        if not session.is_warm:
            session.add(tangents.standing_rows(program))
        session.add(tangents.spread_cost_tangents(program, _FIRST_COST_TANGENTS))
        curved = len(program.circles) + len(program.cost_squares) + len(program.loss_squares)
        self._row_allowance = sys.maxsize if keeps_all_rows else session.added_count + 200 + 6 * curved
        self._last: Floats | None = None

    def solve(
        self, program: Program, tolerance: float, deadline: Deadline, *, rough: bool = False
    ) -> Solution:
        """``objective`` is the true cost, within the relative ``tolerance`` of ``bound``.

        A rough solve may leave out as much of the losses, and gives only a bound and its duals.
        """
        self._forget_idle_rows()
        self.session.load(program)
        for _ in range(_MAX_ROUNDS):
            deadline.check()
            solution = self.session.solve(deadline)
            if solution.ending == "stopped":
                raise OutOfTimeError
            if not solution.solved:
                return solution
            self._last = solution.values
            rows = tangents.violated_rows(
                program,
                solution.values,
                tolerance * abs(solution.objective),
                rough * tolerance / _COST_SHARE_OF_LOSSES,
            )
            if not rows:
                values = tangents.with_true_costs(program, solution.values)
                return replace(solution, values=values, objective=float(program.cost @ values))
            for family in rows:
                self.session.add(family)
        raise UndecidedError(f"Tangents did not settle in {_MAX_ROUNDS} rounds. Look for extreme numbers.")

    def twin(self) -> "Refiner":
        """Another solver for the same shape, which starts where this one stands."""
        twin = copy.copy(self)
        twin.session = self.session.twin()
        return twin

    def _forget_idle_rows(self) -> None:
        if self._last is not None and self.session.added_count > self._row_allowance:
            excess = self.session.added_rows().violation(self._last)
            nearest = np.sort(excess)[-self._row_allowance // 2]
            self.session.keep_added(excess >= min(nearest, -tangents.TOLERANCE))
            self._row_allowance = max(self._row_allowance, 2 * self.session.added_count)
