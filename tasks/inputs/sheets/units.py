"""Units that are written beside the numbers: in a row under the headings, or in the cells."""

import re
from collections.abc import Mapping, Sequence

from ....models.case.schema import Column
from ..findings import Findings, quoted
from ..raw import RawRow
from .headings import column_name

_NO_UNIT = re.compile(r"\W*(|units?|count|number|no|n/a)\W*", re.IGNORECASE)
_WITH_UNIT = re.compile(
    r"([-+−]?)([^\d\s.,+−-]{0,3}) ?([-+−]?[0-9][0-9.,'\s]{0,30}?) ?((?:[^\d\s.,%'][^\d%]{0,12})?)"
)
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def take_out_units(
    rows: list[RawRow], columns: Sequence[Column], key: str, findings: Findings
) -> dict[str, str]:
    """Drops each unit that is its column's own, and returns the currencies that were named."""
    numeric = [column.name for column in columns if column.kind != "text"]
    currencies: dict[str, str] = {}
    if rows and _is_row_of_units(rows[0].cells, numeric, key):
        row = rows.pop(0)
        for name in numeric:
            unit = row.cells.get(name, "")
            if not _is_own_unit(name, unit, currencies) and (unit == "%" or not _NO_UNIT.fullmatch(unit)):
                cause = f"{quoted(unit)} is not this column's unit; convert the numbers, or delete this row"
                findings.add_fault(row.fault(name, cause))
    for row in rows:
        for name in numeric:
            text = row.cells.get(name, "0")
            if type(text) is not str or (text.isascii() and text.replace(".", "").isdecimal()):
                continue
            row.cells[name] = text = text.translate(_FULL_WIDTH)
            if found := _WITH_UNIT.fullmatch(text):
                sign, before, number, after = found.groups()
                if (before or after) and _is_own_unit(name, f"{before}{after}", currencies):
                    row.cells[name] = sign + number
    return currencies


def _is_row_of_units(cells: Mapping[str, str], numeric: Sequence[str], key: str) -> bool:
    units = [cells[name] for name in numeric if name in cells]
    is_text = [type(unit) is str and not re.match(r"\W*\d", unit) for unit in units]
    return (
        any(map(str.isalpha, "".join(units)))
        and all(is_text)
        and bool(_NO_UNIT.fullmatch(cells.get(key, "")[:20]))
    )


def _is_own_unit(name: str, unit: str, currencies: dict[str, str]) -> bool:
    read, currency = column_name(f"{name} ({unit})", [name])
    if read != name or not re.search(r"[^\s()\[\]_-]", unit):
        return False
    return currency is None or currencies.setdefault(name, currency) == currency
