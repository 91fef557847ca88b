"""From the rows of a case table to single elements."""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from ..case.study import Study
from ..case.tables import Case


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


def elements_of(row: Any, *, singly: bool) -> list[tuple[int, int]]:
    """(count, new_number) of each element of a row."""
    existing = [1] * row.existing if singly else [row.existing]
    return [(count, 0) for count in existing if count] + [(1, k + 1) for k in range(row.max_new)]
