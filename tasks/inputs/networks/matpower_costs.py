"""One row of MATPOWER's ``gencost`` or ``dclinecost``."""

import math
from dataclasses import dataclass, field
from itertools import pairwise

_PIECEWISE, _POLYNOMIAL = 1, 2
_COLUMNS = ("cost_per_h", "cost_per_mwh", "cost_per_mw2h")


@dataclass(frozen=True)
class Cost:
    cells: dict[str, float] = field(default_factory=dict)
    points: list[tuple[float, float]] = field(default_factory=list)
    """(MW, cost per hour), in order of output."""


def cost_numbers(row: list[float]) -> list[float]:
    """The coefficients or coordinates, without the padding. ValueError gives the cause of a refusal."""
    if len(row) < 4 or row[0] not in (_PIECEWISE, _POLYNOMIAL):
        raise ValueError("must start with its model (1 or 2), two start and stop costs, and a count")
    count = row[3] * (2 if row[0] == _PIECEWISE else 1)
    if not (row[3].is_integer() and 0 <= count <= len(row) - 4):
        raise ValueError(f"has NCOST {row[3]:g}, but {len(row) - 4} numbers follow")
    numbers = row[4 : 4 + int(count)]
    if not all(map(math.isfinite, numbers)):
        raise ValueError("holds a number that is not finite")
    return numbers


def read_cost(row: list[float]) -> Cost:
    numbers = cost_numbers(row)
    return _piecewise(numbers) if row[0] == _PIECEWISE else _polynomial(numbers[::-1])


def _polynomial(rising: list[float]) -> Cost:
    degree = max((power for power, coefficient in enumerate(rising) if coefficient), default=0)
    if degree > 2:
        raise ValueError(f"is a polynomial of degree {degree}; give a quadratic or piecewise-linear cost")
    if degree == 2 and rising[2] < 0:
        raise ValueError(f"is not convex: its quadratic coefficient is {rising[2]:g}")
    return Cost(dict(zip(_COLUMNS, rising, strict=False)))


def _piecewise(numbers: list[float]) -> Cost:
    """Convexity is checked later, with the curves of every other source."""
    points = list(dict.fromkeys(zip(numbers[::2], numbers[1::2], strict=True)))
    if len(points) < 2:
        return Cost({"cost_per_h": points[0][1]} if points else {})
    for (before_mw, _), (after_mw, _) in pairwise(points):
        if after_mw <= before_mw:
            raise ValueError(
                f"must have points of rising output, but {after_mw:g} MW follows {before_mw:g} MW"
            )
    return Cost(points=points)
