"""From the rows of a case table to single elements."""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from ..case.study import Study
from ..case.tables import Case

_MOST_BINARIES = 3
"""So few candidates of a row stay apart, as the cuts on binaries can be made stronger."""


def rows_of(case: Case, table: str) -> Iterator[Any]:
    names = list(map(str, case[table].columns))
    return (
        SimpleNamespace(number=number, **dict(zip(names, row, strict=True)))
        for number, row in enumerate(case[table].to_numpy(object).tolist())
    )


def or_default(value: float, default: float) -> float:
    return default if math.isnan(value) else value


def can_fail(study: Study, kind: str) -> bool:
    outages = study.security.outages
    return isinstance(outages, list) or outages in ("all", kind)


def elements_of(row: Any, *, singly: bool, may_merge: bool = False) -> list[tuple[int, int, float]]:
    """(count, new_number, size) of each element of a row. ``singly`` is for its existing assets."""
    existing = [(count, 0, 1.0) for count in ([1] * row.existing if singly else [row.existing]) if count]
    is_one = row.divisible or (may_merge and row.max_new > _MOST_BINARIES and not row.exclusive_group)
    if row.max_new and is_one:
        return [*existing, (1, 1, row.max_new)]
    return existing + [(1, k + 1, 1.0) for k in range(int(row.max_new))]
