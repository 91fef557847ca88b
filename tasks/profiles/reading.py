"""From a profile's file to its hourly series."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ...models.case.hourly import HOURS_IN_DAY
from ...models.case.profiles import ProfileFile
from ...models.case.schema import Column
from ...models.errors import Fault, InputError
from ..inputs.cells import BadCellError, parse_cell
from ..inputs.files import InputFiles
from ..inputs.findings import Findings, quoted, suggestion
from ..inputs.limits import MAX_CELLS, check_limit
from ..inputs.sheets.csv_grid import read_csv_grid
from ..inputs.sheets.grid import (
    MAX_TITLE_ROWS,
    Grid,
    Row,
    StoredNumber,
    count_headings,
    find_header,
    plain_name,
)
from ..inputs.sheets.notation import Notation
from ..inputs.sheets.sources import CSV_SUFFIXES, WORKBOOK_SUFFIXES
from ..inputs.sheets.workbook import Workbook
from .clocks import some_clock_changes
from .stamps import TIME_HEADINGS, Stamps, TimeColumns
from .timeline import whole_days

_PARQUET_SUFFIXES = (".parquet", ".pq")
_NOT_SERIES = (*TIME_HEADINGS, "comment", "comments", "note", "notes", "remark", "remarks", "weekday")
_END = re.compile(r"(.*_)?(end|to|until)(_|$|time|date)")
"""The heading of an interval's end."""
_TOTALS = (
    "total",
    "totals",
    "grand_total",
    "sum",
    "average",
    "mean",
    "max",
    "maximum",
    "min",
    "minimum",
    "peak",
)
_MOST_SKIPPED_ROWS = 60
_PLAIN_NUMBERS = re.compile(r"[-+0-9.eE]*")


@dataclass(frozen=True, eq=False)
class Profile:
    entry: ProfileFile
    file: str
    values: pd.DataFrame
    """As written, by hour."""
    utc_offset: timedelta | None
    written: pd.DataFrame
    """By the file's row."""


def read_profile(entry: ProfileFile, files: InputFiles, findings: Findings) -> Profile:
    grid = _grid(entry, files, findings)
    if len(grid.rows) < 2:
        raise InputError(Fault("holds no rows of values", grid.file))
    at = _header_position(grid)
    (header_row, header), body = grid.rows[at], _rows_of_values(grid.rows[at + 1 :], grid.file, findings)
    if not body:
        raise InputError(Fault("holds no rows of values", grid.file))
    rows, width = [number for number, _ in body], max(len(cells) for _, cells in grid.rows[at:])
    table = [header, *(cells for _, cells in body)]
    check_limit(width * len(rows), MAX_CELLS, "cells", grid.file)
    columns = zip(*([*cells, *[""] * (width - len(cells))] for cells in table), strict=True)
    named = [(cells[0], cells[1:]) for cells in columns if any(cells)]
    if not count_headings(header, TIME_HEADINGS):
        named[0] = ("time", named[0][1])
    elif not named[0][0]:
        del named[0]  # the row numbers that pandas and R write
    for name, count in Counter(name for name, _ in named).items():
        if count > 1 or not name:
            cause = f"{count} columns are named {quoted(name)}" if name else "a column of values has no name"
            raise InputError(Fault(cause, grid.file, header_row))
    times = {plain_name(name): cells for name, cells in named if plain_name(name) in TIME_HEADINGS}
    series = {
        name: cells
        for name, cells in named
        if plain_name(name) not in _NOT_SERIES and not (_END.match(plain_name(name)) and ":" in cells[0])
    }
    if not series:
        raise InputError(Fault("has no column of values beside its times", grid.file, header_row))
    stamps = TimeColumns(grid.file, rows, times, entry.day_first).stamps()
    kept = _rows_that_happened(stamps, list(series.values()))
    rows, stamps = [rows[k] for k in kept], replace(stamps, times=[stamps.times[k] for k in kept])
    series = {name: tuple(cells[k] for k in kept) for name, cells in series.items()}
    notation = Notation({text for cells in series.values() for text in cells}, grid.separator)
    values = {
        notation.name(name): _numbers(cells, name, rows, grid, notation, entry, findings)
        for name, cells in series.items()
    }
    hourly = whole_days(pd.DataFrame(values), stamps, rows, grid.file, findings)
    return Profile(entry, grid.file, hourly, stamps.utc_offset, pd.DataFrame(values, rows))


def _rows_of_values(body: Sequence[Row], file: str, findings: Findings) -> Sequence[Row]:
    """Without a row of units under the header, and any totals at the end."""
    if body and not any(letter.isdigit() for cell in body[0][1] for letter in cell):
        body = body[1:]
    while body and plain_name(label := next(filter(None, body[-1][1]), "")).rstrip(":") in _TOTALS:
        findings.warnings.append(Fault(f"the row {quoted(label)} is left out", file, body[-1][0]))
        body = body[:-1]
    return body


def _rows_that_happened(stamps: Stamps, columns: Sequence[Sequence[str]]) -> list[int]:
    """Some platforms keep a row with no values for the hour that the clock skips."""
    blank = [k for k, cells in enumerate(zip(*columns, strict=True)) if not any(cells)]
    skipped = {k for k in blank[:_MOST_SKIPPED_ROWS] if some_clock_changes(stamps.times[k], -1)}
    return [k for k in range(len(stamps.times)) if k not in skipped or len(blank) == len(stamps.times)]


def _header_position(grid: Grid) -> int:
    """Without a known heading for time, the header is the last row before those that start with a digit."""
    at = find_header(grid.rows, TIME_HEADINGS)
    if count_headings(grid.rows[at][1], TIME_HEADINGS):
        return at
    starts = [cells[0][:1].isdigit() and len(cells) > 1 for _, cells in grid.rows[:MAX_TITLE_ROWS]]
    return max(starts.index(True) - 1, 0) if True in starts else 0


def _numbers(
    cells: Sequence[str],
    name: str,
    rows: Sequence[int],
    grid: Grid,
    notation: Notation,
    entry: ProfileFile,
    findings: Findings,
) -> np.ndarray:
    if grid.separator != ";" and _PLAIN_NUMBERS.fullmatch("".join(cells)):
        try:
            if np.isfinite(plain := np.array(cells, dtype=float)).all():
                return plain
        except ValueError:
            pass  # the cell is named below
    column = Column("mw" if entry.unit == "MW" else "factor", "", required=True)
    known, doubts = {}, []
    for text in dict.fromkeys(cells):
        written, in_doubt = notation.number(text)
        if entry.unit == "percent" and written.endswith("%"):
            written = written[:-1]
        try:
            known[text] = parse_cell(column, written or None)
        except BadCellError as error:
            raise InputError(Fault(str(error), grid.file, rows[cells.index(text)], name)) from None
        doubts += [text] * in_doubt
    if doubts:
        cause = f"{quoted(doubts[0])} is read as {known[doubts[0]]}"
        findings.warnings.append(Fault(cause, grid.file, rows[cells.index(doubts[0])], name))
    return np.array([known[text] for text in cells], dtype=float)


def _grid(entry: ProfileFile, files: InputFiles, findings: Findings) -> Grid:
    path = files.locate(entry.file)
    file, suffix = str(path), path.suffix.lower()
    if suffix not in (*CSV_SUFFIXES, *WORKBOOK_SUFFIXES, *_PARQUET_SUFFIXES):
        raise InputError(Fault("a profile must be a .csv, .xlsx or .parquet file", file))
    content = files.read_bytes(path)
    if suffix in WORKBOOK_SUFFIXES:
        return _sheet(Workbook(content, file), entry.sheet, findings)
    if entry.sheet is not None:
        raise InputError(Fault(f"is no workbook, so it has no sheet {quoted(entry.sheet)}", file))
    if suffix in CSV_SUFFIXES:
        return read_csv_grid(content, file, TIME_HEADINGS, findings)
    return _parquet(content, file)


def _sheet(workbook: Workbook, name: str | None, findings: Findings) -> Grid:
    sheets = {sheet.name: sheet for sheet in workbook.sheets if not workbook.is_empty(sheet)}
    shown = [sheet.name for sheet in sheets.values() if not sheet.hidden]
    if name is None and len(shown) > 1:  # Notes and summaries are shorter than a day.
        shown = [
            one for one in shown if len(workbook.grid(sheets[one], Findings()).rows) > HOURS_IN_DAY
        ] or shown
    if name is None and len(shown) != 1:
        cause = f"say which sheet to read: {', '.join(sheets)}" if sheets else "holds no rows of values"
        raise InputError(Fault(cause, workbook.file))
    if name is not None and name not in sheets:
        raise InputError(Fault(f"has no sheet {quoted(name)}; {suggestion(name, sheets)}", workbook.file))
    return workbook.grid(sheets[name or shown[0]], findings)


def _parquet(content: bytes, file: str) -> Grid:
    try:
        stored = pq.ParquetFile(io.BytesIO(content))
        check_limit(stored.metadata.num_rows * stored.metadata.num_columns, MAX_CELLS, "cells", file)
        frame = stored.read().to_pandas()
    except (pa.ArrowException, OSError) as error:
        raise InputError(Fault(f"is not a readable Parquet file ({error})", file)) from None
    if isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.rename_axis("timestamp").reset_index(allow_duplicates=True)
    elif any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    columns = [
        [
            "" if blank else StoredNumber(cell)
            for cell, blank in zip(cells.tolist(), cells.isna(), strict=True)
        ]
        for _, cells in frame.items()
    ]
    rows = [(number, list(cells)) for number, cells in enumerate(zip(*columns, strict=True), 1)]
    return Grid(file, [(0, [str(name).strip() for name in frame.columns]), *rows])
