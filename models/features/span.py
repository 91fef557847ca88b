"""Some periods of one year and scenario, as a feature sees them when it adds rows that link them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..algorithms.programs.sketch import Sketch, Term, quicksum
from ..case.demand import OperatingPoint
from ..case.study import Study
from ..physics.grid import Element, Grid


@dataclass(frozen=True, eq=False)
class Measure:
    """How the AC check reports a yearly limit: ``total / per`` beside ``limit``."""

    total: Term
    limit: float
    unit: str
    per: Term = 1.0


class Span:
    def __init__(self, grid: Grid, study: Study, points: Sequence[OperatingPoint], inputs: int) -> None:
        self.grid, self.study, self.points, self.sketch = grid, study, points, Sketch()
        hours = np.array([point.hours for point in points])
        self.year, self.hours = points[0].year, float(hours.sum())
        self.shares: list[float] = (
            hours / self.hours if self.hours else np.full(len(hours), 1 / len(hours))
        ).tolist()
        self.limit_names: dict[Hashable, str] = {}
        self.measures: list[Measure] = []
        for number in range(inputs):
            self.sketch.variable("input", number, 0.0, 1.0)

    def built(self, element: Element) -> Term:
        return self.sketch["input"][self.grid.candidate_number(element)] if element.is_new else 1.0

    def column(self, name: str, k: int, t: int) -> Term:
        """The t-th period's own column of that name and key."""
        return self.sketch.variable(name, (k, t))

    def mean_output(self, k: int) -> Term:
        """Of the k-th unit."""
        return quicksum(share * self.column("p", k, t) for t, share in enumerate(self.shares))

    def limit(
        self, key: Hashable, name: str, amount: Term, most: Term, measure: Measure | None = None
    ) -> None:
        """An explanation of infeasibility gives the name, where the limit is in the way."""
        self.sketch.at_most("limit", key, amount, most + self.sketch.slack("limit_excess", key))
        self.limit_names[key] = name
        self.measures.append(measure or Measure(amount - most, 0.0, "excess"))
