"""The states after outages, as subproblems whose inputs are the builds and the base case's outputs."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...algorithms.benders.subproblem import Subproblem
from ...algorithms.solvers.solution import Solution
from ...arrays import Floats, Indices
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...physics.emergency import add_lower_emergency_ratings, has_lower_emergency_ratings, with_higher_ratings
from ...physics.grid import Grid
from ...physics.solved import SolvedState
from ..states.sensitivity import CircuitSensitivity
from ..states.state import Part, StateModel
from .outages import Outage, OutageList

_ROWS_ON_THE_BASE_CASE: tuple[str, ...] = ("redispatch", "no_further_shedding", "stays_interrupted")
_ROWS_ON_THE_BASE_CASE += (
    "energy_after_outage",
    "room_after_outage",
    "level_after_outage",
    "no_start_after_outage",
)


def is_coupled(grid: Grid, study: Study) -> bool:
    """Whether what is possible after an outage depends on the base case's dispatch."""
    limited = any(not math.isnan(getattr(one.row, "redispatch_mw", math.nan)) for one in grid.elements)
    return study.security.mode == "preventive" or study.value_of_lost_load is not None or limited


class OutageStates:
    def __init__(
        self,
        base: StateModel,
        points: Sequence[OperatingPoint],
        *,
        more_parts: Sequence[Part] = (),
        grid: Grid | None = None,
    ) -> None:
        """``grid`` stands in for the base case's, under emergency ratings."""
        study, parts = base.study, list(more_parts)
        self.is_coupled = is_coupled(base.grid, study) or bool(more_parts)
        self.outages = OutageList(base.grid, study, output_matters=self.is_coupled)
        if grid is None and base.grid.candidates and has_lower_emergency_ratings(base.grid):
            grid, parts = with_higher_ratings(base.grid), [*parts, add_lower_emergency_ratings]
        lost = {year: [one.lost for one in outages] for year, outages in self.outages.in_year.items()}
        self.model = StateModel(
            grid or base.grid.in_emergency(),
            study,
            points,
            outages=lost,
            is_relaxed=base.is_relaxed,
            more_parts=parts,
        )
        anchored = [
            name.removeprefix("base_")
            for name in self.model.template.column_names
            if name.startswith("base_")
        ]
        keys = {name: self.model.template.column_keys(f"base_{name}") for name in anchored}
        self.inputs: Indices = np.concatenate(
            [self.model.inputs, *(self.model.template.columns(f"base_{name}") for name in anchored)]
        )
        self.base_columns: Indices = np.concatenate(
            [base.inputs, *(base.template.columns(name, keys[name]) for name in anchored)]
        )
        """The base state's columns that ``inputs`` stand for."""
        self.reads_base_case = self.is_coupled or len(self.inputs) > len(self.model.inputs)
        """Even where the dispatch is free, stores have only their energy, and moved load stays moved."""
        own, other = self.model.template, base.template
        same = [name for name in own.column_names if own.column_keys(name) == other.column_keys(name)]
        self._same_columns = [np.concatenate([one.columns(name) for name in same]) for one in (own, other)]
        self.sensitivity = CircuitSensitivity(self.model)
        blank = own.program()
        self._start, self._shape = blank.start, blank.shape_key()
        # Projections need freedom to move, and pay only where a solve is slow.
        self.suits_projection = bool(len(blank.loss_squares)) and study.security.mode == "corrective"

    def start_from(self, base_values: Floats) -> Floats:
        start = self._start.copy()
        start[self._same_columns[0]] = base_values[self._same_columns[1]]
        return start

    def subproblem(self, point: OperatingPoint, outage: Outage) -> Subproblem:
        program = self.model.template.program(self.model.parameters(point, outage.lost))
        name = f"{point}, after the outage of {outage.name}"
        sensitivities = None if self.reads_base_case else self._sensitivities
        return Subproblem(
            name, program, self.inputs, is_test=True, known_shape=self._shape, sensitivities=sensitivities
        )

    def test_of_builds(self, point: OperatingPoint, outage: Outage) -> Subproblem:
        """With the base case that suits it best."""
        test = self.subproblem(point, outage)
        return replace(test, inputs=self.model.inputs, sensitivities=self._sensitivities)

    def _sensitivities(self, solution: Solution) -> Floats:
        return self.sensitivity(solution.values, solution.row_duals)

    def can_happen(self, outage: Outage, inputs: Floats) -> bool:
        """Not when all that it would take is unbuilt, or replaced."""
        grid = self.model.grid
        elements = [grid.by_kind[kind][k] for kind, k in outage.lost]
        return any(grid.is_in_plan(one, inputs) for one in elements)

    def pull(self, row_duals: Floats) -> float:
        """The largest price that a state after an outage puts on its base case's outputs."""
        rows = [self.model.template.rows(name) for name in _ROWS_ON_THE_BASE_CASE]
        return float(np.abs(row_duals[np.concatenate(rows)]).max(initial=0.0))

    def solved(self, point: OperatingPoint, outage: Outage, values: Floats, row_duals: Floats) -> SolvedState:
        parameters = self.model.parameters(point, outage.lost)
        return SolvedState({**point.labels, "outage": outage.name}, parameters, values, row_duals)
