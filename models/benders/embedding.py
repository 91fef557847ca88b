"""Partial Benders decomposition: move the subproblems that fail most into the master whole."""

from .decomposition import Decomposition


def embed_failing_links(search: Decomposition) -> None:
    """One of each year. Polygons and tangents make branching so slow that they are a last resort."""
    links, has_plan = search.problem.links, search.scout.favourite[1] is not None
    worst = {}
    for k, count in reversed(search.evaluator.failures.most_common()):
        program = links[k].subproblem.program
        is_curved = len(program.circles) or len(program.loss_squares)
        if count and k not in search.master.embedded and not (is_curved and has_plan):
            worst[links[k].batch] = k
    if worst:
        search.master.embed(worst.values())
