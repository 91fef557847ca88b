"""How a state after an outage may differ from its base case.

Each ``base_NAME`` column stands for the base case's column NAME with the same key.
"""

import math

from ..algorithms.programs.sketch import Term
from ..per_unit import BASE_MVA
from .circuits import hold_within
from .frame import Frame
from .grid import Element, Unit
from .islands import equal_in_each_island


def participation(unit: Unit) -> float:
    """None for a unit that the plan sizes, as its size times a fall in frequency would not be convex."""
    given = 0.0 if unit.is_sized else unit.row.participation
    return max(unit.row.p_max_mw, 0.0) if math.isnan(given) else float(given)


def add_response(frame: Frame) -> None:
    sketch, grid = frame.sketch, frame.grid
    if preventive := frame.study.security.mode == "preventive":
        drop = {k: sketch.variable("frequency_drop", k, -1.0, 1.0) for k in range(len(grid.buses))}
        equal_in_each_island(frame, "same_frequency", drop, 2.0)
    # Scaled so that a drop of 1 takes every unit through its whole range, or further.
    spans = [(max(u.p_max, 0) - min(u.p_min, 0)) / participation(u) for u in grid.units if participation(u)]
    for k, unit in enumerate(grid.units):
        weight = participation(unit) * max(spans, default=0.0)
        share = weight * _drop_felt_by(frame, k, unit) if preventive and weight else 0.0
        limit_move(frame, k, unit, {"p": 1}, share)
    for k, shift in (sketch["shift"] or {}).items() if preventive else ():
        beyond = sketch.slack("move_up", ("line", k)) - sketch.slack("move_down", ("line", k))
        turned = frame.present(k, grid.circuits[k]) * (shift - base_column(frame, "shift", k))
        sketch.equal("redispatch", ("line", k), turned - beyond, 0.0)
    # Reconnecting load is a corrective action.
    for k, shed in (sketch["shed"] or {}).items():
        relation = sketch.equal if preventive else sketch.at_most
        relation("no_further_shedding", k, shed, base_column(frame, "shed", k))
    for k, interrupted in (sketch["interrupted"] or {}).items() if preventive else ():
        sketch.at_most("stays_interrupted", k, base_column(frame, "interrupted", k), interrupted)


def base_column(frame: Frame, name: str, k: int) -> Term:
    lower, upper = frame.sketch[name][k].bounds
    return frame.sketch.variable(f"base_{name}", k, lower, math.inf if upper is None else upper)


def limit_move(frame: Frame, k: int, element: Element, signs: dict[str, int], share: Term = 0.0) -> None:
    sketch, key = frame.sketch, (element.kind, k)
    preventive = frame.study.security.mode == "preventive"
    allowed = 0.0 if preventive else element.row.redispatch_mw / BASE_MVA
    if not math.isnan(allowed):
        move = sum(sign * (sketch[name][k] - base_column(frame, name, k)) for name, sign in signs.items())
        beyond = sketch.slack("move_up", key) - sketch.slack("move_down", key)
        if allowed and (element.is_sized or frame.grid.replacers(element)):
            built, size = frame.built(element), element.size
            share, allowed = (
                share + frame.scaled_variable("move", key, -allowed, allowed, built, size=size),
                0.0,
            )
        sketch.within("redispatch", key, -allowed, frame.present(k, element) * move - share - beyond, allowed)


def _drop_felt_by(frame: Frame, k: int, unit: Unit) -> Term:
    drop = while_on(
        frame, "felt_drop", k, frame.sketch["frequency_drop"][unit.bus], frame.whole(k, unit), 1.0
    )
    return frame.sketch.parameter("responding", k, 1.0) * drop


def while_on(frame: Frame, name: str, k: int, term: Term, on: Term, most: float) -> Term:
    """``on * term`` for a term within ±most, exact when ``on`` is 0 or 1."""
    if on is frame.sketch.one:
        return term
    felt = frame.scaled_variable(name, k, -most, most, on)
    hold_within(frame, f"{name}_while_on", k, felt - term, most * (1 - on))
    return felt
