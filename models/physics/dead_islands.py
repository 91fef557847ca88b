"""De-energised islands: which they are, and what they would otherwise need."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..algorithms.programs.sketch import Term
from ..arrays import Flags, Floats
from .buses import v_squared
from .frame import Frame
from .grid import Circuit, Connector, Device, Element, Grid, Lost, Unit
from .islands import island_without
from .topology import islands, link_rows_in_island

Presence = Mapping[str, Flags]
"""By kind, the elements in service; and by bus, ``has_load`` and ``has_infeed``."""


def load_presence(p: Floats, q: Floats) -> dict[str, Flags]:
    """Only a positive load can be shed. Any other keeps its island alive, as a unit would."""
    return {"has_load": (p != 0) | (q != 0), "has_infeed": (p < 0) | ((p == 0) & (q != 0))}


class Energisers:
    """An island is dead without any of one of three lists: sources; users; or both, but for a lone link."""

    def __init__(self, grid: Grid) -> None:
        self._grid, buses = grid, range(len(grid.buses))
        units = [(unit.bus, "generator", k) for k, unit in enumerate(grid.units)]
        plant = units + [(one.bus, one.kind, k) for k, one in grid.numbered(Device) if one.p_max > 0]
        links = [(bus, one.kind, k) for k, one in grid.numbered(Connector) for bus in (one.start, one.end)]
        loads = [(bus, "has_load", bus) for bus in buses]
        self.lists = {
            "no_source": [*plant, *links, *((bus, "has_infeed", bus) for bus in buses)],
            "no_load": [*loads, *links, *(one for one in units if grid.units[one[2]].p_min < 0)],
        }
        """Each entry is a bus, and what must be present there, by kind and number."""
        if links:
            rows = link_rows_in_island(grid)
            self.lists["dead_end"] = [*plant, *loads, *(one for one in links if len(rows[one[0]]) > 1)]
        self._by_kind = {
            name: {
                kind: np.array([(bus, k) for bus, own, k in entries if own == kind]).T
                for kind in {kind for _, kind, _ in entries}
            }
            for name, entries in self.lists.items()
        }

    def dead_buses(self, present: Presence) -> dict[str, Flags]:
        """By list."""
        island, dead = islands(self._grid, present["line"]), {}
        for name, kinds in self._by_kind.items():
            is_live = np.zeros(len(island), dtype=bool)
            for kind, (buses, numbers) in kinds.items():
                is_live[island[buses[present[kind][numbers]]]] = True
            dead[name] = ~is_live[island]
        return dead


@dataclass(frozen=True, eq=False)
class DeadIslands:
    """The part that lifts a dead island's shunts, charging, taps and shifts. It precedes the flows."""

    energisers: Energisers
    possible: Mapping[str, Flags]
    """By list, the buses that some plan leaves dead, with something there to lift."""

    @classmethod
    def of(
        cls,
        grid: Grid,
        loads: Mapping[int, Presence],
        outages: Mapping[int, Sequence[Lost]],
        has_voltage: bool,
    ) -> "DeadIslands":
        """The mappings are by year. Building joins and supplies buses, so the worst plan builds nothing."""
        # An outage that splits the network is studied only if a candidate circuit could prevent that.
        may_split, states = any(line.is_new for line in grid.circuits), {}
        replaced: dict[int, list[int]] = {}
        for old, line in enumerate(grid.circuits):
            for new in line.replaced_by:
                replaced.setdefault(new, []).append(old)
        for year, of_year in loads.items():
            standing = {
                kind: np.array([_is_sure(one, year) for one in elements], dtype=bool)
                for kind, elements in grid.by_kind.items()
            } | dict(of_year)
            standing["line"] &= np.array([grid.stays_joined(line) for line in grid.circuits], dtype=bool)
            stage = b"".join(flags.tobytes() for flags in standing.values())
            for lost in ((), *outages.get(year, ())):
                lost += tuple(
                    ("line", old) for kind, k in lost if kind == "line" for old in replaced.get(k, ())
                )
                taken = tuple(
                    (kind, k) for kind, k in lost if standing[kind][k] and (may_split or kind != "line")
                )
                states[stage, taken] = standing
        energisers = Energisers(grid)
        dead = {name: np.zeros(len(grid.buses), dtype=bool) for name in energisers.lists}
        for (_, lost), standing in states.items():
            left = {kind: flags.copy() for kind, flags in standing.items()}
            for kind, k in lost:
                left[kind][k] = False
            for name, buses in energisers.dead_buses(left).items():
                dead[name] |= buses
        held = {
            "no_load": [one.bus for one in grid.sources],
            "dead_end": [link.end for link in grid.connectors if link.constant_loss],
        }
        return cls(
            energisers,
            {
                name: _with_something_to_lift(grid, buses, held.get(name, []) if outages else [], has_voltage)
                for name, buses in dead.items()
            },
        )

    def __call__(self, frame: Frame) -> None:
        def presence(kind: str, k: int) -> Term:
            elements = frame.grid.by_kind.get(kind)
            return frame.sketch.parameter(kind, k) if elements is None else frame.is_there(k, elements[k])

        lacking: dict[str, dict[int, Term]] = {}
        is_dead: defaultdict[int, Term] = defaultdict(float)
        for name, possible in self.possible.items():
            entries = self.energisers.lists[name]
            there = [(bus, presence(kind, k)) for bus, kind, k in entries if possible[bus]]
            lacking[name] = island_without(frame, name, np.flatnonzero(possible).tolist(), there)
            for bus, lacks in lacking[name].items():
                is_dead[bus] += lacks
        for bus, term in is_dead.items():
            _lift_shunts(frame, bus, term)
        for k, line in enumerate(frame.grid.circuits):
            if line.start in is_dead and line.end in is_dead:
                _lift_transformer(frame, k, line, is_dead[line.start])
        if frame.after_outage:
            for bus, lacks in lacking["no_load"].items():
                _trip_units(frame, bus, lacks)
            for bus, lacks in lacking.get("dead_end", {}).items():
                _lift_link_losses(frame, bus, lacks)


def _is_sure(element: Element, year: int) -> bool:
    may_retire = isinstance(element, Unit) and element.retirement_number > 0
    return element.stands_in(year) and not (element.is_new or may_retire)


def _with_something_to_lift(grid: Grid, dead: Flags, held: Sequence[int], has_voltage: bool) -> Flags:
    inside = dead[grid.circuit_ends[0]] & dead[grid.circuit_ends[1]]
    needy = [*held, *(k for k, bus in enumerate(grid.buses) if bus.shunt_g or (has_voltage and bus.shunt_b))]
    for line in (grid.circuits[k] for k in np.flatnonzero(inside)):
        if line.shift or (has_voltage and (line.charging or line.tap != 1)):
            needy.append(line.start)
    island = islands(grid, inside)
    return np.asarray(dead & np.isin(island, island[needy]))


def _lift_shunts(frame: Frame, k: int, is_dead: Term) -> None:
    sketch, bus = frame.sketch, frame.grid.buses[k]
    highest = max(bus.v_max, 1.0) ** 2
    if bus.shunt_g:
        lifted = frame.scaled_variable("shunt_lifted", k, 0.0, highest, is_dead)
        sketch.at_most("shunt_lifted_size", k, lifted, v_squared(frame, k))
        frame.inject(k, 1, bus.shunt_g * lifted, 0.0)
    lines = [line for line in frame.grid.circuits if k in (line.start, line.end)]
    charging = sum(line.count * abs(line.charging) / 2 / min(line.tap, 1.0) ** 2 for line in lines)
    if frame.has_voltage and (most := highest * (abs(bus.shunt_b) + charging)):
        frame.inject(k, 1, 0.0, frame.scaled_variable("q_lifted", k, -most, most, is_dead))


def _lift_transformer(frame: Frame, k: int, line: Circuit, is_dead: Term) -> None:
    """A shift or a tap would drive a flow, with nothing to supply its losses."""
    tap_step = (line.tap - 1) * frame.grid.buses[line.start].v_max * frame.has_voltage
    for name, size in (("shift_lifted", -line.shift), ("v_lifted", tap_step)):
        if size:
            frame.scaled_variable(name, k, min(size, 0.0), max(size, 0.0), is_dead)


def _trip_units(frame: Frame, k: int, is_cut_off: Term) -> None:
    """Units that an outage cuts off from all load trip, whatever holds their output."""
    grid = frame.grid
    if most := sum(one.most_count * abs(one.p_max) for one in grid.sources if one.bus == k):
        frame.inject(k, 1, frame.scaled_variable("p_tripped", k, -most, most, is_cut_off), 0.0)
    forced = sum(unit.most_count * unit.most_forced_q for unit in grid.units if unit.bus == k)
    if frame.has_voltage and forced:
        frame.inject(k, 1, 0.0, frame.scaled_variable("q_tripped", k, -forced, forced, is_cut_off))


def _lift_link_losses(frame: Frame, k: int, is_dead: Term) -> None:
    """A link that has nothing left at its end is blocked, and then has no constant loss."""
    for number, link in frame.grid.numbered(Connector):
        if link.end == k and (loss := max(link.constant_loss, 0.0)):
            lifted = frame.scaled_variable("link_loss_lifted", number, 0.0, link.size * loss, is_dead)
            frame.sketch.at_most("link_loss_while_on", number, lifted, loss * frame.in_service(number, link))
            frame.inject(k, link.count, lifted, 0.0)
