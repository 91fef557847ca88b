"""How a state after an outage may differ from its base case.

Each ``base_NAME`` column stands for the base case's column NAME with the same key.
"""

import math
from collections.abc import Iterator

from ..algorithms.programs.sketch import Term
from ..per_unit import BASE_MVA
from .circuits import hold_within
from .frame import Frame
from .grid import DcLink, Element, Unit
from .islands import equal_in_each_island, island_without
from .topology import link_rows_in_island

ANCHORED = ("p", "shed", "interrupted", "link_p", "charge", "discharge", "shift")


def participation(unit: Unit) -> float:
    given = unit.row.participation
    return max(unit.row.p_max_mw, 0.0) if math.isnan(given) else float(given)


def add_islands_without_response(frame: Frame) -> None:
    """Where no unit is left to respond to an outage, the DC links must. This precedes the links."""
    sketch, grid, preventive = frame.sketch, frame.grid, frame.study.security.mode == "preventive"
    held = [not (math.isnan(link.row.redispatch_mw) and link.p_min <= 0 <= link.p_max) for link in grid.links]
    if not (any(held) or (held and preventive)):
        return
    responders = [
        (unit.bus, sketch.parameter("can_respond", k, 1.0) * frame.whole(k, unit))
        for k, unit in enumerate(grid.units)
        if (participation(unit) if preventive else unit.row.redispatch_mw != 0)
        and max(unit.p_max, 0.0) > min(unit.p_min, 0.0)
    ]
    responders += [] if preventive else _reasons_to_keep_limits(frame)
    island_without(frame, "no_responder", range(len(grid.buses)), responders)


def _reasons_to_keep_limits(frame: Frame) -> Iterator[tuple[int, Term]]:
    """A corrective link leaves its own limits only where its island's balance leaves it no choice."""
    for k, store in enumerate(frame.grid.stores):
        if store.row.redispatch_mw != 0:
            yield store.bus, frame.in_service(k, store)
    for bus, rows in enumerate(link_rows_in_island(frame.grid)):
        passes_power_on = len(rows) > 1 and any(row.redispatch_mw != 0 for row in rows)
        yield bus, frame.sketch.one if passes_power_on else frame.sketch.parameter("has_load", bus)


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
        _limit_move(frame, k, unit, {"p": 1}, share)
    for k, (link, share) in enumerate(zip(grid.links, _link_shares(frame), strict=True)):
        _limit_move(frame, k, link, {"link_p": 1}, share)
    for k, store in enumerate(grid.stores):
        _limit_move(frame, k, store, {"discharge": 1, "charge": -1})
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


def _limit_move(frame: Frame, k: int, element: Element, signs: dict[str, int], share: Term = 0.0) -> None:
    sketch, key = frame.sketch, (element.kind, k)
    preventive = frame.study.security.mode == "preventive"
    allowed = 0.0 if preventive else element.row.redispatch_mw / BASE_MVA
    if not math.isnan(allowed):
        move = sum(sign * (sketch[name][k] - base_column(frame, name, k)) for name, sign in signs.items())
        beyond = sketch.slack("move_up", key) - sketch.slack("move_down", key)
        sketch.within("redispatch", key, -allowed, frame.present(k, element) * move - share - beyond, allowed)


def _link_shares(frame: Frame) -> list[Term]:
    """The links of an island with no unit to respond share its imbalance, each by its range."""
    sketch, links = frame.sketch, frame.grid.links
    if sketch["no_responder"] is None:
        return [0.0] * len(links)
    # One link needs a difference of at most 1, and islands can hang on each other in a chain.
    most = float(len(links))
    want = {
        bus: frame.scaled_variable("link_demand", bus, -most, most, lacks)
        for bus, lacks in sketch["no_responder"].items()
    }
    equal_in_each_island(frame, "same_link_demand", want, 2 * most)

    def share(k: int, link: DcLink) -> Term:
        difference = want[link.end] - want[link.start]
        pull = _while_on(frame, "felt_link_demand", k, difference, frame.built(link), 2 * most)
        return (max(link.p_max, 0.0) - min(link.p_min, 0.0)) * frame.present(k, link) * pull

    return [share(k, link) for k, link in enumerate(links)]


def _drop_felt_by(frame: Frame, k: int, unit: Unit) -> Term:
    drop = _while_on(
        frame, "felt_drop", k, frame.sketch["frequency_drop"][unit.bus], frame.whole(k, unit), 1.0
    )
    return frame.sketch.parameter("responding", k, 1.0) * drop


def _while_on(frame: Frame, name: str, k: int, term: Term, on: Term, most: float) -> Term:
    """``on * term`` for a term within ±most, exact when ``on`` is 0 or 1."""
    if on is frame.sketch.one:
        return term
    felt = frame.scaled_variable(name, k, -most, most, on)
    hold_within(frame, f"{name}_while_on", k, felt - term, most * (1 - on))
    return felt
