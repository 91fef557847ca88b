"""Firm capacity within a margin of each year's peak load."""

from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar, Self

from pydantic import model_validator

from ..algorithms.programs.sketch import quicksum
from ..case.demand import OperatingPoint
from ..case.schema import Column
from ..case.study import Rate, Study
from ..per_unit import BASE_MVA
from ..physics.grid import Connector, Device, Element, Grid, Unit
from .choices import Choices
from .feature import Feature, FeatureKeys, Rule

_FIRM_SHARE = Column(
    "firm_share", "Share of p_max_mw that counts in the reserve margin", default=1, at_least=0, at_most=1
)
_LARGEST_LIKELY = {"min": 2, "max": 10}


class MarginKeys(FeatureKeys):
    section = "reserve_margin"

    min: Rate | None = None
    """Firm capacity is at least (1 + min) times the year's peak load."""
    max: Rate | None = None
    """Firm capacity is at most (1 + max) times the year's peak load."""

    @model_validator(mode="after")
    def _floor_is_under_ceiling(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


def _firm_mw(grid: Grid, element: Element) -> float:
    """A converter counts with what it delivers from another carrier."""
    row = element.row
    if isinstance(element, Connector) and hasattr(row, "firm_share"):
        share = row.efficiency * (
            grid.buses[element.end].is_electric and not grid.buses[element.start].is_electric
        )
    elif isinstance(element, Unit | Device) and hasattr(row, "firm_share"):
        share = grid.buses[element.bus].is_electric
    else:
        return 0.0
    return float(max(row.p_max_mw, 0.0) * share * element.count * row.firm_share)


def _peak_mw(grid: Grid, points: Iterable[OperatingPoint]) -> float:
    return float(max(point.load_mw[grid.electric_buses].sum() for point in points))


class ReserveMargin(Feature):
    keys = MarginKeys
    columns: ClassVar = dict.fromkeys(("generators", "storage", "converters"), (_FIRM_SHARE,))

    def doubtful_keys(self, study: Study) -> Iterator[tuple[str, str]]:
        for key, share in MarginKeys.of(study):
            if share is not None and share > _LARGEST_LIKELY[key]:
                yield key, f"is {share:g}, which means {share:.0%}; write 5% as 0.05"

    def add_build_rows(self, choices: Choices) -> None:
        margin, sketch, grid = MarginKeys.of(choices.study), choices.sketch, choices.grid
        for year in choices.study.years if margin.min is not None or margin.max is not None else ():
            peak = _peak_mw(grid, (point for point in choices.points if point.year == year)) / BASE_MVA
            firm = ((_firm_mw(grid, one) / BASE_MVA, one) for one in grid.elements)
            capacity = quicksum(size * choices.in_service(one, year) for size, one in firm if size)
            if margin.min is not None:
                sketch.at_most("reserve_floor", year, (1 + margin.min) * peak, capacity)
            if margin.max is not None:
                # As for one plan for all, so that what is allowed there is allowed on every path of a tree.
                highest = _peak_mw(grid, (point for point in choices.all_points if point.year == year))
                sketch.at_most("reserve_ceiling", year, capacity, (1 + margin.max) * highest / BASE_MVA)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        for key in MarginKeys.model_fields:
            yield from MarginKeys.of(study).rule("the reserve margin", key)

    def why_no_plan(self, grid: Grid, study: Study, points: Sequence[OperatingPoint]) -> str:
        margin, year, peak = MarginKeys.of(study), points[0].year, _peak_mw(grid, points)
        standing = [one for one in grid.elements if not one.is_new and one.stands_in(year)]
        least = sum(_firm_mw(grid, one) for one in standing if not grid.replacers(one))
        most = sum(_firm_mw(grid, one) for one in standing) + sum(
            one.size * _firm_mw(grid, one)
            for one in grid.candidates
            if one.first_possible_year(study.years[0]) <= year
        )
        if margin.min is not None and most < (needed := (1 + margin.min) * peak):
            return f"reserve_margin.min needs {needed:.6g} MW, but at most {most:.6g} MW can be in service."
        if margin.max is not None and least > (allowed := (1 + margin.max) * peak):
            return f"reserve_margin.max allows {allowed:.6g} MW, but {least:.6g} MW is already in service."
        return ""

    def why_needed(
        self, grid: Grid, study: Study, serving: Sequence[Element], points: Sequence[OperatingPoint]
    ) -> str:
        if (floor := MarginKeys.of(study).min) is None:
            return ""
        short_mw = (1 + floor) * _peak_mw(grid, points) - sum(_firm_mw(grid, one) for one in serving)
        return f"year {points[0].year} is {short_mw:.4g} MW short of its reserve margin" * (short_mw > 1e-6)


FEATURE = ReserveMargin()
