"""Emergency ratings that are below the usual ones. They hold only once something in service is lost."""

import math
from dataclasses import replace

from ..errors import InputError
from .circuits import limit_flow
from .flow_bounds import end_flow_bound
from .frame import Frame
from .grid import Grid, Retirement


def has_lower_emergency_ratings(grid: Grid) -> bool:
    return any(line.in_emergency().rating < line.rating for line in grid.circuits)


def with_higher_ratings(grid: Grid) -> Grid:
    higher = (replace(line, rating=max(line.rating, line.in_emergency().rating)) for line in grid.circuits)
    return replace(grid, circuits=tuple(higher))


def add_lower_emergency_ratings(frame: Frame) -> None:
    """The outage of a candidate that is not built is no outage, so the usual rating must be enough."""
    sketch, grid = frame.sketch, frame.grid
    happens = sketch.variable("outage_happens", 0, 0.0, 1.0, start=1.0)
    for c, built in enumerate([*sketch["built"].values(), sketch.one]):
        is_retirement = c < len(grid.candidates) and isinstance(grid.candidates[c], Retirement)
        there = 1 - built if is_retirement else built
        sketch.at_most("outage_if_built", c, sketch.parameter("is_lost", c) * there, happens)
    for k, usual in enumerate(grid.circuits):
        if usual.replaced_by:
            lost = sketch.parameter("is_lost_unless_replaced", k)
            sketch.at_most("outage_if_built", ("line", k), lost * frame.built(usual), happens)
        if (line := usual.in_emergency()).rating >= usual.rating:
            continue
        if math.isinf(most := end_flow_bound(grid, usual, frame.flow_bounds[k])):
            raise InputError(f"line {line.name}: give it a rating_mva beside its emergency_rating_mva")
        for end in ("from", "to"):
            key, names = (k, f"{end}, in emergency"), "pq" if frame.has_voltage else "p"
            p, *q = (
                sketch[f"flow_{name}_{end}"][k].expr
                - frame.scaled_variable(f"{name}_{end}_excused", k, -most, most, 1 - happens)
                for name in names
            )
            limit_flow(frame, key, line, sketch["circuit_on"][k] if line.is_switched else 1.0, p, sum(q))
