"""The rows that a reader hands over as a frame, because there are too many to check one by one."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...models.case.tables import Case
from ...models.errors import Fault
from ...models.features.inputs import TABLES
from .findings import Findings, quoted
from .limits import LARGEST_NUMBER
from .raw import RawRow, RawTable
from .table_checks import Parsed


def with_long_tables(case: Case, long: Mapping[str, RawTable], findings: Findings) -> Case:
    """The case's own rows, which are from later layers, stay first and override cell by cell."""
    tables = dict(case.tables)
    for name, raw in long.items():
        assert raw.frame is not None
        frame, key = raw.frame, list(TABLES[name].key)
        _check_ranges(name, frame, raw.file, findings)
        if len(later := tables[name]):
            matches = pd.MultiIndex.from_frame(frame[key]).get_indexer(pd.MultiIndex.from_frame(later[key]))
            under = frame.iloc[matches[matches >= 0]].set_axis(np.flatnonzero(matches >= 0))
            frame = pd.concat([later.fillna(under), frame.drop(matches[matches >= 0])], ignore_index=True)
        tables[name] = frame
    return replace(case, tables=tables)


def _check_ranges(name: str, frame: pd.DataFrame, file: str, findings: Findings) -> None:
    for column in (one for one in TABLES[name].columns if one.kind != "text"):
        values = frame[column.name].to_numpy()
        limits = (column.at_least, np.less), (column.above, np.less_equal), (column.at_most, np.greater)
        wrong = abs(values) > LARGEST_NUMBER
        for limit, breaks in limits:
            wrong |= limit is not None and breaks(values, limit)
        if wrong.any():
            row = frame.iloc[int(wrong.argmax())]
            cause = f"{row[column.name]:g} is no possible {name}.{column.name} for {describe_long(row)}"
            findings.add_fault(Fault(cause, file))


def describe_long(row: "pd.Series[str]") -> str:
    return f"{quoted(row.iloc[1])} in period {quoted(row.iloc[0])}"


def samples_of(name: str, raw: RawTable) -> Parsed:
    """A row for each weather, which is all that the checks across tables need."""
    assert raw.frame is not None
    blank = dict.fromkeys(column.name for column in TABLES[name].columns)
    return [
        (
            RawRow({}, raw.file, None, is_converted=True),
            {**blank, **{str(k): v for k, v in row.items() if v == v}},
        )
        for row in raw.frame.drop_duplicates("weather").to_dict("records")
    ]
