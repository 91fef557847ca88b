"""A cap on a unit's mean output over a year, such as a reservoir's water (eq. 33)."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

import numpy as np

from ..algorithms.programs.template import Template
from ..case.demand import OperatingPoint
from ..case.schema import Column
from ..case.study import Study
from ..physics.grid import Grid, Unit
from ..physics.solved import SolvedState
from .feature import Feature
from .span import Measure, Span

_COLUMN = Column("capacity_factor_max", "Cap on a year's mean output over p_max_mw", at_least=0, at_most=1)


def _capped(grid: Grid) -> list[tuple[int, Unit]]:
    return [
        (k, unit) for k, unit in enumerate(grid.units) if unit.row.capacity_factor_max < 1 and unit.p_max > 0
    ]


class CapacityFactor(Feature):
    columns: ClassVar = {"generators": (_COLUMN,)}

    def yearly_limit(self, grid: Grid, study: Study, year: int) -> str:
        return "capacity_factor_max" if _capped(grid) else ""

    def add_yearly_rows(self, span: Span) -> None:
        for k, unit in _capped(span.grid):
            cap, size, output = (
                unit.row.capacity_factor_max,
                unit.p_max * span.built(unit),
                span.mean_output(k),
            )
            name = f"capacity_factor_max of generator {unit.name}"
            span.limit(k, name, output, cap * size, Measure(output, cap, "share", per=size, count=unit.count))

    def within_yearly_limit(
        self, grid: Grid, template: Template, states: Mapping[OperatingPoint, SolvedState]
    ) -> Mapping[OperatingPoint, SolvedState]:
        """A capped unit may rise in each state only by what its cap leaves over the year."""
        units, columns = grid.units, template.columns("p")
        caps = np.array(
            [unit.row.capacity_factor_max * unit.p_max if unit.p_max > 0 else np.nan for unit in units]
        )
        if np.isnan(caps).all():
            return dict(states)
        years = defaultdict(list)
        for point in states:
            years[point.year, point.scenario].append(point)
        limited = {}
        for points in years.values():
            outputs = np.array([states[point].values[columns] for point in points])
            built = states[points[0]].values[template.columns("built")]
            counts = np.array([max(grid.share_in_plan(unit, built), 1e-9) for unit in units])
            outputs = outputs / counts
            spare = np.maximum(caps - np.average(outputs, 0, [point.hours + 1e-12 for point in points]), 0)
            for point, output in zip(points, outputs, strict=True):
                given = states[point].parameters
                ceiling = np.fmin(given["p_ceiling"], np.maximum(output + spare, given["p_floor"]))
                lowered = {"p_ceiling": ceiling, "is_capped": 1.0 * (ceiling < given["p_ceiling"])}
                limited[point] = replace(states[point], parameters={**given, **lowered})
        return {point: limited[point] for point in states}

    def lowered_ceiling(self, state: SolvedState, k: int) -> str:
        return (
            "capacity_factor_max"
            if "is_capped" in state.parameters and state.parameters["is_capped"][k]
            else ""
        )


FEATURE = CapacityFactor()
