"""From the bytes of a CSV file to a grid."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from ....models.errors import Fault, InputError
from ..findings import Findings
from ..limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_limit
from ..text import decode
from .grid import MAX_TITLE_ROWS, Grid, Row, count_headings

_SEPARATORS = ",;\t|"
_DECLARED_SEPARATOR = re.compile(r'"?sep=([,;\t|])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_LINE_END = re.compile(r"[\r\n]|\Z")
_SAMPLE_CHARACTERS = 200_000
# An apostrophe keeps a spreadsheet from taking such text for a formula.
_GUARDED = ("'=", "'+", "'-", "'@")


def read_csv_grid(content: bytes, file: str, headings: Collection[str], findings: Findings) -> Grid:
    """``headings`` are names that the header may hold: the separator is the one that sets them apart."""
    text = _without_empty_end(decode(content, file, findings))
    lines = 1 + max(text.count("\n"), text.count("\r"))
    check_limit(lines, MAX_ROWS, "rows", file)
    if declared := _DECLARED_SEPARATOR.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        sample = text[:_SAMPLE_CHARACTERS]
        separator = max(_SEPARATORS, key=lambda one: _fit(sample, one, headings))
    check_limit(lines + text.count(separator), MAX_CELLS, "cells", file)
    try:
        return Grid(file, _rows(text, separator, file), separator)
    except InputError:
        # Strict parsing finds unclosed quotes, but also refuses padding after a closed one.
        unpadded = re.sub(rf'" +(?=[{separator}\r\n]|\Z)', '"', text)
        if unpadded == text:
            raise
        return Grid(file, _rows(unpadded, separator, file), separator)


def _without_empty_end(text: str) -> str:
    """A spreadsheet may save a million empty rows below the table."""
    end = _LINE_END.search(text, len(text.rstrip(f" \r\n{_SEPARATORS}")))
    return text[: end.start()] if end else text


def _fit(sample: str, separator: str, headings: Collection[str]) -> tuple[int, int]:
    """The most headings that one row shows with this separator, and that row's width."""
    best = (0, 0)
    records = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        for cells in islice(filter(any, records), MAX_TITLE_ROWS + 1):
            count = count_headings(cells, headings)
            if count > best[0] or best == (0, 0):
                best = (count, len(cells))
    return best


def _rows(text: str, separator: str, file: str) -> list[Row]:
    """Numbered as in a spreadsheet: a quoted line break starts no row."""
    rows: list[Row] = []
    number = 0
    guarded = any(start in text for start in _GUARDED)
    reader = csv.reader(
        _lines(text, separator, file), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        for number, record in enumerate(reader, 1):
            cells = [cell.strip() for cell in record]
            if guarded:
                cells = [cell[1:] if cell.startswith(_GUARDED) else cell for cell in cells]
            if any(cells) and not (len(cells) == 1 and cells[0].startswith("```")):  # pasted from Markdown
                rows.append((number, cells))
    except csv.Error as error:
        raise InputError(Fault(f"not valid CSV ({error}); check the quotes", file, number + 1)) from None
    return rows


def _lines(text: str, separator: str, file: str) -> Iterator[str]:
    for number, line in enumerate(io.StringIO(text, newline=""), 1):
        check_limit(line.count(separator) + 1, MAX_COLUMNS, "columns", file, number)
        yield line
