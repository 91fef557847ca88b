"""The master problem: the decisions, an estimate of each subproblem's cost, and the cuts."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..programs import tangents
from ..programs.assembly import Attachment, attach
from ..programs.program import Flags, Floats, Indices, Program, Rows
from ..solvers.refining import Refiner
from ..solvers.solution import Request, Solution
from ..solvers.workbench import linear_backend, open_session
from .pool import CutPool
from .problem import Problem, Settings


class Master:
    """A subproblem can be embedded whole, in place of its cuts. With all embedded, this is the monolith."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self.width = problem.master.width
        self.pool = CutPool(problem.master, problem.links)
        weights = np.array([link.weight for link in problem.links])
        floors = np.array(
            [link.subproblem.program.least_cost() if link.weight else 0.0 for link in problem.links]
        )
        unit, ceilings = self.pool.money_unit, np.where(weights > 0, np.inf, 0.0)
        self._bare = self._program = problem.master.with_columns(floors / unit, ceilings, weights * unit)
        self.embedded: set[int] = set()
        self._extra_rows: list[Rows] = []
        self._tangent_rows: list[Rows] = []
        self._standing_rows: list[Rows] | None = None
        self._relaxation: Refiner | None = None
        self.solves = 0

    def embed(self, numbers: Iterable[int]) -> None:
        """Also takes up the present subproblems of the links that are embedded already."""
        self.embedded |= set(numbers)
        links = [self._problem.links[number] for number in sorted(self.embedded)]
        attachments = [
            Attachment(link.subproblem.program, link.subproblem.inputs, link.columns, link.weight)
            for link in links
        ]
        estimates = np.array(
            [self.width + k for k in self.embedded if self.width + k < self._bare.width], np.int64
        )
        self._program, _ = attach(self._bare.fixing(estimates, np.zeros(len(estimates))), attachments)
        self._standing_rows, self._relaxation, self._tangent_rows = None, None, []

    def _of_embedded(self) -> Flags:
        return np.isin(self.pool.link, list(self.embedded))

    def exclude(self, values: Floats, columns: Indices) -> None:
        """Require at least one of these binaries to differ from its value."""
        ones = values[columns] > 0.5
        entries = (np.where(ones, -1.0, 1.0), columns, [0, len(columns)])
        matrix = sparse.csr_array(entries, shape=(1, self.width))
        self.restrict(Rows(matrix, np.array([1.0 - ones.sum()]), np.array([np.inf])))

    def restrict(self, rows: Rows) -> None:
        self._extra_rows.append(rows)
        self._relaxation = None

    def activate_cuts(self, values: Floats, per_link: int = 1) -> int:
        """Bring in the cuts that a solution of the master violates, and count them."""
        self.pool.active |= self._of_embedded()
        rows = self.pool.activate(values, per_link)
        if self._relaxation is not None and len(rows):
            self._relaxation.session.add(Rows.stack([rows], self._program.width))
        return len(rows)

    def rest_cuts(self, values: Floats) -> None:
        self.pool.rest(values)
        self._relaxation = None

    @property
    def cut_count(self) -> int:
        return int((self.pool.active & ~self._of_embedded()).sum())

    def _with_cuts(self) -> Program:
        cuts = self.pool.rows.select(self.pool.active & ~self._of_embedded())
        return self._program.with_rows(cuts, *self._extra_rows, *self._tangent_rows)

    def solve_relaxed(self) -> Solution:
        """Without integrality, and within every cut of the pool."""
        if self._relaxation is None:
            program = replace(self._with_cuts(), integer=np.zeros(self._program.width, bool))
            self._relaxation = Refiner(open_session(self._settings.solver, program), keeps_all_rows=True)
        self.solves += 1
        while True:
            program = self._relaxation.session.program
            solution = self._relaxation.solve(program, self._settings.tolerance, self._settings.deadline)
            if not (solution.solved and self.activate_cuts(solution.values)):
                return solution

    def solve(self, gap: float, start: Floats | None) -> Solution:
        """With integrality."""
        self.solves += 1
        program = self._with_cuts()
        request = Request(gap, self._settings.deadline, start, is_one_of_many=not self._settings.monolithic)
        if self._settings.solver == "bonmin":
            from ..solvers.nonlinear import solve_with_bonmin  # casadi is slow to import.

            return solve_with_bonmin(program, request)
        if self._standing_rows is None:
            # Evenly spread tangents miss at most 1/(2·count)² of a unit's quadratic cost at full output.
            count = int(np.clip(math.sqrt(0.25 / self._settings.gap), 8, 24))
            self._standing_rows = [
                tangents.standing_rows(program),
                tangents.spread_cost_tangents(program, count),
            ]
        return linear_backend(self._settings.solver)(program.with_rows(*self._standing_rows), request)

    def sharpen(self, solution: Solution) -> int:
        """Add the tangents that make the master exact at a solution's integer values, and count them."""
        program = self._program
        if self._standing_rows is None or not (len(program.cost_squares) or len(program.loss_squares)):
            return 0
        tolerance = self._settings.tolerance
        first = tangents.violated_rows(program, solution.values, tolerance * abs(solution.objective))
        if not first:
            return 0
        integers = np.flatnonzero(program.integer)
        fixed = self._with_cuts().fixing(integers, solution.values[integers].round())
        refiner = Refiner(open_session(self._settings.solver, fixed))
        refined = refiner.solve(fixed, tolerance, self._settings.deadline)
        self.solves += 1
        self._tangent_rows += first
        if refined.solved:
            rows = refiner.session.added_rows()
            self._tangent_rows.append(rows.select(rows.violation(refined.values) > -tangents.TOLERANCE))
        return sum(map(len, first))

    def decisions(self, values: Floats) -> Floats:
        """The problem's own columns of a solution, with whole numbers made whole and true costs."""
        master = self._problem.master
        own = np.clip(values[: self.width], master.lower, master.upper)
        return tangents.with_true_costs(master, np.where(master.integer, own.round(), own) + 0.0)
