"""What the commands print when they are done."""

import math
from pathlib import Path

import pandas as pd

from ..flows.kinds import KINDS
from ..models.schema import TABLES
from ..tasks.inputs.load import Inputs
from ..tasks.runs.result import Result
from .terminal import complain, counted, say, show_table


def money(amount: float | None) -> str:
    if amount is None or not math.isfinite(amount):
        return "-"
    return f"{amount:.4g}" if 0 < abs(amount) < 1 else f"{amount:,.2f}"


def percent(share: float | None) -> str:
    return "-" if share is None or not math.isfinite(share) else f"{share:.4%}"


def show_result(result: Result) -> None:
    summary = result.summary
    found = summary["status"] in ("optimal", "feasible")
    say()
    if found and "builds" in result.tables:
        _show_plan(result.tables["builds"])
        say()
    _field("Status", summary["status"])
    if found:
        _field(KINDS[summary["kind"]].objective_label, money(summary["objective"]))
    if summary["lower_bound"] is not None:
        _field("Lower bound", money(summary["lower_bound"]))
    if summary["gap"] is not None:
        _field("Gap", percent(summary["gap"]))
    solves, hits = counted(summary["solves"], "solve"), counted(summary["cache_hits"], "cache hit")
    _field("Work", f"{solves}, {hits}, {summary['solve_seconds']:.1f} s")
    _field("Files", str(_short(result.folder)))
    for line in summary["message"].splitlines():
        if found:
            _field("Note", line)
        else:
            complain(summary["status"], line)


def _field(label: str, value: str) -> None:
    say(f"{label:<13}{value}")


def _short(folder: Path) -> Path:
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder


def _show_plan(builds: pd.DataFrame) -> None:
    if builds.empty:
        say("The plan builds nothing.")
        return
    columns = ["order_year", "year", "kind", "asset", "count"]
    rows = builds[columns].sort_values(columns[:2], kind="stable").itertuples(index=False)
    show_table(("Ordered", "In service", "Kind", "Asset", "Count"), rows, numeric=(0, 1, 4))


def show_check(inputs: Inputs) -> None:
    for fault in inputs.warnings:
        complain("warning", fault)
    study = inputs.study
    say(f"{study.name} is valid: {study.kind}, {study.network}, {counted(len(study.years), 'year')}")
    rows = [
        (name, len(table), int((table["max_new"] > 0).sum()) if TABLES[name].buildable else "")
        for name, table in inputs.case.tables.items()
        if len(table)
    ]
    show_table(("Table", "Rows", "Candidates"), rows, numeric=(1, 2))
