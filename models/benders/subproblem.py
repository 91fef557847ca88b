"""A primal subproblem, and how solving it gives a cut."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..errors import SolverError
from ..programs.program import Floats, Indices, Program, Rows, digest
from ..solvers.solution import Deadline, Solution
from ..solvers.workbench import Workbench
from .cuts import Cut, Evaluation


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A convex program in which the master's decisions are the columns ``inputs``."""

    name: str
    program: Program
    inputs: Indices

    @cached_property
    def shape(self) -> str:
        return self.program.shape_key()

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
    program = subproblem.program.fixing(subproblem.inputs, question.inputs)
    accuracy = (question.tolerance, question.deadline)
    solution = workbench.solve(program, subproblem.shape, *accuracy)
    if not solution.solved:
        cut = _feasibility_cut(subproblem, question, workbench)
        return Answer(Evaluation(subproblem.key, question.inputs, math.inf, math.inf, True, (cut,)))
    cut = _cut(solution, subproblem.inputs, question.inputs, bounds_cost=True)
    found = Evaluation(subproblem.key, question.inputs, solution.objective, solution.bound, False, (cut,))
    if program.can_invent_losses and not question.complete:
        return Answer(found)
    real = workbench.make_real(program, subproblem.shape, solution, *accuracy)
    return Answer(replace(found, cost=real.objective if real else math.inf, complete=True), real)


def _cut(solution: Solution, columns: Indices, inputs: Floats, *, bounds_cost: bool) -> Cut:
    """The reduced costs of fixed columns are a subgradient of the optimum in their values."""
    slopes = solution.column_duals[columns]
    return Cut(solution.bound - float(slopes @ inputs), slopes, bounds_cost)


def _feasibility_cut(subproblem: Subproblem, question: Question, workbench: Workbench) -> Cut:
    """The least sum of slacks must be zero. If no slack helps, the distance to inputs that work must be."""
    program, columns = subproblem.program.elastic(), subproblem.inputs
    for kind in ("slack", "distance"):
        if kind == "distance":
            program, columns = _distance_problem(subproblem)
        fixed = program.fixing(columns, question.inputs)
        solution = workbench.solve(fixed, (subproblem.shape, kind), 0.0, question.deadline)
        if solution.solved:
            return _cut(solution, columns, question.inputs, bounds_cost=False)
        if solution.ending != "infeasible":
            raise SolverError(f"The solver did not converge on {subproblem.name}.")
    return Cut(1.0, np.zeros(len(columns)), bounds_cost=False)


def _distance_problem(subproblem: Subproblem) -> tuple[Program, Indices]:
    """Minimise the l1 distance from the inputs to some new columns, which are returned too."""
    count, width = len(subproblem.inputs), subproblem.program.width
    costless = replace(subproblem.program, cost=np.zeros(width))
    program = costless.with_columns(
        np.zeros(3 * count), np.full(3 * count, np.inf), np.repeat([0.0, 1.0, 1.0], count)
    )
    same = sparse.eye_array(count)
    matrix = sparse.hstack([sparse.eye_array(width, format="csr")[subproblem.inputs], -same, -same, same])
    rows = Rows(sparse.csr_array(matrix), np.zeros(count), np.zeros(count))
    return program.with_rows(rows), width + np.arange(count)
