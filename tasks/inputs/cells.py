"""Turns the text of one cell into the value that its column asks for."""

import math
import re

from ...models.schema import Column
from .findings import quoted, suggestion

Value = float | str | None

LARGEST_INTEGER = 10**9

# Stricter than float(), which also takes 1_000 and nan.
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity)", re.IGNORECASE)


class BadCellError(ValueError):
    """Its message is the cause."""


def parse_cell(column: Column, text: str | None) -> Value:
    """The cell's value; for a blank, the column's default, which may be None."""
    if text is None:
        if column.required:
            raise BadCellError("a value is required")
        return column.default
    return _text(column, text) if column.kind == "text" else _number(column, text)


def _text(column: Column, text: str) -> str:
    if not column.choices:
        return text
    for choice in column.choices:
        if choice.casefold() == text.casefold():
            return choice
    raise BadCellError(f"{quoted(text)} is not allowed; {suggestion(text, column.choices)}")


def _number(column: Column, text: str) -> float:
    if not (_NUMBER.fullmatch(text) or _NOT_FINITE.fullmatch(text)):
        raise BadCellError(f"{quoted(text)} is not a number")
    number = float(text)
    if not math.isfinite(number):
        blank = "none" if column.default is None else f"the default of {column.default}"
        hint = "" if column.required else f"; leave the cell blank for {blank}"
        raise BadCellError(f"{quoted(text)} is not a finite number{hint}")
    if column.kind == "integer" and not number.is_integer():
        raise BadCellError(f"must be a whole number, not {text}")
    if column.at_least is not None and number < column.at_least:
        raise BadCellError(f"must be at least {column.at_least:g}, not {text}")
    if column.above is not None and number <= column.above:
        raise BadCellError(f"must be above {column.above:g}, not {text}")
    if column.at_most is not None and number > column.at_most:
        raise BadCellError(f"must be at most {column.at_most:g}, not {text}")
    if column.kind == "integer" and abs(number) > LARGEST_INTEGER:
        raise BadCellError(f"{text} is past the limit of {LARGEST_INTEGER:,}")
    return number
