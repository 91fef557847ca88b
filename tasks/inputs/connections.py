"""How the buses hang together: ties with no impedance, islands, and load that nothing reaches."""

from collections.abc import Mapping

from ...models.case.study import Study
from ...models.features.inputs import TABLES
from .cells import Value
from .findings import Findings, quoted
from .table_checks import Parsed, never_serves

TIE_REACTANCE_PU = 1e-4
"""On 100 MVA. PSS/E takes this much or less for no impedance."""
_NO_IMPEDANCE_PU = 1e-9


def give_ties_a_reactance(lines: Parsed, study: Study, findings: Findings) -> None:
    """A tie stays a line, so that it keeps its rating and can be lost."""
    reactance = TIE_REACTANCE_PU * study.base_mva / 100
    ignores_resistance = study.network == "dc" and study.dc_susceptance == "matpower"
    ties = []
    for row, values in lines:
        x_pu, r_pu = (abs(float(values[name] or 0)) for name in ("x_pu", "r_pu"))
        if (
            x_pu < _NO_IMPEDANCE_PU
            and (ignores_resistance or r_pu < _NO_IMPEDANCE_PU)
            and not never_serves(values)
        ):
            values["x_pu"] = reactance
            cause = (
                f"{quoted(values['line'])} has no reactance, so it is read as a bus tie of {reactance:g} pu"
            )
            ties.append(row.fault("x_pu", cause))
    findings.warn_once(ties)


def check_connections(tables: Mapping[str, Parsed], study: Study, findings: Findings) -> None:
    if study.kind != "power-flow":  # There, each reference bus is a slack.
        _check_reference_buses(tables["buses"], tables["lines"], findings)
    _check_loads_are_reached(tables, study, _check_added_buses(tables, findings), findings)


def _islands(buses: Parsed, branches: list[Mapping[str, Value]]) -> dict[Value, int]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    numbers = {values["bus"]: number for number, (_, values) in enumerate(buses)}
    ends = tuple([numbers[values[end]] for values in branches] for end in ("from_bus", "to_bus"))
    graph = coo_array(([True] * len(branches), ends), shape=(len(buses), len(buses)))
    return dict(zip(numbers, connected_components(graph, directed=False)[1].tolist(), strict=True))


def _check_reference_buses(buses: Parsed, lines: Parsed, findings: Findings) -> None:
    references = [(row, values["bus"]) for row, values in buses if values["reference"]]
    if len(references) < 2:
        return
    islands = _islands(buses, [values for _, values in lines if values["existing"]])
    firsts: dict[int, Value] = {}
    cause = "bus {} of the same island is a reference too; only one of them will have the angle zero"
    findings.warn_once(
        [
            row.fault("reference", cause.format(quoted(first)))
            for row, bus in references
            if (first := firsts.setdefault(islands[bus], bus)) != bus
        ]
    )


def _check_added_buses(tables: Mapping[str, Parsed], findings: Findings) -> set[Value]:
    """A bus needs only a name, so a misspelt override adds one and leaves the real load as it was."""
    buses = tables["buses"]
    added = [(row, values["bus"]) for row, values in buses if row.file != buses[0][0].file]
    if not added:
        return set()
    used = {
        values[column.name]
        for name, rows in tables.items()
        for column in TABLES[name].columns
        if "buses" in column.refers_to
        for _, values in rows
    }
    cause = "no earlier layer has bus {}, and nothing connects to it; is the name right?"
    findings.warn_once([row.fault("bus", cause.format(quoted(bus))) for row, bus in added if bus not in used])
    return {bus for _, bus in added} - used


def _check_loads_are_reached(
    tables: Mapping[str, Parsed], study: Study, reported: set[Value], findings: Findings
) -> None:
    def usable(*names: str) -> list[Mapping[str, Value]]:
        plans = study.kind == "expansion"
        rows = (values for name in names for _, values in tables[name])
        return [values for values in rows if values["existing"] or (plans and values["max_new"])]

    buses, branches = tables["buses"], usable("lines", "dc_links", "converters")
    loads = [values for name in ("buses", "bus_forecasts", "new_loads") for _, values in tables[name]]
    loaded = {values["bus"] for values in loads if float(values["p_mw"] or 0) > 0} - reported
    joined = {values[end] for values in branches for end in ("from_bus", "to_bus")}
    sources = {values["bus"] for values in usable("generators") if float(values["p_max_mw"] or 0) > 0}
    sources |= {values["bus"] for values in loads if float(values["p_mw"] or 0) < 0}
    if study.kind == "genco":
        sources |= {values["bus"] for _, values in buses if values["reference"]}
    islands = _islands(buses, branches)
    supplied = {islands[bus] for bus in sources}
    alone, cut_off = [], []
    for row, values in buses if len(buses) > 1 else ():
        bus = values["bus"]
        if bus in loaded and bus not in joined:
            alone.append(row.fault("bus", f"bus {quoted(bus)} has load, but no line joins it to another bus"))
        elif bus in loaded and islands[bus] not in supplied:
            cut_off.append(
                row.fault("bus", f"bus {quoted(bus)} has load, but no line leads to it from any unit")
            )
    findings.warn_once(alone)
    findings.warn_once(cut_off)
