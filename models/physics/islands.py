"""Rows that hold throughout an island, when the plan decides what the islands are."""

from collections.abc import Iterable, Mapping

from ..algorithms.programs.sketch import Term
from .circuits import hold_within
from .frame import Frame


def equal_in_each_island(frame: Frame, name: str, by_bus: Mapping[int, Term], spread: float) -> None:
    """Equal across circuits in service, and at most ``spread`` apart otherwise. Other buses have 0."""
    sketch = frame.sketch
    for k, line in enumerate(frame.grid.circuits):
        if line.start in by_bus or line.end in by_bus:
            difference = by_bus.get(line.start, 0.0) - by_bus.get(line.end, 0.0)
            if line.is_switched:
                hold_within(frame, name, k, difference, spread * (1 - frame.in_service(k, line)))
            else:
                sketch.equal(name, k, frame.present(k, line) * difference, 0.0)


def island_without(
    frame: Frame, name: str, buses: Iterable[int], there: Iterable[tuple[int, Term]]
) -> dict[int, Term]:
    """By bus, a variable that can rise to 1 only if none of the terms ``there`` is 1 in the bus's island."""
    sketch = frame.sketch
    lacks = {bus: sketch.variable(name, bus, 0.0, 1.0) for bus in buses}
    equal_in_each_island(frame, f"same_{name}", lacks, 1.0)
    for number, (bus, term) in enumerate(there):
        if bus in lacks:
            sketch.at_most(f"{name}_unless", number, lacks[bus], 1 - term)
    return lacks
