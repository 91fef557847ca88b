"""The curtailment problem of one period, outage and weight (eqs. 9-14)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.programs.program import Program
from ...algorithms.programs.template import Parameters
from ...algorithms.solvers.solution import Deadline, OutOfTimeError, Solution
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...case.planned import without_candidates
from ...case.study import Study
from ...case.tables import Case
from ...operation.security.screen import Pair
from ...operation.states.build import build_grid
from ...operation.states.state import StateModel
from ...per_unit import BASE_MVA
from ...physics.solved import SolvedState
from .indicator import add_worst_indicator, indicator_parameters, indicators, self_impedances

_LEAST_WEIGHT = 1e-7
"""So that an aim with no weight still breaks ties."""
_IMBALANCE = 1e-5


def with_contracts(case: Case, study: Study, points: Sequence[OperatingPoint]) -> Case:
    """A case with no contracts of its own can curtail every load, on the study's terms."""
    case, buses, keys = without_candidates(case), case["buses"], study.curtailment
    if (buses["interruptible_mw"] > 0).any():
        return case
    peak = np.max([point.load_mw for point in points], axis=0).clip(min=0)
    terms = {"interruptible_mw": keys.max_share * peak, "interruption_price_per_mwh": keys.price_per_mwh}
    return case.replacing(buses=buses.assign(**terms))


@dataclass(frozen=True, eq=False)
class Curtailed:
    """``imbalance`` is zero for a feasible state, and NaN when Ipopt did not converge or had no time."""

    state: SolvedState | None
    imbalance: float
    solves: int
    cost_per_h: float = np.nan
    indicator: float = np.nan

    def objective(self, weight: float) -> float:
        """The weighted sum of the two aims (eq. 11)."""
        return weight * self.indicator + (1 - weight) * self.cost_per_h


class Curtailer:
    """Answers the pairs of one weight, here or in another process."""

    def __init__(self, case: Case, study: Study, points: Sequence[OperatingPoint]) -> None:
        self.points, self._reactance = points, study.curtailment.source_reactance_pu
        grid = build_grid(case, study).in_emergency()
        self.model = StateModel(
            grid,
            study.model_copy(update={"value_of_lost_load": None}),
            points,
            more_parts=[add_worst_indicator],
        )
        template = self.model.template
        self._buses = np.array(template.column_keys("interrupted"), dtype=np.int64)
        self._prices = np.array([grid.buses[k].interruption_price_per_mwh * BASE_MVA for k in self._buses])
        self._workbench = Workbench("ipopt")

    def __call__(self, job: tuple[float, Sequence[Pair], Deadline]) -> list[Curtailed]:
        weight, pairs, deadline = job
        found = []
        for pair in pairs:
            try:
                found.append(self._solve(pair, weight, deadline))
            except OutOfTimeError:
                found.append(Curtailed(None, np.nan, 0))
        return found

    def parameters(self, pair: Pair) -> Parameters:
        parameters = self.model.parameters(self.points[pair[0]], pair[1].lost)
        impedances = self_impedances(self.model.grid, parameters, self._reactance)
        return {**parameters, **indicator_parameters(impedances, parameters), "impedance": impedances}

    def curtailed(self, values: Floats) -> Floats:
        by_bus = np.zeros(len(self.model.grid.buses))
        by_bus[self._buses] = values[self.model.template.columns("interrupted")]
        return by_bus

    def _program(self, parameters: Parameters, weight: float) -> Program:
        template = self.model.template
        program = template.program(parameters)
        cost = np.zeros(program.width)
        cost[template.columns("interrupted")] = max(1 - weight, _LEAST_WEIGHT) * self._prices
        cost[template.columns("worst_indicator")] = max(weight, _LEAST_WEIGHT)
        return replace(program, cost=cost)

    def _real(self, program: Program, deadline: Deadline) -> Solution | None:
        return self._workbench.solve_with_exact_losses(program, "curtail", deadline)

    def _solve(self, pair: Pair, weight: float, deadline: Deadline) -> Curtailed:
        before, parameters = self._workbench.solves, self.parameters(pair)
        program, imbalance = self._program(parameters, weight), 0.0
        if (found := self._real(program, deadline)) is None and (
            found := self._real(program.elastic(), deadline)
        ):
            imbalance = float(program.slack_weight @ found.values)
            if imbalance <= _IMBALANCE:
                found, imbalance = self._real(replace(program, start=found.values), deadline), 0.0
        solves = self._workbench.solves - before
        if found is None:
            return Curtailed(None, np.nan, solves)
        labels = {**self.points[pair[0]].labels, "outage": pair[1].name, "weight": weight}
        state, curtailed = (
            SolvedState(labels, parameters, found.values, found.row_duals),
            self.curtailed(found.values),
        )
        if imbalance:
            return Curtailed(state, imbalance, solves)
        worst = indicators(parameters, curtailed, found.values[self.model.template.columns("v")]).max()
        return Curtailed(state, 0.0, solves, float(self._prices @ curtailed[self._buses]), float(worst))
