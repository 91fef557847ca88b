"""Limits that a state may pass. They go on a grid whose own limits are wider, and the caller prices them."""

import math
from dataclasses import replace

from .circuits import hold_within, rating_scale
from .frame import Frame
from .grid import Grid

_LOWEST_V_PU, _HIGHEST_V_PU = 0.5, 1.5
"""Beyond these the voltage has collapsed, or run away."""


def without_limits(grid: Grid) -> Grid:
    """With no ratings and no limits on angles, and hardly any on voltages."""
    buses = (
        replace(bus, v_min=min(bus.v_min, _LOWEST_V_PU), v_max=max(bus.v_max, _HIGHEST_V_PU))
        for bus in grid.buses
    )
    lines = (replace(one, rating=math.inf, angle_min=-math.inf, angle_max=math.inf) for one in grid.circuits)
    return replace(grid, buses=tuple(buses), circuits=tuple(lines))


def add_soft_ratings(grid: Grid, frame: Frame) -> None:
    """``overload`` is a circuit's flow above the rating that it has in ``grid``."""
    sketch = frame.sketch
    for k, line in enumerate(grid.circuits):
        if math.isinf(line.rating):
            continue
        most = frame.grid.circuits[k].rating
        share = rating_scale(frame, k)
        allowed = line.rating * share + sketch.variable("overload", k, 0.0, most - line.rating)
        if is_circle := frame.has_voltage and line.limits_mva:
            # This scales the circle just as a candidate's switch does.
            scale = sketch.variable("rating_used", k, start=1.0, lower=0.5 * isinstance(share, float))
            sketch.equal("rating_used_definition", k, line.rating * scale, allowed)
        for end in ("from", "to") if frame.has_voltage or frame.study.losses else ("from",):
            p, q = sketch[f"flow_p_{end}"][k].expr, sketch[f"flow_q_{end}"][k].expr
            if is_circle:
                p, q = (sketch.column(name, (k, end), x, most) for name, x in (("soft_p", p), ("soft_q", q)))
                frame.limit_apparent_power(p, q, scale, line.rating)
            else:
                hold_within(frame, "soft_rating", (k, end), p, allowed)


def add_soft_angles(grid: Grid, frame: Frame) -> None:
    sketch = frame.sketch
    for k, line in enumerate(grid.circuits):
        sides = [
            (sign, end) for sign, end in ((1, line.angle_max), (-1, line.angle_min)) if math.isfinite(end)
        ]
        if sides:
            excess = sketch.variable("excess_angle", k, 0.0)
            across = sketch["angle"][line.start] - sketch["angle"][line.end]
            for sign, end in sides:
                sketch.at_most(
                    "soft_angle", (k, sign), sign * frame.present(k, line) * (across - end), excess
                )


def add_soft_voltages(grid: Grid, frame: Frame) -> None:
    sketch = frame.sketch
    for k, bus in enumerate(grid.buses) if frame.has_voltage else ():
        below, above = (sketch.variable(name, k, 0.0) for name in ("undervoltage", "overvoltage"))
        sketch.within("soft_voltage", k, bus.v_min, sketch["v"][k] + below - above, bus.v_max)


def add_shortage(frame: Frame) -> None:
    """Shedding at each load's own power factor, which an outage may add to."""
    sketch = frame.sketch
    for k, bus in enumerate(frame.grid.buses):
        shed = sketch.variable("shed", k, 0.0)
        interrupted = sketch["interrupted"][k] if bus.interruptible else 0.0
        sketch.at_most("shortage_limit", k, shed + interrupted, sketch.parameter("sheddable", k))
        frame.inject(k, 1, shed, sketch.parameter("q_per_p", k) * shed)
