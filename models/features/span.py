"""Some periods of one year and scenario, as a feature sees them when it adds rows that link them."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..algorithms.programs.sketch import Sketch, Term, quicksum
from ..algorithms.programs.template import Template
from ..case.demand import OperatingPoint
from ..case.periods import period_data
from ..case.study import Study
from ..physics.grid import Element, Grid


@dataclass(frozen=True, eq=False)
class Measure:
    """How results give a yearly limit: ``total / per`` beside ``limit``."""

    total: Term
    limit: float
    unit: str
    per: Term = 1.0
    price_unit: str = "MWh"
    """What its shadow price is for one of."""
    count: float = 1.0
    """The assets for each of which its row holds."""


class Span:
    def __init__(
        self, grid: Grid, study: Study, points: Sequence[OperatingPoint], state: Template, is_whole_year: bool
    ) -> None:
        self.grid, self.study, self.points, self.sketch = grid, study, points, Sketch()
        self.state, self.is_whole_year = state, is_whole_year
        hours = np.array([point.hours for point in points])
        self.year, self.hours = points[0].year, float(hours.sum())
        self.shares: list[float] = (
            hours / self.hours if self.hours else np.full(len(hours), 1 / len(hours))
        ).tolist()
        self.limit_names: dict[Hashable, str] = {}
        self.required_names: defaultdict[str, dict[Hashable, str]] = defaultdict(dict)
        self.measures: list[Measure] = []
        self.days: dict[str, list[int]] = defaultdict(list)
        """By day, the numbers of its periods."""
        for t, point in enumerate(points):
            self.days[point.day].append(t)
        sizes = [one.size for one in grid.candidates] + [1.0] * len(state.columns("committed"))
        for number, size in enumerate(sizes):
            self.sketch.variable("input", number, 0.0, size)

    def built(self, element: Element) -> Term:
        """How much of it is built, or else not retired by the plan."""
        inputs = self.sketch["input"]
        if element.is_new:
            return inputs[self.grid.candidate_number(element)]
        return 1.0 - sum(inputs[c] / element.count for c in self.grid.replacers(element))

    def in_service(self, element: Element) -> Term:
        return self.built(element) if element.stands_in(self.year) else 0.0

    def column(self, name: str, k: int, t: int) -> Term:
        """The t-th period's own column of that name and key."""
        known = self.sketch[name]
        return known[k, t] if known is not None and (k, t) in known else self.sketch.variable(name, (k, t))

    def by_period(self, kind: str, column: str, row: Any, t: int, usual: float) -> float:
        """A row's value in the table ``KIND_periods``, or the usual one."""
        values = self.points[t].by_period.get(period_data(kind, column))
        return usual if values is None or math.isnan(values[row.number]) else float(values[row.number])

    def steps(self, *, is_cyclic: bool) -> Iterator[tuple[int | None, int]]:
        """Each period after the one before it in its day; None before the first, unless days are cycles."""
        for day in self.days.values():
            yield from zip([day[-1] if is_cyclic else None, *day], day, strict=False)

    def mean_output(self, k: int) -> Term:
        """Of the k-th unit."""
        return quicksum(share * self.column("p", k, t) for t, share in enumerate(self.shares))

    def require(self, row: str, key: tuple[int, int], name: str, least: Term, amount: Term) -> None:
        """A row that an explanation of infeasibility names, where it is in the way."""
        self.sketch.at_most(row, key, least, amount + self.sketch.slack("limit_excess", (row, *key)))
        self.required_names[row][key] = name

    def limit(
        self, key: Hashable, name: str, amount: Term, most: Term, measure: Measure | None = None
    ) -> None:
        """One on a year's total. Results and explanations give it by this name."""
        self.sketch.at_most("limit", key, amount, most + self.sketch.slack("limit_excess", key))
        self.limit_names[key] = name
        self.measures.append(measure or Measure(amount - most, 0.0, "excess"))
