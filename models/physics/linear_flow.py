"""Linear flow models: linearized AC, and DC as its special case with flat voltages.

With mid-line flows p and q, a circuit in service obeys

    x·p - r·q = θ_from - θ_to - shift
    r·p + x·q = V_from / tap - V_to

Each end supplies half of the losses r·l and x·l, where l >= p² + q², less its own charging.
"""

import math

from ..algorithms.programs.sketch import Term
from .buses import v_squared
from .circuits import EndFlows, add_law, connect, extra_shift, hold_within, limit_flow, switch
from .frame import Frame
from .grid import Circuit


def add_linear_flows(frame: Frame) -> None:
    for k, line in enumerate(frame.grid.circuits):
        on = switch(frame, k, line)
        p = _mid_flow(frame, "mid_p", k, frame.flow_bounds[k].p, on)
        q = _mid_flow(frame, "mid_q", k, frame.flow_bounds[k].q, on) if frame.has_voltage else 0.0
        _add_kirchhoff(frame, k, line, on, p, q)
        half_p, half_q = _half_losses(frame, k, line, on, p, q)
        from_charging, to_charging = _charging(frame, k, line, on)
        flows = EndFlows(p + half_p, q + half_q - from_charging, half_p - p, half_q - q - to_charging)
        connect(frame, k, line, flows)
        limit_flow(frame, (k, "from"), line, on, flows.p_from, flows.q_from)
        if frame.study.losses or (frame.has_voltage and line.charging):
            limit_flow(frame, (k, "to"), line, on, flows.p_to, flows.q_to)


def _mid_flow(frame: Frame, name: str, k: int, bound: float, on: Term) -> Term:
    flow = frame.sketch.variable(name, k, -bound, bound)
    if frame.grid.circuits[k].is_switched:
        hold_within(frame, f"{name}_while_off", k, flow, bound * on)
    return flow


def _add_kirchhoff(frame: Frame, k: int, line: Circuit, on: Term, p: Term, q: Term) -> None:
    if math.isinf(line.x):
        return
    sketch = frame.sketch
    r = line.r if frame.has_voltage else 0.0
    angle, turned = line.x * p - r * q, extra_shift(frame, k, line)
    shift = line.shift + turned + frame.lifted("shift", k)
    add_law(frame, "angle", k, on, angle, sketch["angle"][line.start] - sketch["angle"][line.end] - shift)
    if frame.has_voltage:
        drop = (sketch["v"][line.start] + frame.lifted("v", k)) / line.tap - sketch["v"][line.end]
        add_law(frame, "drop", k, on, line.r * p + line.x * q, drop)
    # The angle limits, unless the bounds on the flows already see to it.
    implied = abs(line.x) * frame.flow_bounds[k].p + (abs(r) * frame.flow_bounds[k].q if r else 0.0)
    if line.shift_range:
        # An unbuilt circuit has no limit, and its shifter can rest at zero.
        angle, implied = angle + turned, implied + line.shift_range
    if line.angle_max - line.shift < implied:
        sketch.at_most("angle_max", k, angle, (line.angle_max - line.shift) * on)
    if line.shift - line.angle_min < implied:
        sketch.at_most("angle_min", k, (line.angle_min - line.shift) * on, angle)


def _half_losses(frame: Frame, k: int, line: Circuit, on: Term, p: Term, q: Term) -> tuple[Term, Term]:
    size = line.impedance if frame.has_voltage else abs(line.r)
    if not (frame.study.losses and size):
        return 0.0, 0.0
    sketch, bound, total = frame.sketch, frame.flow_bounds[k], 0.0
    for part, flow, largest in (("p", p, bound.p), ("q", q, bound.q))[: 2 if frame.has_voltage else 1]:
        # Measured as apparent power, so that one tolerance suits every circuit.
        loss = sketch.variable("loss", (k, part), 0.0, size * largest**2)
        sketch.loss_squares.append(
            ((loss, flow, on if line.is_switched else sketch.one), (size, -largest, largest))
        )
        if line.is_switched:
            sketch.at_most("loss_while_off", (k, part), loss, size * largest**2 * on)
        total += loss if line.is_switched else on * loss
    if frame.has_voltage and bound.apparent**2 < bound.p**2 + bound.q**2:
        # The lower this ceiling, the less excess a relaxed state can lose.
        both = sketch["loss"][k, "p"] + sketch["loss"][k, "q"]
        sketch.at_most(
            "loss_at_rating", k, both, size * bound.apparent**2 * (on if line.is_switched else 1.0)
        )
    return line.r / size / 2 * total, line.x / size / 2 * total if frame.has_voltage else 0.0


def _charging(frame: Frame, k: int, line: Circuit, on: Term) -> tuple[Term, Term]:
    if not (frame.has_voltage and line.charging):
        return 0.0, 0.0
    at_from, at_to = (
        switched_v_squared(frame, ("circuit", k, bus), bus, on)
        if line.is_switched
        else on * v_squared(frame, bus)
        for bus in (line.start, line.end)
    )
    return line.charging / 2 / line.tap**2 * at_from, line.charging / 2 * at_to


def switched_v_squared(frame: Frame, key: object, bus: int, on: Term) -> Term:
    """on·V², exact when ``on`` is 0 or 1."""
    sketch, limits = frame.sketch, frame.grid.buses[bus]
    middle, spread = (limits.v_max + limits.v_min) / 2, (limits.v_max - limits.v_min) / 2
    offset = sketch.variable("switched_v", key, -spread, spread)
    hold_within(frame, "switched_v_while_off", key, offset, spread * on)
    hold_within(frame, "switched_v_while_on", key, offset + middle - sketch["v"][bus], spread * (1 - on))
    return 2 * (middle * on + offset) - on
