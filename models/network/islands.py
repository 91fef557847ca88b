"""Islands that depend on the plan: what is equal throughout one, and which ones are de-energised."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..programs.program import Flags
from ..programs.sketch import Term
from .buses import v_squared
from .circuits import hold_within
from .frame import Frame
from .grid import Circuit, Grid, Lost
from .topology import islands


def equal_in_each_island(frame: Frame, name: str, by_bus: Mapping[int, Term], spread: float) -> None:
    """Equal across circuits in service, and at most ``spread`` apart otherwise. Other buses have 0."""
    sketch = frame.sketch
    for k, line in enumerate(frame.grid.circuits):
        if line.start in by_bus or line.end in by_bus:
            difference = by_bus.get(line.start, 0.0) - by_bus.get(line.end, 0.0)
            if line.is_new:
                hold_within(frame, name, k, difference, spread * (1 - frame.in_service(k, line)))
            else:
                sketch.equal(name, k, frame.present(k, line) * difference, 0.0)


def island_without(frame: Frame, name: str, buses: Iterable[int], there: Iterable[tuple[int, Term]]) -> Term:
    """By bus, a variable that can rise to 1 only if none of the terms ``there`` is 1 in the bus's island."""
    sketch = frame.sketch
    lacks = {bus: sketch.variable(name, bus, 0.0, 1.0) for bus in buses}
    equal_in_each_island(frame, f"same_{name}", lacks, 1.0)
    for number, (bus, term) in enumerate(there):
        if bus in lacks:
            sketch.at_most(f"{name}_unless", number, lacks[bus], 1 - term)
    return lacks


def dead_buses(grid: Grid, serving: Mapping[str, Flags], has_load: Flags) -> tuple[Flags, Flags]:
    """Those whose island has no source; and those whose island has neither load nor a DC link."""
    island = islands(grid, serving["line"])
    terminals = [bus for link in _serving(grid, serving, "dc_link") for bus in (link.start, link.end)]
    units, stores = _serving(grid, serving, "generator"), _serving(grid, serving, "storage")
    sources = [*terminals, *(one.bus for one in (*units, *stores))]
    sinks = [*terminals, *np.flatnonzero(has_load), *(unit.bus for unit in units if unit.p_min < 0)]
    return ~np.isin(island, island[sources]), ~np.isin(island, island[sinks])


def _serving(grid: Grid, serving: Mapping[str, Flags], kind: str) -> list[Term]:
    return [grid.by_kind[kind][k] for k in np.flatnonzero(serving[kind])]


@dataclass(frozen=True, eq=False)
class DeadIslands:
    """The part that lifts what a de-energised island would otherwise need: its shunts and charging met."""

    sourceless: Flags
    """By bus, whether some plan can leave it so, with something there to lift."""
    loadless: Flags

    @classmethod
    def of(
        cls,
        grid: Grid,
        has_load: Mapping[int, Flags],
        outages: Mapping[int, Sequence[Lost]],
        has_voltage: bool,
    ) -> "DeadIslands":
        """The mappings are by year. Building joins and supplies buses, so the worst plan builds nothing."""
        sourceless, loadless = np.zeros((2, len(grid.buses)), dtype=bool)
        # An outage that splits the network is studied only if a candidate circuit could prevent that.
        stages, matters = (
            {},
            {kind: kind != "line" or any(one.is_new for one in grid.circuits) for kind in grid.by_kind},
        )
        for year, loaded in has_load.items():
            standing = {
                kind: np.array([not one.is_new and one.stands_in(year) for one in elements], dtype=bool)
                for kind, elements in grid.by_kind.items()
            }
            stage = b"".join(flags.tobytes() for flags in (loaded, *standing.values()))
            for lost in ((), *outages.get(year, ())):
                taken = tuple((kind, k) for kind, k in lost if matters[kind] and standing[kind][k])
                stages[stage, taken] = standing, loaded
        for (_, lost), (standing, loaded) in stages.items():
            left = {kind: flags.copy() for kind, flags in standing.items()}
            for kind, k in lost:
                left[kind][k] = False
            without_source, without_load = dead_buses(grid, left, loaded)
            sourceless, loadless = sourceless | without_source, loadless | without_load
        tripping = [one.bus for one in grid.units_and_stores] if outages else []
        return cls(
            _with_something_to_lift(grid, sourceless, [], has_voltage),
            _with_something_to_lift(grid, loadless, tripping, has_voltage),
        )

    def __call__(self, frame: Frame) -> None:
        grid, sketch = frame.grid, frame.sketch
        if not (self.sourceless.any() or self.loadless.any()):
            return
        terminals = [
            (bus, frame.in_service(k, link))
            for k, link in enumerate(grid.links)
            for bus in (link.start, link.end)
        ]
        units = [(unit, frame.in_service(k, unit)) for k, unit in enumerate(grid.units)]
        sources = [*terminals, *((unit.bus, on) for unit, on in units)]
        sources += [(store.bus, frame.in_service(k, store)) for k, store in enumerate(grid.stores)]
        loadless = np.flatnonzero(self.loadless).tolist()
        sinks = [*terminals, *((unit.bus, on) for unit, on in units if unit.p_min < 0)]
        sinks += [(bus, sketch.parameter("has_load", bus)) for bus in loadless]
        no_source = island_without(frame, "no_source", np.flatnonzero(self.sourceless).tolist(), sources)
        no_load = island_without(frame, "no_load", loadless, sinks)
        for bus in sorted({*no_source, *no_load}):
            _lift_shunts(frame, bus, no_source.get(bus, 0.0) + no_load.get(bus, 0.0))
        for bus in no_load if frame.after_outage else ():
            _trip_units(frame, bus, no_load[bus])


def _idle_reactive_flow(line: Circuit) -> float:
    """The most that a circuit draws at one end, at 1 pu on both sides and with no load."""
    return line.count * (
        abs(line.charging) / 2 / min(line.tap, 1.0) ** 2 + abs(1 / line.tap - 1) / line.impedance
    )


def _with_something_to_lift(grid: Grid, dead: Flags, tripping: Sequence[int], has_voltage: bool) -> Flags:
    inside = dead[grid.circuit_ends[0]] & dead[grid.circuit_ends[1]]
    needy = [k for k, bus in enumerate(grid.buses) if bus.shunt_g or (has_voltage and bus.shunt_b)]
    lines = [grid.circuits[k] for k in np.flatnonzero(inside)] if has_voltage else []
    needy += [*tripping, *(line.start for line in lines if _idle_reactive_flow(line))]
    island = islands(grid, inside)
    return np.asarray(dead & np.isin(island, island[needy]))


def _lift_shunts(frame: Frame, k: int, is_dead: Term) -> None:
    sketch, bus = frame.sketch, frame.grid.buses[k]
    highest = max(bus.v_max, 1.0) ** 2
    if bus.shunt_g:
        lifted = frame.scaled_variable("shunt_lifted", k, 0.0, highest, is_dead)
        sketch.at_most("shunt_lifted_size", k, lifted, v_squared(frame, k))
        frame.inject(k, 1, bus.shunt_g * lifted, 0.0)
    lines = [line for line in frame.grid.circuits if k in (line.start, line.end)] if frame.has_voltage else []
    if frame.has_voltage and (most := highest * (abs(bus.shunt_b) + sum(map(_idle_reactive_flow, lines)))):
        frame.inject(k, 1, 0.0, frame.scaled_variable("q_lifted", k, -most, most, is_dead))


def _trip_units(frame: Frame, k: int, is_cut_off: Term) -> None:
    """Units that an outage cuts off from all load trip, whatever holds their output."""
    here = [one for one in frame.grid.units_and_stores if one.bus == k]
    if most := sum(one.count * abs(one.p_max) for one in here):
        frame.inject(k, 1, frame.scaled_variable("p_tripped", k, -most, most, is_cut_off), 0.0)
