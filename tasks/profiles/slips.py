"""Warnings for values of a profile that are valid, but more likely a slip of unit or a mark for a gap."""

import re
from collections.abc import Iterator

import pandas as pd

from ...models.errors import Fault
from .reading import Profile

_NINES = re.compile(r"-99+(\.9+|\.25)?|999+(\.9+)?|-?32767|-32768|65535")
_APART = 0.25
"""A mark lies outside the other values by this share of the largest of them."""
_HIGH_LOAD = 3.0
_LOW_PEAK = 0.2
_LIKE_KILOWATTS = 100.0
_LIKE_FACTORS = 1.5


def load_slips(profile: Profile, column: str, p_mw: float) -> Iterator[Fault]:
    """``p_mw`` is that of the buses that follow the column."""
    unit, written = profile.entry.unit, profile.written[column]
    marks = _marks(written)
    yield from _named(marks, profile, column)
    values = written.drop(marks.index).abs()
    if not p_mw:
        return
    factors = values / {"MW": abs(p_mw), "percent": 100, "factor": 1}[unit]
    against = f"times the p_mw of its buses ({p_mw:g})"
    if factors.max() > _HIGH_LOAD:
        row = row_of_highest(values)
        question = "is it in kW, not MW?" if factors.mean() > _LIKE_KILOWATTS else "is that meant?"
        cause = f"{written[row]:,.10g} is {factors.max():,.4g} {against}; {question}"
        yield Fault(cause, profile.file, row, column)
    elif factors.max() < _LOW_PEAK:
        like_factors = unit != "factor" and 0 < values.max() <= _LIKE_FACTORS
        question = "if these are factors, give it `unit: factor`" if like_factors else "is its `unit` right?"
        cause = f"its peak of {values.max():g} is only {factors.max():.2g} {against}; {question}"
        yield Fault(cause, profile.file, None, column)


def share_slips(profile: Profile, column: str, size: float, size_name: str) -> Iterator[Fault]:
    unit, written = profile.entry.unit, profile.written[column]
    marks = _marks(written)
    yield from _named(marks, profile, column)
    peak = written.drop(marks.index).max()
    whole = {"MW": size, "percent": 100, "factor": 1}[unit]
    if unit != "factor" and 0 < peak <= _LIKE_FACTORS and peak < _LOW_PEAK * whole:
        cause = (
            f"its peak of {peak:g} is only {peak / whole:.2g} times {size_name} ({size:g}); "
            "if these are factors, give it `unit: factor`"
        )
        yield Fault(cause, profile.file, None, column)


def marks_of_gaps(profile: Profile, column: str) -> Iterator[Fault]:
    return _named(_marks(profile.written[column]), profile, column)


def row_of_highest(written: pd.Series) -> int:
    return int(written.index[int(written.argmax())])


def _marks(values: pd.Series) -> pd.Series:
    """Nines, or a series' only negative number, where they stand apart from its other values."""
    distinct = values.unique()
    suspects = [value for value in distinct[abs(distinct) >= 99] if _NINES.fullmatch(f"{value:.10g}")]
    negative = distinct[distinct < 0]
    suspects += list(negative) if len(negative) == 1 and negative[0] == round(negative[0]) else []
    others = values[~values.isin(suspects)]
    margin = _APART * others.abs().max()
    is_apart = (values < others.min() - margin) | (values > others.max() + margin)
    return values[is_apart | (values.isin(suspects) & (values < 0) & (others.min() > 0))]


def _named(marks: pd.Series, profile: Profile, column: str) -> Iterator[Fault]:
    if len(marks):
        more = f" (likewise {len(marks) - 1:,} more row{'s' * (len(marks) > 2)})" * (len(marks) > 1)
        cause = f"{marks.iloc[0]:.10g} looks like a mark for missing data, but is read as a value{more}"
        yield Fault(cause, profile.file, int(marks.index[0]), column)
