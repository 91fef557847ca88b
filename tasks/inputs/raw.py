"""What every reader returns: tables of unchecked text, and the origin of each row."""

from dataclasses import dataclass, field

from ...models.errors import Fault


@dataclass(frozen=True, slots=True)
class RawRow:
    """The cells that are not blank, by column. ``number`` is the row that a spreadsheet shows."""

    cells: dict[str, str]
    file: str
    number: int

    def fault(self, column: str | None, cause: str) -> Fault:
        return Fault(cause, self.file, self.number, column)


@dataclass(frozen=True)
class RawTable:
    """A table as written. A reader that gave up on it has said why, and sets ``readable`` false."""

    file: str
    header_row: int | None = None
    columns: tuple[str, ...] = ()
    rows: list[RawRow] = field(default_factory=list)
    readable: bool = True

    def header_fault(self, column: str | None, cause: str) -> Fault:
        return Fault(cause, self.file, self.header_row, column)
