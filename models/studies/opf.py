"""Optimal power flow: the cheapest operation of the network as it stands."""

from functools import cached_property

from ..case.planned import without_candidates
from .expansion.model import Expansion
from .expansion.solve import ExpansionStudy


class OptimalPowerFlow(ExpansionStudy):
    """An expansion with nothing to build and nothing discounted."""

    @cached_property
    def expansion(self) -> Expansion:
        return Expansion(
            without_candidates(self.case), self.study, self.points, bounds_ac=self.study.ac_bound
        )
