"""A run folder opened again: what was solved, and what was found."""

import json
from dataclasses import dataclass, fields, replace
from pathlib import Path

import pandas as pd

from ...models.case import Case, complete_case
from ...models.errors import Fault, InputError
from ...models.hourly import Hourly
from ...models.schema import TABLES
from ...models.study import Study
from .contents import FORMAT_VERSION, case_file, hourly_file
from .result import Result, read_result


@dataclass(frozen=True, eq=False)
class StoredRun:
    case: Case
    """With every layer applied. Tables and columns that are newer than the run take their defaults."""
    study: Study
    result: Result


def open_run(folder: Path) -> StoredRun:
    """Needs nothing outside the folder. Raises an InputError if it is no run, or a damaged one."""
    if not (folder / "manifest.json").is_file():
        cause = "is not a run's folder: it holds no manifest.json" if folder.exists() else "does not exist"
        raise InputError(Fault(cause, str(folder)))
    try:
        return _read(folder)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"the run cannot be read ({type(error).__name__}: {error})"
        raise InputError(Fault(cause, str(folder))) from error


def _read(folder: Path) -> StoredRun:
    manifest = json.loads((folder / "manifest.json").read_bytes())
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            Fault("a later release of GridHorizon wrote this run; upgrade to open it", str(folder))
        )
    # A lost table would otherwise pass for an empty one.
    listed = manifest["sha256"]
    if lost := [name for name in listed if name.endswith(".parquet") and not (folder / name).is_file()]:
        raise InputError(Fault(f"the run has lost {', '.join(lost)}", str(folder)))
    tables = {name: pd.read_parquet(folder / case_file(name)) for name in TABLES if case_file(name) in listed}
    if not tables:
        raise InputError(Fault("the run holds no case/ folder; run its study again", str(folder)))
    case = complete_case(tables)
    if hourly_file("series") in listed:
        parts = (pd.read_parquet(folder / hourly_file(part.name)) for part in fields(Hourly))
        case = replace(case, hourly=Hourly(*parts))
    return StoredRun(case, Study(**manifest["study"]), read_result(folder))
