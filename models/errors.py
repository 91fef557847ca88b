"""The errors that users meet."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with the input, or looks wrong, and where it is."""

    cause: str
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        column = None if self.column is None else f"column {self.column}"
        place = ", ".join(part for part in (self.file, row, column) if part)
        return f"{place}: {self.cause}" if place else self.cause


class GridHorizonError(Exception):
    """A failure whose message says all that the user needs."""


class InputError(GridHorizonError, ValueError):
    """Bad input, found before any solve."""

    def __init__(self, faults: str | Fault | Iterable[Fault]) -> None:
        if isinstance(faults, str):
            faults = Fault(faults)
        self.faults = (faults,) if isinstance(faults, Fault) else tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(str(fault) for fault in self.faults)


class SolverError(GridHorizonError):
    """A solver ended in a state that cannot be trusted."""


class UnconvergedError(SolverError):
    """A local solver found neither a solution nor the least imbalance."""


class UndecidedError(SolverError):
    """Numerical trouble kept a solver from a verdict, where another method may reach one."""
