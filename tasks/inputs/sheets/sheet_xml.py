"""Handlers for the XML of a workbook's shared strings and of its sheets."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from ..limits import MAX_CELLS, MAX_COLUMNS, check_limit
from ..raw import Unreadable
from .grid import Merge, Row, StoredDate
from .package import Attributes, local_name
from .stored_values import NumberReader, plain_number

_ESCAPE = re.compile(r"_x(00[0-9A-Fa-f]{2})_")
_DIGITS = "0123456789"
_NOT_CALCULATED = Unreadable(
    "=", "this formula has no saved result; recalculate the workbook in a spreadsheet program and save it"
)


class TextReader:
    """Joins the runs of each string, and leaves out its phonetic guide."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self.strings: list[str] = []
        self._runs: list[str] = []
        self._phonetic = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.pieces.clear()
        self._phonetic |= local_name(tag) == "rPh"

    def end(self, tag: str) -> None:
        name = local_name(tag)
        if name == "t" and not self._phonetic:
            self._runs.extend(self.pieces)
        elif name == "rPh":
            self._phonetic = False
        elif name in ("si", "is"):
            self.strings.append(_unescaped("".join(self._runs)))
            self._runs.clear()


class SheetReader(TextReader):
    """``uncalculated``: the workbook asks to be calculated on opening, as those that scripts write do."""

    def __init__(
        self, place: str, shared: Sequence[str], numbers: Mapping[str, NumberReader], uncalculated: bool
    ) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.merges: list[Merge] = []
        self.hidden_rows: list[int] = []
        self.formulas: Counter[int] = Counter()
        """How many each column has."""
        self.zero_results: defaultdict[int, list[int]] = defaultdict(list)
        """By column, the rows whose formula has the saved result 0."""
        self._place, self._shared, self._numbers, self._uncalculated = place, shared, numbers, uncalculated
        self._number, self._column, self._cell_count = 0, -1, 0
        self._cells: list[str] = []
        self._cell: Attributes = {}
        self._stored: str | None = None
        self._formula = self._hidden = False

    def start(self, tag: str, attributes: Attributes) -> None:
        name = local_name(tag) if ":" in tag else tag
        if name == "c":
            self._cell, self._stored, self._formula = attributes, None, False
            label = attributes.get("r")
            self._column = _column_index(label.rstrip(_DIGITS)) if label else self._column + 1
        elif name == "v":
            self.pieces.clear()
        elif name == "row":
            self._number = int(attributes.get("r", self._number + 1))
            self._cells, self._column = [], -1
            self._hidden = attributes.get("hidden") in ("1", "true")
        elif name == "f":
            self._formula = True
            self.formulas[self._column] += 1
        elif name == "mergeCell":
            self.merges.append(_merge(attributes["ref"]))
        else:
            super().start(tag, attributes)

    def end(self, tag: str) -> None:
        name = local_name(tag) if ":" in tag else tag
        if name == "v":
            self._stored = "".join(self.pieces)
        elif name == "c":
            if value := self._value():
                self._put(value)
        elif name == "row":
            self._end_row()
        else:
            super().end(tag)

    def _value(self) -> str:
        kind, stored = self._cell.get("t", "n"), self._stored
        if self.strings:
            return self.strings.pop()
        if self._formula:
            # A formula may give empty text. Some writers store 0 for each one that they cannot calculate.
            missing = stored is None or (not stored and kind != "str")
            if missing or (self._uncalculated and stored in ("0", "")):
                return _NOT_CALCULATED
            if stored in ("0", "0.0") and kind != "s":
                self.zero_results[self._column].append(self._number)
        if not stored:
            return ""
        if kind == "n":
            return self._numbers.get(self._cell.get("s", "0"), plain_number)(stored)
        if kind == "s":
            return self._shared[int(stored)]
        if kind == "b":
            return "TRUE" if stored in ("1", "true") else "FALSE"
        if kind == "d":
            return StoredDate(stored.removesuffix("T00:00:00"))
        if kind == "e":
            return Unreadable(stored, f"the cell holds the spreadsheet error {stored}")
        return _unescaped(stored)

    def _put(self, value: str) -> None:
        gap = self._column - len(self._cells)
        if gap < 0:
            raise ValueError(f"the cells of row {self._number} are out of order")
        if gap:
            check_limit(self._column + 1, MAX_COLUMNS, "columns", self._place, self._number)
            self._cells.extend([""] * gap)
        self._cells.append(value)

    def _end_row(self) -> None:
        if not self._cells:
            return
        self._cell_count += len(self._cells)
        check_limit(self._cell_count, MAX_CELLS, "cells", self._place)
        self.rows.append((self._number, self._cells))
        if self._hidden:
            self.hidden_rows.append(self._number)


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text).strip()


@lru_cache(maxsize=MAX_COLUMNS)
def _column_index(letters: str) -> int:
    from openpyxl.utils.cell import column_index_from_string

    return column_index_from_string(letters) - 1


def _merge(label: str) -> Merge:
    from openpyxl.utils.cell import range_boundaries

    left, top, _, bottom = range_boundaries(label)
    return Merge(label, top or 1, bottom or 2**20, (left or 1) - 1)
