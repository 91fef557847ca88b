"""Exact AC flows in polar form, for the π model of a circuit with a tap at its from end."""

import math
from collections.abc import Sequence

from ..algorithms.programs.sketch import Term
from .circuits import EndFlows, connect, extra_shift, hold_within, limit_flow, switch
from .frame import Frame
from .grid import Circuit

END_FLOWS = ("p_from", "q_from", "p_to", "q_to")


def end_flows(v_from: Term, v_to: Term, angle: Term, g: Term, b: Term, charging: Term) -> list[Term]:
    """``v_from`` and ``angle`` are those behind the tap."""
    import casadi  # It is slow to import, and only exact AC needs it.

    along, across = v_from * v_to * casadi.cos(angle), v_from * v_to * casadi.sin(angle)
    return [
        g * v_from**2 - g * along - b * across,
        -(b + charging / 2) * v_from**2 + b * along - g * across,
        g * v_to**2 - g * along + b * across,
        -(b + charging / 2) * v_to**2 + b * along + g * across,
    ]


def circuit_law(on: Term, *terms: Term) -> Sequence[Term]:
    *flows, v_from, v_to, angle_from, angle_to, g, b, charging, tap, shift = terms
    exact = end_flows(v_from / tap, v_to, angle_from - angle_to - shift, g, b, charging)
    return [flow - on * value for flow, value in zip(flows, exact, strict=True)]


def switched_angle_law(on: Term, across: Term, angle_from: Term, angle_to: Term) -> Sequence[Term]:
    return [across - on * (angle_from - angle_to)]


def add_ac_flows(frame: Frame) -> None:
    sketch = frame.sketch
    for k, line in enumerate(frame.grid.circuits):
        on = sketch.column("circuit_on", k, switch(frame, k, line))
        flows = [sketch.variable(name, k) for name in END_FLOWS]
        voltages = [sketch[name][bus] for name in ("v", "angle") for bus in (line.start, line.end)]
        g, b = line.r / line.impedance**2, -line.x / line.impedance**2
        extra = extra_shift(frame, k, line) + frame.lifted("shift", k)
        turned = sketch.column("turned_angle", k, voltages[2] - extra)
        tapped = sketch.column("tapped_v", k, voltages[0] + frame.lifted("v", k))
        sketch.obey(
            circuit_law,
            [on, *flows, tapped, voltages[1], turned, voltages[3]],
            (g, b, line.charging, line.tap, line.shift),
            4,
        )
        connect(frame, k, line, EndFlows(*flows))
        limit_flow(frame, (k, "from"), line, on, *flows[:2])
        limit_flow(frame, (k, "to"), line, on, *flows[2:])
        if line.is_switched:
            for name, flow in zip(END_FLOWS, flows, strict=True):
                hold_within(frame, f"{name}_while_off", k, flow, frame.flow_bounds[k].p * on)
        _limit_angle(frame, k, line, on, voltages[2:])


def _limit_angle(frame: Frame, k: int, line: Circuit, on: Term, angles: Sequence[Term]) -> None:
    if math.isinf(line.angle_min) and math.isinf(line.angle_max):
        return
    sketch = frame.sketch
    if line.is_switched:
        across = sketch.variable("angle_across", k)
        sketch.obey(switched_angle_law, [on, across, *angles], (), 1)
    else:
        across = frame.present(k, line) * (angles[0] - angles[1])
    if not line.is_switched and line.angle_min <= 0 <= line.angle_max:
        sketch.within("angle_range", k, line.angle_min, across, line.angle_max)
        return
    if math.isfinite(line.angle_max):
        sketch.at_most("angle_max", k, across, line.angle_max * on)
    if math.isfinite(line.angle_min):
        sketch.at_most("angle_min", k, line.angle_min * on, across)
