"""Finds the tables in a folder of CSV files, in one such file, or in a workbook."""

from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path

from ....models.errors import Fault, InputError
from ....models.features.inputs import TABLES
from ..files import InputFiles, unreadable
from ..findings import Findings, nearest
from ..raw import RawTable
from .csv_grid import read_csv_grid
from .grid import Grid, plain_name
from .grid_table import table_from_grid
from .workbook import Workbook

CSV_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")


def read_csv_folder(folder: Path, files: InputFiles, findings: Findings) -> dict[str, RawTable]:
    try:
        # Editors and macOS leave hidden companions beside the real files.
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise unreadable(folder, error) from None
    tables: dict[str, RawTable] = {}
    for path in paths:
        if (name := plain_name(path.stem)) in TABLES and path.suffix.lower() in CSV_SUFFIXES:
            _add(tables, name, str(path), partial(_csv_grid, path, name, files, findings), findings)
    for path in paths:
        name, suffix = plain_name(path.stem), path.suffix.lower()
        if name not in TABLES and suffix in (".csv", ".tsv"):
            _report_stray(name, suffix, str(path), tables, findings)
        elif name in TABLES and name not in tables and suffix in (*WORKBOOK_SUFFIXES, ".xls", ".ods"):
            cause = "not read as part of its folder, which is searched for CSV files only"
            findings.warnings.append(Fault(cause, str(path)))
    return tables


def read_csv_file(path: Path, files: InputFiles, findings: Findings) -> dict[str, RawTable]:
    name = plain_name(path.stem)
    if name not in TABLES:
        match = nearest(name, TABLES, likeness=0.5)
        hint = f"did you mean '{match}{path.suffix}'?" if match else f"the tables are {', '.join(TABLES)}"
        raise InputError(Fault(f"a CSV file must be named after its table; {hint}", str(path)))
    tables: dict[str, RawTable] = {}
    _add(tables, name, str(path), partial(_csv_grid, path, name, files, findings), findings)
    return tables


def read_workbook(path: Path, files: InputFiles, findings: Findings) -> dict[str, RawTable]:
    workbook = Workbook(files.read_bytes(path), str(path))
    sheets = [
        (plain_name(sheet.name), sheet)
        for sheet in workbook.sheets
        if (plain_name(sheet.name) in TABLES or not sheet.hidden) and not workbook.is_empty(sheet)
    ]
    if len(sheets) == 1 and sheets[0][0] not in TABLES and plain_name(path.stem) in TABLES:
        sheets = [(plain_name(path.stem), sheets[0][1])]
    tables: dict[str, RawTable] = {}
    for name, sheet in sheets:
        if name in TABLES:
            _add(tables, name, sheet.place, partial(workbook.grid, sheet, findings), findings)
    for name, sheet in sheets:
        if name not in TABLES:
            _report_stray(name, "", sheet.place, tables, findings)
    return tables


def _csv_grid(path: Path, table: str, files: InputFiles, findings: Findings) -> Grid:
    headings = {column.name for column in TABLES[table].columns}
    return read_csv_grid(files.read_bytes(path), str(path), headings, findings)


def _add(
    tables: dict[str, RawTable], name: str, place: str, read: Callable[[], Grid], findings: Findings
) -> None:
    if name in tables:
        findings.add_fault(Fault(f"the {name} table is also in {tables[name].file}", place))
        return
    try:
        tables[name] = table_from_grid(read(), TABLES[name], findings)
    except InputError as error:
        findings.faults.extend(error.faults)
        tables[name] = RawTable(place, readable=False)


def _report_stray(name: str, suffix: str, place: str, found: Collection[str], findings: Findings) -> None:
    """A misspelt table must not drop out of the plan with a mere warning."""
    if match := nearest(name, [table for table in TABLES if table not in found], likeness=0.7):
        findings.add_fault(Fault(f"no table has this name; did you mean '{match}{suffix}'?", place))
    else:
        findings.warnings.append(Fault(f"ignored: the tables are {', '.join(TABLES)}", place))
