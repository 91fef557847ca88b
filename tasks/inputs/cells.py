"""Turns the text of one cell into the value that its column asks for."""

import math
import re

from ...models.case.schema import Column
from .findings import quoted, suggestion
from .limits import LARGEST_COST_OR_CAPACITY, LARGEST_INTEGER, LARGEST_NUMBER, SMALLEST_DIVISOR
from .percentages import from_percentage, takes_percentages
from .raw import Unreadable

Value = float | str | None

_NEGLIGIBLE = 1e-20
# What a vast number means in a column that can be without limit: its sign, and the value for no limit.
_NO_LIMIT: dict[str, tuple[int, float | None]] = {
    **dict.fromkeys(("rating_mva", "s_max_mva", "q_max_mvar", "redispatch_mw"), (1, None)),
    **dict.fromkeys(("ramp_up_mw_per_h", "ramp_down_mw_per_h"), (1, None)),
    "q_min_mvar": (-1, None),
    "emergency_rating_mva": (1, 0.0),
    "angle_max_deg": (1, 360.0),
    "angle_min_deg": (-1, -360.0),
}
_COST_OR_CAPACITY = re.compile("cost|price|fee|_max_|_min_|energy|interruptible")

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
NO_VALUE = re.compile(r"n\.?/?a\.?|none|null|nil|nan|tb[cd]|unknown|missing|[-–—?.]+", re.IGNORECASE)
"""What people type where they have no value."""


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
        hint = _blank_hint(column) if NO_VALUE.fullmatch(text) else ""
        raise BadCellError(f"{quoted(text)} is not a number{hint}")
    if not takes_percentages([column.name]):
        raise BadCellError(
            f"{quoted(text)} is a percentage, but this column takes a plain number in its unit"
        )
    return from_percentage(text)


def _blank_hint(column: Column) -> str:
    blank = "none" if column.default is None else f"the default of {column.default}"
    return "" if column.required else f"; leave the cell blank for {blank}"


def _number(column: Column, text: str) -> float | None:
    number = _written_number(column, text)
    if not math.isfinite(number):
        raise BadCellError(f"{quoted(text)} is not a finite number{_blank_hint(column)}")
    if column.kind == "integer" and not number.is_integer():
        raise BadCellError(f"must be a whole number, not {text}")
    if (column.kind == "integer" or column.is_count) and abs(number) > LARGEST_INTEGER:
        raise BadCellError(f"{text} is past the limit of {LARGEST_INTEGER:,}")
    if column.at_least is not None and number < column.at_least:
        raise OutOfRangeError(f"must be at least {column.at_least:g}, not {text}", number)
    if column.above is not None and number <= column.above:
        raise OutOfRangeError(f"must be above {column.above:g}, not {text}", number)
    if column.at_most is not None and number > column.at_most:
        share = column.kind == "number" and column.at_most == 1 and number <= 100 and "%" not in text
        hint = f"; write {number:g}% as {number / 100:g}" if share else ""
        raise OutOfRangeError(f"must be at most {column.at_most:g}, not {text}{hint}", number)
    return number if SMALLEST_DIVISOR <= abs(number) < LARGEST_NUMBER else _extreme(column, number)


def _extreme(column: Column, number: float) -> float | None:
    """The models multiply and divide these numbers, which must neither overflow nor vanish."""
    if abs(number) < SMALLEST_DIVISOR:
        if column.above == 0:
            raise OutOfRangeError(f"must be at least {SMALLEST_DIVISOR:g}, not {number:g}", number)
        return number if abs(number) > _NEGLIGIBLE else 0.0
    sign, no_limit = _NO_LIMIT.get(column.name, (0, None))
    if sign * number > 0:
        return no_limit
    largest = LARGEST_COST_OR_CAPACITY if _COST_OR_CAPACITY.search(column.name) else LARGEST_NUMBER
    if abs(number) > largest:
        raise OutOfRangeError(f"{number:g} is past the limit of ±{largest:g}", number)
    return number
