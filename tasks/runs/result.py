"""A finished run, as Python programs see it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What a run found."""

    summary: dict[str, Any]
    """The content of ``summary.json``."""
    tables: dict[str, pd.DataFrame]
    """The result tables by name, such as ``builds`` and ``dispatch``."""
    folder: Path
    """The run's folder."""

    def __repr__(self) -> str:
        return (
            f"Result(status={self.summary['status']!r}, objective={self.summary['objective']!r}, "
            f"tables={list(self.tables)}, folder={str(self.folder)!r})"
        )


def read_result(folder: Path) -> Result:
    summary = json.loads((folder / "summary.json").read_bytes())
    tables = {path.stem: pd.read_parquet(path) for path in sorted(folder.glob("*.parquet"))}
    return Result(summary, tables, folder)
