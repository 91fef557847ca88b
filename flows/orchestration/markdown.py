"""Markdown in which users' text stays text: never a link, an image or HTML."""

import re
from typing import Any

import pandas as pd

_MOST_ROWS = 200
_INERT = re.compile(r"(?!.*www\.)[^\W_]+([ ._-][^\W_]+)*", re.IGNORECASE)


def _fence(text: str, shortest: int) -> str:
    return "`" * max([shortest, *(len(run) + 1 for run in re.findall("`+", text))])


def block(text: str) -> str:
    fence = _fence(text, 3)
    return f"{fence}text\n{text}\n{fence}"


def cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:.4g}" if 0 < abs(value) < 1 else f"{value:,.2f}"
    text = " ".join(str(value).split())
    if not text or _INERT.fullmatch(text):
        return text
    # The zero-width space keeps the user's backslash from undoing the bar's escape.
    text = text.replace("\\|", "\\\u200b|").replace("|", "\\|")
    fence = _fence(text, 1)
    return f"{fence} {text} {fence}"


def table(frame: pd.DataFrame) -> str:
    rules = ["---:" if pd.api.types.is_numeric_dtype(dtype) else "---" for dtype in frame.dtypes]
    rows = (map(cell, row) for row in frame.head(_MOST_ROWS).itertuples(index=False))
    lines = [f"| {' | '.join(cells)} |" for cells in (map(cell, frame.columns), rules, *rows)]
    if len(frame) > _MOST_ROWS:
        lines.append(f"\n{len(frame) - _MOST_ROWS:,} more rows are in the run's folder.")
    return "\n".join(lines)
