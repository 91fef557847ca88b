"""Leaves out the rows that sum up the others, as a spreadsheet's last row often does.

The label alone proves nothing: Total may own a refinery, and Sum may be the summer.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from ...models.case.schema import Table
from ...models.features.inputs import TABLES
from .findings import Findings, quoted
from .raw import RawRow, RawTable
from .table_checks import HOURS_IN_LEAP_YEAR

_TOTAL = (
    r"(?:sub|grand)?-?(?:totals?|sums?)|totale[sn]?|totaal|totalt|totaux|summe|summa|somme|suma|soma|gesamt\w*"
    r"|insgesamt|razem|toplam|yhteensä|итого|всего|合计|总计|合計|[σς∑]"
)
_QUANTITY = r"grand|sub|system|all|of|load|demand|generation|installed|capacity|costs?|hours|mw|mvar|mva"
_LABEL = re.compile(rf"\W*(?:(?:{_QUANTITY})\W+)*(?:{_TOTAL})(?:\W+(?:{_QUANTITY}))*\W*", re.IGNORECASE)
_IN_LABEL = re.compile(rf"(?<![^\W_])(?:{_TOTAL})(?![^\W_])", re.IGNORECASE)
_WHOLE = re.compile(r"\W*(?:all|overall|system|whole|year|annual|average|mean)\b.*", re.IGNORECASE)
_SUMMED = ("p_mw", "p_max_mw", "rating_mva", "q_mvar", "hours", "probability")
_LONGEST_LABEL = 60
_MOST_SUSPECTS = 100
"""Each is compared with the whole table."""

Layers = Sequence[Mapping[str, RawTable] | None]


def without_totals(layers: Layers, findings: Findings) -> Layers:
    kept = [None if layer is None else dict(layer) for layer in layers]
    read = [layer for layer in kept if layer]
    connected = {
        row.cells.get(column.name)
        for layer in read
        for name, raw in layer.items()
        for column in TABLES[name].columns
        if TABLES[name].buildable and column.refers_to == ("buses",)
        for row in raw.rows
    }
    names: dict[str, set[str | None]] = {name: set() for name in TABLES}
    for name, table in TABLES.items():
        for layer in (layer for layer in read if name in layer):
            raw = layer[name]
            rows = [
                row for row in raw.rows if row.cells.get(table.key[0]) not in names[name] or table.key[1:]
            ]
            if name == "buses":
                totals = _among_buses([row for row in rows if row.cells.get("bus") not in connected], raw)
            else:
                totals = _among_others(table, rows, raw, names)
            if totals := [row for row in totals if not row.is_converted]:
                cause = "this row is taken for a total of the others, and is left out"
                findings.warn_once([row.fault(None, cause) for row in totals])
                numbers = {row.number for row in totals}
                layer[name] = raw = replace(raw, rows=[row for row in raw.rows if row.number not in numbers])
            names[name].update(row.cells[table.key[0]] for row in raw.rows if table.key[0] in row.cells)
            if name == "buses":
                names["areas"].update(row.cells["area"] for row in raw.rows if "area" in row.cells)
                _refuse_unlabelled(raw, connected, findings)
    return kept


def _among_buses(unconnected: Sequence[RawRow], raw: RawTable) -> list[RawRow]:
    totals = [
        row for row in unconnected if _says(_IN_LABEL, row.cells.get("bus")) or _has_no_name(row, "bus")
    ]
    others = [row for row in unconnected if _says(_WHOLE, row.cells.get("bus"))][:_MOST_SUSPECTS]
    return totals + [row for row in others if row not in totals and _is_sum(row, raw.rows)]


def _among_others(
    table: Table, rows: Sequence[RawRow], raw: RawTable, names: Mapping[str, Collection[str | None]]
) -> list[RawRow]:
    key, totals, suspects = table.key[0], [], 0
    targets = table.columns[0].refers_to or (("areas",) if key == "area" else ())
    places = [column.name for column in table.columns[1:] if column.required and column.kind == "text"]
    for row in rows:
        name = row.cells.get(key)
        if _has_no_name(row, key):
            totals.append(row)
        elif not (_says(_IN_LABEL, name) or _says(_WHOLE, name)):
            continue
        elif targets:
            if _says(_LABEL, name) and not any(name in names[target] for target in targets):
                totals.append(row)
        else:
            suspects += 1
            nowhere = places and _says(_LABEL, name) and not any(place in row.cells for place in places)
            if nowhere or (suspects <= _MOST_SUSPECTS and _adds_up(table, row, raw.rows)):
                totals.append(row)
    return totals


def _adds_up(table: Table, row: RawRow, rows: Sequence[RawRow]) -> bool:
    """Two halves equal each other, so a period or a scenario must also be one too many."""
    name = row.cells[table.key[0]]
    if table.name == "scenarios":
        return _number(row, "probability") > 0.99 and _is_sum(row, rows, fewest=1)
    if table.name == "periods":
        too_many = sum(_number(one, "hours") for one in rows) > HOURS_IN_LEAP_YEAR
        plain = _says(_LABEL, name) and name.lower() != "sum"
        return (too_many or plain) and _is_sum(row, rows, fewest=1)
    return _says(_LABEL, name) and _is_sum(row, rows)


def _refuse_unlabelled(buses: RawTable, connected: Collection[str | None], findings: Findings) -> None:
    """A total under any other name would double the load."""
    for last in buses.rows[-1:] if buses.header_row else ():
        name = last.cells.get("bus")
        if name and not name.isdigit() and name not in connected and _is_sum(last, buses.rows):
            cause = (
                f"nothing connects to {quoted(name)}, and its load is the sum of the others; "
                "delete the row if it is a total"
            )
            findings.add_fault(last.fault("bus", cause))


def _says(pattern: re.Pattern[str], text: str | None) -> bool:
    find = pattern.search if pattern is _IN_LABEL else pattern.fullmatch
    return text is not None and len(text) <= _LONGEST_LABEL and bool(find(text))


def _has_no_name(row: RawRow, key: str) -> bool:
    """The label may stand in any column."""
    return key not in row.cells and any(_says(_LABEL, cell) for cell in row.cells.values())


def _is_sum(row: RawRow, rows: Sequence[RawRow], fewest: int = 2) -> bool:
    column = next((name for name in _SUMMED if name in row.cells), "")
    parts = [part for other in rows if other is not row and (part := _number(other, column))]
    return len(parts) >= fewest and math.isclose(_number(row, column), sum(parts), rel_tol=1e-3)


def _number(row: RawRow, column: str) -> float:
    text = row.cells.get(column, "0")
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        return 0.0
