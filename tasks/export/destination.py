"""Exporting a run: the path picks the format, and nothing is ever overwritten."""

import os
from dataclasses import dataclass
from pathlib import Path

from ...models.errors import Fault, GridHorizonError, InputError
from ..files import reason, write_durably
from ..runs.folder import choose_folder, write_folder
from ..runs.stored import StoredRun, open_run
from .matpower import matpower_case
from .selection import Selection, case_tables, result_tables
from .snapshot import take_snapshot
from .spreadsheets import csv_bytes, workbook_bytes

_OTHER_FORMATS = {
    ".csv",
    ".json",
    ".mat",
    ".ods",
    ".parquet",
    ".raw",
    ".tsv",
    ".txt",
    ".xls",
    ".xlsm",
    ".zip",
}


@dataclass(frozen=True)
class Exported:
    path: Path
    content: str
    warnings: tuple[str, ...] = ()


def export_run(
    folder: Path, to: Path, year: int | None = None, period: str | None = None, scenario: str | None = None
) -> Exported:
    chosen = Selection(year, scenario, period)
    run, to = open_run(folder.expanduser()), to.expanduser()
    suffix = "" if to.is_dir() else to.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(
            Fault(
                "export writes an .xlsx file, an .m file, a PyPSA .nc file, or a folder of CSV files", str(to)
            )
        )
    if suffix not in (".m", ".nc", ".xlsx"):
        return _export_csv(run, to, chosen)
    if os.path.lexists(to):
        raise _taken(to)
    if suffix == ".m":
        snapshot = take_snapshot(run, chosen)
        text, warnings = matpower_case(snapshot, to.stem)
        write_new(to, text.encode())
        return Exported(to, snapshot.description, tuple(warnings))
    if suffix == ".nc":
        from .pypsa.planned import pypsa_network

        content, description, warnings = pypsa_network(run, chosen)
        write_new(to, content)
        return Exported(to, description, tuple(warnings))
    tables = result_tables(run, chosen) | case_tables(run, chosen)
    write_new(to, workbook_bytes(tables))
    return Exported(to, f"{len(tables)} tables")


def _export_csv(run: StoredRun, to: Path, chosen: Selection) -> Exported:
    tables = result_tables(run, chosen)
    tables |= {f"case/{name}": table for name, table in case_tables(run, chosen).items()}
    if os.path.lexists(to) and (not to.is_dir() or any(to.iterdir())):
        raise _taken(to)
    files = {f"{name}.csv": csv_bytes(table) for name, table in tables.items()}
    written = write_folder(choose_folder(to, run.study.name, None), files)
    return Exported(to.with_name(written.name) if to.name else written, f"{len(tables)} tables")


def _taken(path: Path) -> InputError:
    return InputError(Fault("already exists, and export never overwrites; give a new name", str(path)))


def write_new(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(Fault(f"cannot write here: {reason(error)}", str(path))) from error
    try:
        write_durably(path, content)
    except FileExistsError:
        raise _taken(path) from None
    except OSError as error:
        path.unlink(missing_ok=True)
        raise GridHorizonError(f"cannot write {path}: {reason(error)}") from error
