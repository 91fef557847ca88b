"""Estimate the cost of many subproblems at once, so that the master does not grow with the periods."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, Indices
from ..programs.program import Program
from ..solvers.solution import cost_scale
from ..solvers.workbench import suits_interior_point
from .cuts import Cut
from .problem import Coupling

_ESTIMATES = 3
"""For a year with losses: its heavy, middle and light periods. They halve the cuts that it needs."""


def _money_unit(program: Program) -> float:
    """A power of two that puts an estimate where the solvers' absolute tolerances are small beside it."""
    prices = np.abs(program.cost[program.cost != 0])
    return 1 / cost_scale(np.quantile(prices, [0.75])) if len(prices) else 1.0


class Aggregate:
    """Couplings with the same inputs. The master holds one estimate, of their weighted mean cost."""

    def __init__(self, numbers: Indices, couplings: Sequence[Coupling]) -> None:
        self.numbers, members = numbers, [couplings[number] for number in numbers]
        self.columns, self.weight = members[0].columns, sum(coupling.weight for coupling in members)
        self.money_unit = _money_unit(members[0].subproblem.program)
        self._shares = np.array([coupling.weight for coupling in members]) / self.weight
        floors = np.array([coupling.subproblem.program.least_cost() for coupling in members])
        self.floor = float(self._shares @ floors)
        self._slopes, self._constants = np.zeros((len(members), len(self.columns))), floors
        self._members = np.arange(len(members))

    def add(self, members: Sequence[int], cuts: Sequence[Cut]) -> None:
        self._slopes = np.vstack([self._slopes, *(cut.slopes for cut in cuts)])
        self._constants = np.append(self._constants, [cut.constant for cut in cuts])
        self._members = np.append(self._members, members)

    def highest_cut(self, values: Floats, shared_slopes: Floats, shared_constants: Floats) -> Cut:
        """The mean of each member's highest cut at ``values``: one of its own, or the one shared with it."""
        inputs = values[self.columns]
        heights = self._slopes @ inputs + self._constants
        order = np.lexsort((-heights, self._members))
        own = order[np.searchsorted(self._members[order], np.arange(len(self.numbers)))]
        is_shared = shared_slopes @ inputs + shared_constants > heights[own]
        slopes = np.where(is_shared[:, None], shared_slopes, self._slopes[own])
        constants = np.where(is_shared, shared_constants, self._constants[own])
        return Cut(float(self._shares @ constants), self._shares @ slopes, bounds_cost=True)


def form_aggregates(couplings: Sequence[Coupling]) -> list[Aggregate]:
    alike = defaultdict(list)
    for number, coupling in enumerate(couplings):
        if coupling.weight:
            alike[coupling.batch, coupling.columns.tobytes()].append(number)
    parts = [
        np.array_split(numbers, min(len(numbers), _ESTIMATES if _is_curved(couplings[numbers[0]]) else 1))
        for numbers in alike.values()
    ]
    return [Aggregate(numbers, couplings) for of_year in parts for numbers in of_year]


def _is_curved(coupling: Coupling) -> bool:
    return suits_interior_point(coupling.subproblem.program)
