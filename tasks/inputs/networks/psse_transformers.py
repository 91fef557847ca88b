"""PSS/E's transformers: an impedance between two ideal windings, or a star of three."""

import math
from dataclasses import dataclass

from ..limits import LARGEST_NUMBER
from .network import LOAD_BUS, Cell, FileError, Network, rating
from .psse_records import Line, RawFile, Record
from .psse_set_points import stored_state

_STAR_VOLTAGE_PU = (0.5, 1.5)
"""Wide enough never to bind: the star point is no real node."""
_SMALLEST_LEG_PU = 1e-5
_WINDING_OUT = {4: 0, 2: 1, 3: 2}
"""The winding that each status of a three-winding transformer opens."""


@dataclass(frozen=True)
class _Winding:
    bus: str
    record: Record
    ratio: float
    """Per unit of the bus's base voltage."""
    nominal_ratio: float

    def cells(self, to_bus: str, tap_ratio: float) -> dict[str, Cell]:
        return {
            "from_bus": self.bus,
            "to_bus": to_bus,
            "tap_ratio": tap_ratio,
            "shift_deg": self.record.number("ANG"),
            "rating_mva": rating(self.record.number("RATEA")),
            "emergency_rating_mva": rating(self.record.number("RATEC")),
        }


def add_transformers(raw: RawFile, network: Network, buses: dict[str, Record], lines_before: int) -> int:
    """Returns the number of lines so far, of which a three-winding transformer makes three."""
    count = lines_before
    for first, second, *rest in raw.sections["transformer"]:
        head = first.named("I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT")
        windings = [_winding(raw, head, end, line, buses) for end, line in zip("IJK", rest, strict=False)]
        data = second.named("R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR")
        names = [f"L{count + k}" for k in ((1, 2, 3) if len(windings) == 3 else (1,))]
        count += len(names)
        add = _add_star if len(windings) == 3 else _add_pair
        if add(network, names, head, data, windings) and (
            shunt := _magnetising(network, head, data, windings[0])
        ):
            network.add_at_bus(head.line, windings[0].bus, shunt_mva=shunt)
            network.warn(
                head.line, "magnetising admittances become bus shunts, which outages leave on", names[0]
            )
        for name, winding in zip(names, windings, strict=False):
            if winding.record.number("COD") > 0:
                network.warn(head.line, "automatic taps and phase shifts are held at the file's values", name)
            if winding.record.number("TAB"):
                network.warn(head.line, "impedance correction tables are not applied", name)
    return count


def _winding(raw: RawFile, head: Record, end: str, line: Line, buses: dict[str, Record]) -> _Winding:
    node = "NODE" if raw.revision >= 35 else ""
    record = line.named(f"WINDV NOMV ANG {raw.ratings} COD CONT {node} RMA RMI VMA VMI NTP TAB")
    bus, units = head.bus(end), head.code("CW", 1, range(1, 4))
    if bus not in buses:
        raise FileError(head.line, f"bus {bus} is not in the bus data")
    base_kv, nominal_kv = buses[bus].number("BASKV"), record.number("NOMV")
    if base_kv <= 0 and (units == 2 or (units == 3 and nominal_kv)):
        raise FileError(record.line, f"this winding is given in kV, but bus {bus} has no base voltage")
    nominal_ratio = nominal_kv / base_kv if nominal_kv > 0 and base_kv > 0 else 1.0
    # MATPOWER exports a nominal ratio as 0.
    turns = record.number("WINDV") or (base_kv if units == 2 else 1.0)
    ratio = turns / base_kv if units == 2 else turns * (nominal_ratio if units == 3 else 1)
    if not all(1 / LARGEST_NUMBER < abs(one) < LARGEST_NUMBER for one in (ratio, nominal_ratio)):
        raise FileError(record.line, f"this winding's ratio to the base voltage of bus {bus} is no real one")
    return _Winding(bus, record, ratio, nominal_ratio)


def _impedance(network: Network, head: Record, data: Record, pair: str) -> complex:
    """Per unit on the file's base. The windings' ratios carry it to the buses' base voltages."""
    r, x, units = data.number(f"R{pair}"), data.number(f"X{pair}", None), head.code("CZ", 1, range(1, 4))
    if units == 1:
        return complex(r, x)
    own_mva = data.positive(f"SBASE{pair}", network.file_base_mva)
    if units == 3:
        r /= 1e6 * own_mva
        x = _other_side(data, x, r, f"the impedance X{pair}")
    return complex(r, x) * network.file_base_mva / own_mva


def _magnetising(network: Network, head: Record, data: Record, winding: _Winding) -> complex:
    """In MW drawn and Mvar supplied at 1 pu."""
    if head.code("CM", 1, range(1, 3)) == 1:
        return head.pair("MAG1", "MAG2") * network.file_base_mva
    own_mva = data.positive("SBASE1-2", network.file_base_mva)
    g = head.number("MAG1") / 1e6 / own_mva
    b = -_other_side(head, head.number("MAG2"), g, "the exciting current MAG2") if head.number("MAG2") else 0
    return complex(g, b) * own_mva / winding.nominal_ratio**2


def _other_side(record: Record, magnitude: float, real: float, what: str) -> float:
    if magnitude < abs(real):
        raise FileError(record.line, f"{what} ({magnitude:g} pu) is less than its losses need ({real:g} pu)")
    return math.sqrt(magnitude * magnitude - real * real)


def _add_pair(
    network: Network, names: list[str], head: Record, data: Record, windings: list[_Winding]
) -> bool:
    """Moving the second ratio to the first end scales the impedance by its square."""
    first, second = windings
    in_service = network.in_service(head.line, names[0], head.is_on("STAT"), first.bus, second.bus)
    impedance = _impedance(network, head, data, "1-2") * second.ratio * second.ratio
    cells = first.cells(second.bus, first.ratio / second.ratio)
    network.add_line(head.line, names[0], impedance, **cells, existing=in_service)
    return in_service


def _add_star(
    network: Network, names: list[str], head: Record, data: Record, windings: list[_Winding]
) -> bool:
    """Returns whether the first winding is in service."""
    star, status = f"star-{names[0]}", head.code("STAT", 1, range(5))
    stored = stored_state(network, star, data, "VMSTAR", "ANSTAR")
    network.add_bus(
        head.line, star, LOAD_BUS, v_min_pu=_STAR_VOLTAGE_PU[0], v_max_pu=_STAR_VOLTAGE_PU[1], **stored
    )
    z12, z23, z31 = (_impedance(network, head, data, pair) for pair in ("1-2", "2-3", "3-1"))
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z23 + z31 - z12) / 2)
    in_service = []
    for k, (name, winding, leg) in enumerate(zip(names, windings, legs, strict=True)):
        if abs(leg.imag) < _SMALLEST_LEG_PU:
            network.warn(
                head.line, f"windings with no reactance to the star get {_SMALLEST_LEG_PU:g} pu", name
            )
            leg = complex(leg.real, _SMALLEST_LEG_PU)
        closed = status != 0 and _WINDING_OUT.get(status) != k
        in_service.append(network.in_service(head.line, name, closed, winding.bus))
        cells = winding.cells(star, winding.ratio)
        network.add_line(head.line, name, leg, **cells, existing=in_service[-1])
    return in_service[0]
