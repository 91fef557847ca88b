"""A finished run, as Python programs see it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..models.errors import Fault, InputError
from .runs.manifest import MANIFEST
from .runs.record import Record, read_record
from .runs.stored import open_run

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Record):
    """What a run found."""

    @cached_property
    def figures(self) -> "dict[str, Figure]":
        """The report's charts by name, as Plotly figures. Drawn from the run's folder on first use."""
        from .notebook import figures_of

        return figures_of(self)

    def _repr_html_(self) -> str:
        from .notebook import summary_html

        return summary_html(self)

    def __repr__(self) -> str:
        return (
            f"Result(status={self.summary['status']!r}, objective={self.summary['objective']!r}, "
            f"tables={list(self.tables)}, folder={str(self.folder)!r})"
        )


def read_result(folder: Path) -> Result:
    return Result(**vars(read_record(folder)))


def load(folder: str | Path) -> Result:
    """Open the folder of a finished run or sweep, of this release or an earlier one.

    Raises:
        InputError: The folder holds no run, or a damaged one.
    """
    path = Path(folder).expanduser().resolve()
    if not (path / MANIFEST).exists() and (path / "members").is_dir():
        try:
            return read_result(path)
        except (OSError, ValueError) as error:
            raise InputError(Fault(f"the sweep cannot be read ({error})", str(folder))) from error
    return Result(**vars(open_run(path).result))
