"""What is asked of a solver, and what it answers."""

import math
import time
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ...arrays import Floats

Ending = Literal["solved", "infeasible", "stopped", "unconverged"]
"""``stopped``: at the time limit, maybe with a point. ``unconverged``: a local method gave up."""

_GRACE_SHARE = 0.06
"""With the last solve and the tables, a search then ends within a tenth of its limit past it."""


class OutOfTimeError(Exception):
    """The deadline passed before a solve had anything to give."""


@dataclass(frozen=True)
class Deadline:
    """A moment on the wall clock, which other processes can read too."""

    at: float = math.inf
    grace_s: float = 0.0

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        return cls() if seconds is None else cls(time.time() + seconds, max(2.0, _GRACE_SHARE * seconds))

    def with_grace(self) -> "Deadline":
        """A little later: time to cost the plan that a stopped solver holds."""
        return Deadline(self.at + self.grace_s)

    def for_checks(self) -> "Deadline":
        """Late enough to check a result that took all its time."""
        return Deadline(max(self.at, time.time() + 5 * self.grace_s))

    def seconds_left(self) -> float:
        return max(self.at - time.time(), 0.0)

    def check(self) -> None:
        if self.seconds_left() == 0:
            raise OutOfTimeError


@dataclass(frozen=True)
class Request:
    """How far to take a mixed-integer solve."""

    gap: float = 0.0
    deadline: Deadline = Deadline()
    start: Floats | None = None
    """Values of the first columns; the solver completes them."""
    is_one_of_many: bool = False
    """One of a series of like problems, where long searches for good points do not pay."""


def _empty() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Solution:
    ending: Ending
    values: Floats = field(default_factory=_empty)
    objective: float = math.inf
    bound: float = -math.inf
    """No point costs less; of a non-convex program, no point nearby."""
    row_duals: Floats = field(default_factory=_empty)
    """The rise in cost per unit rise of a row's bounds."""
    column_duals: Floats = field(default_factory=_empty)
    others: tuple[Floats, ...] = ()
    """Earlier incumbents of a branch and bound, best first."""
    other_duals: tuple[tuple[Floats, Floats], ...] = ()
    """Of the rows and of the columns, at other prices of the joining rows. Each pair gives a bound."""
    interrupted: bool = False
    """Stopped by the user, and not by the clock."""

    @property
    def solved(self) -> bool:
        return self.ending == "solved"


INFEASIBLE = Solution("infeasible", bound=math.inf)


def cost_scale(cost: Floats) -> float:
    """A power of two that brings the costs into the range for which solvers' tolerances are set."""
    largest = float(np.abs(cost).max())
    if largest == 0 or 2**6 <= largest <= 2**20:
        return 1.0
    return float(2.0 ** ((10 if largest < 2**6 else 19) - math.floor(math.log2(largest))))
