"""Put blocks on a page: one file that needs no network."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from . import operating
from .adequacy import adequacy_blocks
from .answer import Answer, answer_of
from .blocks import Block, Run
from .board import Board, board_of
from .diagram import diagram_of
from .needs import needs_blocks
from .planning import plan_blocks, unverified_blocks
from .power_flow import has_power_flow, power_flow_blocks
from .trust import trust_blocks

_ASSETS = Path(__file__).parent / "assets"
_BLOCKS: dict[str, Callable[[Run], Iterable[Block]]] = {
    "expansion": plan_blocks,
    "power-flow": power_flow_blocks,
    "needs": needs_blocks,
    "opf": operating.dispatch_blocks,
    "secure-dispatch": operating.secure_blocks,
    "genco": operating.genco_blocks,
    "curtailment": operating.curtailment_blocks,
    "reserve": operating.reserve_blocks,
    "adequacy": adequacy_blocks,
}


def blocks_of(run: Run) -> list[Block]:
    found = run.summary["status"] in ("optimal", "feasible")
    return [*(_BLOCKS[run.summary["kind"]](run) if found else unverified_blocks(run)), *trust_blocks(run)]


def report_page(run: Run) -> str:
    summary = run.summary
    facts = [
        summary["kind"],
        f"{run.study.network} network",
        f"{len(run.case['buses']):,} buses",
        "converged"
        if has_power_flow(summary)
        else f"status {summary['status']}{' (local)' * bool(summary.get('local'))}",
    ]
    subtitle = " · ".join(filter(None, [run.study.description, *facts]))
    answer = answer_of(run)
    board = board_of(run, len(answer.alarms))
    return render_page(
        summary["name"], subtitle, answer, blocks_of(run), diagram_of(run), summary["warnings"], board
    )


def render_page(
    title: str,
    subtitle: str,
    answer: Answer,
    blocks: Sequence[Block],
    diagram: Mapping[str, Any] | None = None,
    warnings: Sequence[str] = (),
    board: Board | None = None,
) -> str:
    figures = {block.key: block.figure for block in blocks if block.figure}
    return _template().render(
        title=title,
        subtitle=subtitle,
        answer=answer,
        board=board,
        blocks=blocks,
        warnings=warnings,
        diagram=diagram,
        data={"figures": figures, "diagram": diagram},
        plotly=_plotly_script() if figures else "",
    )


@cache
def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(_ASSETS)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return environment.get_template("page.html")


@cache
def _plotly_script() -> str:
    """Read from the package's files, since importing it would take longer than making the page."""
    spec = find_spec("plotly")
    assert spec and spec.origin
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
