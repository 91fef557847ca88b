"""A sheet or CSV file as rows of text, before anything is known of their meaning."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

MAX_TITLE_ROWS = 100

Row = tuple[int, list[str]]
"""The number that a spreadsheet shows, and the cells without padding. A blank is empty text."""

_WORD_BREAKS = re.compile(r"[\s_()\[\]-]+")


class StoredNumber(str):
    """A number that a workbook holds as one, so its point is a decimal point. It may end in %."""

    __slots__ = ()


class StoredDate(str):
    """A workbook's date or time, in ISO 8601."""

    __slots__ = ()


class Merge(NamedTuple):
    """Merged cells. Rows count from 1, and ``left`` from 0."""

    label: str
    top: int
    bottom: int
    left: int


@dataclass(frozen=True)
class Grid:
    """The rows that hold something. A cell that cannot be read is a ``raw.Unreadable``."""

    file: str
    rows: list[Row]
    separator: str | None = None
    """None for a sheet of a workbook."""
    merges: list[Merge] = field(default_factory=list)


def plain_name(heading: str) -> str:
    """A column's or table's name as the schema writes it: ``P max (MW)`` is ``p_max_mw``."""
    return _WORD_BREAKS.sub("_", heading.lower()).strip("_")


def count_headings(cells: Sequence[str], headings: Collection[str]) -> int:
    return len({name for cell in cells if (name := plain_name(cell)) in headings})


def find_header(rows: Sequence[Row], headings: Collection[str]) -> int:
    """The position of the first row with the most of ``headings``. Rows above it are titles."""
    counts = [count_headings(cells, headings) for _, cells in rows[: MAX_TITLE_ROWS + 1]]
    return counts.index(max(counts))
