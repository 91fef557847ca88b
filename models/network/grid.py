"""A case in per unit, as single elements: one for the existing assets of a row, and one per candidate."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from types import SimpleNamespace
from typing import Any, ClassVar

from ..case import Case
from ..study import Study

BASE_MVA = 100.0
"""The models' own base, whatever the case's, so that tolerances mean the same in every study."""
_NO_ANGLE_LIMIT_DEG = 360.0


@dataclass(frozen=True)
class Bus:
    name: str
    v_min: float
    v_max: float
    shunt_g: float
    shunt_b: float
    is_reference: bool


@dataclass(frozen=True)
class Element:
    kind: ClassVar[str]
    name: str
    row: Any
    """Its row of the case table, with a field for each column."""
    count: int
    """Identical assets that act as one."""
    new_number: int
    """1 for a row's first candidate, 2 for its second, and so on; 0 for existing assets."""

    @property
    def is_new(self) -> bool:
        return self.new_number > 0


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
    rating: float
    angle_min: float
    angle_max: float

    @property
    def impedance(self) -> float:
        return math.hypot(self.r, self.x)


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


@dataclass(frozen=True)
class DcLink(Element):
    kind = "dc_link"
    start: int
    end: int
    p_min: float
    p_max: float


@dataclass(frozen=True)
class Grid:
    buses: tuple[Bus, ...]
    circuits: tuple[Circuit, ...]
    units: tuple[Unit, ...]
    links: tuple[DcLink, ...]

    @cached_property
    def candidates(self) -> tuple[Element, ...]:
        """What can be built, in the order of the subproblems' inputs."""
        return tuple(element for element in (*self.circuits, *self.units, *self.links) if element.is_new)

    @cached_property
    def _candidate_numbers(self) -> dict[tuple[type, str, int], int]:
        return {(type(one), one.name, one.new_number): k for k, one in enumerate(self.candidates)}

    def candidate_number(self, element: Element) -> int:
        return self._candidate_numbers[type(element), element.name, element.new_number]


def build_grid(case: Case, study: Study) -> Grid:
    buses = tuple(
        Bus(
            row.bus,
            row.v_min_pu,
            row.v_max_pu,
            row.shunt_mw / BASE_MVA,
            row.shunt_mvar / BASE_MVA,
            bool(row.reference),
        )
        for row in _rows(case, "buses")
    )
    number = {bus.name: k for k, bus in enumerate(buses)}
    return Grid(
        buses,
        tuple(_circuits(case, study, number)),
        tuple(_units(case, study, number)),
        tuple(_links(case, number)),
    )


def _rows(case: Case, table: str) -> Iterator[Any]:
    return (
        SimpleNamespace(**{str(name): cell for name, cell in row.items()})
        for row in case[table].to_dict("records")
    )


def _or(value: float, default: float) -> float:
    return default if math.isnan(value) else value


def _elements(row: Any, *, singly: bool) -> list[tuple[int, int]]:
    """(count, new_number) of each element of a row."""
    existing = [1] * row.existing if singly else [row.existing]
    return [(count, 0) for count in existing if count] + [(1, k + 1) for k in range(row.max_new)]


def _circuits(case: Case, study: Study, bus_number: dict[str, int]) -> Iterator[Circuit]:
    rebase = BASE_MVA / study.base_mva
    for row in _rows(case, "lines"):
        r, x, tap, shift = row.r_pu * rebase, row.x_pu * rebase, row.tap_ratio, math.radians(row.shift_deg)
        if study.network == "dc" and study.dc_susceptance == "series":
            x, shift = (r * r + x * x) / x if x else math.inf, 0.0
        elif study.network == "dc":
            x *= tap
        highest = _or(row.angle_max_deg, math.inf)
        lowest = _or(row.angle_min_deg, -highest)
        for count, new_number in _elements(row, singly=False):
            yield Circuit(
                *(row.line, row, count, new_number),
                start=bus_number[row.from_bus],
                end=bus_number[row.to_bus],
                r=r,
                x=x,
                charging=row.b_pu / rebase,
                tap=tap,
                shift=shift,
                rating=(_or(row.rating_mva, 0.0) or math.inf) / BASE_MVA,
                angle_min=math.radians(lowest) if lowest > -_NO_ANGLE_LIMIT_DEG else -math.inf,
                angle_max=math.radians(highest) if highest < _NO_ANGLE_LIMIT_DEG else math.inf,
            )


def _units(case: Case, study: Study, bus_number: dict[str, int]) -> Iterator[Unit]:
    capability = defaultdict(list)
    for row in _rows(case, "capability_curves"):
        line = CapabilityLine(row.side == "upper", row.q_mvar / BASE_MVA, row.slope_mvar_per_mw)
        capability[row.generator].append(line)
    curves = defaultdict(list)
    for row in _rows(case, "cost_curves"):
        curves[row.generator].append((row.p_mw / BASE_MVA, row.cost_per_h))
    for row in _rows(case, "generators"):
        s_max = _or(row.s_max_mva, math.inf) / BASE_MVA
        for count, new_number in _elements(row, singly=study.commitment == "yearly"):
            yield Unit(
                *(row.generator, row, count, new_number),
                bus=bus_number[row.bus],
                p_min=row.p_min_mw / BASE_MVA,
                p_max=row.p_max_mw / BASE_MVA,
                q_min=max(_or(row.q_min_mvar, -math.inf) / BASE_MVA, -s_max),
                q_max=min(_or(row.q_max_mvar, math.inf) / BASE_MVA, s_max),
                s_max=s_max,
                capability=tuple(capability[row.generator]),
                cost_segments=tuple(_segments(curves[row.generator])),
            )


def _segments(points: list[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    for (p, cost), (next_p, next_cost) in pairwise(sorted(points)):
        slope = (next_cost - cost) / (next_p - p)
        yield cost - slope * p, slope


def _links(case: Case, bus_number: dict[str, int]) -> Iterator[DcLink]:
    for row in _rows(case, "dc_links"):
        ends = bus_number[row.from_bus], bus_number[row.to_bus]
        limits = _or(row.p_min_mw, -row.p_max_mw) / BASE_MVA, row.p_max_mw / BASE_MVA
        for count, new_number in _elements(row, singly=False):
            yield DcLink(row.link, row, count, new_number, *ends, *limits)
