"""A state that has been solved, and the limits on which it may sit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..algorithms.programs.template import Parameters
from ..arrays import Floats

BINDS = 1e-5
"""A limit that is this near binds."""


@dataclass(frozen=True, eq=False)
class SolvedState:
    """The values of a state model's columns, and the duals of its rows per hour."""

    labels: Mapping[str, Any]
    """Leading columns of its rows in every table, such as the year and the period."""
    parameters: Parameters
    values: Floats
    row_duals: Floats
    linked: Mapping[str, Floats] = field(default_factory=dict)
    """By name, this period's columns of the linking constraints, such as the energy that is stored."""


@dataclass(frozen=True)
class Limit:
    kind: str
    asset: str
    limit: str

    def __str__(self) -> str:
        return f"{self.limit} of {self.kind} {self.asset}"
