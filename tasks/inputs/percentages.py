"""Percentages, which stand for pure numbers in a table's cells and in a study's values alike."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

IN_STUDY = r"^[-+]?([0-9]+([.,][0-9]*)?|\.[0-9]+)\s?%$"

# A column or key with one of these words in its name holds a pure number.
_PURE_NUMBERS = {
    *("pu", "share", "factor", "ratio", "rate", "efficiency", "probability", "growth"),
    *("gap", "margin", "weights", "cvar", "within", "precision"),
}


def takes_percentages(names: Iterable[str]) -> bool:
    """``names`` are a column's name, or a key's with those of the groups above it."""
    return any(word in _PURE_NUMBERS for name in names for word in name.split("_"))


def from_percentage(text: str) -> float:
    return float(Decimal(repr(float(text[:-1].replace(",", ".")))) / 100)  # 1.1 / 100 is not 0.011


def with_plain_numbers(value: Any, names: tuple[str, ...] = ()) -> Any:
    """A study's keys, with 0.06 for 6%."""
    if isinstance(value, dict):
        return {key: with_plain_numbers(item, (*names, str(key))) for key, item in value.items()}
    if isinstance(value, list):
        return [with_plain_numbers(item, names) for item in value]
    if isinstance(value, str) and takes_percentages(names) and re.fullmatch(IN_STUDY, value):
        return from_percentage(value)
    return value
