"""Generating units: commitment, output limits, the capability curve and running costs."""

import math
from typing import Any

from ..algorithms.programs.sketch import Term
from ..errors import InputError
from ..per_unit import BASE_MVA
from .flow_bounds import reactive_bound
from .frame import Frame
from .grid import Unit

_AMPLE_Q = 1e3
_FULL_HEIGHT = 1e3
"""P² is scaled to this at full output, so that solvers' tolerances suit any size and currency."""


def add_units(frame: Frame) -> None:
    sketch, costs = frame.sketch, []
    for k, unit in enumerate(frame.grid.units):
        on = _add_commitment(frame, k, unit)
        p = _add_active_output(frame, k, unit, on)
        q = _add_reactive_output(frame, k, unit, on, p) if frame.has_voltage else 0.0
        frame.inject(unit.bus, unit.count, p, q)
        if not frame.after_outage:
            costs.append(sketch.output("unit_cost", k, unit.count * _running_cost(frame, k, unit, on, p)))
        sketch.output("unit_co2", k, unit.count * unit.row.co2_t_per_mwh * BASE_MVA * p)
    frame.pay("running_cost", costs)


def _add_commitment(frame: Frame, k: int, unit: Unit) -> Term:
    sketch, mode = frame.sketch, frame.study.commitment
    on = sketch.variable("unit_on", k, 0.0, unit.size, start=1.0)
    allowed = sketch.variable("committed", k, 0.0, 1.0) if mode == "yearly" else frame.built(unit)
    in_service = frame.present(k, unit) * allowed
    # With nothing to gain from running down, a relaxed unit might as well be on.
    rigid = unit.p_min > 0 or unit.p_max < 0 or unit.row.cost_per_h > 0 or bool(unit.cost_segments)
    rigid |= frame.has_voltage and (unit.q_min > 0 or unit.q_max < 0 or bool(unit.capability))
    relation = sketch.at_most if mode == "relaxed" and rigid else sketch.equal
    relation("commitment", k, on, in_service)
    return on


def _add_active_output(frame: Frame, k: int, unit: Unit, on: Term) -> Term:
    """P lies within its limits while the unit is on, and is zero otherwise."""
    sketch = frame.sketch
    p = sketch.variable(
        "p",
        k,
        unit.size * min(unit.p_min, 0.0),
        unit.size * max(unit.p_max, 0.0),
        start=(unit.p_min + unit.p_max) / 2,
    )
    sketch.at_most("p_max", k, p, sketch.parameter("p_ceiling", k, unit.p_max) * on)
    if unit.p_min:
        sketch.at_most("p_min", k, sketch.parameter("p_floor", k, unit.p_min) * on, p)
    return p


def _add_reactive_output(frame: Frame, k: int, unit: Unit, on: Term, p: Term) -> Term:
    """Q lies within its limits, the MVA circle and the capability curve."""
    sketch = frame.sketch
    # Ipopt cannot settle two units with no limit at one bus, unless something bounds them.
    most = _AMPLE_Q if frame.study.network == "ac" else math.inf
    lowest, highest = unit.size * min(unit.q_min, 0.0), unit.size * max(unit.q_max, 0.0)
    q = sketch.variable("q", k, max(lowest, -most), min(highest, most))
    for name, sign, limit in (("q_max", 1, unit.q_max), ("q_min", -1, unit.q_min)):
        if math.isfinite(limit):
            sketch.at_most(name, k, sign * q, sign * limit * on)
        elif unit.is_new or unit.retirement_number or frame.study.commitment == "yearly":
            running = frame.whole(k, unit) * (frame.present(k, unit) if unit.retirement_number else 1.0)
            sketch.at_most(f"{name}_while_off", k, sign * q, _proved_bound(frame, unit) * running)
        else:
            sketch.at_most(f"{name}_while_off", k, sign * (1 - frame.present(k, unit)) * q, 0.0)
    if math.isfinite(unit.s_max):
        frame.limit_apparent_power(p, q, on, unit.s_max)
    for number, line in enumerate(unit.capability):
        limit = line.intercept * on + line.slope * p
        sketch.at_most("capability", (k, number), *((q, limit) if line.is_upper else (limit, q)))
    return q


def _proved_bound(frame: Frame, unit: Unit) -> float:
    bound = reactive_bound(frame.grid, frame.flow_bounds, unit, frame.largest_reactive_load)
    if math.isinf(bound):
        raise InputError(
            f"generator {unit.name}: nothing bounds its reactive output, so it cannot be switched off. "
            "Give it q_min_mvar and q_max_mvar, or s_max_mva."
        )
    return bound


def _running_cost(frame: Frame, k: int, unit: Unit, on: Term, p: Term) -> Term:
    """Per hour: c·on + b·P + a·P², and the highest piece of any cost curve."""
    row, sketch = unit.row, frame.sketch
    cost = row.cost_per_h * on
    cost += quadratic_cost(frame, ("unit", k), row, p, frame.whole(k, unit), unit.size)
    if unit.cost_segments:
        price = max(abs(slope) for _, slope in unit.cost_segments) or 1.0
        lowest = min(idle * unit.size + slope * end for idle, slope in unit.cost_segments for end in p.bounds)
        curve = sketch.variable("curve_cost", k, min(lowest, 0.0) / price)
        for number, (idle, slope) in enumerate(unit.cost_segments):
            sketch.at_most("cost_segment", (k, number), idle / price * on + slope / price * p, curve)
        cost += price * curve
    energy = sketch.parameter("energy_price", k, row.cost_per_mwh) * BASE_MVA * p
    return sketch.parameter("fuel_factor", k, 1.0) * cost + energy


def quadratic_cost(frame: Frame, key: object, row: Any, p: Term, whole: Term, size: float) -> Term:
    """a·P² over ``whole``, which changes no plan's cost and raises that of a fraction of an asset."""
    if frame.after_outage or not row.cost_per_mw2h:
        return 0.0
    low, high = p.lb / size, p.ub / size
    factor = _FULL_HEIGHT / min(max(-low, high, 1e-3), 10.0) ** 2
    height = frame.sketch.variable("p_squared", key, 0.0)
    frame.sketch.cost_squares.append(((height, p, whole), (factor, low, high)))
    return row.cost_per_mw2h * BASE_MVA**2 / factor * height
