"""What a result shows in a notebook."""

from html import escape
from typing import TYPE_CHECKING

from ..models.errors import InputError
from .report.answer import Answer, answer_of
from .report.blocks import Run
from .report.comparison import comparison_blocks
from .report.page import blocks_of
from .runs.record import Record
from .runs.stored import open_run
from .sweep.page import compare_members

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def _run(result: Record) -> Run:
    stored = open_run(result.folder)
    return Run(stored.result.summary, stored.result.tables, stored.case, stored.study)


def figures_of(result: Record) -> "dict[str, Figure]":
    from plotly.graph_objects import Figure

    is_sweep = result.summary["kind"] == "sweep"
    blocks = comparison_blocks(compare_members(result)) if is_sweep else blocks_of(_run(result))
    return {block.key: Figure(block.figure) for block in blocks if block.figure}


def summary_html(result: Record) -> str:
    summary = result.summary
    try:
        answer = compare_members(result).answer if summary["kind"] == "sweep" else answer_of(_run(result))
    except InputError as error:
        answer = Answer(
            [f"The objective is {summary['objective']}."], [("The folder is unreadable", str(error))]
        )
    alarms = [*answer.alarms, *(("Warning", text) for text in summary.get("warnings", ()))]
    tables = ", ".join(f"{name} ({len(table):,} rows)" for name, table in result.tables.items())
    paragraphs = [
        f"<strong>{escape(summary['name'])}</strong>: {escape(summary['kind'])}, {escape(summary['status'])}",
        *(f"<strong>⚠ {escape(heading)}.</strong> {escape(text)}" for heading, text in alarms),
        escape(" ".join([answer.headline, *answer.sentences]).strip()),
        f"Tables: {escape(tables or 'none')}. Folder: <code>{escape(str(result.folder))}</code>",
    ]
    # Without these classes, Jupyter would typeset what stands between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{"".join(f"<p>{one}</p>" for one in paragraphs)}</div>'
    )
