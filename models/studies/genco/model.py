"""The company's problem: its schedule as the master, and the network of each hour as subproblems."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from ...algorithms.benders.problem import Coupling, Plan, Problem
from ...algorithms.benders.subproblem import Subproblem
from ...arrays import Floats, Indices
from ...case.demand import OperatingPoint
from ...operation.security.screen import Pair
from ...operation.security.states import OutageStates
from ...operation.states.build import build_grid
from ...operation.states.state import StateModel
from ...physics.solved import SolvedState
from ..dispatch_screening import DispatchScreening
from .market import SUPPLIER, Market
from .schedule import Schedule


class HourlyNetwork:
    """Makes the subproblems: a period's number gives its steady state (eqs. 4.5-4.7), a pair its outage."""

    def __init__(self, market: Market) -> None:
        self.points, study = market.points, market.study
        self.model = StateModel(build_grid(market.case, study), study, self.points)
        self.after = None if study.security.outages in ("none", []) else OutageStates(self.model, self.points)
        if self.after:
            units = self.model.grid.units
            self.after.outages.spare(
                {("generator", k) for k, unit in enumerate(units) if unit.row.owner == SUPPLIER}
            )
        outputs = self.model.template.columns("p")
        own = outputs[[bool(market.is_own[unit.row.number]) for unit in self.model.grid.units]]
        # Whatever couples an outage to its steady state must be decided in the master, for both.
        coupled = self.after.base_columns if self.after else self.model.inputs
        self.inputs: Indices = np.union1d(np.concatenate([self.model.inputs, own]), coupled)
        self.free: Indices = np.setdiff1d(self.inputs, np.concatenate([self.model.inputs, outputs]))
        self._made: dict[int | Pair, Subproblem] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_made": {}}

    def __call__(self, recipe: int | Pair) -> Subproblem:
        if recipe not in self._made:
            if isinstance(recipe, int):
                program = self.model.program(self.points[recipe])
                costless = replace(program, cost=np.zeros(program.width))
                self._made[recipe] = Subproblem(str(self.points[recipe]), costless, self.inputs, is_test=True)
            elif self.after:
                self._made[recipe] = self.after.subproblem(self.points[recipe[0]], recipe[1])
        return self._made[recipe]


class Genco:
    def __init__(self, market: Market) -> None:
        self.market, self.network = market, HourlyNetwork(market)
        blank = self.network.model.template.program()
        free = [(float(blank.lower[column]), float(blank.upper[column])) for column in self.network.free]
        self.schedule = Schedule(market, self.network.model.grid, free)
        self.columns = [self._master_columns(t, blank.width) for t in range(len(market.points))]

    def _master_columns(self, t: int, width: int) -> Indices:
        template, columns = self.network.model.template, np.full(width, -1)
        for own, name in (
            (template.columns("p"), "p"),
            (template.columns("committed"), "on"),
            (self.network.free, "free"),
        ):
            columns[own] = self.schedule.columns(name, t)
        return columns

    def without_network(self) -> Problem:
        return Problem(self.schedule.program, [], self.network, maximises=True)

    def with_network(self, outages: Collection[str] | None) -> tuple[Problem, "GencoScreening | None"]:
        """With the outages of these names; None for all of the study's."""
        network = self.network
        couplings = [
            Coupling(t, network(t), columns[network.inputs], 0.0, "steady states")
            for t, columns in enumerate(self.columns)
        ]
        screening = (
            GencoScreening(self, network.after, couplings, outages)
            if network.after and outages != ()
            else None
        )
        return Problem(self.schedule.program, couplings, network, screening, maximises=True), screening

    def states(self, plan: Plan) -> dict[OperatingPoint, SolvedState]:
        model = self.network.model
        return {
            point: SolvedState(
                point.labels, model.parameters(point), model.with_true_costs(point, found.values), np.zeros(0)
            )
            for point, found in zip(self.market.points, plan.operations, strict=False)
        }


class GencoScreening(DispatchScreening):
    def __init__(
        self, genco: Genco, states: OutageStates, couplings: list[Coupling], only: Collection[str] | None
    ) -> None:
        super().__init__(genco.network.model, states, genco.market.points, only)
        self._genco, self.couplings = genco, couplings

    def master_columns(self, number: int) -> Indices:
        return self._genco.columns[number]

    def base_values(self, plan: Plan) -> Mapping[int, Floats]:
        return {t: plan.operations[t].values for t in range(len(self.points))}
