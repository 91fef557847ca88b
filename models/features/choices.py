"""The master's decisions, as a feature sees them when it adds a rule on building."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..algorithms.programs.sketch import Sketch, Term
from ..case.demand import OperatingPoint
from ..case.study import Study
from ..physics.grid import Element, Grid


@dataclass(frozen=True, eq=False)
class Order:
    element: Element
    year: int
    cost: float
    is_placed: Term
    """How many the plan orders."""


@dataclass(frozen=True, eq=False)
class Choices:
    sketch: Sketch
    grid: Grid
    study: Study
    points: Sequence[OperatingPoint]
    """Those that these choices must serve."""
    all_points: Sequence[OperatingPoint]
    """Those of every scenario, on other paths of a tree too."""
    orders: Sequence[Order]
    in_service: Callable[[Element, int], Term]
    """How much of an element serves in a modelled year."""
    built_by: Callable[[Element, float], Term]
    """How much of a candidate has entered service by a calendar year."""

    def is_built(self, element: Element) -> Term:
        return self.built_by(element, math.inf)
