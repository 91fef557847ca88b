"""The master's side of expansion: what is built when, and the rules on that."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from ...algorithms.programs.sketch import Sketch, Term
from ...algorithms.programs.template import Template
from ...arrays import Floats, Indices
from ...case.demand import OperatingPoint
from ...case.study import Study, value_in
from ...case.tables import Case
from ...per_unit import BASE_MVA
from ...physics.grid import Element, Grid
from .given import given_years
from .horizon import Horizon, first_possible_year
from .payments import Build, Payments, present_value

_MOST_OVERRUN = 1e4


def _firm_capacity(element: Element) -> float:
    return float(max(element.row.p_max_mw, 0.0) / BASE_MVA * element.count * element.row.firm_share)


class Investment:
    """``entered[c, y]`` is 1 when candidate c has entered service by calendar year y."""

    def __init__(self, case: Case, grid: Grid, study: Study, points: Sequence[OperatingPoint]) -> None:
        self.grid, self.study = grid, study
        self.horizon, self.payments = Horizon.of(study), Payments(case, study)
        self._given = given_years(case, grid, study) if study.builds == "given" else None
        self.entry_years = self._entry_years()
        sketch = Sketch()
        entries = self._add_entries(sketch)
        self._serving = {year: self._add_service(sketch, year) for year in study.years}
        self._order_identical_candidates(sketch)
        self._add_build_limits(sketch, entries)
        self._add_exclusive_groups(sketch)
        self._add_reserve_margin(sketch, points)
        if study.commitment == "yearly":
            self._add_yearly_commitment(sketch)
        if study.kind == "expansion":
            self._add_costs(sketch, entries)
        self.template = Template(sketch)
        self._inputs = {year: self._input_columns(year) for year in study.years}

    def _entry_years(self) -> list[int]:
        """Entering between modelled years only costs more, unless a rule or a price favours earlier years."""
        study, limits = self.study, self.study.build_limits
        yearly = (limits.lines_per_year, limits.generators_per_year, limits.budget_per_year)
        dated = any(
            one.row.min_new and one.row.latest_year not in study.years for one in self.grid.candidates
        )
        favoured = study.discount_rate < 0 or self.payments.build_costs_change or self._given is not None
        if favoured or dated or yearly != (None, None, None):
            return list(range(study.years[0], study.years[-1] + 1))
        return study.years

    def capacity_range(self, year: int) -> tuple[float, float]:
        """The least and the most firm capacity that can be in service in a year."""
        standing = [one for one in self.grid.units_and_stores if one.stands_in(year)]
        least = sum(_firm_capacity(one) for one in standing if not one.is_new)
        possible = [one for one in standing if one.is_new and first_possible_year(one, self.study) <= year]
        return least, least + sum(map(_firm_capacity, possible))

    def firm_capacity(self, values: Floats, year: int) -> float:
        serving = values[self.inputs(year)]
        sources = [one for one in self.grid.units_and_stores if one.stands_in(year)]
        return sum(
            _firm_capacity(one)
            for one in sources
            if not one.is_new or serving[self.grid.candidate_number(one)] > 0.5
        )

    def inputs(self, year: int) -> Indices:
        """The columns that are the inputs of a year's operating states."""
        return self._inputs[year]

    def _input_columns(self, year: int) -> Indices:
        serving = [self.template.columns(name, [(c, year)])[0] for c, name in enumerate(self._serving[year])]
        committed = [(k, year) for k in range(len(self.grid.units)) if self.study.commitment == "yearly"]
        return np.concatenate(
            [np.array(serving, dtype=np.int64), self.template.columns("committed", committed)]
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
            before, due = None, np.nanmin([element.row.latest_year, self.study.years[-1]])
            for year in self.entry_years:
                possible = year >= first_possible_year(element, self.study)
                required = element.new_number <= element.row.min_new and year >= due
                if self._given is not None:
                    possible = required = year >= self._given.get(c, math.inf)
                entered = sketch.variable(
                    "entered", (c, year), float(required and possible), float(possible), integer=True
                )
                if before is not None:
                    sketch.at_most("stays_built", (c, year), before, entered)
                if possible:
                    entries.append((Build(element, year), entered if before is None else entered - before))
                    before = entered
        return entries

    def _add_service(self, sketch: Sketch, year: int) -> list[str]:
        """For each candidate, the name of the variable that is 1 while it serves in that year."""
        names = []
        for c, element in enumerate(self.grid.candidates):
            worn_out = [early for early in self.entry_years if early + element.row.lifetime_years <= year]
            names.append("serving" if worn_out else "entered")
            if worn_out:
                entered = sketch["entered"]
                serving = sketch.variable("serving", (c, year), 0.0, entered[c, year].ub, integer=True)
                sketch.equal("lifetime", (c, year), serving, entered[c, year] - entered[c, worn_out[-1]])
        return names

    def _in_service(self, sketch: Sketch, element: Element, year: int) -> Term:
        if not element.is_new:
            return float(element.stands_in(year)) * sketch.one
        c = self.grid.candidate_number(element)
        return sketch[self._serving[year][c]][c, year]

    def _order_identical_candidates(self, sketch: Sketch) -> None:
        for c, element in enumerate(self.grid.candidates):
            for year in self.entry_years if element.new_number > 1 else ():
                sketch.at_most(
                    "in_order", (c, year), sketch["entered"][c, year], sketch["entered"][c - 1, year]
                )

    def _add_build_limits(self, sketch: Sketch, entries: Sequence[tuple[Build, Term]]) -> None:
        limits = dict(self.study.build_limits)
        counted = defaultdict(list)
        for build, entry in entries:
            counted[f"{build.element.kind}s_per_year", build.order_year].append((1.0, entry))
            counted[f"{build.element.kind}s_total", 0].append((1.0, entry))
            counted["budget_per_year", build.order_year].append((self.payments.build_cost(build), entry))
        for (name, year), uses in counted.items():
            if (most := value_in(year, limits.get(name))) is not None:
                # One that overruns the limit alone is barred as surely by a coefficient that solvers take.
                shares = (min(use / (most or 1), _MOST_OVERRUN) * entry for use, entry in uses)
                sketch.at_most("build_limit", (name, year), pyo.quicksum(shares), float(most > 0))

    def _add_exclusive_groups(self, sketch: Sketch) -> None:
        groups = defaultdict(list)
        for c, element in enumerate(self.grid.candidates):
            if element.row.exclusive_group and element.new_number == 1:
                groups[element.row.exclusive_group].append(sketch["entered"][c, self.entry_years[-1]])
        for group, built in groups.items():
            sketch.at_most("exclusive", group, pyo.quicksum(built), 1.0)

    def _add_reserve_margin(self, sketch: Sketch, points: Sequence[OperatingPoint]) -> None:
        margin, sources = self.study.reserve_margin, self.grid.units_and_stores
        for year in self.study.years if margin.min is not None or margin.max is not None else ():
            peak = max(point.load_mw.sum() for point in points if point.year == year) / BASE_MVA
            capacity = pyo.quicksum(
                _firm_capacity(one) * self._in_service(sketch, one, year) for one in sources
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
                # Identical units are committed in order, as long as those in service come first.
                follows = k and units[k - 1].name == unit.name and units[k - 1].stands_in(year)
                if follows and not (units[k - 1].is_new and unit.row.lifetime_years > 0):
                    sketch.at_most("commit_in_order", (k, year), committed, sketch["committed"][k - 1, year])

    def _add_costs(self, sketch: Sketch, entries: Sequence[tuple[Build, Term]]) -> None:
        payments = self.payments
        sketch.pay(
            "build_cost", [present_value(payments.for_building(build)) * entry for build, entry in entries]
        )
        fixed = [
            present_value(due) * self._in_service(sketch, element, year)
            for element in self.grid.elements
            for year in self.study.years
            if (due := payments.for_keeping(element, year))
        ]
        sketch.pay("fixed_cost", fixed)
