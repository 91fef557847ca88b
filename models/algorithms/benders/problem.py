"""A decomposed problem, how far to solve it, and what comes back."""

import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from ...arrays import Floats, Indices
from ...outcome import Status
from ..programs.program import Program, Rows
from ..solvers.solution import Deadline, Solution
from .risk import Risk
from .runtime import Progress, Runtime
from .subproblem import Subproblem

FINEST_TOLERANCE = 1e-10
PRICE_TOLERANCE = 1e-7
"""Quadratic costs are followed this closely in a plan that is returned, for its dispatch and prices."""
SMALLEST_GAP = 1e-8
"""Below this the solvers' own tolerances decide."""


@dataclass(frozen=True, eq=False)
class Coupling:
    """A subproblem whose inputs are the master's ``columns``, and whose cost counts ``weight`` times."""

    recipe: Hashable
    """What the problem's ``build`` makes the subproblem from; small enough to send with every job."""
    subproblem: Subproblem
    columns: Indices
    weight: float
    batch: str
    """Couplings with the same name here are solved in one task."""
    exact: Subproblem | None = None
    """The non-convex subproblem that ``subproblem`` relaxes. This costs plans, and that bounds them."""
    scenario: int = 0
    """Its place among those of the problem's ``risk``."""


@dataclass(frozen=True, eq=False)
class NewConstraints:
    couplings: dict[int, Coupling]
    """By number, to add or to replace. A replacement only restricts, so that earlier cuts still hold."""
    rows: Rows | None = None
    """For the master, which the plan breaks by ``violation`` in all."""
    violation: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.couplings or self.rows)


class LazyConstraints(Protocol):
    """Constraints too many to hold, which join the problem when a plan breaks them."""

    solves: int
    cache_hits: int
    reads_operations: bool
    """Whether its verdict on a plan depends on how the plan is operated."""

    def everything(self) -> NewConstraints: ...

    def inspect(self, plan: "Plan", thorough: bool, runtime: Runtime, deadline: Deadline) -> NewConstraints:
        """Nothing, if the plan passes a quick screening or, when thorough, every constraint."""

    def preview(self, values: Floats, runtime: Runtime, deadline: Deadline) -> NewConstraints:
        """What a plan breaks however it is operated, if that is cheaper to find than its operation."""

    def seconds_to_inspect_all(self) -> float: ...


Move = tuple[int, int, int]
"""Of one asset of a row of candidates: the row, and when it enters service before and after the move."""


class Neighbourhood(Protocol):
    """The plans that differ from a plan by one build."""

    build_columns: Indices
    has_commitment: bool
    """Whether the master also decides which units run, so that the builds alone do not make a plan."""
    is_given: bool
    """The builds are the user's, and must not be changed."""
    has_sizes: bool
    """Whether some builds are counts or fractions, and not all are binaries."""
    interior_columns: Indices
    """Cuts say little of these at zero, so points for cuts keep them just above it."""

    def removals(self, values: Floats) -> list[Move]:
        """Every drop and delay."""

    def additions(self, values: Floats) -> list[Move]:
        """Every new build, and every build brought forward."""

    def moved(self, values: Floats, move: Move) -> Floats | None:
        """None if the plan has no such build."""

    def unit_costs(self, master: Program) -> Floats:
        """By column of the master: what one asset costs, or for a free one some like amount; else 0."""

    def enlarged(self, values: Floats, share: float) -> Floats:
        """With so much more of all that is divisible, and without the traces that a solver leaves."""

    def rounded_up(self, values: Floats) -> Floats:
        """With whole numbers that keep at least as much in service."""

    def everything(self) -> Floats:
        """The plan with all that can be built."""

    def fully_committed(self, values: Floats) -> Floats: ...

    def blends(self, values: Floats, lead: Floats | None) -> list[Floats]:
        """Plans made from values whose years need not agree, and from those and the best plan."""


@dataclass(frozen=True, eq=False)
class Problem:
    master: Program
    couplings: list[Coupling]
    build: Callable[[Any], Subproblem]
    lazy: LazyConstraints | None = None
    maximises: bool = False
    """The master's cost is the negative of a profit, which is what is reported."""
    neighbourhood: Neighbourhood | None = None
    build_exact: Callable[[Any], Subproblem] | None = None
    risk: Risk | None = None

    def total(self, values: Floats, running: Mapping[int, float]) -> float:
        """The objective, given the weighted running costs by coupling. It rises with each, so bounds hold."""
        expected = float(self.master.cost @ values) + sum(running.values())
        if not (self.risk and math.isfinite(expected)):
            return expected
        costs = self.risk.master_costs @ values
        for number, cost in running.items():
            scenario = self.couplings[number].scenario
            costs[scenario] += cost / self.risk.probabilities[scenario]
        return self.risk.mixed(expected, costs)

    @property
    def is_relaxed(self) -> bool:
        """Whether its couplings have an exact subproblem too."""
        return self.build_exact is not None

    @property
    def is_convex(self) -> bool:
        """Apart from its integers. If not, results are local, and no bound is claimed."""
        return self.master.is_linear and all(
            coupling.subproblem.program.is_linear for coupling in self.couplings
        )


@dataclass(frozen=True)
class Settings:
    gap: float
    deadline: Deadline
    solver: str | None
    monolithic: bool
    tolerance: float
    """The relative error allowed to the tangents of quadratic costs."""
    interior_master: bool = False
    began: float = field(default_factory=time.monotonic)


@dataclass(frozen=True, eq=False)
class Plan:
    """Values of the master's columns, with every subproblem operated at exact losses."""

    values: Floats
    cost: float
    couplings: Sequence[Coupling]
    operations: Sequence[Solution]


@dataclass(frozen=True, eq=False)
class Shortfall:
    """A plan that fails a subproblem, by this sum of slacks."""

    values: Floats
    coupling: Coupling
    violation: float


def relative_gap(lower: float, upper: float) -> float:
    if not (math.isfinite(lower) and math.isfinite(upper)):
        return math.inf
    difference = upper - lower
    return 0.0 if abs(difference) <= 1e-9 else difference / max(abs(upper), abs(lower))


@dataclass
class Search:
    """Where a search stands."""

    status: Status = "failed"
    message: str = ""
    best: Plan | None = None
    lower_bound: float = -math.inf
    history: list[Progress] = field(default_factory=list)
    solves: int = 0
    cache_hits: int = 0
    is_local: bool = False
    maximises: bool = False
    cut_short: bool = False
    """Ended by the clock or by the user."""
    interrupted: bool = False
    unverified: Plan | None = None
    """The best plan that was costed, if none was verified."""
    closest: Shortfall | None = None
    """If only exact losses stood in the way of a plan: the one that came closest."""
    first_plan_seconds: float | None = None
    every_build_pays: bool | None = None

    @property
    def upper_bound(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def reported_bounds(self) -> tuple[float, float]:
        """Of the cost, or of the profit."""
        return (
            (-self.upper_bound, -self.lower_bound) if self.maximises else (self.lower_bound, self.upper_bound)
        )

    @property
    def gap(self) -> float:
        return relative_gap(self.lower_bound, self.upper_bound)
