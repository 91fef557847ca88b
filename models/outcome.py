"""What solving a study gives."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

Status = Literal["optimal", "feasible", "infeasible", "failed"]


@dataclass(frozen=True, eq=False)
class Findings:
    """What a stage after the search adds to its outcome."""

    details: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    solves: int = 0
    repeatable: bool = True
    verdict: tuple[Status, str] | None = None
    """The status and the message, where this stage says why there is no solution, or doubts the one found."""

    def joined(self, other: "Findings") -> "Findings":
        return Findings(
            {**self.details, **other.details},
            {**self.tables, **other.tables},
            self.warnings + other.warnings,
            self.solves + other.solves,
            self.repeatable and other.repeatable,
            other.verdict or self.verdict,
        )


@dataclass
class Outcome:
    """A solve fills one in. Once that has returned it, it is never changed."""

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
    repeatable: bool = True
    """False when a clock or a signal ended the search, so that another run may do better."""

    def warn(self, message: str) -> None:
        self.details.setdefault("warnings", []).append(message)

    def copy(self) -> "Outcome":
        return replace(self, details=deepcopy(self.details), tables=dict(self.tables))

    def with_findings(self, findings: Findings) -> "Outcome":
        joined = self.copy()
        joined.details |= findings.details
        joined.tables |= findings.tables
        joined.solves += findings.solves
        joined.repeatable &= findings.repeatable
        for warning in findings.warnings:
            joined.warn(warning)
        if findings.verdict:
            joined.status, joined.message = findings.verdict
            joined.lower_bound = None if joined.status == "infeasible" else joined.lower_bound
        return joined
