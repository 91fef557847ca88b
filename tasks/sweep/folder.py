"""A sweep's folder: a run for each member, and one table of their results."""

import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...models.errors import Fault, GridHorizonError, InputError
from ..cache.outcomes import outcome_key
from ..export.spreadsheets import csv_bytes
from ..files import json_bytes, parquet_bytes, partial_path, reason, write_durably
from ..inputs.load import Inputs
from ..report.ac_check import ac_verdict
from ..result import Result, read_result
from ..runs.folder import OUTPUTS
from ..versions import model_hash
from .members import Sweep, as_text

_MEMBERS = "members"
_COLUMNS = {
    "status": "string",
    "objective": "float64",
    "lower_bound": "float64",
    "gap": "float64",
    "ac_check_passed": "boolean",
    "shed_mwh": "float",
    "solves": "Int64",
    "cache_hits": "Int64",
    "solve_seconds": "float64",
    "reused": "boolean",
    "message": "string",
    "folder": "string",
    "ac_check": "string",
}


def _slug(name: str) -> str:
    return re.sub(r"[^\w.]+", "-", name)[:48].strip("-.") or "unnamed"


def open_sweep_folder(out: str | Path | None, name: str) -> Path:
    """The same folder each time, so that a rerun finds what is done."""
    named = OUTPUTS / f"sweep-{_slug(name)}" if out is None else Path(out).expanduser()
    folder = Path(os.path.realpath(named))
    try:
        if folder.is_dir() and any(folder.iterdir()) and not (folder / _MEMBERS).is_dir():
            raise InputError(Fault("holds something other than a sweep; give another folder", str(named)))
        probe = partial_path(folder / _MEMBERS)
        probe.mkdir(parents=True)
        probe.rmdir()
    except OSError as error:
        raise InputError(Fault(f"cannot write the sweep here: {reason(error)}", str(named))) from error
    return folder


def member_folder(sweep_folder: Path, name: str, inputs: Inputs) -> Path:
    """Named by all that the answer depends on, so a run of older inputs is never taken for this one."""
    digest = hashlib.sha256(json.dumps([name, model_hash(), outcome_key(inputs.case, inputs.study)]).encode())
    for file, content in sorted(inputs.files.items()):
        digest.update(json.dumps([file, hashlib.sha256(content).hexdigest()]).encode())
    return sweep_folder / _MEMBERS / f"{_slug(name)}-{digest.hexdigest()[:12]}"


def was_interrupted(summary: Mapping[str, Any]) -> bool:
    return bool(re.search("^interrupted before|search was interrupted", summary.get("message") or ""))


def finished_row(folder: Path) -> dict[str, Any] | None:
    """From an earlier run of this member that need not be done again. Later tries are in ``FOLDER-2``, …"""
    for tried in [folder, *sorted(folder.parent.glob(f"{folder.name}-*"))]:
        with suppress(OSError, ValueError, KeyError):
            summary = json.loads((tried / "summary.json").read_bytes())
            if summary["status"] != "failed" and not was_interrupted(summary):
                return run_row(summary, tried) | {"reused": True}
    return None


def run_row(summary: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    return {column: summary[column] for column in _COLUMNS if column in summary} | {
        "ac_check_passed": summary["ac_check"]["passed"],
        "ac_check": ac_verdict(summary["ac_check"]),
        "shed_mwh": summary.get("shed_mwh"),
        "folder": f"{_MEMBERS}/{folder.name}",
    }


def write_results(folder: Path, sweep: Sweep, rows: Mapping[str, Mapping[str, Any]]) -> Result:
    """Replace the table. A member with no row is ``pending``."""
    found = [{"status": "pending", "reused": False, **rows.get(one.name, {})} for one in sweep.members]
    table = pd.DataFrame(found, columns=list(_COLUMNS)).astype(_COLUMNS)
    table.insert(0, "member", [member.name for member in sweep.members])
    keys = dict.fromkeys(key for member in sweep.members for key in member.varied)
    for position, key in enumerate(keys, 1):
        values = [sweep.overrides(member).get(key, pd.NA) for member in sweep.members]
        table.insert(position, f"set.{key}", _column(values))
    summary: dict[str, Any] = {
        "name": sweep.name,
        "kind": "sweep",
        "members": table["status"].value_counts().to_dict(),
    }
    statuses = set(table["status"])
    status = next(
        one for one in ("failed", "pending", "feasible", "optimal", "infeasible") if one in statuses
    )
    summary |= {"status": "failed" if status == "pending" else status, "objective": None}
    files = {
        "results.parquet": parquet_bytes(table),
        "results.csv": csv_bytes(table),
        "summary.json": json_bytes(summary),
    }
    for name, content in files.items():
        partial = partial_path(folder)
        try:
            write_durably(partial, content)
            partial.replace(folder / name)
        except OSError as error:
            raise GridHorizonError(f"cannot write {folder / name}: {reason(error)}") from error
        finally:
            with suppress(OSError):
                partial.unlink()
    return read_result(folder)


def _column(values: Sequence[Any]) -> Any:
    """Numbers if all are, and otherwise text."""
    if all(value is pd.NA or type(value) in (int, float) for value in values):
        return pd.array([value if value is pd.NA else float(value) for value in values], dtype="Float64")
    return pd.array([value if value is pd.NA else as_text(value) for value in values], dtype="string")
