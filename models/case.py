"""A case: the tables of a network, complete and typed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import pandas as pd

from .hourly import Hourly
from .schema import TABLES, Column, Table


@dataclass(frozen=True, eq=False)
class Case:
    """Every table of the schema with every column. Blank numbers are NaN, blank text is ''."""

    tables: Mapping[str, pd.DataFrame]
    hourly: Hourly | None = None
    """The series that the periods were reduced from, if any."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def replacing(self, **tables: pd.DataFrame) -> "Case":
        completed = {name: _complete(TABLES[name], table) for name, table in tables.items()}
        return replace(self, tables={**self.tables, **completed})


def complete_case(tables: Mapping[str, pd.DataFrame]) -> Case:
    """Add what valid tables leave out: absent tables, absent columns and defaults."""
    return Case(
        {
            name: _complete(TABLES[name], tables[name]) if name in tables else _empty(name).copy()
            for name in TABLES
        }
    )


@cache
def _empty(name: str) -> pd.DataFrame:
    return _complete(TABLES[name], pd.DataFrame())


def _complete(table: Table, given: pd.DataFrame) -> pd.DataFrame:
    frame = given.reset_index(drop=True).reindex(columns=[column.name for column in table.columns])
    return pd.DataFrame({column.name: _filled(column, frame[column.name]) for column in table.columns})


def _filled(column: Column, cells: pd.Series) -> pd.Series:
    if column.kind == "text":
        text = cells.astype(object).where(cells.notna(), "").astype(str)
        return text.where(text != "", column.default or "")
    numbers = cells.astype(float)
    if column.default is not None:
        numbers = numbers.fillna(column.default)
    never_blank = column.required or column.default is not None
    return numbers.astype("int64") if column.kind == "integer" and never_blank else numbers
