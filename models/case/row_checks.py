"""Checks on the cells of one row of a case table."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class RowCheck:
    """``broken`` gets the values of ``columns``, with defaults filled in; ``cause`` may quote them.

    It is tried on rows where all those have a valid value and the cells ``if_blank`` are blank.
    """

    columns: tuple[str, ...]
    broken: Callable[..., bool]
    cause: str
    if_blank: tuple[str, ...] = ()
    warning: bool = False


def ordered(low: str, high: str) -> RowCheck:
    return RowCheck((low, high), lambda a, b: a > b, f"{low} ({{0:.12g}}) is above {high} ({{1:.12g}})")
