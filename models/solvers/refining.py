"""Solve a convex program as a linear one, adding polygon sides and tangents as they are needed."""

import copy
import sys
from dataclasses import replace

import numpy as np

from ..errors import SolverError
from ..programs import tangents
from ..programs.program import Floats, Program
from .session import Session
from .solution import Deadline, OutOfTimeError, Solution

_MAX_ROUNDS = 200
_FIRST_COST_TANGENTS = 5
_COST_SHARE_OF_LOSSES = 0.02

INVENTED_LOSS_TOLERANCE_PU = 1e-6
_PENALTY_ROUNDS = 30
_LARGEST_PENALTY = 1e3
_DECISIVE_PENALTY = 5.0
"""Times the highest price. Room that stays under such penalties is there for need, not for gain."""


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
        raise SolverError(f"Tangents did not settle in {_MAX_ROUNDS} rounds. Look for extreme numbers.")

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

    def without_invented_losses(
        self, program: Program, relaxed: Solution, tolerance: float, deadline: Deadline
    ) -> Solution | None:
        """A solution whose losses are only those that its flows cause, if one is found.

        Room above a loss's tangents is a free resistor and reactor. This penalises each loss's
        height over its present tangent, which is zero only where there is no room (the
        convex-concave procedure), and the lesser of opposite flows.
        The bound stays that of the relaxed solution.
        """
        if has_real_losses(program, relaxed.values):
            return relaxed
        losses, price = program.loss_squares, float(np.abs(program.cost[1:]).max()) or 1.0
        values, penalty, best, rooms = relaxed.values, 1e-4, None, []
        for _ in range(_PENALTY_ROUNDS):
            touch = tangents.loss_grid_position(losses, values)
            under = tangents.tangents(losses, np.arange(len(losses)), touch, program.width)
            cost = program.cost - penalty * price * under.matrix.sum(axis=0)
            cost[program.opposites.lesser(values)] += penalty * price
            penalised = self.solve(replace(program, cost=cost), tolerance, deadline)
            if not penalised.solved:
                break
            values = penalised.values
            objective = float(program.cost @ values)
            if not has_real_losses(program, values):
                rooms += [_room(program, values).sum()] if penalty > _DECISIVE_PENALTY else []
                if best or (len(rooms) > 2 and rooms[-1] > 0.9 * rooms[-3]):
                    break
                penalty = min(5 * penalty, _LARGEST_PENALTY)
                continue
            gain = min(objective - relaxed.bound, best.objective - objective if best else np.inf)
            if best is None or objective < best.objective:
                best = replace(penalised, objective=objective, bound=relaxed.bound)
            if gain <= max(2 * tolerance, 1e-7) * abs(objective):
                break
        return best


def _room(program: Program, values: Floats) -> Floats:
    losses = program.loss_squares
    above = -tangents.shortfall(losses, tangents.loss_grid_position(losses, values), values)
    return np.append(above, values[program.opposites.lesser(values)])


def has_real_losses(program: Program, values: Floats) -> bool:
    return bool((_room(program, values) <= INVENTED_LOSS_TOLERANCE_PU).all())
