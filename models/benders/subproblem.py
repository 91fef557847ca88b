"""A primal subproblem, and how solving it gives a cut."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import UnconvergedError
from ..programs.distance import with_distance
from ..programs.program import Floats, Indices, Program, digest
from ..solvers.solution import Deadline, Solution
from ..solvers.workbench import Home, Workbench
from .cuts import Cut, Evaluation

TEST_TOLERANCE = 1e-6
_MOST_STARTS = 16
_COLUMNS_OF_ALL_STARTS = 10_000


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A convex program in which the master's decisions are the columns ``inputs``."""

    name: str
    program: Program
    inputs: Indices
    is_test: bool = False
    """It has no cost, and passes when its slacks can sum to next to nothing."""
    home: Hashable = None
    """Subproblems of one shape share a live solver, unless they differ here."""
    known_shape: str | None = None

    @cached_property
    def shape(self) -> Hashable:
        return Home(self.known_shape or self.program.shape_key(), self.home)

    @cached_property
    def key(self) -> str:
        return digest(self.program.content_key(), self.inputs)


@dataclass(frozen=True, eq=False)
class Question:
    inputs: Floats
    complete: bool
    """Make the checks that are kept for would-be best plans, and return the operation."""
    tolerance: float
    deadline: Deadline


@dataclass(frozen=True, eq=False)
class Answer:
    evaluation: Evaluation
    operation: Solution | None = None
    """A real operation at the evaluation's cost, when the evaluation is complete."""


def evaluate(subproblem: Subproblem, question: Question, workbench: Workbench) -> Answer:
    program, shape = subproblem.program.fixing(subproblem.inputs, question.inputs), subproblem.shape
    accuracy = (question.tolerance, question.deadline)
    cuts: tuple[Cut, ...] = ()
    solution = (
        None
        if subproblem.is_test
        else workbench.solve(program, shape, *accuracy, rough=not question.complete)
    )
    if solution is not None and not program.is_linear and (program.cost[1:] < 0).any():
        solution = _best_of_several_starts(program, shape, solution, question, workbench)
    if solution is not None and solution.solved:
        cuts = (_cut(solution, subproblem.inputs, question.inputs, bounds_cost=True),)
    else:
        cut, least = _feasibility_cut(subproblem, question, workbench)
        if not (subproblem.is_test and least and least.objective <= TEST_TOLERANCE):
            return Answer(Evaluation(subproblem.key, question.inputs, math.inf, math.inf, True, (cut,)))
        solution, shape = replace(least, objective=0.0, bound=0.0), (shape, "slack")
        program = replace(
            program, upper=np.where(program.slack_weight > 0, np.maximum(least.values, 0), program.upper)
        )
    found = Evaluation(subproblem.key, question.inputs, solution.objective, solution.bound, False, cuts)
    if program.can_invent_losses and not question.complete:
        return Answer(found)
    real = workbench.make_real(program, shape, solution, *accuracy)
    return Answer(replace(found, cost=real.objective if real else math.inf, complete=True), real)


def _best_of_several_starts(
    program: Program, shape: Hashable, first: Solution, question: Question, workbench: Workbench
) -> Solution:
    """Where making power pays, so does losing it, and exact AC has many local optima."""
    random, found = np.random.default_rng(0), [first]
    bounded = np.isfinite(program.lower) & np.isfinite(program.upper)
    for _ in range(min(_MOST_STARTS, _COLUMNS_OF_ALL_STARTS // program.width)):
        start = program.start.copy()
        start[bounded] = random.uniform(program.lower[bounded], program.upper[bounded])
        found.append(workbench.solve(replace(program, start=start), shape, 0.0, question.deadline))
    return min(found, key=lambda solution: solution.objective)


def _cut(solution: Solution, columns: Indices, inputs: Floats, *, bounds_cost: bool) -> Cut:
    """The reduced costs of fixed columns are a subgradient of the optimum in their values."""
    slopes = solution.column_duals[columns]
    return Cut(solution.bound - float(slopes @ inputs), slopes, bounds_cost, row_duals=solution.row_duals)


def _feasibility_cut(
    subproblem: Subproblem, question: Question, workbench: Workbench
) -> tuple[Cut, Solution | None]:
    """The least sum of slacks must be zero. If no slack helps, the distance to inputs that work must be."""
    program, columns = subproblem.program.elastic(), subproblem.inputs
    for kind in ("slack", "distance"):
        if kind == "distance":
            program, columns = _distance_problem(subproblem)
        fixed = program.fixing(columns, question.inputs)
        solution = workbench.solve(fixed, (subproblem.shape, kind), 0.0, question.deadline)
        if solution.solved:
            return _cut(
                solution, columns, question.inputs, bounds_cost=False
            ), solution if kind == "slack" else None
        if solution.ending != "infeasible":
            raise UnconvergedError(f"The solver did not converge on {subproblem.name}.")
    return Cut(1.0, np.zeros(len(columns)), bounds_cost=False), None


def _distance_problem(subproblem: Subproblem) -> tuple[Program, Indices]:
    costless = replace(subproblem.program, cost=np.zeros(subproblem.program.width))
    return with_distance(costless, subproblem.inputs, np.ones(len(subproblem.inputs)))
