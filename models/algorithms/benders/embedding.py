"""Partial Benders decomposition: move the subproblems that fail most into the master whole."""

from .decomposition import Decomposition


def embed_failing_subproblems(search: Decomposition) -> None:
    """One of each year. Polygons and tangents make branching so slow that they are a last resort."""
    couplings, has_plan = search.problem.couplings, search.sampling.favourite[1] is not None
    worst = {}
    for k, count in reversed(search.evaluator.failures.most_common()):
        program = couplings[k].subproblem.program
        is_curved = len(program.circles) or len(program.loss_squares)
        if count and k not in search.master.embedded and not (is_curved and has_plan):
            worst[couplings[k].batch] = k
    if worst:
        search.master.embed(worst.values())
