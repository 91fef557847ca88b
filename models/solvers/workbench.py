"""Choose a solver for each program, and keep it alive for the next one of the same shape."""

from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..programs.program import Program
from .cbc import solve_with_cbc
from .highs import HighsSession, solve_with_highs
from .other import solve_with_pyomo
from .refining import INVENTED_LOSS_TOLERANCE_PU, Refiner
from .session import Backend, Session
from .solution import Deadline, Solution

if TYPE_CHECKING:
    from .nonlinear import Ipopt

NONLINEAR_SOLVERS = ("ipopt", "bonmin")
_KEPT_ALIVE = 160


def linear_backend(solver: str | None) -> Backend:
    """HiGHS does the linear work beside a nonlinear solver."""
    if solver in (None, "highs", *NONLINEAR_SOLVERS):
        return solve_with_highs
    return solve_with_cbc if solver == "cbc" else partial(solve_with_pyomo, str(solver))


def open_session(solver: str | None, program: Program) -> Session:
    backend = linear_backend(solver)
    return HighsSession(program) if backend is solve_with_highs else Session(backend, program)


class Home(NamedTuple):
    """Names a solver of its own for some programs of a shape."""

    shape: str
    place: Hashable


def _are_alike(one: Hashable, other: Hashable) -> bool:
    return isinstance(one, Home) and isinstance(other, Home) and one.shape == other.shape


class Workbench:
    """Solves continuous programs. Programs given the same ``shape`` share one live solver."""

    def __init__(self, solver: str | None) -> None:
        self.solver = solver
        self.solves = 0
        self._alive: OrderedDict[Hashable, Refiner | Ipopt] = OrderedDict()

    def __reduce__(self) -> tuple[type, tuple[str | None]]:
        return Workbench, (self.solver,)

    def solve(
        self, program: Program, shape: Hashable, tolerance: float, deadline: Deadline, *, rough: bool = False
    ) -> Solution:
        solver = self._solver_for(program, shape)
        self.solves += 1
        if isinstance(solver, Refiner):
            return solver.solve(program, tolerance, deadline, rough=rough)
        return solver.solve(program, deadline)

    def solve_real(self, program: Program, shape: Hashable, deadline: Deadline) -> Solution | None:
        """A solution with no invented losses; None if none is found."""
        return self.make_real(program, shape, self.solve(program, shape, 0.0, deadline), 0.0, deadline)

    def make_real(
        self, program: Program, shape: Hashable, relaxed: Solution, tolerance: float, deadline: Deadline
    ) -> Solution | None:
        """A solution with no invented losses, starting from a relaxed one; None if none is found."""
        if not relaxed.solved:
            return None
        solver = self._solver_for(program, shape)
        if isinstance(solver, Refiner):
            return solver.without_invented_losses(program, relaxed, tolerance, deadline)
        pairs = program.opposites.columns
        if (relaxed.values[pairs].min(axis=1) <= INVENTED_LOSS_TOLERANCE_PU).all():
            return relaxed
        lesser = program.opposites.lesser(relaxed.values)
        one_way = solver.solve(program.fixing(lesser, np.zeros(len(lesser))), deadline)
        return replace(one_way, bound=min(relaxed.bound, one_way.bound)) if one_way.solved else None

    def _solver_for(self, program: Program, shape: Hashable) -> "Refiner | Ipopt":
        if shape not in self._alive:
            alike = [one for key, one in self._alive.items() if _are_alike(key, shape)]
            if alike and isinstance(alike[-1], Refiner):
                self._alive[shape] = alike[-1].twin()
            elif program.is_linear and self.solver != "ipopt":
                self._alive[shape] = Refiner(open_session(self.solver, program))
            else:
                from .nonlinear import Ipopt  # casadi is slow to import.

                self._alive[shape] = Ipopt()
            if len(self._alive) > _KEPT_ALIVE:
                self._alive.popitem(last=False)
        self._alive.move_to_end(shape)
        return self._alive[shape]
