"""What solving a study gives."""

from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "failed"]


@dataclass
class Outcome:
    status: Status
    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    message: str = ""
    """Why the status is not optimal, in words for the user."""
    solves: int = 0
    cache_hits: int = 0
    details: dict[str, Any] = field(default_factory=dict)
    """Further fields of the summary; plain JSON values."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    explaining_seconds: float = 0.0
    """Time spent on the reasons for a result, which is no part of solving."""
    repeatable: bool = True
    """False when a clock or a signal ended the search, so that another run may do better."""

    def warn(self, message: str) -> None:
        self.details.setdefault("warnings", []).append(message)
