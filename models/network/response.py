"""How a state after an outage may differ from its base case.

Each ``base_NAME`` column stands for the base case's column NAME with the same key.
"""

import math

from ..programs.sketch import Term
from .circuits import hold_within
from .frame import Frame
from .grid import BASE_MVA, Element, Unit

ANCHORED = ("p", "shed", "link_p", "charge", "discharge", "shift")


def participation(unit: Unit) -> float:
    given = unit.row.participation
    return max(unit.row.p_max_mw, 0.0) if math.isnan(given) else float(given)


def add_response(frame: Frame) -> None:
    sketch, grid = frame.sketch, frame.grid
    if preventive := frame.study.security.mode == "preventive":
        _add_frequency(frame)
    # Scaled so that a drop of 1 takes every unit through its whole range, or further.
    spans = [(max(u.p_max, 0) - min(u.p_min, 0)) / participation(u) for u in grid.units if participation(u)]
    for k, unit in enumerate(grid.units):
        weight = participation(unit) * max(spans, default=0.0)
        share = weight * _drop_felt_by(frame, k, unit) if preventive and weight else 0.0
        _limit_move(frame, k, unit, {"p": 1}, share)
    for k, link in enumerate(grid.links):
        _limit_move(frame, k, link, {"link_p": 1})
    for k, store in enumerate(grid.stores):
        _limit_move(frame, k, store, {"discharge": 1, "charge": -1})
    for k, shift in (sketch["shift"] or {}).items() if preventive else ():
        beyond = sketch.slack("move_up", ("line", k)) - sketch.slack("move_down", ("line", k))
        sketch.equal("redispatch", ("line", k), shift - beyond, base_column(frame, "shift", k))
    for k, shed in (sketch["shed"] or {}).items():
        sketch.at_most("no_further_shedding", k, shed, base_column(frame, "shed", k))


def base_column(frame: Frame, name: str, k: int) -> Term:
    lower, upper = frame.sketch[name][k].bounds
    return frame.sketch.variable(f"base_{name}", k, lower, math.inf if upper is None else upper)


def _limit_move(frame: Frame, k: int, element: Element, signs: dict[str, int], share: Term = 0.0) -> None:
    sketch, key = frame.sketch, (element.kind, k)
    preventive = frame.study.security.mode == "preventive"
    allowed = 0.0 if preventive else element.row.redispatch_mw / BASE_MVA
    if not math.isnan(allowed):
        move = sum(sign * (sketch[name][k] - base_column(frame, name, k)) for name, sign in signs.items())
        beyond = sketch.slack("move_up", key) - sketch.slack("move_down", key)
        sketch.within("redispatch", key, -allowed, frame.present(k, element) * move - share - beyond, allowed)


def _add_frequency(frame: Frame) -> None:
    """A drop at each bus, equal across circuits in service, so that each island shares its own imbalance."""
    sketch = frame.sketch
    drop = [sketch.variable("frequency_drop", k, -1.0, 1.0) for k in range(len(frame.grid.buses))]
    for k, line in enumerate(frame.grid.circuits):
        difference = drop[line.start] - drop[line.end]
        if line.is_new:
            hold_within(frame, "same_frequency", k, difference, 2 * (1 - sketch["circuit_on"][k]))
        else:
            sketch.equal("same_frequency", k, frame.present(k, line) * difference, 0.0)


def _drop_felt_by(frame: Frame, k: int, unit: Unit) -> Term:
    sketch = frame.sketch
    drop, on = sketch["frequency_drop"][unit.bus], frame.whole(k, unit)
    if on is not sketch.one:
        felt = sketch.variable("felt_drop", k, -1.0, 1.0)
        hold_within(frame, "felt_while_off", k, felt, on)
        hold_within(frame, "felt_while_on", k, felt - drop, 1 - on)
        drop = felt
    return sketch.parameter("responding", k, 1.0) * drop
