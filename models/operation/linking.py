"""Linking constraints, which join operating points over time: stored energy, and a year's totals."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo

from ..algorithms.programs.sketch import Sketch, Term
from ..algorithms.programs.template import Template
from ..arrays import Indices
from ..case.demand import OperatingPoint
from ..case.study import value_in
from ..per_unit import BASE_MVA
from ..physics.grid import Element
from .states.state import StateModel

_SHARED = ("p", "charge", "discharge")


def _capped_units(model: StateModel) -> list[int]:
    return [
        k for k, unit in enumerate(model.grid.units) if unit.row.capacity_factor_max < 1 and unit.p_max > 0
    ]


def _has_yearly_limit(model: StateModel, year: int) -> bool:
    policy = model.study.policy
    return value_in(year, policy.co2_cap_t) is not None or bool(
        value_in(year, policy.renewable_share) or _capped_units(model)
    )


def weightless_points(points: Sequence[OperatingPoint]) -> set[int]:
    """Those of no hours in a year that has some. They add nothing to its totals."""
    counted = {point.year for point in points if point.hours}
    return {number for number, point in enumerate(points) if not point.hours and point.year in counted}


def linked_groups(model: StateModel, points: Sequence[OperatingPoint]) -> list[list[int]]:
    """The numbers of the points that must be solved together; the heaviest first in each year."""
    yearly = {year: _has_yearly_limit(model, year) for year in {point.year for point in points}}
    groups, weightless = defaultdict(list), weightless_points(points)
    for number, point in enumerate(points):
        # Beside periods that count, nothing would choose how a period of no hours is operated.
        is_apart = number in weightless
        part = point.day if model.grid.stores else number
        groups[
            point.year, point.scenario, is_apart, part if is_apart or not yearly[point.year] else None
        ].append(number)
    peak = [point.load_mw.sum() for point in points]
    return sorted(groups.values(), key=lambda group: (points[group[0]].year, -max(peak[n] for n in group)))


class LinkingConstraints:
    """The rows that join some points of one year and scenario, over columns that their states share."""

    def __init__(self, model: StateModel, points: Sequence[OperatingPoint], *, is_weightless: bool) -> None:
        self._model, self._points, self._sketch = model, points, Sketch()
        hours = np.array([point.hours for point in points])
        self.shares: list[float] = (
            hours / hours.sum() if hours.any() else np.full(len(hours), 1 / len(hours))
        ).tolist()
        self._names: dict[object, str] = {}
        for number in range(len(model.inputs)):
            self._sketch.variable("input", number, 0.0, 1.0)
        if not is_weightless:
            self._add_capacity_factors()
            self._add_policy(float(hours.sum()))
        self._add_stored_energy()
        self.template = Template(self._sketch)
        self.row_names = dict(
            zip(self.template.rows("limit", self._names).tolist(), self._names.values(), strict=True)
        )
        del self._sketch, self._model, self._points

    @staticmethod
    def are_needed(model: StateModel, point: OperatingPoint, *, is_weightless: bool) -> bool:
        return bool(model.grid.stores) or (_has_yearly_limit(model, point.year) and not is_weightless)

    def shared(self, model: StateModel, t: int) -> tuple[Indices, Indices]:
        """The columns of the t-th point's state, and those here that they are."""
        own, here = [model.inputs], [self.template.columns("input")]
        for name in _SHARED:
            keys = [key for key in self.template.column_keys(name) if isinstance(key, tuple) and key[1] == t]
            own.append(model.template.columns(name, [k for k, _ in keys]))
            here.append(self.template.columns(name, keys))
        return np.concatenate(own), np.concatenate(here)

    def _built(self, element: Element) -> Term:
        return self._sketch["input"][self._model.grid.candidate_number(element)] if element.is_new else 1.0

    def _mean_output(self, k: int) -> Term:
        return pyo.quicksum(share * self._sketch.variable("p", (k, t)) for t, share in enumerate(self.shares))

    def _limit(self, key: object, name: str, amount: Term, most: Term) -> None:
        self._sketch.at_most("limit", key, amount, most + self._sketch.slack("limit_excess", key))
        self._names[key] = name

    def _add_capacity_factors(self) -> None:
        """These limit the year's mean output."""
        for k in _capped_units(self._model):
            unit = self._model.grid.units[k]
            allowed = unit.row.capacity_factor_max * unit.p_max * self._built(unit)
            self._limit(k, f"capacity_factor_max of generator {unit.name}", self._mean_output(k), allowed)

    def _add_policy(self, hours: float) -> None:
        policy, year = self._model.study.policy, self._points[0].year
        units = list(enumerate(self._model.grid.units))
        if (cap := value_in(year, policy.co2_cap_t)) is not None and hours:
            rates = [(k, unit.count * unit.row.co2_t_per_mwh) for k, unit in units if unit.row.co2_t_per_mwh]
            emitted = pyo.quicksum(rate * self._mean_output(k) for k, rate in rates)
            self._limit("co2", "policy.co2_cap_t", emitted, cap / hours / BASE_MVA)
        if share := value_in(year, policy.renewable_share):
            weights = [(k, unit.count * (share - unit.row.renewable)) for k, unit in units if unit.p_max > 0]
            lacking = pyo.quicksum(weight * self._mean_output(k) for k, weight in weights)
            self._limit("renewable", "policy.renewable_share", lacking, 0.0)

    def _add_stored_energy(self) -> None:
        """``stored`` is the energy at the end of a period. A day's first period follows its last."""
        sketch, days = self._sketch, defaultdict(list)
        for t, point in enumerate(self._points):
            days[point.day].append(t)
        for k, store in enumerate(self._model.grid.stores):
            size = store.row.energy_mwh / BASE_MVA
            stored = [sketch.variable("stored", (k, t), 0.0, size) for t in range(len(self._points))]
            for day in days.values():
                for before, t in zip([day[-1], *day], day, strict=False):
                    charge, discharge = (sketch.variable(name, (k, t)) for name in ("charge", "discharge"))
                    gain = store.row.charge_efficiency * charge - discharge / store.row.discharge_efficiency
                    sketch.equal(
                        "energy", (k, t), stored[t] - stored[before], self._points[t].duration_h * gain
                    )
                    if store.is_new:
                        sketch.at_most("energy_while_off", (k, t), stored[t], size * self._built(store))
