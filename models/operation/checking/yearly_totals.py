"""The yearly limits, such as a CO2 cap, added up again from exact-AC states."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...physics.solved import SolvedState
from ..linking import LinkingConstraints, weightless_points, yearly_limits
from ..states.state import StateModel
from .ac_outages import AcOutages
from .ac_state import PASS_TOLERANCE_PU, AcSolver, AcState

_STATES_PER_TASK = 24

Status = Literal["met", "met by redispatch", "not met", "not added up"]
EXCEEDED = ("met by redispatch", "not met")


@dataclass(frozen=True)
class YearlyTotal:
    labels: Mapping[str, Any]
    """The year, and any scenario."""
    limit: str
    unit: str
    limit_value: float
    linear_total: float
    ac_total: float
    """Of the exact states nearest the linear ones."""
    redispatched_total: float
    """Where those break a limit: of the exact states that do the most to keep it."""
    status: Status

    @property
    def row(self) -> dict[str, Any]:
        return {**self.labels, **{name: value for name, value in vars(self).items() if name != "labels"}}

    def fields(self) -> dict[str, Any]:
        """As plain JSON values."""
        return {name: None if pd.isna(value) else value for name, value in self.row.items()}


class _Year:
    """The points of one year and scenario that count in its totals."""

    def __init__(self, model: StateModel, points: Sequence[OperatingPoint]) -> None:
        self.model, self.points = model, points
        limits = yearly_limits(model, points[0].year).values()
        self.linking = LinkingConstraints(model, points, limits)
        self._rows = self.linking.template.program().rows.select(
            np.array(list(self.linking.limit_names), int)
        )

    def values(self, model: StateModel, states: Sequence[SolvedState]) -> Floats:
        values = np.zeros(self._rows.matrix.shape[1])
        values[self.linking.template.columns("one")] = 1.0
        for t, state in enumerate(states):
            own, here = self.linking.shared(model, t)
            values[here] = state.values[own]
        return values

    def broken(self, values: Floats) -> list[bool]:
        """By limit. Each output in a total is known only as well as a state's balance is."""
        weights = np.abs(self._rows.matrix) @ np.ones(len(values)) - 1  # Less the row's own slack.
        return list(self._rows.violation(values) > PASS_TOLERANCE_PU * np.maximum(weights, 1e-3))

    def costs(self, broken: Sequence[bool]) -> list[Floats]:
        """By point, what each column of its state adds to the broken limits."""
        rows = self._rows.select(np.array(broken))
        added, costs = rows.matrix.T @ np.where(np.isfinite(rows.upper), 1.0, -1.0), []
        width, inputs = self.model.template.program().width, len(self.model.inputs)
        for t in range(len(self.points)):
            own, here = self.linking.shared(self.model, t)
            costs.append(np.zeros(width))
            costs[-1][own[inputs:]] = added[here[inputs:]]
        return costs


@dataclass(frozen=True, eq=False)
class _Redispatcher:
    solver: AcSolver

    def __call__(self, job: tuple[Sequence[tuple[SolvedState, AcState, Floats]], Deadline]) -> list[AcState]:
        return [self.solver.cheapest(*one, job[1]) for one in job[0]]


def yearly_totals(
    solver: AcSolver,
    outages: AcOutages | None,
    linear: Mapping[OperatingPoint, SolvedState],
    exact: Mapping[OperatingPoint, AcState],
    runtime: Runtime,
    deadline: Deadline,
) -> tuple[list[YearlyTotal], int, bool]:
    """With the number of solves, and whether time ran out."""
    groups, weightless = defaultdict(list), weightless_points(list(exact))
    for number, point in enumerate(exact):
        if number not in weightless and yearly_limits(solver.model, point.year):
            groups[point.year, point.scenario].append(point)
    totals, solves, is_late, numbers = [], 0, False, {point: n for n, point in enumerate(exact)}
    for points in groups.values():
        year = _Year(solver.model, points)
        if not year.linking.measures:
            continue
        nearest, moved = _values(year, [exact[point] for point in points]), None
        is_secure = True
        if nearest is not None and any(broken := year.broken(nearest)):
            asked = [(linear[p], exact[p], cost) for p, cost in zip(points, year.costs(broken), strict=True)]
            jobs = {
                f"AC check of the yearly limits, from {points[first]}": (
                    asked[first : first + _STATES_PER_TASK],
                    deadline,
                )
                for first in range(0, len(asked), _STATES_PER_TASK)
            }
            states = [state for batch in runtime.batches(_Redispatcher(solver), jobs) for state in batch]
            moved, solves = _values(year, states), solves + sum(one.solves for one in states)
            is_late |= any(one.out_of_time for one in states)
            if moved is not None and outages and outages.states.is_coupled and not any(year.broken(moved)):
                values = {
                    numbers[p]: one.state.values for p, one in zip(points, states, strict=True) if one.state
                }
                after = outages.check(values, runtime, deadline)
                is_secure, solves = not (after.failed or after.out_of_time), solves + after.solves
                is_late |= after.out_of_time
        planned = year.values(solver.linear, [linear[point] for point in points])
        totals += _compared(year, planned, nearest, moved, is_secure)
    return totals, solves, is_late


def _values(year: _Year, exact: Sequence[AcState]) -> Floats | None:
    """None unless every state passed, since an imbalance is power from nowhere."""
    states = [one.state for one in exact if one.state and one.passed]
    return year.values(year.model, states) if len(states) == len(exact) else None


def _compared(
    year: _Year, linear: Floats, nearest: Floats | None, moved: Floats | None, is_secure: bool
) -> list[YearlyTotal]:
    labels = {name: value for name, value in year.points[0].labels.items() if name != "period"}
    count = len(year.linking.measures)
    planned, exact, redispatched = (
        np.full(count, np.nan) if values is None else year.linking.totals(values)
        for values in (linear, nearest, moved)
    )
    broken = [False] * count if nearest is None else year.broken(nearest)
    # A redispatch counts only if it keeps all of the year's limits at once, and survives the outages.
    can_be_met = is_secure and moved is not None and not any(year.broken(moved))
    totals = []
    for k, (name, measure) in enumerate(
        zip(year.linking.limit_names.values(), year.linking.measures, strict=True)
    ):
        if math.isnan(planned[k]) and not broken[k]:
            continue  # Such as the capacity factor of a unit that is not built.
        total = YearlyTotal(
            labels,
            name,
            measure.unit,
            measure.limit,
            float(planned[k]),
            float(exact[k]),
            float(redispatched[k]),
            "met",
        )
        if nearest is None:
            total = replace(total, status="not added up")
        elif broken[k]:
            total = replace(total, status="met by redispatch" if can_be_met else "not met")
        totals.append(total)
    return totals
