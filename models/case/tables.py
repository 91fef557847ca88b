"""A case: the tables of a network, complete and typed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .hourly import Hourly
from .schema import Column, Table


@dataclass(frozen=True, eq=False)
class Case:
    """Every table of the schema with every column. Blank numbers are NaN, blank text is ''."""

    tables: Mapping[str, pd.DataFrame]
    schema: Mapping[str, Table]
    hourly: Hourly | None = None
    """The series that the periods were reduced from, if any."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name]

    def replacing(self, **tables: pd.DataFrame) -> "Case":
        completed = {name: _complete(self.schema[name], table) for name, table in tables.items()}
        return replace(self, tables={**self.tables, **completed})

    @classmethod
    def of(cls, tables: Mapping[str, pd.DataFrame], schema: Mapping[str, Table]) -> "Case":
        """Add what valid tables leave out: absent tables, absent columns and defaults."""
        completed = {
            name: _complete(table, tables[name]) if name in tables else _empty(table).copy()
            for name, table in schema.items()
        }
        return cls(completed, schema)

    @property
    def asset_tables(self) -> dict[str, str]:
        """The table's name for each ``kind`` of the builds table."""
        return {table.kind: name for name, table in self.schema.items() if table.buildable}


@cache
def _empty(table: Table) -> pd.DataFrame:
    return _complete(table, pd.DataFrame())


def _complete(table: Table, given: pd.DataFrame) -> pd.DataFrame:
    blank = np.full(len(given), np.nan)
    cells = {name: column.to_numpy() for name, column in given.items()}
    return pd.DataFrame({one.name: _filled(one, cells.get(one.name, blank)) for one in table.columns})


def _filled(column: Column, cells: NDArray[Any]) -> pd.Series | NDArray[Any]:
    blank = pd.isna(cells)
    if column.kind == "text":
        # Long tables repeat a few names, so each is converted once.
        codes, names = pd.factorize(np.where(blank, "", cells.astype(object)))
        return pd.Series(pd.array([str(one) or column.default or "" for one in names], dtype=str).take(codes))
    numbers = np.where(blank, np.nan if column.default is None else column.default, cells).astype(float)
    never_blank = column.required or column.default is not None
    is_whole = column.kind == "integer" or (column.is_count and not (numbers % 1).any())
    return numbers.astype("int64") if is_whole and never_blank else numbers
