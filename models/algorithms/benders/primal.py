"""Solve a primal subproblem at the master's decisions, for its cost and its cuts."""

import math
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...arrays import Floats, Indices
from ...errors import UnconvergedError
from ..programs.distance import with_distance
from ..programs.program import Program
from ..solvers.exact_losses import has_exact_losses
from ..solvers.solution import Solution
from ..solvers.workbench import Workbench, suits_interior_point
from .budgets import cuts_by_part
from .cuts import Cut, Evaluation
from .subproblem import TEST_TOLERANCE, Answer, Question, Subproblem

_COLUMNS_SOLVED_TOGETHER = 6000
_MOST_STARTS = 16
_COLUMNS_OF_ALL_STARTS = 6000


def _is_conic(subproblem: Subproblem, question: Question) -> bool:
    return suits_interior_point(subproblem.program, rough=not question.complete)


def evaluate(
    subproblem: Subproblem, question: Question, workbench: Workbench, relaxed: Solution | None = None
) -> Answer:
    """``relaxed`` is the solution of the elastic program, if that is known."""
    if _is_conic(subproblem, question) or question.is_elastic:
        answer = _by_elastic_solve(subproblem, question, workbench, relaxed)
    else:
        answer = _by_plain_solve(subproblem, question, workbench)
    return (
        answer
        if question.purpose == "cost"
        else replace(answer, operation=None, is_rough=question.is_elastic)
    )


def evaluate_in_turn(asked: Iterable[tuple[Subproblem, Question]], workbench: Workbench) -> Iterator[Answer]:
    """Small subproblems of one shape are solved several at a time."""
    for shape, run in groupby(asked, key=lambda one: _is_conic(*one) and one[0].shape.shape):
        alike = list(run)
        count = max(_COLUMNS_SOLVED_TOGETHER // alike[0][0].program.width, 1) if shape else 1
        for start in range(0, len(alike), count):
            group, found = alike[start : start + count], None
            if len(group) > 1:
                programs = [elastic_program(subproblem, question.inputs)[0] for subproblem, question in group]
                found = workbench.solve_together(programs, group[0][0].shape, group[0][1].deadline)
            for number, (subproblem, question) in enumerate(group):
                yield evaluate(subproblem, question, workbench, found[number] if found else None)


def elastic_program(subproblem: Subproblem, inputs: Floats) -> tuple[Program, float]:
    fixed = subproblem.program.fixing(subproblem.inputs, inputs)
    return (fixed.elastic(), 1.0) if subproblem.is_test else fixed.penalised()


def input_slopes(subproblem: Subproblem, solution: Solution) -> Floats:
    """A cut credits a new circuit with its whole rating, so the flow that it would carry says more."""
    slopes = solution.column_duals[subproblem.inputs]
    if subproblem.sensitivities is None:
        return slopes
    by_flow = subproblem.sensitivities(solution)
    is_convex = subproblem.program.is_linear
    return np.fmax(slopes, by_flow) if is_convex else np.where(np.isnan(by_flow), slopes, by_flow)


def _by_elastic_solve(
    subproblem: Subproblem, question: Question, workbench: Workbench, relaxed: Solution | None
) -> Answer:
    """With its slacks open at a penalty, a subproblem has a solution and a cut whether or not it fails."""
    inputs, shape = question.inputs, subproblem.shape
    program, penalty = elastic_program(subproblem, inputs)
    relaxed = relaxed or workbench.solve(program, shape, question.tolerance, question.deadline)
    if not relaxed.solved:
        return _by_plain_solve(subproblem, question, workbench)
    cut = _optimality_cut(subproblem, program, relaxed, inputs)
    cuts, bound = ((), 0.0) if subproblem.is_test else ((cut,), relaxed.bound)

    def failure(at: Solution, evaluation: Evaluation) -> Answer:
        return Answer(
            evaluation, None, float(program.slack_weight @ at.values), input_slopes(subproblem, at) / penalty
        )

    failed = Evaluation(subproblem.key, inputs, math.inf, bound, False, cuts)
    if (violation := program.slack_weight @ relaxed.values) > TEST_TOLERANCE:
        # A plan that works costs no more than the costliest operation, so the cut must stay under that.
        highest = 0.0 if subproblem.is_test else subproblem.program.most_cost()
        proof = Cut(
            (cut.constant - highest) / penalty, cut.slopes / penalty, False, relaxed.row_duals / penalty
        )
        if proof.at(inputs) > violation / 2:
            return failure(relaxed, replace(failed, cost_bound=math.inf, complete=True, cuts=(*cuts, proof)))
        if question.purpose == "cost":
            return _after_small_violation(subproblem, question, workbench, cuts)
        return failure(relaxed, failed)
    found = replace(failed, cost=0.0 if subproblem.is_test else relaxed.objective)
    answer = Answer(found, slopes=input_slopes(subproblem, relaxed), relaxed_cost=found.cost)
    if question.is_elastic or not (question.complete or has_exact_losses(program, relaxed.values)):
        return answer
    real = workbench.make_losses_exact(program, shape, relaxed, question.tolerance, question.deadline)
    if real is None:
        return Answer(replace(failed, complete=True))
    if program.slack_weight @ real.values > TEST_TOLERANCE:
        return failure(real, replace(failed, complete=True))
    if subproblem.is_test:
        real = replace(real, objective=0.0, bound=0.0)
    return replace(answer, evaluation=replace(found, cost=real.objective, complete=True), operation=real)


def _after_small_violation(
    subproblem: Subproblem, question: Question, workbench: Workbench, cuts: tuple[Cut, ...]
) -> Answer:
    """The penalty may have been too low, so only a solve without it can tell."""
    if subproblem.is_test:
        return _by_plain_solve(subproblem, question, workbench)
    answer = evaluate(replace(subproblem, is_test=True), replace(question, complete=False), workbench)
    if answer.evaluation.cost_bound < math.inf:
        answer = _by_plain_solve(subproblem, question, workbench)
    return replace(answer, evaluation=replace(answer.evaluation, cuts=(*cuts, *answer.evaluation.cuts)))


def _by_plain_solve(subproblem: Subproblem, question: Question, workbench: Workbench) -> Answer:
    inputs = question.inputs
    shape: Hashable = subproblem.shape
    program, accuracy = (
        subproblem.program.fixing(subproblem.inputs, inputs),
        (question.tolerance, question.deadline),
    )
    cuts: tuple[Cut, ...] = ()
    solution = (
        None
        if subproblem.is_test
        else workbench.solve(program, shape, *accuracy, rough=not question.complete)
    )
    if solution is not None and not program.is_linear and (program.cost[1:] < 0).any():
        solution = best_of_several_starts(program, shape, solution, question, workbench)
    if solution is not None and solution.solved:
        cuts = (_optimality_cut(subproblem, program, solution, inputs),)
    else:
        undecided = Answer(Evaluation(subproblem.key, inputs, math.inf, -math.inf, True, ()))
        try:
            cut, least = _feasibility_cut(subproblem, question, workbench)
        except UnconvergedError:
            if program.is_linear:
                return undecided
            raise
        is_balanced = least is not None and least.objective <= TEST_TOLERANCE
        if is_balanced and solution is not None and solution.ending == "unconverged" and program.is_linear:
            return undecided
        if least and not is_balanced and program.is_linear and cut.at(inputs) <= TEST_TOLERANCE / 2:
            return undecided  # The slacks may be the solver's own error, as its duals prove none.
        if not (subproblem.is_test and least and is_balanced):
            failed = Evaluation(subproblem.key, inputs, math.inf, math.inf, True, (cut,))
            return Answer(
                failed, None, cut.at(inputs), input_slopes(subproblem, least) if least else cut.slopes
            )
        solution, shape = replace(least, objective=0.0, bound=0.0), (shape, "slack")
        program = replace(
            program, upper=np.where(program.slack_weight > 0, np.maximum(least.values, 0), program.upper)
        )
    found = Evaluation(subproblem.key, inputs, solution.objective, solution.bound, False, cuts)
    is_inexact = len(program.cost_squares) or len(program.joining_rows)
    tolerance = question.tolerance if program.is_linear and is_inexact else 0.0
    answer = Answer(found, slopes=input_slopes(subproblem, solution), tolerance=tolerance)
    if program.has_relaxed_losses and not question.complete:
        return answer
    real = workbench.make_losses_exact(program, shape, solution, *accuracy)
    found = replace(found, cost=real.objective if real else math.inf, complete=True)
    return replace(answer, evaluation=found, operation=real)


def best_of_several_starts(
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


def _optimality_cut(subproblem: Subproblem, program: Program, solution: Solution, inputs: Floats) -> Cut:
    cut = _cut(solution, subproblem.inputs, inputs, bounds_cost=True)
    if not (by_part := cuts_by_part(subproblem, program, solution)):
        return cut
    return replace(cut, by_part=by_part, row_duals=None)  # A year's duals are too many to keep.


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
