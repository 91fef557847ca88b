"""Solve the exact subproblem that a convex one relaxes. Its answers are local, and give no cuts."""

import math
from dataclasses import replace

from ...errors import UnconvergedError
from ..solvers.workbench import Workbench
from .cuts import Evaluation
from .primal import best_of_several_starts, elastic_program, evaluate, input_slopes
from .subproblem import TEST_TOLERANCE, Answer, Question, Subproblem


def evaluate_locally(subproblem: Subproblem, question: Question, workbench: Workbench) -> Answer:
    """With its slacks open, as Ipopt is slow to give up on a program that has no solution."""
    answer = _by_elastic_solve(subproblem, question, workbench)
    if answer is None or (question.purpose == "cost" and not answer.evaluation.complete):
        answer = _without_penalty(subproblem, question, workbench, answer)
    return answer if question.purpose == "cost" else replace(answer, operation=None)


def _by_elastic_solve(subproblem: Subproblem, question: Question, workbench: Workbench) -> Answer | None:
    program, penalty = elastic_program(subproblem, question.inputs)
    shape = (subproblem.shape.shape, "elastic")
    found = workbench.solve(program, shape, 0.0, question.deadline)
    if (program.cost[1:] < 0).any():
        found = best_of_several_starts(program, shape, found, question, workbench)
    if (real := workbench.make_losses_exact(program, shape, found, 0.0, question.deadline)) is None:
        return None
    slopes = input_slopes(subproblem, real)
    if (violation := float(program.slack_weight @ real.values)) > TEST_TOLERANCE:
        # A subproblem with a cost may only have found the penalty the cheaper.
        least = math.inf if subproblem.is_test else real.objective
        failed = Evaluation(subproblem.key, question.inputs, math.inf, least, subproblem.is_test, ())
        return Answer(failed, None, violation, slopes / penalty)
    cost = 0.0 if subproblem.is_test else float(subproblem.program.cost @ real.values)
    evaluation = Evaluation(subproblem.key, question.inputs, cost, cost, True, ())
    return Answer(evaluation, replace(real, objective=cost, bound=cost), slopes=slopes)


def _without_penalty(
    subproblem: Subproblem, question: Question, workbench: Workbench, doubtful: Answer | None
) -> Answer:
    least = _by_elastic_solve(replace(subproblem, is_test=True), question, workbench) if doubtful else None
    if doubtful and least and least.fails:
        return replace(doubtful, evaluation=least.evaluation)
    try:
        answer = evaluate(replace(subproblem, home=None), question, workbench)
    except UnconvergedError:
        return Answer(Evaluation(subproblem.key, question.inputs, math.inf, -math.inf, True, ()))
    return replace(answer, evaluation=replace(answer.evaluation, cuts=()), tolerance=0.0)
