"""From a grid to a table of the schema, with its numbers and names in plain form."""

import unicodedata
from collections import Counter
from collections.abc import Sequence

from ....models.case.schema import Column, Table
from ....models.errors import Fault, InputError
from ..cells import NO_VALUE
from ..findings import Findings, quoted, shown_name
from ..raw import RawRow, RawTable, Unreadable
from .grid import Grid, Row, StoredDate, StoredNumber, find_header
from .headings import column_name, is_remark, reason_to_ignore
from .notation import Notation
from .units import take_out_units

_MOST_COLUMNS_SEARCHED = 100
_NAMED_BY_DATES = ("period",)
_SEPARATOR_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}


def table_from_grid(grid: Grid, table: Table, findings: Findings) -> RawTable:
    if not grid.rows:
        raise InputError(Fault("the file is empty; its first row must name the columns", grid.file))
    known = {column.name: column for column in table.columns}
    position = find_header(grid.rows, known)
    header_row, headings = grid.rows[position]
    body = grid.rows[position + 1 :]
    named = [column_name(heading, known) for heading in headings]
    header = [name for name, _ in named]
    ignored = _ignored_columns(grid, header_row, header, body, table, findings)
    counts = Counter(name for name in header if name and name not in ignored)
    if repeated := [name for name, count in counts.items() if count > 1]:
        cause = "this column appears more than once"
        raise InputError(Fault(cause, grid.file, header_row, shown_name(name)) for name in repeated)

    _check_titles(grid, grid.rows[:position], len(counts), findings)
    _check_merges(grid, body, [name if name in counts else "" for name in header], findings)
    _check_widths(grid, body, header, findings)
    rows = []
    for number, cells in body:
        if given := {
            name: cell for name, cell in zip(header, cells, strict=False) if cell and name in counts
        }:
            rows.append(RawRow(given, grid.file, number))
    columns = [known[name] for name in counts if name in known]
    currencies = take_out_units(rows, columns, table.key[0], findings)
    _write_plainly(rows, columns, grid.separator, findings)
    _clear_empty_groups(rows, findings)
    currencies |= {name: currency for name, currency in named if currency}
    return RawTable(grid.file, header_row, tuple(counts), rows, currencies=currencies)


def _ignored_columns(
    grid: Grid, header_row: int, header: Sequence[str], body: Sequence[Row], table: Table, findings: Findings
) -> set[str]:
    known = {column.name for column in table.columns}.intersection(header)
    ignored = {name for name in header if name and name not in known and is_remark(name, table, known)}
    others = [
        (at, name) for at, name in enumerate(header) if name and name not in known and name not in ignored
    ]
    for position, name in others[:_MOST_COLUMNS_SEARCHED]:
        cells = [row[position] for _, row in body if position < len(row) and row[position]]
        if header.count(name) == 1 and (cause := reason_to_ignore(name, cells, table, known)):
            findings.warnings.append(Fault(cause, grid.file, header_row, shown_name(name)))
            ignored.add(name)
    return ignored


def _clear_empty_groups(rows: Sequence[RawRow], findings: Findings) -> None:
    """Read as a label, n/a would make all the candidates that bear it exclude each other."""
    cleared = []
    for row in rows:
        if NO_VALUE.fullmatch(label := row.cells.get("exclusive_group", "")):
            del row.cells["exclusive_group"]
            cleared.append(row.fault("exclusive_group", f"{quoted(label)} is read as no group"))
    findings.warn_once(cleared)


def _check_titles(grid: Grid, titles: Sequence[Row], width: int, findings: Findings) -> None:
    """Sorting a sheet can move its header down among the data."""
    for number, cells in titles:
        filled = [cell for cell in cells if cell]
        if len(filled) >= max(2, width / 2) and any(_looks_numeric(cell) for cell in filled):
            cause = "this row looks like data, but is above the column names and so is left out"
            findings.warnings.append(Fault(cause, grid.file, number))
            return


def _looks_numeric(cell: str) -> bool:
    return cell.lstrip("-").replace(",", "").replace(".", "").isdigit()


def _check_merges(grid: Grid, body: Sequence[Row], header: Sequence[str], findings: Findings) -> None:
    """Only the first of merged cells holds the value, so the others would silently take the default."""
    rows = dict(body) if grid.merges else {}
    for merge in grid.merges:
        cells = rows.get(merge.top, [])
        if merge.left < min(len(cells), len(header)) and cells[merge.left] and header[merge.left]:
            cause = f"cells {merge.label} are merged; unmerge them and give each its own value"
            findings.add_fault(Fault(cause, grid.file, merge.top, header[merge.left]))


def _check_widths(grid: Grid, body: Sequence[Row], header: Sequence[str], findings: Findings) -> None:
    width = max(position for position, name in enumerate(header, 1) if name)
    unnamed = [position for position in range(width) if not header[position]]
    hint = f"; is there a {_SEPARATOR_NAMES[grid.separator]} too many?" if grid.separator else ""
    short: list[Fault] = []
    long: list[Fault] = []
    usual = max(len(header), min((len(cells) for _, cells in body), default=0))
    for number, cells in body:
        strays = [cells[position] for position in unnamed if position < len(cells)] + cells[width:]
        if stray := next(filter(None, strays), None):
            findings.add_fault(Fault(f"{quoted(stray)} is under no column name{hint}", grid.file, number))
        elif grid.separator and len(cells) < width:
            cause = f"only {len(cells)} cells for {width} columns; the last ones are taken as blank"
            short.append(Fault(cause, grid.file, number))
        elif grid.separator == "," and len(cells) > usual:
            cause = "more cells than the other rows have; has a comma in a number moved them along?"
            long.append(Fault(cause, grid.file, number))
    findings.warn_once(short)
    findings.warn_once(long)


def _write_plainly(
    rows: Sequence[RawRow], columns: Sequence[Column], separator: str | None, findings: Findings
) -> None:
    numeric = [column.name for column in columns if column.kind != "text"]
    notation = Notation((row.cells.get(name, "") for row in rows for name in numeric), separator)
    doubts: list[Fault] = []
    for row in rows:
        for column in columns:
            name, text = column.name, row.cells.get(column.name)
            if text is None or isinstance(text, Unreadable):
                continue
            if isinstance(text, StoredDate) and name not in _NAMED_BY_DATES:
                row.cells[name] = _unwanted_date(text, column)
            elif column.kind == "text":
                row.cells[name] = notation.name(unicodedata.normalize("NFC", str(text)))
            elif not isinstance(text, StoredNumber):
                row.cells[name], in_doubt = notation.number(text)
                if in_doubt:
                    meaning = "a decimal" if "." in row.cells[name] else "thousands"
                    cause = f"{quoted(text)} is ambiguous, and is read as {meaning}: {row.cells[name]}"
                    doubts.append(row.fault(name, cause))
    findings.warn_once(doubts)


def _unwanted_date(text: str, column: Column) -> Unreadable:
    typed, wanted = (
        ("a name like 2-6", "text") if column.kind == "text" else ("a number like 1.5", "a number")
    )
    cause = (
        f"the cell holds a date or time ({text}), as a spreadsheet may make of {typed}; "
        f"format it as {wanted} and type it again"
    )
    return Unreadable(text, cause)
