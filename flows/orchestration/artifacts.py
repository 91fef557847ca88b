"""What a flow run shows in the UI. An artifact that cannot be stored never costs the result."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import cast
from uuid import UUID

import httpx
import pandas as pd
from prefect import get_run_logger
from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact
from prefect.exceptions import PrefectException

from ...models.algorithms.benders.runtime import Progress
from ...tasks.report.ac_check import PLACE, ac_verdict, failed_states, relief_in_words
from ...tasks.report.alternatives import alternatives_in_words
from ...tasks.report.quality import UNVERIFIED, whether_builds_pay
from ...tasks.report.risk import regret_in_words, risk_in_words
from ...tasks.report.tree import value_of_waiting
from ...tasks.request import Listener
from ...tasks.result import Result
from ..kinds import objective_label
from . import markdown
from .report_link import report_link

_UPDATE_SECONDS = 2.0
_TABLES = {
    "builds": "Plan",
    "alternatives": "Alternatives",
    "costs": "Costs",
    "reserves": "Reserves",
    "curve": "Curve",
    "violations": "Limits broken",
    "operating_studies": "Operating studies",
}


class Artifacts(Listener):
    """Logs as any listener does, and keeps a bar of how far the gap has closed."""

    def __init__(self) -> None:
        super().__init__(get_run_logger())
        self._bar: UUID | None = None
        self._latest: Progress | None = None
        self._shown_at = -math.inf

    def progress(self, progress: Progress) -> None:
        super().progress(progress)
        self._latest = progress
        if time.monotonic() - self._shown_at >= _UPDATE_SECONDS:
            self._show_bar(progress)

    def publish(self, result: Result) -> None:
        if self._latest is not None:
            self._show_bar(self._latest, result.summary["status"] == "optimal")
        link = None
        with self._optional():
            link = report_link(result.folder)
        with self._optional():
            for title, text in pages(result, link):
                key = title.lower().replace(" ", "-")
                create_markdown_artifact(text, key=key, description=title)

    def _show_bar(self, progress: Progress, gap_met: bool = False) -> None:
        percent = 100.0 if gap_met else 100 * (1 - max(progress.gap, 0.0)) if progress.gap < 1 else 0.0
        gap = f"gap {progress.gap:.3%}" if math.isfinite(progress.gap) else "no gap yet"
        description = f"Iteration {progress.iteration}: {gap}"
        with self._optional():
            if self._bar is None:
                self._bar = cast(UUID, create_progress_artifact(percent, "progress", description))
            else:
                update_progress_artifact(self._bar, percent, description)
        self._shown_at = time.monotonic()

    @contextmanager
    def _optional(self) -> Iterator[None]:
        try:
            yield
        except (httpx.HTTPError, PrefectException) as error:
            self.warning(f"an artifact was not stored: {error}")


def publish_sweep(result: Result) -> None:
    """The count of members by status, and the link to their comparison."""
    try:
        members = markdown.table(pd.DataFrame([result.summary["members"]]))
        text = f"{members}\n\n{_whereabouts(result, report_link(result.folder))}"
        create_markdown_artifact(text, key="result", description="Result")
    except (httpx.HTTPError, PrefectException) as error:
        get_run_logger().warning("an artifact was not stored: %s", error)


def pages(result: Result, link: str | None = None) -> Iterator[tuple[str, str]]:
    """The title and the Markdown of each artifact. ``link`` leads to the run's report."""
    summary, tables = result.summary, result.tables
    check = summary["ac_check"]
    fields = {
        "Study": summary["name"],
        "Status": summary["status"] + (" but local" if summary.get("local") else ""),
        objective_label(summary): summary["objective"],
        "Lower bound": summary["lower_bound"],
        "Gap": summary["gap"],
        "Gap in money": summary.get("gap_cost"),
        "AC check": ac_verdict(check),
    }
    paying = whether_builds_pay(summary, tables)
    uncertainty = [value_of_waiting(summary), risk_in_words(summary), regret_in_words(summary, tables)]
    uncertainty += alternatives_in_words(summary, tables)
    notes = [summary["message"], paying, *uncertainty, check.get("message"), *summary.get("warnings", [])]
    overview = markdown.table(pd.DataFrame([fields]).dropna(axis="columns"))
    yield (
        "Result",
        "\n\n".join([overview, _whereabouts(result, link), *(_prose(note) for note in notes if note)]),
    )
    if summary["status"] == "infeasible":
        evidence = [tables[name] for name in ("shortfalls", "binding_limits") if name in tables]
        shown = [markdown.table(table) for table in evidence if len(table)]
        yield "Why infeasible", "\n\n".join([_prose(summary["message"]), *shown])
    elif "unverified_builds" in tables:
        builds = markdown.table(tables["unverified_builds"]) if len(tables["unverified_builds"]) else "None."
        yield "Unverified builds", f"These builds are {UNVERIFIED}.\n\n{builds}"
    elif summary["status"] != "failed":
        for name, title in _TABLES.items():
            # A tree's builds repeat a shared order for each scenario.
            if (
                rows := tables.get("orders" if name == "builds" and "orders" in tables else name)
            ) is not None:
                yield title, markdown.table(rows) if len(rows) else "None."
        if len(failed := failed_states(tables)):
            columns = [name for name in (*PLACE, "bus", "amount", "limit") if name in failed]
            yield (
                "AC failures",
                markdown.table(failed[columns].assign(relief=failed["relief"].map(relief_in_words))),
            )


def _whereabouts(result: Result, link: str | None) -> str:
    folder = f"Written to {markdown.cell(result.folder)}"
    return f"[Open the report]({link})\n\n{folder}" if link else folder


def _prose(text: str) -> str:
    lines = (fill(line, 100, break_long_words=False, break_on_hyphens=False) for line in text.splitlines())
    return markdown.block("\n".join(lines))
