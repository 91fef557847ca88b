"""From the bytes of an .xlsx workbook to a grid for each sheet.

The XML is read here because openpyxl gives a formula or its saved result but not both, so that a
formula never calculated would pass for a blank, and its streaming mode hides merged and hidden cells.
"""

from dataclasses import dataclass
from functools import cached_property

from ....models.errors import Fault
from ..findings import Findings
from ..limits import MAX_CELLS, MAX_ROWS, check_limit
from .grid import Grid
from .package import Package, damage_as_fault
from .sheet_xml import SheetReader, TextReader
from .stored_values import NumberReader, number_reader

_TRUE = ("1", "true")


@dataclass(frozen=True)
class Sheet:
    name: str
    place: str
    hidden: bool
    part: str


class Workbook:
    """Lists its sheets, and reads only those asked for. Raises InputError for a damaged file."""

    def __init__(self, content: bytes, file: str) -> None:
        self.file = file
        with damage_as_fault(file):
            self._package = Package(content, file)
            main = dict(self._package.links("").values())["officeDocument"]
            links = self._package.links(main)
            self._parts = dict(links.values())
            elements = self._package.elements(main, "sheet", "workbookPr", "calcPr")
            self._settings = {k: v for name, given in elements if name != "sheet" for k, v in given.items()}
            self.sheets = [
                Sheet(
                    given["name"],
                    f"{file}, sheet {given['name']}",
                    given.get("state", "visible") != "visible",
                    links[given["id"]][1],
                )
                for name, given in elements
                if name == "sheet" and given["id"] and links[given["id"]][0] == "worksheet"
            ]

    def is_empty(self, sheet: Sheet) -> bool:
        with damage_as_fault(sheet.place):
            return not any(_holds_values(chunk) for chunk in self._package.chunks(sheet.part))

    def grid(self, sheet: Sheet, findings: Findings) -> Grid:
        with damage_as_fault(sheet.place):
            self._check_size(sheet)
            uncalculated = self._settings.get("fullCalcOnLoad") in _TRUE
            reader = SheetReader(sheet.place, self._strings, self._number_readers, uncalculated)
            self._package.parse(sheet.part, reader.start, reader.end, reader.pieces.append)
        if sheet.hidden:
            findings.warnings.append(Fault("this sheet is hidden, but is read", sheet.place))
        if hidden := reader.hidden_rows:
            cause = f"rows that are hidden or filtered out are read too: {len(hidden)}, from this one on"
            findings.warnings.append(Fault(cause, sheet.place, hidden[0]))
        if reader.formulas and self._settings.get("calcMode") == "manual":
            cause = "calculation is set to manual, so the saved results of formulas may be out of date"
            findings.warnings.append(Fault(cause, sheet.place))
        findings.warnings.extend(_all_zero(reader, sheet.place))
        return Grid(sheet.place, reader.rows, merges=reader.merges)

    def _check_size(self, sheet: Sheet) -> None:
        """Counts closing tags, which is many times faster than parsing. Formatted blanks do not count."""
        rows = value_tags = 0
        open_row, tail = False, b""
        for block in self._package.chunks(sheet.part):
            chunk = tail + block
            tail = chunk[-3:].rpartition(b">")[2]  # a tag may be cut in two
            filled = [_holds_values(piece) for piece in chunk.split(b"row>")]
            filled[0] |= open_row
            open_row = filled.pop()
            rows += sum(filled)
            value_tags += chunk.count(b"v>") + chunk.count(b"is>")
            check_limit(rows, MAX_ROWS, "rows", sheet.place)
            check_limit(value_tags // 2, MAX_CELLS, "cells", sheet.place)

    @cached_property
    def _strings(self) -> list[str]:
        reader = TextReader()
        if "sharedStrings" in self._parts:
            self._package.parse(self._parts["sharedStrings"], reader.start, reader.end, reader.pieces.append)
        return reader.strings

    @cached_property
    def _number_readers(self) -> dict[str, NumberReader]:
        """By the index of a cell's style."""
        from openpyxl.styles.numbers import BUILTIN_FORMATS

        if "styles" not in self._parts:
            return {}
        # The formats in these ranges are dates and times in East Asian and Thai versions of Excel.
        codes = (
            dict.fromkeys((*range(27, 37), *range(50, 59), *range(71, 82)), "yyyy-mm-dd") | BUILTIN_FORMATS
        )
        formats: list[int] = []
        sections = ("numFmts", "cellStyleXfs", "cellXfs", "dxfs")
        section = ""
        for name, given in self._package.elements(self._parts["styles"], "numFmt", "xf", *sections):
            if name in sections:
                section = name
            elif section == "numFmts":
                codes[int(given["numFmtId"])] = given["formatCode"]
            elif section == "cellXfs":
                formats.append(int(given.get("numFmtId", 0)))
        from_1904 = self._settings.get("date1904") in _TRUE
        readers = {number: number_reader(codes.get(number, ""), from_1904) for number in set(formats)}
        return {str(index): readers[number] for index, number in enumerate(formats)}


def _all_zero(reader: SheetReader, place: str) -> list[Fault]:
    """A script saves 0 for each formula. LibreOffice keeps that, and drops the mark to recalculate."""
    from openpyxl.utils.cell import get_column_letter

    zeros = {
        column: rows for column, rows in reader.zero_results.items() if len(rows) == reader.formulas[column]
    }
    if len(zeros) < len(reader.formulas):  # beside formulas that work, a lone zero is no sign
        zeros = {column: rows for column, rows in zeros.items() if len(rows) > 1}
    if not zeros:
        return []
    letters = ", ".join(get_column_letter(column + 1) for column in sorted(zeros)[:10])
    cause = (
        f"every formula in column {letters} has the saved result 0, as if never calculated; "
        "recalculate the whole workbook (Ctrl+Shift+F9 in LibreOffice) and save it"
    )
    return [Fault(cause, place, min(rows[0] for rows in zeros.values()))]


def _holds_values(xml: bytes) -> bool:
    return b"v>" in xml or b"is>" in xml or b"f>" in xml
