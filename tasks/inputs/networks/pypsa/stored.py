"""A PyPSA network as its files hold it, in either format."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from .....models.arrays import Floats

WEIGHTINGS = ("objective", "stores", "generators")


@dataclass
class StoredList:
    """The components of one kind."""

    file: str
    names: list[str]
    rows: list[int] | None = None
    """Where a spreadsheet shows each."""
    static: dict[str, NDArray[Any]] = field(default_factory=dict)
    """By attribute: a row for each scenario or one for all, and a column for each name."""
    series: dict[str, tuple[list[str], Floats]] = field(default_factory=dict)
    """By attribute: some of the names, and their values by snapshot, scenario and name."""


@dataclass
class Stored:
    file: str
    snapshots: list[str] = field(default_factory=lambda: ["now"])
    snapshot_periods: Floats | None = None
    """The investment period of each snapshot."""
    weightings: dict[str, Floats] = field(default_factory=dict)
    period_weightings: dict[str, dict[float, float]] = field(default_factory=dict)
    """``objective`` and ``years``, by investment period."""
    scenarios: dict[str, float] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    lists: dict[str, StoredList] = field(default_factory=dict)
    piecewise: list[str] = field(default_factory=list)
    """The attributes that are given as curves."""
    unknown: list[str] = field(default_factory=list)
    """Files or variables that are no part of the format."""

    def weigh(self, name: str, values: Floats) -> None:
        """Early releases had one weighting for all three purposes."""
        for one in WEIGHTINGS if name == "weightings" else (name,):
            self.weightings[one] = values
