"""Optimal power flow: the cheapest operation of the network as it stands."""

from collections.abc import Sequence

from ..case import Case
from ..demand import OperatingPoint
from ..expansion.solve import solve_expansion
from ..outcome import Outcome
from ..planned import without_candidates
from ..runtime import Runtime
from ..study import Study


def solve_opf(case: Case, study: Study, points: Sequence[OperatingPoint], runtime: Runtime) -> Outcome:
    """An expansion with nothing to build and nothing discounted."""
    return solve_expansion(without_candidates(case), study, points, runtime)
