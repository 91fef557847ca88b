"""Operate states at their least violation, and then at their least cost."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...algorithms.programs.program import Program, Rows
from ...algorithms.programs.template import Parameters
from ...algorithms.solvers.solution import Deadline, Solution
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Flags, Floats, Indices
from ...operation.states.state import StateModel
from ...physics.frame import presence

NOTICEABLE_PU = 1e-5
IMBALANCES = ("p_short", "p_surplus", "q_short", "q_surplus")

# The weights are for one p.u. or radian, beside 1 for an overload.
_VOLTAGE_WEIGHT = _ANGLE_WEIGHT = 10.0
_HELD_VOLTAGE_WEIGHT = 1e3
"""A unit holds its own bus within limits for as long as it can, whatever leaving them would relieve."""
_SHED_WEIGHT = 1e4
_IMBALANCE_WEIGHT = 3e4
_LOSS_WEIGHT = 1e-3
"""So that a linear model's losses are mostly exact at the first solve."""
_ROOM_PU = 2e-6
"""Left to a violation while the cost is minimised."""


@dataclass(frozen=True, eq=False)
class SoftProgram:
    """That of some states, whose cost is their weighted violation."""

    program: Program
    shed: Indices
    outputs: Indices
    """The columns of the units' active power."""

    @classmethod
    def of(
        cls, model: StateModel, given: Program, states: Sequence[tuple[Indices, Parameters]]
    ) -> "SoftProgram":
        """Each state comes with the program's column for each of its own."""
        cost, upper, columns = np.zeros(given.width), given.upper.copy(), model.template.columns
        for at, parameters in states:
            own, is_open = _weights(model, parameters, len(at))
            cost[at] = own
            upper[at[own > 0]] = np.where(is_open[own > 0], np.inf, 0.0)
        shed, outputs = (np.concatenate([at[columns(name)] for at, _ in states]) for name in ("shed", "p"))
        return cls(replace(given, cost=cost, upper=upper), shed, outputs)


def _weights(model: StateModel, parameters: Parameters, width: int) -> tuple[Floats, Flags]:
    grid, columns, keys = model.grid, model.template.columns, model.template.column_keys
    weights, is_open = np.zeros(width), np.ones(width, dtype=bool)
    weights[columns("overload")] = np.array([line.count for line in grid.circuits])[
        np.array(keys("overload"), int)
    ]
    weights[columns("excess_angle")], weights[columns("shed")] = _ANGLE_WEIGHT, _SHED_WEIGHT
    for name in IMBALANCES:
        weights[columns(name)] = _IMBALANCE_WEIGHT
    if model.study.network != "dc":
        serving = zip(grid.units, parameters[presence("generator")], strict=True)
        units = [unit for unit, present in serving if present and unit.q_min < unit.q_max]
        for name in ("undervoltage", "overvoltage"):
            weights[columns(name)] = _VOLTAGE_WEIGHT
            weights[columns(name)[[unit.bus for unit in units]]] = _HELD_VOLTAGE_WEIGHT
            unlimited = [
                one.bus for one in units if np.isinf([one.q_min, one.q_max]).all() and not one.capability
            ]
            is_open[columns(name)[unlimited]] = False
    return weights, is_open


class ViolationSolver:
    def __init__(self, model: StateModel) -> None:
        self.workbench = Workbench("ipopt" if model.study.network == "ac" else model.study.solver)

    def least_violation(self, soft: SoftProgram, shape: Hashable, deadline: Deadline) -> Floats | None:
        """None if the solver does not converge."""
        program = soft.program
        if (found := self._solve(program, shape, deadline)) is None:
            return None
        is_limit = (program.cost > 0) & (program.cost < _SHED_WEIGHT)
        if not all((found[some] > NOTICEABLE_PU).any() for some in (soft.shed, is_limit)):
            return found
        # Limits may have been passed only to save losses. With the units' output kept, shedding can be cheap.
        cost, lower, upper = program.cost.copy(), program.lower.copy(), program.upper.copy()
        cost[soft.shed] = 1.0
        lower[soft.outputs] = np.maximum(lower[soft.outputs], found[soft.outputs] - _ROOM_PU)
        is_imbalance = program.cost == _IMBALANCE_WEIGHT
        upper[is_imbalance] = _as_found(found[is_imbalance])
        again = self._solve(
            replace(program, cost=cost, lower=lower, upper=upper, start=found), shape, deadline
        )
        return found if again is None else again

    def _solve(self, program: Program, shape: Hashable, deadline: Deadline) -> Floats | None:
        cost = program.cost.copy()
        cost[program.loss_squares.columns[:, 0]] = _LOSS_WEIGHT
        priced = replace(program, cost=cost)
        found = self.workbench.solve_with_exact_losses(priced, shape, deadline)
        if found is None or (found.values[cost >= _SHED_WEIGHT] > NOTICEABLE_PU).any():
            # No weight is high enough near a voltage collapse, so all load is served if it can be at all.
            served = replace(priced, upper=np.where(cost >= _SHED_WEIGHT, 0.0, program.upper))
            if found is None or self._may_be_served(program, found.values):
                found = self.workbench.solve_with_exact_losses(served, shape, deadline) or found
        return found.values if found else None

    @staticmethod
    def _may_be_served(program: Program, values: Floats) -> bool:
        """Only a dear violation can have been traded for load."""
        return bool((values[program.cost == _HELD_VOLTAGE_WEIGHT] > NOTICEABLE_PU).any())

    def least_cost(
        self, soft: SoftProgram, cost: Floats, least: Floats, shape: Hashable, deadline: Deadline
    ) -> Solution | None:
        """With no more violation than the values ``least`` have."""
        program, weights = soft.program, soft.program.cost
        is_light = (weights > 0) & (weights < _HELD_VOLTAGE_WEIGHT)
        is_traded = is_light & (least[is_light] > NOTICEABLE_PU / 10).any()
        upper = np.where(
            (weights > 0) & ~is_traded, np.minimum(_as_found(least), program.upper), program.upper
        )
        light = np.where(is_light, weights, 0.0)
        most = light @ least + _ROOM_PU if is_traded.any() else np.inf
        total = Rows(sparse.csr_array(light[None, :]), np.array([-np.inf]), np.array([most]))
        capped = replace(program, cost=cost, upper=upper, start=least).with_rows(total)
        return self.workbench.solve_with_exact_losses(capped, (shape, "cost", is_light.tobytes()), deadline)


def _as_found(values: Floats) -> Floats:
    return np.where(values > _ROOM_PU / 10, values + _ROOM_PU, 0.0)
