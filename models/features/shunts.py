"""Capacitors and reactors, of which any part can be switched out."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..case.schema import BUILDING_COLUMNS, Column, Table, name_column
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.buses import v_squared
from ..physics.frame import Frame
from ..physics.grid import Bus, Device
from ..physics.rows import elements_of, rows_of
from .feature import AssetKind
from .reading import Columns, StateView

_TABLE = Table(
    "shunts",
    "Capacitors and reactors, of which any part can be switched out. Values are for one bank.",
    (
        name_column("shunt", "Name"),
        name_column("bus", "Bus", "buses"),
        Column(
            "q_mvar",
            "Reactive output at 1 pu: positive for a capacitor, negative for a reactor",
            required=True,
        ),
        *BUILDING_COLUMNS,
    ),
    kind="shunt",
)


@dataclass(frozen=True)
class Shunt(Device):
    kind = "shunt"
    susceptance: float


class Shunts(AssetKind):
    table, result_table, count_column = _TABLE, "shunts", "banks"

    def elements(
        self,
        case: Case,
        study: Study,
        buses: Sequence[Bus],
        bus_number: Mapping[str, int],
        apart: Collection[str],
    ) -> Iterator[Shunt]:
        for row in rows_of(case, "shunts"):
            bus, susceptance = bus_number[row.bus], row.q_mvar / BASE_MVA
            most_q = abs(susceptance) * max(buses[bus].v_max, 1.0) ** 2
            for count, new_number, size in elements_of(row, singly=False):
                yield Shunt(row.shunt, row, count, new_number, bus, 0.0, 0.0, most_q, susceptance, size=size)

    def add_assets(self, frame: Frame) -> None:
        sketch = frame.sketch
        for k, shunt in frame.grid.numbered(Shunt) if frame.has_voltage else ():
            bus = frame.grid.buses[shunt.bus]
            # A size times V² is not convex, so a divisible bank counts on no more than the lowest voltage.
            highest = (bus.v_min if shunt.is_sized else bus.v_max) ** 2
            used = sketch.variable("shunt_use", k, 0.0, shunt.size * highest)
            if not shunt.is_sized:
                sketch.at_most("shunt_size", k, used, v_squared(frame, shunt.bus))
            sketch.at_most("shunt_while_off", k, used, highest * frame.in_service(k, shunt))
            frame.inject(shunt.bus, shunt.count, 0.0, sketch.output("shunt_q", k, shunt.susceptance * used))

    def results(self, view: StateView) -> Columns:
        banks = view.rows["shunt"]
        return banks.texts("shunt", "bus") | {
            "q_mvar": banks.total(view.outputs.get("shunt_q", 0.0)) * BASE_MVA
        }


FEATURE = Shunts()
