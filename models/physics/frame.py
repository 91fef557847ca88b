"""What the parts of one operating state share while it is built."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..algorithms.programs.sketch import Sketch, Term
from ..arrays import Floats
from ..case.demand import OperatingPoint
from ..case.periods import period_data
from ..case.study import Study
from .flow_bounds import FlowBound
from .grid import Element, Grid, Unit

_OUTER_SIDES = 256
"""They add at most 0.008% to a rating."""


def presence(kind: str) -> str:
    """The name of the parameters that say which elements of a kind are there."""
    return f"{kind}_present"


@dataclass
class Frame:
    sketch: Sketch
    grid: Grid
    study: Study
    points: Sequence[OperatingPoint]
    flow_bounds: Sequence[FlowBound]
    largest_reactive_load: float
    after_outage: bool
    is_relaxed: bool = False
    """The convex relaxation of exact AC, which has V² for V."""
    p_into: defaultdict[int, list[Term]] = field(default_factory=lambda: defaultdict(list))
    """By bus, the active power that each part puts in."""
    q_into: defaultdict[int, list[Term]] = field(default_factory=lambda: defaultdict(list))
    _highest: dict[str, Floats | None] = field(default_factory=dict)

    @property
    def has_voltage(self) -> bool:
        return self.study.network != "dc"

    def limit_apparent_power(self, p: Term, q: Term, on: Term, radius: float) -> None:
        """By the circle itself; for linear AC by a polygon inside it, and for a relaxation by one outside."""
        sides = self.study.polygon_sides if self.study.network == "linear-ac" else 0
        if self.is_relaxed:
            sides, radius = _OUTER_SIDES, radius / math.cos(math.pi / _OUTER_SIDES)
        self.sketch.circles.append(((p, q, on), (radius, sides)))

    def built(self, element: Element) -> Term:
        """The master's decision for a candidate; 1 for existing assets until they are replaced or retired."""
        sketch = self.sketch
        if element.is_new:
            return sketch["built"][self.grid.candidate_number(element)]
        if not (replacers := [sketch["built"][c] for c in self.grid.replacers(element)]):
            return sketch.one
        if isinstance(element, Unit):
            [c] = self.grid.replacers(element)
            if sketch["staying"] is None or c not in sketch["staying"]:
                staying = sketch.variable("staying", c, 0.0, 1.0, start=1.0)
                sketch.equal("not_retired", c, staying, 1 - replacers[0] / element.count)
            return sketch["staying"][c]
        row = element.row.number
        if sketch["kept"] is None or row not in sketch["kept"]:
            kept = sketch.variable("kept", row, 0.0, 1.0)
            sketch.at_most("kept_unless_replaced", row, 1 - sum(replacers), kept)
            for number, built in enumerate(replacers):
                sketch.at_most("replaced", (row, number), kept, 1 - built)
        return sketch["kept"][row]

    def present(self, k: int, element: Element) -> Term:
        """A parameter: 0 after the k-th element of its kind has failed or retired."""
        return self.sketch.parameter(presence(element.kind), k, 1.0)

    def in_service(self, k: int, element: Element) -> Term:
        return self.present(k, element) * self.built(element)

    def is_there(self, k: int, element: Element) -> Term:
        """1 or 0 in every plan. What the plan sizes counts as there, however little is built."""
        return self.present(k, element) if element.is_sized else self.in_service(k, element)

    def highest(self, kind: str, column: str, row: Any) -> float:
        """Of the values that the table ``KIND_periods`` gives a row; NaN if it gives none."""
        if (name := period_data(kind, column)) not in self._highest:
            given = [point.by_period[name] for point in self.points if name in point.by_period]
            self._highest[name] = np.fmax.reduce(given) if given else None
        return math.nan if (highest := self._highest[name]) is None else float(highest[row.number])

    def varies(self, kind: str, column: str, row: Any) -> bool:
        return not math.isnan(self.highest(kind, column, row))

    def by_period(self, kind: str, column: str, row: Any, usual: float) -> Term:
        """A parameter if the row has values by period, and otherwise the usual number."""
        if not self.varies(kind, column, row):
            return usual
        return self.sketch.parameter(period_data(kind, column), row.number, usual)

    def whole(self, k: int, unit: Element) -> Term:
        """How many units can run. The plan decides this, and not a relaxed commitment."""
        return self.sketch["committed"][k] if self.study.commitment == "yearly" else self.built(unit)

    def pay(self, name: str, terms: Sequence[Term]) -> None:
        """Only the base case has a cost."""
        self.sketch.pay(name, [] if self.after_outage else terms)

    def scaled_variable(
        self,
        name: str,
        k: Hashable,
        lower: float,
        upper: float,
        on: Term,
        may_stop: Term = 0.0,
        size: float = 1.0,
    ) -> Term:
        """A variable from ``lower * on`` to ``upper * on``, or as far as zero where ``may_stop`` is 1."""
        variable = self.sketch.variable(name, k, size * min(lower, 0.0), size * max(upper, 0.0))
        may_stop = size * may_stop
        self.sketch.at_most(f"{name}_max", k, variable, upper * (on - may_stop if upper < 0 else on))
        self.sketch.at_most(f"{name}_min", k, lower * (on - may_stop if lower > 0 else on), variable)
        return variable

    def lifted(self, name: str, k: int) -> Term:
        """What a dead island takes off the k-th circuit's ``shift``, or off the ``v`` at its tap."""
        return self.sketch[f"{name}_lifted"][k] if self.can_lift(name, k) else 0.0

    def can_lift(self, name: str, k: int) -> bool:
        return (lifted := self.sketch[f"{name}_lifted"]) is not None and k in lifted

    def inject(self, bus: int, count: float, p: Term, q: Term) -> None:
        self.p_into[bus].append(count * p)
        self.q_into[bus].append(count * q)
