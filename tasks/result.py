"""A finished run, as Python programs see it."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a run found."""

    summary: dict[str, Any]
    """The content of ``summary.json``."""
    tables: dict[str, pd.DataFrame]
    """The result tables by name, such as ``builds`` and ``dispatch``."""
    folder: Path
    """The run's folder."""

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
    summary = json.loads((folder / "summary.json").read_bytes())
    tables = {path.stem: pd.read_parquet(path) for path in sorted(folder.glob("*.parquet"))}
    return Result(summary, tables, folder)
