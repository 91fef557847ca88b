"""A run folder opened again: what was solved, and what was found."""

import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ...models.case.hourly import Hourly
from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.errors import Fault, InputError
from ...models.features.inputs import TABLES, FullStudy, complete_case
from .manifest import MANIFEST, read_manifest
from .migrations import Records, migrate
from .record import Record


@dataclass(frozen=True, eq=False)
class StoredRun:
    case: Case
    """With every layer applied. Tables and columns that are newer than the run take their defaults."""
    study: Study
    result: Record


def open_run(folder: Path) -> StoredRun:
    """Needs nothing outside the folder. Raises an InputError if it is no run, or a damaged one."""
    try:
        return _read(folder)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"the run cannot be read ({type(error).__name__}: {error})"
        raise InputError(Fault(cause, str(folder))) from error


def inner_runs(folder: Path) -> list[str]:
    """The folders of the run's operating studies, each of which is an archive too."""
    inner = re.compile(rf"(operating/[^/]+)/{re.escape(MANIFEST)}")
    return [found[1] for name in read_manifest(folder)["sha256"] if (found := inner.fullmatch(name))]


def _read(folder: Path) -> StoredRun:
    manifest = read_manifest(folder)
    listed, root = manifest["sha256"], folder.resolve()
    if outside := [name for name in listed if not (root / name).resolve().is_relative_to(root)]:
        raise InputError(Fault(f"{outside[0]} is a link that leads outside the run's folder", str(folder)))
    # A lost table would otherwise pass for an empty one.
    if lost := [name for name in listed if name.endswith(".parquet") and not (folder / name).is_file()]:
        raise InputError(Fault(f"the run has lost {', '.join(lost)}", str(folder)))

    def tables(place: str) -> dict[str, pd.DataFrame]:
        found = (re.fullmatch(rf"{place}([^/]+)\.parquet", name) for name in listed)
        return {one[1]: pd.read_parquet(folder / one[0]) for one in found if one}

    summary = json.loads((folder / "summary.json").read_bytes())
    records = Records(manifest["study"], summary, tables("case/"), tables("case/hourly/"), tables(""))
    migrate(records, manifest["format_version"])
    if not records.case:
        raise InputError(Fault("the run holds no case/ folder; run its study again", str(folder)))
    if unknown := [name for name, table in records.case.items() if name not in TABLES and len(table)]:
        cause = f"a later release wrote this run, with the table {unknown[0]}; upgrade GridHorizon to open it"
        raise InputError(Fault(cause, str(folder)))
    case = complete_case({name: records.case[name] for name in TABLES if name in records.case})
    if records.hourly:
        case = replace(case, hourly=Hourly(**records.hourly))
    return StoredRun(case, FullStudy(**records.study), Record(records.summary, records.results, folder))
