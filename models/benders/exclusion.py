"""No-good cuts: rule out a plan that no Benders cut removes, and keep the bound honest about it."""

import math

import numpy as np

from ..solvers.solution import Solution
from .decomposition import Decomposition

MOST_EXCLUSIONS = 50


def exclude(search: Decomposition, solution: Solution) -> None:
    """Its own bound stays as a ceiling on the lower bound, as only a local method has failed to meet it."""
    master, bounds = search.master, search.bounds
    values = master.decisions(solution.values)
    answers = search.evaluator.answers(values, bounds.step, complete=False)
    failed = [number for number, answer in answers.items() if answer.fails]
    for number in failed:
        master.exclude(values, search.problem.links[number].columns)
        if answers[number].evaluation.cost_bound < math.inf:
            bounds.excluded_bound = min(bounds.excluded_bound, bounds.master_bound)
    if not failed:
        master.exclude(values, np.flatnonzero(search.problem.master.integer))
        bounds.excluded_bound = min(
            bounds.excluded_bound, search.incumbent.cost(values, answers, "cost_bound")
        )
