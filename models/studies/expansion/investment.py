"""The master's side of expansion: what is built when, and the rules on that."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...algorithms.programs.sketch import Sketch, Term
from ...algorithms.programs.template import Template
from ...arrays import Floats, Indices
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...case.tables import Case
from ...features.choices import Choices, Order
from ...features.registry import FEATURES
from ...physics.grid import Element, Grid
from .given import given_years
from .horizon import Horizon
from .payments import Build, Payments, present_value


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
        choices = self._choices(sketch, entries, points)
        for feature in FEATURES:
            feature.add_build_rows(choices)
        if study.commitment == "yearly":
            self._add_yearly_commitment(sketch)
        if study.kind == "expansion":
            self._add_costs(sketch, entries)
        self.template = Template(sketch)
        self._inputs = {year: self._input_columns(year) for year in study.years}

    def _entry_years(self) -> list[int]:
        """Entering between modelled years only costs more, unless a rule or a price favours earlier years."""
        study = self.study
        yearly = any(feature.favours_early_orders(study) for feature in FEATURES)
        dated = any(
            one.row.min_new and one.row.latest_year not in study.years for one in self.grid.candidates
        )
        favoured = study.discount_rate < 0 or self.payments.build_costs_change or self._given is not None
        if favoured or dated or yearly:
            return list(range(study.years[0], study.years[-1] + 1))
        return study.years

    def in_service(self, values: Floats, year: int) -> list[Element]:
        serving = values[self.inputs(year)]
        return [
            one for one in self.grid.elements if one.stands_in(year) and self.grid.is_in_plan(one, serving)
        ]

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
                possible = year >= element.first_possible_year(self.study.years[0])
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
            replaced = sum(sketch["entered"][c, year] for c in self.grid.replacers(element))
            return float(element.stands_in(year)) * (sketch.one - replaced)
        c = self.grid.candidate_number(element)
        return sketch[self._serving[year][c]][c, year]

    def _order_identical_candidates(self, sketch: Sketch) -> None:
        for c, element in enumerate(self.grid.candidates):
            for year in self.entry_years if element.new_number > 1 else ():
                sketch.at_most(
                    "in_order", (c, year), sketch["entered"][c, year], sketch["entered"][c - 1, year]
                )

    def _choices(
        self, sketch: Sketch, entries: Sequence[tuple[Build, Term]], points: Sequence[OperatingPoint]
    ) -> Choices:
        def is_built(element: Element) -> Term:
            return sketch["entered"][self.grid.candidate_number(element), self.entry_years[-1]]

        orders = [
            Order(one.element, one.order_year, self.payments.build_cost(one), term) for one, term in entries
        ]
        return Choices(
            sketch, self.grid, self.study, points, orders, partial(self._in_service, sketch), is_built
        )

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
