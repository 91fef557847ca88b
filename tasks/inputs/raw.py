"""What every reader returns: tables of unchecked text, and the origin of each row."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Self

import pandas as pd

from ...models.errors import Fault


class Unreadable(str):
    """A cell that has no sure value. It is a fault unless a later layer overrides it."""

    cause: str

    def __new__(cls, text: str, cause: str) -> Self:
        cell = super().__new__(cls, text)
        cell.cause = cause
        return cell


@dataclass(frozen=True, slots=True)
class RawRow:
    """The cells that are not blank, by column. ``number`` is the row that a spreadsheet shows."""

    cells: dict[str, str]
    file: str
    number: int | None
    origins: "dict[str, RawRow] | None" = field(default=None, kw_only=True)
    """The rows of later layers that gave some of the cells, by column, the latest last."""
    is_converted: bool = field(default=False, kw_only=True)
    """Whether a reader worked all its cells out, so that none is a slip of the user's."""

    def fault(self, column: str | None, cause: str) -> Fault:
        row = self.origins.get(column or "", self) if self.origins else self
        return Fault(cause, row.file, row.number, column)

    def overridden_by(self, later: "RawRow", key: Collection[str]) -> "RawRow":
        origins = {name: row for name, row in (self.origins or {}).items() if name not in later.cells}
        origins |= {name: later for name in later.cells if name not in key}
        return RawRow(self.cells | later.cells, self.file, self.number, origins=origins)


@dataclass(frozen=True)
class RawTable:
    """A table as written. A reader that gave up on it has said why, and sets ``readable`` false."""

    file: str
    header_row: int | None = None
    columns: tuple[str, ...] = ()
    rows: list[RawRow] = field(default_factory=list)
    readable: bool = True
    currencies: Mapping[str, str] = field(default_factory=dict)
    """The currency of each column whose heading names one."""
    frame: pd.DataFrame | None = None
    """Further rows, complete and typed, whose names the reader vouches for."""

    def header_fault(self, column: str | None, cause: str) -> Fault:
        return Fault(cause, self.file, self.header_row, column)
