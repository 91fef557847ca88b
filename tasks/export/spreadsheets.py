"""Tables as a workbook or as CSV, in which no text can become a formula."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

SHEET_ROWS = 1_048_575
"""What an Excel sheet holds below its header."""
_LONGEST_TITLE = 31
_LOOKS_LIKE_FORMULA = re.compile(r"[-=+@\t\r]")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _rows(table: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    return table.astype(object).where(table.notna(), None).itertuples(index=False, name=None)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8, with the byte-order mark by which Excel knows it."""
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(table.columns)
    writer.writerows(map(_guarded, row) for row in _rows(table))
    return text.getvalue().encode("utf-8-sig", "backslashreplace")


def _guarded(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _LOOKS_LIKE_FORMULA.match(value) else value


def workbook_bytes(tables: Mapping[str, pd.DataFrame]) -> bytes:
    """A sheet for each table. One that is too long goes on in ``NAME 2``, ``NAME 3`` and so on."""
    workbook = Workbook(write_only=True)
    for name, table in tables.items():
        for number, start in enumerate(range(0, max(len(table), 1), SHEET_ROWS), 1):
            ending = f" {number}" if number > 1 else ""
            sheet = workbook.create_sheet(name[: _LONGEST_TITLE - len(ending)] + ending)
            _fill(sheet, table.iloc[start : start + SHEET_ROWS])
    content = io.BytesIO()
    workbook.save(content)
    return content.getvalue()


def _fill(sheet: Any, table: pd.DataFrame) -> None:
    sheet.freeze_panes = "A2"
    header = [_cell(sheet, name) for name in table.columns]
    for number, cell in enumerate(header, 1):
        cell.font = Font(bold=True)
        longest = max(
            len(text) for text in (cell.value, *table.iloc[:100, number - 1]) if isinstance(text, str)
        )
        sheet.column_dimensions[get_column_letter(number)].width = min(max(longest + 2, 12), 50)
    sheet.append(header)
    for row in _rows(table):
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if not isinstance(value, str):
        return value
    cell: Any = WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
    cell.data_type = "s"
    if _LOOKS_LIKE_FORMULA.match(value):
        cell.quotePrefix = True  # So that it stays text when the cell is edited.
    return cell
