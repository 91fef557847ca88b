"""A case: the tables of a network, complete and typed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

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
        return replace(complete_case({**self.tables, **tables}), hourly=self.hourly)


def complete_case(tables: Mapping[str, pd.DataFrame]) -> Case:
    """Add what valid tables leave out: absent tables, absent columns and defaults."""
    return Case({name: _complete(table, tables.get(name)) for name, table in TABLES.items()})


def _complete(table: Table, given: pd.DataFrame | None) -> pd.DataFrame:
    frame = pd.DataFrame() if given is None else given.reset_index(drop=True)
    frame = frame.reindex(columns=[column.name for column in table.columns])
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
