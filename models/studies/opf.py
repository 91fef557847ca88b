"""Optimal power flow: the cheapest operation of the network as it stands."""

from collections.abc import Sequence

from ..algorithms.runtime import Runtime
from ..case.demand import OperatingPoint
from ..case.planned import without_candidates
from ..case.study import Study
from ..case.tables import Case
from ..outcome import Outcome
from .expansion.solve import solve_expansion


def solve_opf(case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime) -> Outcome:
    """An expansion with nothing to build and nothing discounted."""
    return solve_expansion(without_candidates(case), study, points, runtime)
