"""Gathers what a reader finds into case tables, by the conventions that both formats share."""

import math
from collections import defaultdict
from dataclasses import dataclass

from ....models.errors import Fault
from ....models.features.inputs import TABLES
from ..limits import LARGEST_NUMBER
from ..raw import RawRow, RawTable

Cell = float | str | None

LOAD_BUS, REFERENCE, ISOLATED = 1, 3, 4
"""Bus types, the same in both formats."""

_NAMES_IN_A_WARNING = 5


class FileError(Exception):
    """A fault after which the rest of the file cannot be read."""

    def __init__(self, line: int | None, cause: str) -> None:
        super().__init__(cause)
        self.line, self.cause = line, cause


@dataclass
class _Bus:
    line: int
    isolated: bool
    cells: dict[str, Cell]
    load_mva: complex = 0
    shunt_mva: complex = 0


def as_text(value: float | str) -> str:
    """The shortest text that reads back as the same number."""
    return value if isinstance(value, str) else repr(float(value) + 0.0).removesuffix(".0")


class Network:
    """The tables of one file. A reader sets ``file_base_mva``, then adds buses, then the rest."""

    def __init__(self, file: str, base_mva: float) -> None:
        self.file, self.base_mva, self.file_base_mva = file, base_mva, base_mva
        self.faults: list[Fault] = []
        self._buses: dict[str, _Bus] = {}
        self._rows: dict[str, list[RawRow]] = defaultdict(list)
        self._remarks: dict[str, list[tuple[int | None, str]]] = defaultdict(list)
        self._of_set_points: set[str] = set()

    def refuse(self, line: int | None, cause: str) -> None:
        self.faults.append(Fault(cause, self.file, line))

    def warn(self, line: int | None, cause: str, name: str = "") -> None:
        """Warnings with the same cause become one, which lists the names."""
        self._remarks[cause].append((line, name))

    def warn_of_set_point(self, line: int, cause: str, name: str) -> None:
        """Only a power flow shows it."""
        self._of_set_points.add(cause)
        self.warn(line, cause, name)

    def warnings(self, *, of_set_points: bool = False) -> list[Fault]:
        found = []
        for cause, places in self._remarks.items():
            if (cause in self._of_set_points) != of_set_points:
                continue
            names = list(dict.fromkeys(name for _, name in places if name))
            listed = ", ".join(names[:_NAMES_IN_A_WARNING])
            if len(names) > _NAMES_IN_A_WARNING:
                listed += f" and {len(names) - _NAMES_IN_A_WARNING:,} more"
            found.append(Fault(f"{cause}: {listed}" if names else cause, self.file, places[0][0]))
        return found

    def set_points(self, line: int, name: str, **given: float | None) -> dict[str, Cell]:
        """Those that can be used. Only a power flow needs them, so a bad one must stop no other study."""
        cells: dict[str, Cell] = {}
        for column, value in given.items():
            if value is None:
                continue
            if (0 if column.endswith("_pu") else -LARGEST_NUMBER) < value < LARGEST_NUMBER:
                cells[column] = value
            else:
                self.warn_of_set_point(line, f"{column} is no possible value, and is read as blank", name)
        return cells

    def add_bus(self, line: int, name: str, bus_type: float, **cells: Cell) -> None:
        if name in self._buses:
            self.refuse(line, f"bus {name} is already in row {self._buses[name].line}")
            return
        cells |= {"bus": name, "reference": int(bus_type == REFERENCE)}
        cells["controls_voltage"] = 0 if bus_type == LOAD_BUS else None
        self._buses[name] = _Bus(line, bus_type == ISOLATED, cells)

    def is_isolated(self, bus: str) -> bool:
        return bus in self._buses and self._buses[bus].isolated

    def add_at_bus(self, line: int, bus: str, load_mva: complex = 0, shunt_mva: complex = 0) -> None:
        """A shunt's real part is drawn and its imaginary part supplied, at 1 pu."""
        if bus not in self._buses:
            self.refuse(line, f"bus {bus} is not in the bus data")
        elif not self._buses[bus].isolated:
            self._buses[bus].load_mva += load_mva
            self._buses[bus].shunt_mva += shunt_mva
        elif load_mva or shunt_mva:
            self.warn(line, "the load and shunts of isolated (type 4) buses are left out", f"bus {bus}")

    def in_service(self, line: int, name: str, status: bool, *buses: str) -> bool:
        if status and any(map(self.is_isolated, buses)):
            self.warn(line, "elements at isolated (type 4) buses are taken out of service", name)
            return False
        return status

    def add_line(
        self, line: int, name: str, impedance: complex, charging: float = 0, /, **cells: Cell
    ) -> None:
        """The impedance and charging are per unit on the file's base."""
        rebase = self.base_mva / self.file_base_mva
        per_unit = {
            "r_pu": impedance.real * rebase,
            "x_pu": impedance.imag * rebase,
            "b_pu": charging / rebase,
        }
        self.add("lines", line, line=name, **per_unit, **cells)

    def add_power_factor_limit(self, line: int, generator: str, side: str, mvar_per_mw: float) -> None:
        cells = {"generator": generator, "segment": f"power factor, {side}", "side": side}
        self.add("capability_curves", line, **cells, q_mvar=0, slope_mvar_per_mw=mvar_per_mw)

    def add(self, table: str, line: int, /, **cells: Cell) -> None:
        written = {column: as_text(cell) for column, cell in cells.items() if cell is not None}
        self._rows[table].append(RawRow(written, self.file, line))

    def rows(self, table: str) -> list[RawRow]:
        return self._rows[table]

    def tables(self) -> dict[str, RawTable]:
        for bus in self._buses.values():
            load = {"p_mw": bus.load_mva.real, "q_mvar": bus.load_mva.imag}
            shunt = {"shunt_mw": bus.shunt_mva.real, "shunt_mvar": bus.shunt_mva.imag}
            self.add("buses", bus.line, **bus.cells, **load, **shunt)
        return {
            name: RawTable(self.file, None, tuple(column.name for column in table.columns), self._rows[name])
            for name, table in TABLES.items()
            if table.required or self._rows[name]
        }


def rating(mva: float) -> float | None:
    """Both formats write 0 for no limit."""
    return None if mva in (0, math.inf) else mva
