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
from ...features.registry import ASSET_KINDS
from ...operation.states.state import StateModel
from ...physics.frame import presence
from ...physics.topology import islands
from .network import dead_buses

NOTICEABLE_PU = 1e-5

# What a column is to the search for the least violation.
_OTHER, _LIMIT, _HELD_LOW, _HELD_HIGH, _SHED, _SURPLUS, _IMBALANCE, _OUTPUT, _SET_POINT = range(9)
_ROLES = {
    **dict.fromkeys(("overload", "excess_angle", "undervoltage", "overvoltage"), _LIMIT),
    **dict.fromkeys(("p_short", "q_short", "q_surplus"), _IMBALANCE),
    **dict.fromkeys(("interrupted", *(name for kind in ASSET_KINDS for name in kind.outputs)), _SET_POINT),
    "shed": _SHED,
    "p_surplus": _SURPLUS,
    "p": _OUTPUT,
}
_LAST_RESORTS = (_HELD_HIGH, _SURPLUS, _IMBALANCE)

# The weights are for one p.u. or radian, beside 1 for an overload.
_VOLTAGE_WEIGHT = 10.0
_LARGE_LOAD_PU = 5.0
"""Voltages and angles weigh less in a network with less load than this, where a MW moves them further."""
_HOLDING = 100.0
"""Multiplies the weight at a unit's bus: a unit holds its voltage for as long as it can."""
_SUPPLY_WEIGHTS = {_SHED: 1e4, _SURPLUS: 3e4, _IMBALANCE: 3e4}
_LOSS_WEIGHT = 1e-3
"""So that a linear model's losses are mostly exact at the first solve."""
_ROOM_PU = 2e-6
"""Left to a violation while something else is minimised."""


@dataclass(frozen=True, eq=False)
class SoftProgram:
    """That of some states, whose cost is their weighted violation."""

    program: Program
    roles: Indices
    islands: Indices
    """By column, for those of supply and of the units' outputs. No two states share a number."""

    @classmethod
    def of(
        cls, model: StateModel, given: Program, states: Sequence[tuple[Indices, Parameters]]
    ) -> "SoftProgram":
        """Each state comes with the program's column for each of its own."""
        soft = cls(
            replace(given, cost=np.zeros(given.width), upper=given.upper.copy()),
            *np.zeros((2, given.width), dtype=np.int64),
        )
        for number, (at, parameters) in enumerate(states):
            soft._soften(model, at, parameters, number * len(model.grid.buses))
        return soft

    def _soften(self, model: StateModel, at: Indices, parameters: Parameters, first_island: int) -> None:
        def columns(name: str) -> Indices:
            return at[model.template.columns(name)]

        grid, cost, upper, roles = model.grid, self.program.cost, self.program.upper, self.roles
        for name, role in _ROLES.items():
            roles[columns(name)], cost[columns(name)] = role, _SUPPLY_WEIGHTS.get(role, 0.0)
        upper[at[cost[at] > 0]] = np.inf
        counts = np.array([line.count for line in grid.circuits])
        cost[columns("overload")] = counts[np.array(model.template.column_keys("overload"), dtype=int)]
        size = np.clip(np.abs(parameters["load_p"]).sum() / _LARGE_LOAD_PU, 1e-2, 1.0)
        cost[columns("excess_angle")] = size * _VOLTAGE_WEIGHT
        serving = zip(grid.units, parameters[presence("generator")], strict=True)
        units = [unit for unit, present in serving if present and unit.q_min < unit.q_max]
        unlimited = [
            one.bus for one in units if np.isinf([one.q_min, one.q_max]).all() and not one.capability
        ]
        for name, role in (("undervoltage", _HELD_LOW), ("overvoltage", _HELD_HIGH)):
            if len(own := columns(name)):
                held, cost[own] = own[[unit.bus for unit in units]], size * _VOLTAGE_WEIGHT
                roles[held], cost[held], upper[own[unlimited]] = role, _HOLDING * cost[held], 0.0
        island = first_island + islands(grid, parameters[presence("line")] > 0)
        self.islands[columns("shed")] = self.islands[columns("p_surplus")] = island
        self.islands[columns("p")] = island[[unit.bus for unit in grid.units]]
        # Nothing is to be chosen at a dead bus: its load is lost, and its shunt draws nothing.
        dead = dead_buses(model, parameters)
        for name in ("shed", "p_short", "p_surplus", "q_short", "q_surplus")[
            : 5 if model.after_outage else 1
        ]:
            if len(own := columns(name)):
                roles[own[dead]], cost[own[dead]] = _OTHER, 1.0

    def has(self, *roles: int) -> Flags:
        return np.isin(self.roles, roles)


class ViolationSolver:
    def __init__(self, model: StateModel) -> None:
        self.workbench = Workbench("ipopt" if model.study.network == "ac" else model.study.solver)

    def least_violation(self, soft: SoftProgram, shape: Hashable, deadline: Deadline) -> Floats | None:
        """None if the solver does not converge."""
        # No operator raises a unit's voltage past its limit to serve more load.
        usual = replace(soft.program, upper=np.where(soft.has(*_LAST_RESORTS), 0.0, soft.program.upper))
        for program in (usual, soft.program):
            if (found := self._solve(program, shape, deadline)) is not None:
                break
        else:
            return None
        is_used = found > NOTICEABLE_PU
        if (
            is_used[soft.has(_SHED, _SURPLUS)].any()
            and is_used[soft.has(_LIMIT, _HELD_LOW, _HELD_HIGH)].any()
        ):
            again = self._solve(_at_the_same_output(soft, program, found), shape, deadline)
            return found if again is None else again
        return found

    def _solve(self, program: Program, shape: Hashable, deadline: Deadline) -> Floats | None:
        cost = np.where(program.lower < program.upper, program.cost, 0.0)
        cost[program.loss_squares.columns[:, 0]] = _LOSS_WEIGHT
        found = self.workbench.solve_with_exact_losses(replace(program, cost=cost), shape, deadline)
        return found.values if found else None

    def least_cost(
        self, soft: SoftProgram, cost: Floats, least: Floats, shape: Hashable, deadline: Deadline
    ) -> Solution | None:
        """With no more violation than the values ``least`` have."""
        program, is_limit = soft.program, soft.has(_LIMIT)
        is_traded = is_limit & (least[is_limit] > _ROOM_PU / 10).any()
        is_capped = (program.cost > 0) & ~is_traded
        upper = np.where(is_capped, np.minimum(_as_found(least), program.upper), program.upper)
        weights = np.where(is_limit, program.cost, 0.0)
        most = weights @ least + _ROOM_PU * weights[is_limit].min() if is_traded.any() else np.inf
        total = Rows(sparse.csr_array(weights[None, :]), np.array([-np.inf]), np.array([most]))
        capped = replace(program, cost=cost, upper=upper, start=least).with_rows(total)
        return self.workbench.solve_with_exact_losses(capped, (shape, "cost", is_limit.tobytes()), deadline)


def _at_the_same_output(soft: SoftProgram, program: Program, found: Floats) -> Program:
    """Where supply is short, limits may have been passed only to save losses; in a surplus, to add to them.

    With the units kept to what they gave, cheap shedding cannot stand in for an overload.
    """
    cost, lower, upper = program.cost.copy(), program.lower.copy(), program.upper.copy()
    is_short, is_long = (
        np.isin(soft.islands, soft.islands[soft.has(role) & (found > NOTICEABLE_PU)])
        for role in (_SHED, _SURPLUS)
    )
    is_free = (soft.has(_SHED) & is_short & ~is_long) | (soft.has(_SURPLUS) & is_long & ~is_short)
    is_kept, is_output = soft.has(_SHED, _SURPLUS, _IMBALANCE) & ~is_free, soft.has(_OUTPUT)
    cost[is_free] = 1.0
    upper = np.where(is_kept, np.minimum(_as_found(found), upper), upper)
    lower = np.where(
        (is_output & is_short) | soft.has(_SET_POINT), np.maximum(found - _ROOM_PU, lower), lower
    )
    upper = np.where((is_output & is_long) | soft.has(_SET_POINT), np.minimum(found + _ROOM_PU, upper), upper)
    return replace(program, cost=cost, lower=lower, upper=upper, start=found)


def _as_found(values: Floats) -> Floats:
    return np.where(values > _ROOM_PU / 10, values + _ROOM_PU, 0.0)
