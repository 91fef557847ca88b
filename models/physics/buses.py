"""Buses: voltages, loads, shedding and the balance of power."""

from collections.abc import Sequence

from ..algorithms.programs.sketch import Term, quicksum
from ..per_unit import BASE_MVA
from .frame import Frame
from .topology import reference_buses


def add_voltages(frame: Frame) -> None:
    """Voltage limits, with one angle held at zero in each island."""
    sketch, references = frame.sketch, reference_buses(frame.grid)
    for k, bus in enumerate(frame.grid.buses):
        sketch.variable("angle", k, *((0.0, 0.0) if k in references else ()))
        if frame.is_relaxed:
            sketch.variable("v_squared", k, bus.v_min**2, bus.v_max**2, start=1.0)
        elif frame.has_voltage:
            sketch.variable("v", k, bus.v_min, bus.v_max, start=1.0)


def square_law(square: Term, v: Term) -> Sequence[Term]:
    return [square - v**2]


def v_squared(frame: Frame, bus: int) -> Term:
    """V²: exact, or 1 + 2ΔV to first order, or 1 where the model has no voltage."""
    sketch = frame.sketch
    if frame.study.network != "ac":
        return 2 * sketch["v"][bus] - 1 if frame.has_voltage else 1.0
    if sketch["v_squared"] is None or bus not in sketch["v_squared"]:
        sketch.obey(square_law, [sketch.variable("v_squared", bus, start=1.0), sketch["v"][bus]], ())
    return sketch["v_squared"][bus]


def add_loads(frame: Frame) -> None:
    """Loads, fixed shunts, and shedding and interruption at each load's own power factor."""
    sketch, price = frame.sketch, frame.study.value_of_lost_load
    for k, bus in enumerate(frame.grid.buses):
        frame.inject(k, -1, sketch.parameter("load_p", k), sketch.parameter("load_q", k))
        if bus.shunt_g or bus.shunt_b:
            level = v_squared(frame, k)
            frame.inject(k, 1, -bus.shunt_g * level, bus.shunt_b * level)
        unserved = [sketch.variable("shed", k, 0.0)] if price is not None else []
        unserved += [sketch.variable("interrupted", k, 0.0, bus.interruptible)] if bus.interruptible else []
        if price is not None and bus.interruptible:
            sketch.at_most("firm_shed_limit", k, unserved[0], sketch.parameter("firm_sheddable", k))
        if unserved:
            most = sketch.parameter("sheddable" if bus.interruptible else "firm_sheddable", k)
            sketch.at_most("shed_limit", k, sum(unserved), most)
            frame.inject(k, 1, sum(unserved), sketch.parameter("q_per_p", k) * sum(unserved))
    payments = [(price or 0.0, shed) for shed in (sketch["shed"] or {}).values()]
    payments += [
        (frame.grid.buses[k].interruption_price_per_mwh, cut)
        for k, cut in (sketch["interrupted"] or {}).items()
    ]
    frame.pay("shedding_cost", [per_mwh * BASE_MVA * amount for per_mwh, amount in payments])


def add_balances(frame: Frame) -> None:
    """What enters each bus sums to zero. The slacks open only in the l1 problem."""
    # After an outage the slack should rather fall on redispatch, which the base case can relieve.
    sketch, weight = frame.sketch, 10.0 if frame.after_outage else 1.0
    for kind, into in (("p", frame.p_into), ("q", frame.q_into))[: 2 if frame.has_voltage else 1]:
        for k in range(len(frame.grid.buses)):
            slack = sketch.slack(f"{kind}_short", k, weight) - sketch.slack(f"{kind}_surplus", k, weight)
            sketch.equal(f"{kind}_balance", k, quicksum(into[k]) + slack, 0.0)
