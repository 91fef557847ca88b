"""Circuits: what every flow model shares."""

import math
from dataclasses import dataclass

from ..algorithms.programs.sketch import Term
from .frame import Frame
from .grid import Circuit


@dataclass(frozen=True)
class EndFlows:
    """The power that enters one circuit at each of its ends."""

    p_from: Term
    q_from: Term
    p_to: Term
    q_to: Term


def switch(frame: Frame, k: int, line: Circuit) -> Term:
    """1 while in service: a parameter for most existing circuits, and a variable where the plan decides."""
    sketch = frame.sketch
    closed = frame.present(k, line)
    if not line.is_switched:
        return closed
    on = sketch.variable("circuit_on", k, 0.0, 1.0, start=1.0)
    sketch.equal("in_service", k, on, closed * frame.built(line))
    return on


def extra_shift(frame: Frame, k: int, line: Circuit) -> Term:
    """How far a phase shifter is turned from its usual shift."""
    return frame.sketch.variable("shift", k, -line.shift_range, line.shift_range) if line.shift_range else 0.0


def add_law(frame: Frame, name: str, k: int, on: Term, by_flow: Term, by_buses: Term) -> None:
    """The two agree while the circuit is in service; otherwise the buses are free."""
    sketch = frame.sketch
    if frame.grid.circuits[k].is_switched:
        big_m = sketch.parameter(f"{name}_big_m", k)
        hold_within(frame, f"{name}_law", k, by_flow - by_buses, big_m * (1 - on))
    else:
        sketch.equal(f"{name}_law", k, by_flow, on * by_buses)


def connect(frame: Frame, k: int, line: Circuit, flows: EndFlows) -> None:
    frame.inject(line.start, -line.count, flows.p_from, flows.q_from)
    frame.inject(line.end, -line.count, flows.p_to, flows.q_to)
    for name, flow in vars(flows).items():
        frame.sketch.output(f"flow_{name}", k, flow)


def limit_flow(frame: Frame, key: tuple[int, str], line: Circuit, on: Term, p: Term, q: Term) -> None:
    """The rating, at one end."""
    if math.isinf(line.rating):
        return
    sketch = frame.sketch
    p = sketch.column("limited_p", key, p, line.rating)
    if frame.has_voltage and line.limits_mva:
        q = sketch.column("limited_q", key, q, line.rating)
        frame.limit_apparent_power(p, q, on if line.is_switched else sketch.one, line.rating)
    elif line.is_switched and frame.study.losses:
        hold_within(frame, "rating", key, p, line.rating * on)


def rating_scale(frame: Frame, k: int) -> Term:
    """The share of its rating that a circuit has in this state."""
    scales = frame.sketch["rating_scale"]
    return scales[k] if scales is not None and k in scales else 1.0


def hold_within(frame: Frame, name: str, key: object, term: Term, bound: Term) -> None:
    frame.sketch.at_most(f"{name}_above", key, term, bound)
    frame.sketch.at_most(f"{name}_below", key, -bound, term)
