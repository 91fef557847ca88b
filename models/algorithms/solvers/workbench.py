"""Choose a solver for each program, and keep it alive for the next one of the same shape."""

from collections import OrderedDict
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import UndecidedError
from ..programs.program import Program
from .cbc import solve_with_cbc
from .dantzig_wolfe import PartSolver
from .exact_losses import Solve, by_rising_penalty, has_exact_losses, without_idle_excess
from .highs import HighsSession, solve_with_highs
from .interior import InteriorSolver
from .other import solve_with_pyomo
from .refining import Refiner
from .session import Backend, Session
from .solution import Deadline, Solution

if TYPE_CHECKING:
    from .nonlinear import Ipopt

NONLINEAR_SOLVERS = ("ipopt", "bonmin")
_KEPT_ALIVE = 160
_MOST_LOSSES_FOR_SIMPLEX = 100
_BEYOND_SIMPLEX = 1000
"""With more losses, one simplex solve would take longer than a search can spare."""
_FEWEST_COLUMNS_IN_PARTS = 4000
_MOST_JOINING_ROWS = 12
_ROUGH_OPTIMUM = 1e-5
_NO_GAIN = 1e-6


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


def suits_interior_point(program: Program, *, rough: bool = True) -> bool:
    """Simplex follows each loss by rounds of tangents. It is the faster only if they are few, and rough."""
    return program.is_linear and len(program.loss_squares) > _MOST_LOSSES_FOR_SIMPLEX * rough


def suits_parts(program: Program, solver: str | None) -> bool:
    is_plain = program.is_linear and not len(program.loss_squares) and solver in (None, "highs")
    return is_plain and program.width >= _FEWEST_COLUMNS_IN_PARTS


class Workbench:
    """Solves continuous programs. Programs given the same ``shape`` share one live solver."""

    def __init__(self, solver: str | None) -> None:
        self.solver = solver
        self.solves = 0
        self._alive: OrderedDict[Hashable, Refiner | Ipopt] = OrderedDict()
        self._interior: dict[Hashable, InteriorSolver] = {}
        self._in_parts: dict[Hashable, PartSolver] = {}

    def __reduce__(self) -> tuple[type, tuple[str | None]]:
        return Workbench, (self.solver,)

    def solve(
        self, program: Program, shape: Hashable, tolerance: float, deadline: Deadline, *, rough: bool = False
    ) -> Solution:
        """If simplex or the interior-point method gets into numerical trouble, the other takes over."""
        self.solves += 1
        if is_conic := suits_interior_point(program, rough=rough):
            found = self._interior_solver(program, shape).solve(program, deadline)
            if found.ending != "unconverged" or len(program.loss_squares) > _BEYOND_SIMPLEX:
                return found
        if suits_parts(program, self.solver):
            try:
                return self._solve_in_parts(program, shape, tolerance, deadline)
            except UndecidedError:
                del self._in_parts[shape]
        solver = self._solver_for(program, shape)
        if not isinstance(solver, Refiner):
            return solver.solve(program, deadline)
        try:
            return solver.solve(program, tolerance, deadline, rough=rough)
        except UndecidedError:
            del self._alive[shape]
        if is_conic:
            return Solution("unconverged")
        return self._interior_solver(program, shape).solve(program, deadline)

    def _solve_in_parts(
        self, program: Program, shape: Hashable, tolerance: float, deadline: Deadline
    ) -> Solution:
        self._in_parts[shape] = solver = self._in_parts.pop(shape, None) or PartSolver()
        if len(self._in_parts) > _KEPT_ALIVE:
            del self._in_parts[next(iter(self._in_parts))]
        if len(program.joining_rows) > _MOST_JOINING_ROWS:
            program = replace(program, joining_rows=program.joining_rows[:0])
        return solver.solve(program, tolerance, deadline)

    def solve_together(
        self, programs: Sequence[Program], shape: Hashable, deadline: Deadline
    ) -> list[Solution] | None:
        """Programs of one shape, in one interior-point solve; None unless they are all solved."""
        found = self._interior_solver(programs[0], shape).solve_together(programs, deadline)
        self.solves += len(found or ())
        return found

    def solve_with_exact_losses(
        self, program: Program, shape: Hashable, deadline: Deadline
    ) -> Solution | None:
        """A solution with no excess losses; None if none is found."""
        return self.make_losses_exact(
            program, shape, self.solve(program, shape, 0.0, deadline), 0.0, deadline
        )

    def make_losses_exact(
        self, program: Program, shape: Hashable, relaxed: Solution, tolerance: float, deadline: Deadline
    ) -> Solution | None:
        """A solution with no excess losses, with the bound of a relaxed one; None if none is found."""
        if not relaxed.solved:
            return None
        if has_exact_losses(program, relaxed.values):
            return relaxed
        solve = partial(self.solve, shape=shape, tolerance=tolerance, deadline=deadline)
        if len(program.loss_squares):
            found = without_idle_excess(program, relaxed, solve)
            if found and found.objective - relaxed.objective <= _NO_GAIN * max(abs(relaxed.objective), 1.0):
                return found
            exact = self._interior_solver(program, shape).solve_exact_losses
            solve_exactly = partial(exact, start=relaxed.values, deadline=deadline)
            local = solve_exactly(program)
            if local.solved and not has_exact_losses(program, local.values):
                local = _one_way(program, local, solve_exactly)
            if local.solved and not (found and found.objective < local.objective):
                found = replace(local, bound=relaxed.bound)
            return found or by_rising_penalty(program, relaxed, max(tolerance, _ROUGH_OPTIMUM), solve)
        if program.is_linear and self.solver != "ipopt":
            return by_rising_penalty(program, relaxed, tolerance, solve)
        found = _one_way(program, relaxed, solve)
        return replace(found, bound=min(relaxed.bound, found.bound)) if found.solved else None

    def _interior_solver(self, program: Program, shape: Hashable) -> InteriorSolver:
        """It has no basis to keep warm, so one serves every home."""
        key = shape.shape if isinstance(shape, Home) else shape
        if key not in self._interior:
            self._interior[key] = InteriorSolver(program)
            if len(self._interior) > _KEPT_ALIVE:
                del self._interior[next(iter(self._interior))]
        return self._interior[key]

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


def _one_way(program: Program, found: Solution, solve: Solve) -> Solution:
    lesser = program.opposites.lesser(found.values)
    return solve(program.fixing(lesser, np.zeros(len(lesser))))
