"""The master's decisions, as a feature sees them when it adds a rule on building."""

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
    """1 if the plan has this order."""


@dataclass(frozen=True, eq=False)
class Choices:
    sketch: Sketch
    grid: Grid
    study: Study
    points: Sequence[OperatingPoint]
    orders: Sequence[Order]
    in_service: Callable[[Element, int], Term]
    """1 while an element serves in a modelled year."""
    is_built: Callable[[Element], Term]
    """1 if a candidate is built in any year."""
