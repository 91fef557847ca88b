"""What a finished run's folder records."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    summary: dict[str, Any]
    """The content of ``summary.json``."""
    tables: dict[str, pd.DataFrame]
    """The result tables by name, such as ``builds`` and ``dispatch``."""
    folder: Path
    """The run's folder."""


def read_record(folder: Path) -> Record:
    summary = json.loads((folder / "summary.json").read_bytes())
    tables = {path.stem: pd.read_parquet(path) for path in sorted(folder.glob("*.parquet"))}
    return Record(summary, tables, folder)
