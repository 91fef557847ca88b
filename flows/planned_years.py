"""The operating studies of an expansion study, each run on each planned year."""

import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from ..models.algorithms.benders.runtime import Progress
from ..models.errors import GridHorizonError, InputError
from ..models.outcome import Findings
from ..tasks.files import partial_path
from ..tasks.inputs.operating_studies import study_keys
from ..tasks.report.ac_check import ac_verdict
from ..tasks.request import Listener, Request
from ..tasks.result import Result
from ..tasks.runs.folder import write_folder
from ..tasks.runs.scratch import scratch_folder
from ..tasks.stages.archive import files_of
from ..tasks.stages.search import INTERRUPTED
from ..tasks.stages.stage import current_run
from ..tasks.stages.values import Results

RunStudy = Callable[[str, str, Request, Listener], Result]
"""Runs a study, given its kind and name."""

_COLUMNS = {
    "year": "int64",
    "study": "string",
    "kind": "string",
    "status": "string",
    "objective": "float64",
    "gap": "float64",
    "security_cost": "float64",
    "reserve_cost": "float64",
    "outages_not_survived": "Int64",
    "ac_check_passed": "boolean",
    "shed_mwh": "float",
    "solves": "Int64",
    "solve_seconds": "float64",
    "message": "string",
    "folder": "string",
    "ac_check": "string",
}
_OF_ADEQUACY = dict.fromkeys(("lole_h", "lole_h_error", "eue_mwh", "eue_mwh_error"), "float64")


class _Unheard(Listener):
    """An operating study's warnings are in its own summary."""

    def stage(self, doing: str) -> None:
        pass

    def progress(self, progress: Progress) -> None:
        pass

    def warning(self, message: str) -> None:
        pass


def operate_planned_years(results: Results, folder: Path, request: Request, run_study: RunStudy) -> Results:
    """With the table of each year's operating studies, and their run folders. In a flow they are subflows."""
    is_asked = results.inputs.study.kind == "expansion" and results.inputs.study.operating_studies
    if not (is_asked and results.outcome.status in ("optimal", "feasible")):
        return results
    # The plan's draft goes inside a scratch folder, so that it is swept up if the run is killed.
    with scratch_folder(folder.parent) as scratch:
        return _operate_years(results, scratch, request, run_study)


def _operate_years(results: Results, scratch: Path, request: Request, run_study: RunStudy) -> Results:
    """They work on a hidden copy of the plan, so that the run's folder still appears whole."""
    inputs, draft = results.inputs, write_folder(partial_path(scratch), files_of(results))
    rows: list[dict[str, Any]] = []
    files: dict[str, bytes] = {}
    try:
        for year in inputs.study.years:
            for entry in (one for one in inputs.study.operating_studies if year in (one.years or [year])):
                row: dict[str, Any] = {"status": "failed", "message": INTERRUPTED}
                if not rows or rows[-1]["message"] != INTERRUPTED:
                    current_run().announce(f"Running {entry.label} on year {year}")
                    keys = study_keys(entry, "../..", year, inputs.base)
                    row = _operate(keys, draft, request, run_study, files)
                rows.append({"year": year, "study": entry.label, "kind": entry.kind} | row)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    columns = _COLUMNS | (_OF_ADEQUACY if any(row["kind"] == "adequacy" for row in rows) else {})
    table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    counts = {"operating_studies": table["status"].value_counts().to_dict()}
    outcome = results.outcome.with_findings(Findings(counts, {"operating_studies": table}))
    return replace(results, outcome=outcome, inner_runs=files)


def _operate(
    keys: dict[str, Any], draft: Path, request: Request, run_study: RunStudy, files: dict[str, bytes]
) -> dict[str, Any]:
    """However the study ends, there is a row. Its run's files join ``files``."""
    name = keys["name"]
    # As deep in the plan's folder as the run will be, so that plan.run holds for both.
    file, place = draft / "operating" / ".studies" / f"{name}.yaml", f"operating/{name}"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(yaml.safe_dump(keys), encoding="utf-8")
        result = run_study(keys["kind"], name, Request(file, draft / place, None, request.cache), _Unheard())
        written = (path for path in result.folder.rglob("*") if path.is_file())
        files |= {
            f"{place}/{path.relative_to(result.folder).as_posix()}": path.read_bytes() for path in written
        }
    except InputError as error:
        faults = (one.cause if one.file == str(file) else str(one) for one in error.faults)
        return {"status": "failed", "message": "\n".join(faults)}
    except KeyboardInterrupt:
        return {"status": "failed", "message": INTERRUPTED}
    except Exception as error:
        known = isinstance(error, GridHorizonError | OSError)
        return {"status": "failed", "message": str(error) if known else f"unexpected {error!r}"}
    summary = result.summary
    lost = (summary.get("security") or {}).get("not_survived")
    return {column: summary[column] for column in _COLUMNS | _OF_ADEQUACY if column in summary} | {
        "outages_not_survived": None if lost is None else len(lost),
        "ac_check_passed": summary["ac_check"]["passed"],
        "ac_check": ac_verdict(summary["ac_check"]),
        "shed_mwh": summary.get("shed_mwh"),
        "folder": place,
    }
