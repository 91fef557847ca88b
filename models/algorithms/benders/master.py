"""The master problem: the decisions, an estimate of each subproblem's cost, and the cuts."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Flags, Floats, Indices
from ...errors import UndecidedError
from ..programs import tangents
from ..programs.assembly import Attachment, Placement, attach
from ..programs.program import Program, Rows
from ..solvers.interior import InteriorSolver
from ..solvers.refining import Refiner
from ..solvers.solution import Deadline, Request, Solution
from ..solvers.workbench import Workbench, linear_backend, open_session
from .budgets import Budgets
from .cuts import Evaluation
from .dual_sharing import DualSharing
from .no_good import NoGood, with_no_goods
from .pool import CutPool
from .problem import Problem, Settings

_RULE_TOLERANCE = 1e-7


def branch(solver: str | None, program: Program, request: Request) -> Solution:
    """One troubled solve must not end a search that may hold a plan."""
    try:
        return linear_backend(solver)(program, request)
    except UndecidedError:
        return Solution("unconverged")


class Master:
    """A subproblem can be embedded whole, in place of its cuts. With all embedded, this is the monolith."""

    def __init__(self, problem: Problem, settings: Settings, sharing: Sequence[DualSharing]) -> None:
        self._problem, self._settings = problem, settings
        self.width = problem.master.width
        is_count = problem.master.integer.copy()
        is_count[problem.neighbourhood.build_columns if problem.neighbourhood else []] = True
        self.pool = CutPool(problem, sharing, is_count)
        estimates = [
            (one.floor / one.money_unit, one.weight * one.money_unit) for one in self.pool.aggregates
        ]
        floors, weights = np.reshape(estimates, (-1, 2)).T
        self._bare = problem.master.with_columns(floors, np.full(len(floors), np.inf), weights)
        decomposes = (problem.master.lower < problem.master.upper).any() and not settings.monolithic
        self.budgets = Budgets(problem.master, problem.couplings, self.pool.aggregates if decomposes else ())
        free = np.full(max(self.budgets.width - self._bare.width, 0), np.inf)
        self.embedded: set[int] = set()
        self._placements: dict[int, Placement] = {}
        self._take(self._bare.with_columns(-free, free, np.zeros(len(free))))
        self._last_values, self._loaded = np.zeros(0), self._program
        self._restrictions: list[Rows] = []
        self._no_goods: list[NoGood] = []
        self._tangent_rows: list[Rows] = []
        self.year_bounds: list[Rows] = []
        """What the years proved apart. They hold only within the master's own bounds."""
        self._standing_rows: list[Rows] | None = None
        self._relaxation: Refiner | None = None
        self.solves = 0

    def _take(self, neutral: Program) -> None:
        """Make this the master's program, with the problem's risk if it has any."""
        self._program = self._risk_neutral = neutral
        if (risk := self._problem.risk) is None:
            return
        couplings, costs = self._problem.couplings, np.zeros((len(risk.probabilities), neutral.width))
        for column, one in enumerate(self.pool.aggregates, start=self.width):
            costs[couplings[one.numbers[0]].scenario, column] = one.weight * one.money_unit
        for k, at in self._placements.items():
            np.add.at(
                costs[couplings[k].scenario], at.columns, at.weight * couplings[k].subproblem.program.cost
            )
        costs /= risk.probabilities[:, None]
        costs[:, : self.width] += risk.master_costs
        self._program = risk.added_to(neutral, costs)

    def embed(self, numbers: Iterable[int]) -> None:
        """Also takes up the present subproblems of the couplings that are embedded already."""
        self.embedded |= set(numbers)
        # If its aggregate stays partly outside, a subproblem is here only to be feasible. Cuts cost it.
        whole = {
            b: one for b, one in enumerate(self.pool.aggregates) if self.embedded.issuperset(one.numbers)
        }
        costed = {number for one in whole.values() for number in one.numbers.tolist()}
        attachments = [
            Attachment(
                coupling.subproblem.program,
                coupling.subproblem.inputs,
                coupling.columns,
                coupling.weight * (k in costed),
            )
            for k, coupling in enumerate(self._problem.couplings)
            if k in self.embedded
        ]
        estimates = self.width + np.array(list(whole), np.int64)
        neutral, placements = attach(self._bare.fixing(estimates, np.zeros(len(estimates))), attachments)
        self._placements = dict(zip(sorted(self.embedded), placements, strict=True))
        self._take(neutral)
        self._standing_rows, self._relaxation, self._tangent_rows = None, None, []
        self.year_bounds, self.budgets = [], Budgets(self._problem.master, (), ())

    def add_cuts(self, evaluations: Sequence[Evaluation]) -> None:
        self.pool.add(evaluations)
        self.budgets.add(evaluations)

    @property
    def is_monolith(self) -> bool:
        return self._settings.monolithic or 0 < len(self.embedded) == len(self._problem.couplings)

    def _cuts_in_use(self) -> Flags:
        return self.pool.active & ~self.pool.replaced_by(self.embedded)

    def no_good(self, values: Floats, columns: Indices) -> NoGood:
        """Requires at least one of the integers among these columns to differ from its value."""
        return NoGood.of(self._problem.master, values, columns)

    def exclude(self, values: Floats, columns: Indices) -> None:
        self._no_goods.append(self.no_good(values, columns))

    def readmit_excluded(self) -> None:
        self._no_goods = []

    def restrict(self, rows: Rows) -> None:
        self._restrictions.append(rows)
        if self._relaxation is not None:
            self._relaxation.session.add(Rows.stack([rows], self._program.width))

    def keeps_rules(self, values: Floats, *, is_given: bool = False) -> bool:
        """The study's own. The bounds of a given plan only hold it in place."""
        master = self._problem.master
        excess = [
            master.rows.violation(values),
            *(() if is_given else (master.lower - values, values - master.upper)),
        ]
        return all(part.max(initial=0.0) <= _RULE_TOLERANCE for part in excess)

    def allows(self, values: Floats, *, is_given: bool = False) -> bool:
        """Whether a plan keeps the rules, and the rows that the search has added to them."""
        is_restricted = any(rows.violation(values).max() > _RULE_TOLERANCE for rows in self._restrictions)
        is_restricted |= any(one.rules_out(values) for one in self._no_goods)
        return not is_restricted and self.keeps_rules(values, is_given=is_given)

    def activate_cuts(self, values: Floats, per_subproblem: int = 1) -> int:
        """Bring in the cuts that a solution of the master violates, and count them."""
        rows = self.pool.activate(values, per_subproblem, self.embedded)
        if self.budgets:
            rows = Rows.stack([rows, self.budgets.activate(values)], self._program.width)
        if self._relaxation is not None and len(rows):
            self._relaxation.session.add(Rows.stack([rows], self._program.width))
        return len(rows)

    def rest_cuts(self, values: Floats) -> None:
        self.pool.rest(values)
        self._relaxation = None

    def rest_budget_cuts(self, values: Floats, share: float) -> None:
        if self.budgets:
            self.budgets.rest(values, share)
            self._relaxation = None

    @property
    def cut_count(self) -> int:
        return int(self._cuts_in_use().sum())

    def with_cuts(self) -> Program:
        cuts = self.pool.rows.select(self._cuts_in_use())
        return self._program.with_rows(cuts, *self._restrictions, *self._tangent_rows, *self.budgets.rows)

    def solve_relaxed(self, whole: Floats | None = None) -> Solution:
        """Within every cut of the pool; without integrality, or with the integers of ``whole``."""
        self.solves += 1
        while True:
            solution = self._solve_continuous(whole)
            if not (solution.solved and self.activate_cuts(solution.values)):
                return solution

    def holding(self, program: Program, whole: Floats | None) -> Program:
        integers = np.flatnonzero(self._problem.master.integer)
        return program if whole is None else program.fixing(integers, whole[integers].round())

    def _solve_continuous(self, whole: Floats | None) -> Solution:
        settings = self._settings
        if not self._program.is_linear or (settings.interior_master and not len(self._program.loss_squares)):
            program, workbench = self.holding(self.with_cuts(), whole), Workbench("ipopt")
            start = np.concatenate([self._last_values, program.start[len(self._last_values) :]])[
                : program.width
            ]
            solution = workbench.solve(replace(program, start=start), "master", 0.0, settings.deadline)
            if solution.solved:
                self._last_values = solution.values[: self.width]
                return workbench.make_losses_exact(
                    program, "master", solution, 0.0, settings.deadline
                ) or Solution("unconverged")
            if not program.is_linear:
                return solution
        if self._relaxation is None:
            self._loaded = replace(self.with_cuts(), integer=np.zeros(self._program.width, bool))
            self._relaxation = Refiner(open_session(settings.solver, self._loaded), keeps_all_rows=True)
        try:
            return self._relaxation.solve(
                self.holding(self._loaded, whole), settings.tolerance, settings.deadline
            )
        except UndecidedError:
            self._relaxation, program = None, self.holding(self._loaded, whole)
            program = replace(program, rows=self.with_cuts().rows)
            return InteriorSolver(program).solve(program, settings.deadline)

    def solve_operation(self, whole: Floats | None = None) -> Solution:
        """As ``solve_relaxed``, for a master that holds network states, whose losses must then be exact."""
        while True:
            relaxed = self.solve_relaxed(whole)
            if not (relaxed.solved and self._program.is_linear and self._program.has_relaxed_losses):
                return relaxed
            accuracy = (self._settings.tolerance, self._settings.deadline)
            program = self.holding(self.with_cuts(), whole)
            real = Workbench(self._settings.solver).make_losses_exact(program, "master", relaxed, *accuracy)
            if real is None or not self.activate_cuts(real.values):
                return real or Solution("unconverged", bound=relaxed.bound)

    def embedded_operations(self, solution: Solution) -> dict[int, Solution]:
        return {
            number: Solution("solved", solution.values[at.columns], 0.0, 0.0, solution.row_duals[at.rows])
            for number, at in self._placements.items()
        }

    def solve(self, gap: float, start: Floats | None) -> Solution:
        """With integrality."""
        return self._branch(
            self.with_cuts().with_rows(*self.year_bounds), gap, start, self._settings.deadline
        )

    def solve_within(self, columns: Indices, lower: Floats, upper: Floats, gap: float) -> Solution:
        """The best of the plans in a box. Its bound is that box's alone."""
        program = self.with_cuts().fixing(columns, lower)
        program.upper[columns] = upper
        return self._branch(program, gap, None, self._settings.deadline)

    def solve_fixing(
        self, columns: Indices, plan: Floats, no_goods: Sequence[NoGood], deadline: Deadline, gap: float = 0.0
    ) -> Solution:
        """The best of the plans that agree with one in these columns, whatever their bounds."""
        program = with_no_goods(self.with_cuts(), no_goods).fixing(columns, plan[columns])
        return self._branch(program, gap, None, deadline)

    def _branch(self, program: Program, gap: float, start: Floats | None, deadline: Deadline) -> Solution:
        self.solves += 1
        request, width = (
            Request(gap, deadline, start, is_one_of_many=not self.is_monolith),
            self._program.width,
        )
        found = self._solve_mixed(with_no_goods(program, self._no_goods), request)
        return replace(found, values=found.values[:width], others=tuple(one[:width] for one in found.others))

    def _solve_mixed(self, program: Program, request: Request) -> Solution:
        if self._settings.solver == "bonmin" or not program.is_linear:
            from ..solvers.nonlinear import solve_with_bonmin  # casadi is slow to import.

            return solve_with_bonmin(program, request)
        if self._standing_rows is None:
            # Evenly spread tangents miss at most 1/(2·count)² of a unit's quadratic cost at full output.
            count = int(np.clip(math.sqrt(0.25 / self._settings.gap), 8, 24))
            self._standing_rows = [
                tangents.standing_rows(self._program),
                tangents.spread_cost_tangents(self._program, count),
            ]
        return branch(self._settings.solver, program.with_rows(*self._standing_rows), request)

    def sharpen(self, solution: Solution) -> int:
        """Add the tangents that make the master exact at a solution's integer values, and count them."""
        program = self._program
        if self._standing_rows is None or not (len(program.cost_squares) or len(program.loss_squares)):
            return 0
        tolerance = self._settings.tolerance
        # Under risk, a cost may count in full though the objective gives it no weight of its own.
        neutral = self._risk_neutral.cost
        weighed = replace(program, cost=np.pad(neutral, (0, program.width - len(neutral))))
        first = tangents.violated_rows(weighed, solution.values, tolerance * abs(solution.objective))
        if not first:
            return 0
        integers = np.flatnonzero(program.integer)
        fixed = self.with_cuts().fixing(integers, solution.values[integers].round())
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
