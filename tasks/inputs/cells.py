"""Turns the text of one cell into the value that its column asks for."""

import math
import re
from decimal import Decimal

from ...models.schema import Column
from .findings import quoted, suggestion
from .raw import Unreadable

Value = float | str | None

LARGEST_INTEGER = 10**9

# Stricter than float(), which also takes 1_000 and nan.
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)
_SPREADSHEET_ERRORS = {
    "#N/A",
    "#REF!",
    "#VALUE!",
    "#DIV/0!",
    "#NAME?",
    "#NUM!",
    "#NULL!",
    "#SPILL!",
    "#CALC!",
}
# A column with one of these words in its name holds a pure number, which a percentage can stand for.
_PURE_NUMBERS = {"pu", "share", "factor", "ratio", "rate", "efficiency", "probability", "availability"}


class BadCellError(ValueError):
    """Its message is the cause."""


class OutOfRangeError(BadCellError):
    """The cell holds a sound number, which its column does not allow."""

    def __init__(self, cause: str, number: float) -> None:
        super().__init__(cause)
        self.number = number


def parse_cell(column: Column, text: str | None) -> Value:
    """The cell's value; for a blank, the column's default, which may be None."""
    if text is None:
        if column.required:
            raise BadCellError("a value is required")
        return column.default
    if isinstance(text, Unreadable):
        raise BadCellError(text.cause)
    if text in _SPREADSHEET_ERRORS:
        raise BadCellError(f"the cell holds the spreadsheet error {text}")
    return _text(column, text) if column.kind == "text" else _number(column, text)


def _text(column: Column, text: str) -> str:
    if not column.choices:
        return text
    for choice in column.choices:
        if choice.casefold() == text.casefold():
            return choice
    raise BadCellError(f"{quoted(text)} is not allowed; {suggestion(text, column.choices)}")


def _written_number(column: Column, text: str) -> float:
    if _NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text):
        return float(text)
    if not (text.endswith("%") and _NUMBER.fullmatch(text[:-1])):
        raise BadCellError(f"{quoted(text)} is not a number")
    if _PURE_NUMBERS.isdisjoint(column.name.split("_")):
        raise BadCellError(
            f"{quoted(text)} is a percentage, but this column takes a plain number in its unit"
        )
    return float(Decimal(repr(float(text[:-1]))) / 100)  # 1.1 / 100 is not 0.011


def _number(column: Column, text: str) -> float:
    number = _written_number(column, text)
    if not math.isfinite(number):
        blank = "none" if column.default is None else f"the default of {column.default}"
        hint = "" if column.required else f"; leave the cell blank for {blank}"
        raise BadCellError(f"{quoted(text)} is not a finite number{hint}")
    if column.kind == "integer" and not number.is_integer():
        raise BadCellError(f"must be a whole number, not {text}")
    if column.kind == "integer" and abs(number) > LARGEST_INTEGER:
        raise BadCellError(f"{text} is past the limit of {LARGEST_INTEGER:,}")
    if column.at_least is not None and number < column.at_least:
        raise OutOfRangeError(f"must be at least {column.at_least:g}, not {text}", number)
    if column.above is not None and number <= column.above:
        raise OutOfRangeError(f"must be above {column.above:g}, not {text}", number)
    if column.at_most is not None and number > column.at_most:
        share = column.kind == "number" and column.at_most == 1 and number <= 100 and "%" not in text
        hint = f"; write {number:g}% as {number / 100:g}" if share else ""
        raise OutOfRangeError(f"must be at most {column.at_most:g}, not {text}{hint}", number)
    return number
