"""Turns a PSS/E power flow case (revisions 32 to 35) into case tables."""

import math

from ..findings import quoted
from .network import LOAD_BUS, Cell, FileError, Network, rating
from .psse_dc import add_dc_lines
from .psse_records import RawFile, Record, split_file
from .psse_set_points import held_voltage, stored_state
from .psse_transformers import add_transformers

_COST_PER_MWH = 1.0
"""The format has no costs. With one price for all units, the cheapest dispatch has the least losses."""
_UNSET_LIMIT = 9999.0
_POWER_FACTOR_RANGE, _POWER_FACTOR_FIXED, _INFEED = 2, 3, 4


def read_psse(text: str, network: Network) -> None:
    raw = split_file(text)
    network.file_base_mva = raw.base_mva
    buses = _add_buses(raw, network)
    _add_loads(raw, network)
    _add_shunts(raw, network)
    _add_generators(raw, network, buses)
    branches = _add_branches(raw, network)
    count = add_transformers(raw, network, buses, branches)
    _add_switches(raw, network, count)
    _warn_of_current_ratings(raw, network, range(branches, count))
    add_dc_lines(raw, network, buses)
    _warn_of_other_devices(raw, network)


def _add_buses(raw: RawFile, network: Network) -> dict[str, Record]:
    buses = {}
    for record in raw.records("bus", "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO"):
        buses[record.bus("I")] = record
        network.add_bus(
            record.line,
            record.bus("I"),
            record.code("IDE", LOAD_BUS, range(1, 5)),
            v_min_pu=record.number("NVLO", 0.9),
            v_max_pu=record.number("NVHI", 1.1),
            base_kv=record.number("BASKV") or None,
            area=record.number("AREA", 1),
            **stored_state(network, record.bus("I"), record, "VM", "VA"),
        )
    return buses


def _add_loads(raw: RawFile, network: Network) -> None:
    embedded = "DGENP DGENQ DGENF" if raw.revision >= 34 else ""
    for record in raw.records(
        "load", f"I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT {embedded}"
    ):
        if not record.is_on("STATUS"):
            continue
        bus, load_mva = record.bus("I"), record.pair("PL", "QL")
        # YQ is negative for an inductive load, unlike QL and IQ.
        current, admittance = record.pair("IP", "IQ"), record.pair("YP", "YQ").conjugate()
        if current or admittance:
            cause = "constant-current and constant-admittance loads are read as constant power at 1 pu"
            network.warn(record.line, cause, f"bus {bus}")
        if record.number("DGENF") and (generation := record.pair("DGENP", "DGENQ")):
            network.warn(record.line, "distributed generation is netted off the load", f"bus {bus}")
            load_mva -= generation
        network.add_at_bus(record.line, bus, load_mva + current + admittance)


def _add_shunts(raw: RawFile, network: Network) -> None:
    for record in raw.records("fixed shunt", "I ID STATUS GL BL"):
        if record.is_on("STATUS"):
            network.add_at_bus(record.line, record.bus("I"), shunt_mva=record.pair("GL", "BL"))
    label, node = ("ID", "NREG") if raw.revision >= 35 else ("", "")
    names = f"I {label} MODSW ADJM STAT VSWHI VSWLO SWREG {node} RMPCT RMIDNT BINIT"
    for record in raw.records("switched shunt", names):
        if record.is_on("STAT"):
            bus = record.bus("I")
            network.add_at_bus(record.line, bus, shunt_mva=complex(0, record.number("BINIT")))
            if record.number("MODSW", 1):
                network.warn(record.line, "switched shunts are held at BINIT", f"bus {bus}")


def _add_generators(raw: RawFile, network: Network, buses: dict[str, Record]) -> None:
    node, base_load = ("NREG", "BASLOD") if raw.revision >= 35 else ("", "")
    names = f"I ID PG QG QT QB VS IREG {node} MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB {base_load}"
    for number, record in enumerate(raw.records("generator", f"{names} {'_ ' * 8} WMOD WPF"), 1):
        name, bus, line = f"G{number}", record.bus("I"), record.line
        p_min_mw, p_max_mw = record.number("PB", -_UNSET_LIMIT), record.number("PT", _UNSET_LIMIT)
        in_service = network.in_service(line, name, record.is_on("STAT"), bus)
        network.add(
            "generators",
            line,
            generator=name,
            bus=bus,
            p_min_mw=p_min_mw,
            p_max_mw=p_max_mw,
            cost_per_mwh=_COST_PER_MWH,
            existing=in_service,
            **_reactive_limits(network, name, record),
            **_set_points(network, name, record, buses),
        )
        network.warn(
            line, "a .raw file has no costs: its units cost 1 per MWh unless a later table says otherwise"
        )
        if not in_service:
            continue
        if p_max_mw == _UNSET_LIMIT or p_min_mw == -_UNSET_LIMIT:
            network.warn(line, "PT or PB is still the format's default of ±9999 MW", name)
        if record.pair("RT", "XT"):
            network.warn(line, "step-up transformers in generator records (RT, XT) are left out", name)
        if bus in buses and buses[bus].number("IDE", LOAD_BUS) == LOAD_BUS:
            network.warn(line, "units at load (type 1) buses are kept in service", name)


def _reactive_limits(network: Network, name: str, record: Record) -> dict[str, Cell]:
    mode = record.code("WMOD", 0, range(5))
    if mode == _INFEED:
        return dict.fromkeys(("q_min_mvar", "q_max_mvar"), record.number("QG"))
    if mode not in (_POWER_FACTOR_RANGE, _POWER_FACTOR_FIXED):
        return {
            "q_min_mvar": record.number("QB", -_UNSET_LIMIT),
            "q_max_mvar": record.number("QT", _UNSET_LIMIT),
        }
    power_factor = record.number("WPF", 1)
    if not 0 < abs(power_factor) <= 1:
        raise FileError(record.line, f"WPF must be a power factor, not {power_factor:g}")
    ratio = math.tan(math.acos(power_factor))
    lower, upper = (ratio, ratio) if mode == _POWER_FACTOR_FIXED else (-abs(ratio), abs(ratio))
    network.add_power_factor_limit(record.line, name, "upper", upper)
    network.add_power_factor_limit(record.line, name, "lower", lower)
    return {}


def _set_points(network: Network, name: str, record: Record, buses: dict[str, Record]) -> dict[str, Cell]:
    p_mw, q_mvar, v_pu = record.set_point("PG"), record.set_point("QG"), None
    if (mode := record.number("WMOD")) == _POWER_FACTOR_FIXED:
        q_mvar = p_mw * math.tan(math.acos(record.number("WPF", 1)))
    elif mode != _INFEED:
        v_pu = held_voltage(network, name, record, ("I", "IREG", "VS"), buses)
    return network.set_points(record.line, name, p_set_mw=p_mw, q_set_mvar=q_mvar, v_set_pu=v_pu)


def _add_branches(raw: RawFile, network: Network) -> int:
    names = f"I J CKT R X B {'NAME' if raw.revision >= 34 else ''} {raw.ratings} GI BI GJ BJ ST"
    for number, record in enumerate(raw.records("branch", names), 1):
        name, charging = f"L{number}", record.number("B")
        cells = _branch_cells(network, name, record, record.is_on("ST"))
        shunts = {"I": record.pair("GI", "BI"), "J": record.pair("GJ", "BJ")}
        if shunts["I"] == shunts["J"] and shunts["I"].real == 0:
            charging += 2 * shunts["I"].imag
        elif cells["existing"]:
            network.warn(
                record.line, "unequal or lossy line shunts become bus shunts, which outages leave on", name
            )
            for end, shunt in shunts.items():
                network.add_at_bus(record.line, record.bus(end), shunt_mva=shunt * raw.base_mva)
        network.add_line(
            record.line, name, complex(record.number("R"), record.number("X", None)), charging, **cells
        )
    return len(raw.sections["branch"])


def _add_switches(raw: RawFile, network: Network, lines_before: int) -> None:
    """They are numbered last, so that lines and transformers have the same names in every revision."""
    records = raw.records("switching device", f"I J CKT X {raw.ratings} STAT")
    for number, record in enumerate(records, lines_before + 1):
        name = f"L{number}"
        cells = _branch_cells(network, name, record, record.code("STAT", 1, range(3)) > 0)
        network.add_line(record.line, name, complex(0, record.number("X") or 1e-4), **cells)


def _branch_cells(network: Network, name: str, record: Record, closed: bool) -> dict[str, Cell]:
    start, end = record.bus("I"), record.bus("J")
    return {
        "from_bus": start,
        "to_bus": end,
        "rating_mva": rating(record.number("RATEA")),
        "emergency_rating_mva": rating(record.number("RATEC")),
        "existing": network.in_service(record.line, name, closed, start, end),
    }


def _warn_of_current_ratings(raw: RawFile, network: Network, transformers: range) -> None:
    for position, row in enumerate(network.rows("lines")):
        field, kind = ("XFRRAT", "transformer") if position in transformers else ("NXFRAT", "line")
        if raw.header.is_above_zero(field) and row.cells.keys() & {"rating_mva", "emergency_rating_mva"}:
            cause = (
                f"{field} says that {kind} ratings are currents, but they are read as MVA at any voltage, "
                "which allows 5% too much at 0.95 pu"
            )
            network.warn(raw.header.line, cause)


def _warn_of_other_devices(raw: RawFile, network: Network) -> None:
    for record in raw.records("FACTS", "NAME I J MODE"):
        if record.number("MODE", 1):
            network.warn(
                record.line, "FACTS devices are not modelled and are left out", quoted(record.fields["NAME"])
            )
    for record in raw.records("induction machine", "I ID STAT"):
        if record.is_on("STAT"):
            network.warn(
                record.line, "induction machines are not modelled and are left out", f"bus {record.bus('I')}"
            )
    for section, cause in (
        ("multi-terminal DC", "multi-terminal DC lines are not modelled and are left out"),
        ("GNE", "GNE devices are not modelled and are left out"),
        ("multi-section line", "the sections of multi-section lines are read as separate lines"),
    ):
        if records := raw.sections[section]:
            network.warn(records[0][0].number, cause)
