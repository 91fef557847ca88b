"""The master's side of expansion: what is built when, and the rules on that."""

from collections.abc import Sequence
from dataclasses import replace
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
from ...physics.grid import LEAST_COUNT, Element, Grid, Retirement
from .given import given_years
from .horizon import Horizon
from .payments import Build, Payments, present_value


class Investment:
    """``entered[c, y]`` is how much of candidate c has entered service by calendar year y."""

    def __init__(
        self,
        case: Case,
        grid: Grid,
        study: Study,
        points: Sequence[OperatingPoint],
        all_points: Sequence[OperatingPoint] = (),
    ) -> None:
        self.grid, self.study = grid, study
        self.horizon, self.payments = Horizon.of(study), Payments(case, study)
        self._given = given_years(case, grid, study) if study.builds == "given" else None
        self.entry_years = self._entry_years()
        sketch = Sketch()
        entries = self._add_entries(sketch)
        self._serving = {year: self._add_service(sketch, year) for year in study.years}
        self._order_identical_candidates(sketch)
        choices = self._choices(sketch, entries, points, all_points or points)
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
        dated |= any(
            one.row.last_entry_year < study.years[-1] and one.row.last_entry_year not in study.years
            for one in self.grid.candidates
        )
        dated |= any(
            row.year < study.years[-1] and row.year not in study.years
            for row in self.grid.tables["build_rules"]
        )
        # To be gone in time for a ceiling, an asset may have to enter early.
        has_ceiling = any(row.max_mw >= 0 for row in self.grid.tables["capacity_limits"])
        dated |= has_ceiling and any(
            study.years[0] + one.row.lifetime_years <= study.years[-1] for one in self.grid.candidates
        )
        favoured = study.discount_rate < 0 or self.payments.build_costs_change or self._given is not None
        if favoured or dated or yearly:
            return list(range(study.years[0], study.years[-1] + 1))
        return study.years

    def in_service(self, values: Floats, year: int) -> list[Element]:
        """Each with the count that serves."""
        grid, inputs = self.grid, values[self.inputs(year)]
        shares = ((one, grid.share_in_plan(one, inputs)) for one in grid.elements if one.stands_in(year))
        return [
            one if share == 1 else replace(one, count=one.count * share)
            for one, share in shares
            if share > LEAST_COUNT and not isinstance(one, Retirement)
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

    def changes(self, values: Floats) -> list[Build]:
        """The builds and the retirements."""
        found = []
        for c, element in enumerate(self.grid.candidates):
            entered = values[self.template.columns("entered", [(c, year) for year in self.entry_years])]
            counts = np.diff(entered if element.is_divisible else entered.round(), prepend=0.0).tolist()
            found += [
                Build(element, year, count if element.is_divisible else int(count))
                for year, count in zip(self.entry_years, counts, strict=True)
                if count > LEAST_COUNT
            ]
        return found

    def builds(self, values: Floats) -> list[Build]:
        return [one for one in self.changes(values) if not isinstance(one.element, Retirement)]

    def _add_entries(self, sketch: Sketch) -> list[tuple[Build, Term]]:
        """Each possible build of one asset, with the term that says how many are chosen."""
        entries = []
        for c, element in enumerate(self.grid.candidates):
            before = None
            for year in self.entry_years:
                least, most = self._range(c, year)
                entered = sketch.variable("entered", (c, year), least, most, integer=not element.is_divisible)
                if before is not None:
                    relation = sketch.at_most if self._may_enter(element, year) else sketch.equal
                    relation("stays_built", (c, year), before, entered)
                if most:
                    entries.append((Build(element, year), entered if before is None else entered - before))
                    before = entered
        return entries

    def _may_enter(self, element: Element, year: int) -> bool:
        if isinstance(element, Retirement):
            return year in self.study.years and not year >= element.row.retire_year
        return (
            element.first_possible_year(self.study.years[0]) <= year
            and not year > element.row.last_entry_year
        )

    def _range(self, c: int, year: int) -> tuple[float, float]:
        """Of how much of a candidate has entered service by a year."""
        element = self.grid.candidates[c]
        if self._given is not None and not isinstance(element, Retirement):
            entered = float(sum(count for since, count in self._given[c].items() if since <= year))
            return entered, entered
        most = element.size * any(
            self._may_enter(element, early) for early in self.entry_years if early <= year
        )
        is_due = year >= np.nanmin([element.row.latest_year, self.study.years[-1]])
        return is_due * float(np.clip(element.row.min_new - element.new_number + 1, 0, most)), float(most)

    def _add_service(self, sketch: Sketch, year: int) -> list[str]:
        """For each candidate, the name of the variable that says how much of it serves in that year."""
        names = []
        for c, element in enumerate(self.grid.candidates):
            worn_out = [early for early in self.entry_years if early + element.row.lifetime_years <= year]
            names.append("serving" if worn_out else "entered")
            if worn_out:
                entered = sketch["entered"]
                serving = sketch.variable(
                    "serving", (c, year), 0.0, entered[c, year].ub, integer=not element.is_divisible
                )
                sketch.equal("lifetime", (c, year), serving, entered[c, year] - entered[c, worn_out[-1]])
        return names

    def _in_service(self, sketch: Sketch, element: Element, year: int) -> Term:
        if not element.is_new:
            replaced = sum(
                sketch["entered"][c, year] / self.grid.candidates[c].size
                for c in self.grid.replacers(element)
            )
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
        self,
        sketch: Sketch,
        entries: Sequence[tuple[Build, Term]],
        points: Sequence[OperatingPoint],
        all_points: Sequence[OperatingPoint],
    ) -> Choices:
        def built_by(element: Element, year: float) -> Term:
            years = [early for early in self.entry_years if early <= year]
            return sketch["entered"][self.grid.candidate_number(element), years[-1]] if years else 0.0

        orders = [
            Order(one.element, one.order_year, self.payments.build_cost(one), term)
            for one, term in entries
            if not isinstance(one.element, Retirement)
        ]
        return Choices(
            sketch,
            self.grid,
            self.study,
            points,
            all_points,
            orders,
            partial(self._in_service, sketch),
            built_by,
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
                follows = follows and not (unit.is_new and units[k - 1].retirement_number)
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
