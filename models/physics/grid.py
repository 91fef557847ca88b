"""A case in per unit, as single elements: one for the existing assets of a row, and one per candidate."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..per_unit import BASE_MVA

Lost = tuple[tuple[str, int], ...]
"""Elements, each by its kind and its number among the grid's elements of that kind."""
LEAST_COUNT = 1e-9
"""Less of a divisible asset is a solver's rounding."""
ELECTRIC_CARRIERS = ("", "electricity", "ac", "dc")


@dataclass(frozen=True)
class Bus:
    name: str
    v_min: float
    v_max: float
    shunt_g: float
    shunt_b: float
    is_reference: bool
    interruptible: float
    interruption_price_per_mwh: float
    row: Any = None

    @property
    def is_electric(self) -> bool:
        return self.row.carrier.casefold() in ELECTRIC_CARRIERS


@dataclass(frozen=True)
class Element:
    kind: ClassVar[str]
    name: str
    row: Any
    """Its row of the case table, with a field for each column, and its place from 0 as ``number``."""
    count: float
    """Identical assets that act as one."""
    new_number: int
    """1 for a row's first candidate, 2 for its second, and so on; 0 for existing assets."""
    size: float = field(default=1, kw_only=True)
    """The most that the plan can build of it. Its columns in a state are the totals of all that is built."""

    @property
    def is_divisible(self) -> bool:
        return self.is_new and bool(self.row.divisible)

    @property
    def is_sized(self) -> bool:
        """Whether the plan decides how much of it there is, and not just whether it is there."""
        return self.size != 1 or self.is_divisible

    @property
    def most_count(self) -> float:
        return self.count * self.size

    @property
    def is_new(self) -> bool:
        return self.new_number > 0

    def first_possible_year(self, first_year: int) -> int:
        """Of a candidate, in a study that starts in that year."""
        earliest, by_lead_time = self.row.earliest_year, first_year + self.row.lead_years
        return int(by_lead_time if math.isnan(earliest) else max(earliest, by_lead_time))

    def stands_in(self, year: int) -> bool:
        """False once it has retired. Whether a candidate serves is the master's decision."""
        return self.is_new or not year >= self.row.retire_year


Shape = TypeVar("Shape", bound=Element)


@dataclass(frozen=True)
class Circuit(Element):
    kind = "line"
    start: int
    end: int
    r: float
    x: float
    charging: float
    tap: float
    shift: float
    shift_range: float
    rating: float
    limits_mva: bool
    """Otherwise the rating limits MW alone."""
    angle_min: float
    angle_max: float
    replaced_by: tuple[int, ...] = ()
    """Of an existing circuit: the numbers of the circuits, any one of which would take its place."""
    rating_factor: float = 1.0
    """With a fixed impedance: its rating once all is built, over that of the row."""
    years: tuple[float, float] = (-math.inf, math.inf)
    """The first in which it stands, and the first in which it no longer does."""

    def stands_in(self, year: int) -> bool:
        return super().stands_in(year) and self.years[0] <= year < self.years[1]

    @property
    def is_switched(self) -> bool:
        """Whether the plan decides if it is there."""
        return self.is_new or bool(self.replaced_by)

    def in_emergency(self) -> "Circuit":
        given = self.row.emergency_rating_mva * self.rating_factor
        return self if math.isnan(given) else replace(self, rating=(given or math.inf) / BASE_MVA)

    @property
    def q_rating(self) -> float:
        return self.rating if self.limits_mva else math.inf

    @property
    def largest_shift(self) -> float:
        return abs(self.shift) + self.shift_range

    @property
    def impedance(self) -> float:
        return math.hypot(self.r, self.x)


@dataclass(frozen=True)
class Uprating(Element):
    """What is built of a line with a fixed impedance."""

    kind = "line"


@dataclass(frozen=True)
class Retirement(Element):
    """The retiring of existing units, which the master decides as it does a build."""

    kind = "generator"


@dataclass(frozen=True)
class CapabilityLine:
    is_upper: bool
    intercept: float
    slope: float


@dataclass(frozen=True)
class Unit(Element):
    kind = "generator"
    bus: int
    p_min: float
    p_max: float
    q_min: float
    q_max: float
    s_max: float
    capability: tuple[CapabilityLine, ...]
    cost_segments: tuple[tuple[float, float], ...]
    """The cost per hour at no output, and per unit of output, of each piece of its cost curve."""
    retirement_number: int = 0
    """If the plan may retire it: the ``new_number`` of its retirement."""

    @property
    def most_forced_q(self) -> float:
        """The most reactive power that its limits can make it give or take."""
        curves = (abs(one.intercept) + abs(one.slope * self.p_max) for one in self.capability)
        return max(0.0, self.q_min, -self.q_max, *curves)


@dataclass(frozen=True)
class Device(Element):
    """A feature's asset at one bus. The core needs only its limits, for its proofs and its islands."""

    stores_energy: ClassVar[bool] = False
    bus: int
    p_min: float
    p_max: float
    most_q: float


@dataclass(frozen=True)
class Connector(Element):
    """A feature's asset that moves a chosen power from one bus to another, and joins no islands."""

    start: int
    end: int
    p_min: float
    p_max: float
    most_q: float
    constant_loss: float
    """Taken at its end, while it is in service."""
    gain: float = field(default=1.0, kw_only=True)
    """The most that it delivers for each unit that it draws."""


@dataclass(frozen=True)
class Grid:
    buses: tuple[Bus, ...]
    circuits: tuple[Circuit, ...]
    units: tuple[Unit, ...]
    others: Mapping[str, tuple[Element, ...]]
    """The features' assets, by kind."""
    changes: tuple[Uprating | Retirement, ...] = ()
    """Candidates that change an element above, and have no columns of their own in a state."""
    tables: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """The rows of the features' other tables."""

    @cached_property
    def by_kind(self) -> dict[str, tuple[Element, ...]]:
        return {Circuit.kind: self.circuits, Unit.kind: self.units, **self.others}

    def numbered(self, shape: type[Shape]) -> list[tuple[int, Shape]]:
        """The elements of a class, each after its number among those of its kind."""
        return [
            (k, one) for own in self.by_kind.values() for k, one in enumerate(own) if isinstance(one, shape)
        ]

    @cached_property
    def devices(self) -> tuple[Device, ...]:
        return tuple(one for _, one in self.numbered(Device))

    @cached_property
    def connectors(self) -> tuple[Connector, ...]:
        return tuple(one for _, one in self.numbered(Connector))

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        return tuple(element for elements in (*self.by_kind.values(), self.changes) for element in elements)

    @cached_property
    def sources(self) -> tuple[Unit | Device, ...]:
        """All that can supply power at one bus."""
        return (*self.units, *(one for one in self.devices if one.p_max > 0))

    @cached_property
    def candidates(self) -> tuple[Element, ...]:
        """What can be built, in the order of the subproblems' inputs."""
        return tuple(element for element in self.elements if element.is_new)

    @cached_property
    def _cells(self) -> dict[tuple[str, str], Floats]:
        return {}

    def cells(self, kind: str, column: str) -> Floats:
        """By element of a kind, a number in its row."""
        if (kind, column) not in self._cells:
            self._cells[kind, column] = np.array(
                [getattr(one.row, column) for one in self.by_kind[kind]], float
            )
        return self._cells[kind, column]

    @cached_property
    def electric_buses(self) -> NDArray[np.int64]:
        return np.flatnonzero([bus.is_electric for bus in self.buses])

    @cached_property
    def circuit_ends(self) -> NDArray[np.int64]:
        """Two rows: the bus at each circuit's from end, and at its to end."""
        return np.array([(line.start, line.end) for line in self.circuits], dtype=np.int64).reshape(-1, 2).T

    def in_emergency(self) -> "Grid":
        return replace(self, circuits=tuple(line.in_emergency() for line in self.circuits))

    @cached_property
    def _candidate_numbers(self) -> dict[tuple[type, str, int], int]:
        return {(type(one), one.name, one.new_number): k for k, one in enumerate(self.candidates)}

    def candidate_number(self, element: Element) -> int:
        return self._candidate_numbers[type(element), element.name, element.new_number]

    def replacers(self, element: Element) -> list[int]:
        """The numbers, among the candidates, of those that would take an element's place, or retire it."""
        if isinstance(element, Unit) and element.retirement_number:
            return [self._candidate_numbers[Retirement, element.name, element.retirement_number]]
        numbers = element.replaced_by if isinstance(element, Circuit) else ()
        return [self.candidate_number(self.circuits[k]) for k in numbers]

    def share_in_plan(self, element: Element, inputs: Floats) -> float:
        """How much of it is built, or else not replaced or retired. ``retire_year`` is another matter."""

        def decided(c: int) -> float:
            is_exact = self.candidates[c].is_divisible
            return float(inputs[c] * (inputs[c] > LEAST_COUNT) if is_exact else round(inputs[c]))

        if element.is_new:
            return decided(self.candidate_number(element))
        return max(1 - sum(decided(c) / self.candidates[c].size for c in self.replacers(element)), 0.0)

    def is_in_plan(self, element: Element, inputs: Floats) -> bool:
        return self.share_in_plan(element, inputs) > LEAST_COUNT

    def stays_joined(self, line: Circuit) -> bool:
        """Whether all that could replace an existing circuit joins the same two buses."""
        return all(
            {self.circuits[k].start, self.circuits[k].end} == {line.start, line.end} for k in line.replaced_by
        )
