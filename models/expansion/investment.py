"""The master's side of expansion: what is built when, and the rules on that (eqs. 32, 34-39, 42-45)."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo

from ..demand import OperatingPoint
from ..network.grid import BASE_MVA, Element, Grid
from ..programs.program import Floats, Indices
from ..programs.sketch import Sketch, Term
from ..programs.template import Template
from ..study import Study
from .horizon import Horizon


@dataclass(frozen=True)
class Build:
    element: Element
    year: int
    """The first year in service."""

    @property
    def order_year(self) -> int:
        return int(self.year - self.element.row.lead_years)


class Investment:
    """``entered[c, y]`` is 1 when candidate c has entered service by calendar year y."""

    def __init__(self, grid: Grid, study: Study, points: Sequence[OperatingPoint]) -> None:
        self.grid, self.study, self.horizon = grid, study, Horizon.of(study)
        limits = study.build_limits
        # Entering between modelled years only costs more, unless a yearly cap forces it or money gains value.
        capped = limits.lines_per_year is not None or limits.generators_per_year is not None
        self.entry_years = (
            list(range(study.years[0], study.years[-1] + 1))
            if capped or study.discount_rate < 0
            else study.years
        )
        sketch = Sketch()
        entries = self._add_entries(sketch)
        self._order_identical_candidates(sketch)
        self._add_build_limits(sketch, entries)
        self._add_reserve_margin(sketch, points)
        if study.commitment == "yearly":
            self._add_yearly_commitment(sketch)
        sketch.pay("build_cost", [self.present_cost(build) * entry for build, entry in entries])
        self.template = Template(sketch)

    def first_possible_year(self, element: Element) -> int:
        earliest, by_lead_time = element.row.earliest_year, self.study.years[0] + element.row.lead_years
        return int(by_lead_time if math.isnan(earliest) else max(earliest, by_lead_time))

    def present_cost(self, build: Build) -> float:
        return float(build.element.row.build_cost * self.horizon.at_start(build.order_year))

    def capacity_range(self, year: int) -> tuple[float, float]:
        """The least and the most capacity that can be in service in a year."""
        sizes = [(max(unit.p_max, 0.0) * unit.count, unit) for unit in self.grid.units]
        least = sum(size for size, unit in sizes if not unit.is_new)
        return least, least + sum(
            size for size, unit in sizes if unit.is_new and self.first_possible_year(unit) <= year
        )

    def inputs(self, year: int) -> Indices:
        """The columns that are the inputs of a year's operating states."""
        built = [(c, year) for c in range(len(self.grid.candidates))]
        committed = [(k, year) for k in range(len(self.grid.units)) if self.study.commitment == "yearly"]
        return np.concatenate(
            [self.template.columns("entered", built), self.template.columns("committed", committed)]
        )

    def builds(self, values: Floats) -> list[Build]:
        found = []
        for c, element in enumerate(self.grid.candidates):
            entered = values[self.template.columns("entered", [(c, year) for year in self.entry_years])] > 0.5
            if entered.any():
                found.append(Build(element, self.entry_years[int(entered.argmax())]))
        return found

    def _add_entries(self, sketch: Sketch) -> list[tuple[Build, Term]]:
        """Each possible build, with the term that is 1 when it is chosen."""
        entries = []
        for c, element in enumerate(self.grid.candidates):
            before = None
            for year in self.entry_years:
                possible = year >= self.first_possible_year(element)
                entered = sketch.variable("entered", (c, year), 0.0, float(possible), integer=True)
                if before is not None:
                    sketch.at_most("stays_built", (c, year), before, entered)
                if possible:
                    entries.append((Build(element, year), entered if before is None else entered - before))
                    before = entered
        return entries

    def _order_identical_candidates(self, sketch: Sketch) -> None:
        for c, element in enumerate(self.grid.candidates):
            if element.new_number > 1:
                for year in self.entry_years:
                    sketch.at_most(
                        "in_order", (c, year), sketch["entered"][c, year], sketch["entered"][c - 1, year]
                    )

    def _add_build_limits(self, sketch: Sketch, entries: Sequence[tuple[Build, Term]]) -> None:
        limits = self.study.build_limits.model_dump()
        counted = defaultdict(list)
        for build, entry in entries:
            kind = build.element.kind
            counted[f"{kind}s_per_year", build.order_year].append(entry)
            counted[f"{kind}s_total", 0].append(entry)
        for (name, year), terms in counted.items():
            if limits.get(name) is not None:
                sketch.at_most("build_limit", (name, year), pyo.quicksum(terms), limits[name])

    def _in_service(self, sketch: Sketch, element: Element, year: int) -> Term:
        return sketch["entered"][self.grid.candidate_number(element), year] if element.is_new else sketch.one

    def _add_reserve_margin(self, sketch: Sketch, points: Sequence[OperatingPoint]) -> None:
        margin = self.study.reserve_margin
        for year in self.study.years if margin.min is not None or margin.max is not None else ():
            peak = max(point.load_mw.sum() for point in points if point.year == year) / BASE_MVA
            capacity = pyo.quicksum(
                max(unit.p_max, 0.0) * unit.count * self._in_service(sketch, unit, year)
                for unit in self.grid.units
            )
            if margin.min is not None:
                sketch.at_most("reserve_floor", year, float((1 + margin.min) * peak), capacity)
            if margin.max is not None:
                sketch.at_most("reserve_ceiling", year, capacity, float((1 + margin.max) * peak))

    def _add_yearly_commitment(self, sketch: Sketch) -> None:
        units = self.grid.units
        for year in self.study.years:
            for k, unit in enumerate(units):
                committed = sketch.variable("committed", (k, year), 0.0, 1.0, integer=True)
                sketch.at_most(
                    "commit_only_built", (k, year), committed, self._in_service(sketch, unit, year)
                )
                if k and units[k - 1].name == unit.name:
                    sketch.at_most("commit_in_order", (k, year), committed, sketch["committed"][k - 1, year])
