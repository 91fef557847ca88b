"""Reads a folder that holds one CSV file for each table."""

import csv
import io
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from ...models.errors import Fault, InputError
from ...models.schema import TABLES
from .files import InputFiles, unreadable
from .findings import Findings, nearest, quoted
from .raw import RawRow, RawTable


def read_csv_folder(folder: Path, files: InputFiles, findings: Findings) -> dict[str, RawTable]:
    tables: dict[str, RawTable] = {}
    paths = _csv_files(folder)
    for path in paths:
        name, file = path.stem.strip().lower(), str(path)
        if name in tables:
            findings.faults.append(Fault(f"the {name} table is also in {tables[name].file}", file))
        elif name in TABLES:
            try:
                tables[name] = _parse(files.read_text(path), file, findings)
            except InputError as error:
                findings.faults.extend(error.faults)
                tables[name] = RawTable(file, readable=False)
    for path in paths:
        if path.stem.strip().lower() not in TABLES:
            _report_stray_file(path, tables, findings)
    return tables


def _csv_files(folder: Path) -> list[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise unreadable(folder, error) from None
    # Editors and macOS leave hidden companions beside the real files.
    return [path for path in paths if path.suffix.lower() == ".csv" and not path.name.startswith((".", "~$"))]


def _report_stray_file(path: Path, tables: dict[str, RawTable], findings: Findings) -> None:
    """A misspelt table must not drop out of the plan with a mere warning."""
    match = nearest(path.stem, TABLES.keys() - tables.keys(), likeness=0.7)
    if match:
        findings.faults.append(Fault(f"no table has this name; did you mean '{match}.csv'?", str(path)))
    else:
        findings.warnings.append(Fault(f"ignored: the tables are {', '.join(TABLES)}", str(path)))


def _parse(text: str, file: str, findings: Findings) -> RawTable:
    records = _records(text, file)
    header_row, header = next(records, (0, []))
    if not header:
        raise InputError(Fault("the file is empty; its first row must name the columns", file))
    if len(header) == 1 and any(separator in header[0] for separator in ";\t"):
        raise InputError(Fault("separate the columns with commas", file, header_row))
    header = [name.lower() for name in header]
    counts = Counter(name for name in header if name)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(Fault("this column appears more than once", file, header_row, n) for n in repeated)

    rows: list[RawRow] = []
    named_width = max(position for position, name in enumerate(header, 1) if name)
    for number, cells in records:
        given = {name: cell for name, cell in zip(header, cells, strict=False) if name and cell}
        row = RawRow(given, file, number)
        rows.append(row)
        if stray := [cell for n, cell in enumerate(cells) if cell and (n >= len(header) or not header[n])]:
            cause = f"{quoted(stray[0])} is under no column name; is there a comma too many?"
            findings.faults.append(row.fault(None, cause))
        elif len(cells) < named_width:
            cause = f"only {len(cells)} cells for {named_width} columns; the last ones are taken as blank"
            findings.warnings.append(row.fault(None, cause))
    return RawTable(file, header_row, tuple(counts), rows)


def _records(text: str, file: str) -> Iterator[tuple[int, list[str]]]:
    """Rows that hold something, numbered as in a spreadsheet: a quoted line break starts no row."""
    number = 0
    reader = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True, strict=True)
    try:
        for number, record in enumerate(reader, 1):
            cells = [cell.strip() for cell in record]
            if any(cells):
                yield number, cells
    except csv.Error as error:
        raise InputError(Fault(f"not valid CSV ({error}); check the quotes", file, number + 1)) from None
