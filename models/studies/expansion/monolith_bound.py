"""A bound for Bonmin's plan under exact AC. Its own branching on a non-convex model proves none."""

import math
from dataclasses import replace

from ...algorithms.benders.bounds import checked_bound
from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Search, Settings
from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline
from .model import Expansion

_SHARE_OF_TIME = 1 / 3


def search_for_bound(expansion: Expansion, settings: Settings) -> Search:
    """By Benders cuts from the relaxation."""
    study, seconds = expansion.study.model_copy(update={"method": "gbd"}), settings.deadline.seconds_left()
    deadline = Deadline.after(_SHARE_OF_TIME * seconds if math.isfinite(seconds) else None)
    problem = Expansion(expansion.case, study, expansion.points, bounds_ac=True).problem
    return Benders(problem, replace(settings, solver=None, deadline=deadline), Runtime()).run()


def with_bound(search: Search, bounding: Search, gap: float) -> Search:
    joined = replace(
        search,
        lower_bound=checked_bound(bounding.lower_bound, search.upper_bound),
        is_local=False,
        solves=search.solves + bounding.solves,
        cut_short=search.cut_short or bounding.cut_short,
    )
    if joined.best and joined.gap <= gap:
        return replace(joined, status="optimal", message="")
    if joined.best:
        why = search.message if search.cut_short else "Bonmin's plan is a local result."
        return replace(joined, message=f"{why} The bound is that of the convex relaxation of AC.")
    if bounding.best:
        return replace(joined, status="failed", message="Bonmin found no plan, but method: gbd finds one.")
    return joined
