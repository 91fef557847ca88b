"""Operate states at their least violation, and then at their least cost."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...algorithms.programs.program import Program, Rows
from ...algorithms.programs.template import Parameters
from ...algorithms.solvers.solution import Deadline, Solution
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Flags, Floats, Indices
from ...errors import UnconvergedError, UndecidedError
from ...features.registry import ASSET_KINDS
from ...operation.states.state import StateModel
from ...physics.frame import presence
from ...physics.grid import Connector, Grid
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
_LIMITS = (_LIMIT, _HELD_LOW, _HELD_HIGH)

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
_TRACE_PU = 1e-3
"""An interior-point method may leave this much beyond a limit that it could keep."""


class _Holder(NamedTuple):
    """The columns of a unit that controls its voltage, and of its bus."""

    q: int
    undervoltage: int
    q_surplus: int
    absorbing_q: float
    """Below this output it could raise its voltage."""


@dataclass(frozen=True, eq=False)
class SoftProgram:
    """That of some states, whose cost is their weighted violation."""

    program: Program
    roles: Indices
    islands: Indices
    """By column, for those of supply and of the units' outputs. No two states share a number."""
    holders: list[_Holder] = field(default_factory=list)

    @classmethod
    def of(
        cls, model: StateModel, given: Program, states: Sequence[tuple[Indices, Parameters]]
    ) -> "SoftProgram":
        """Each state comes with the program's column for each of its own."""
        soft = cls(
            replace(given, cost=np.zeros(given.width), upper=given.upper.copy()),
            np.zeros(given.width, dtype=np.int64),
            np.zeros(given.width, dtype=np.int64),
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
        serving = np.flatnonzero(parameters[presence("generator")])
        holding = {k: unit for k in serving if (unit := grid.units[k]).q_min < unit.q_max}
        units = list(holding.values())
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
        if len(low := columns("undervoltage")):
            q, surplus = columns("q"), columns("q_surplus")
            for k, unit in holding.items():
                absorbing_q = max(unit.q_min + NOTICEABLE_PU, min(unit.q_max, 0.0) - _TRACE_PU)
                self.holders.append(_Holder(q[k], low[unit.bus], surplus[unit.bus], absorbing_q))
            # With nothing to set it, an island's voltage would go wherever it hid the most of a shortage.
            controlled = [*(unit.bus for unit in units), *_converter_buses(model.grid, parameters)]
            adrift = ~dead & ~np.isin(island, island[controlled])
            upper[low[adrift]] = upper[columns("overvoltage")[adrift]] = 0.0

    def has(self, *roles: int) -> Flags:
        return np.isin(self.roles, roles)


class ViolationSolver:
    def __init__(self, model: StateModel) -> None:
        self.workbench = Workbench("ipopt" if model.study.network == "ac" else model.study.solver)

    def least_violation(self, soft: SoftProgram, shape: Hashable, deadline: Deadline) -> Floats | None:
        """None if the solver does not converge."""
        held = set[_Holder]()
        if (solved := self._holding(soft, held, shape, deadline)) is None:
            return None
        # No operator lets a unit's voltage sink to shrink the lines' charging: that is a surplus of Mvar.
        while sunk := _sunk(soft, solved[1]) - held:
            held |= sunk
            solved = self._holding(soft, held, shape, deadline) or solved
        program, found = solved
        is_used = found > NOTICEABLE_PU
        if is_used[soft.has(_SHED, _SURPLUS)].any() and is_used[soft.has(*_LIMITS)].any():
            same = _at_the_same_output(soft, program, found)
            if (again := self._solve(same, shape, deadline)) is not None:
                program, found = same, again
        is_trace = _traces(soft, found)
        if (found[is_trace] > NOTICEABLE_PU).any():
            firm = replace(program, upper=np.where(is_trace, 0.0, program.upper), start=found)
            again = self._solve(firm, shape, deadline)
            if again is not None and program.cost @ (again - found) <= NOTICEABLE_PU:
                return again
        return found

    def _holding(
        self, soft: SoftProgram, held: set[_Holder], shape: Hashable, deadline: Deadline
    ) -> tuple[Program, Floats] | None:
        """The units in ``held`` keep their lowest voltage, and what they cannot absorb is a surplus."""
        low, surplus = [one.undervoltage for one in held], [one.q_surplus for one in held]
        # No operator raises a unit's voltage past its limit to serve more load.
        for upper in (np.where(soft.has(*_LAST_RESORTS), 0.0, soft.program.upper), soft.program.upper.copy()):
            cost = soft.program.cost.copy()
            # At a higher weight, lines would be overloaded only to consume Mvar.
            upper[low], upper[surplus], cost[surplus] = 0.0, np.inf, 1.0
            program = replace(soft.program, cost=cost, upper=upper)
            if (found := self._solve(program, shape, deadline)) is not None:
                return program, found
        return None

    def _solve(self, program: Program, shape: Hashable, deadline: Deadline) -> Floats | None:
        cost = np.where(program.lower < program.upper, program.cost, 0.0)
        cost[program.loss_squares.columns[:, 0]] = _LOSS_WEIGHT
        found = self.workbench.solve_with_exact_losses(replace(program, cost=cost), shape, deadline)
        return found.values if found else None

    def least_cost(
        self, soft: SoftProgram, cost: Floats, least: Floats, shape: Hashable, deadline: Deadline
    ) -> Solution | None:
        """With no more violation than the values ``least`` have."""
        # The traces at all the limits would add up to a budget, to be spent where it saves the most.
        cleared = np.where(_traces(soft, least), 0.0, least)
        if (least - cleared > _ROOM_PU / 10).any():
            with suppress(UnconvergedError, UndecidedError):
                if found := self._least_cost(soft, cost, cleared, shape, deadline):
                    return found
        return self._least_cost(soft, cost, least, shape, deadline)

    def _least_cost(
        self, soft: SoftProgram, cost: Floats, least: Floats, shape: Hashable, deadline: Deadline
    ) -> Solution | None:
        program, is_limit = soft.program, soft.has(_LIMIT)
        is_traded = is_limit & (least[is_limit] > _ROOM_PU / 10).any()
        is_capped = (program.cost > 0) & ~is_traded
        upper = np.where(is_capped, np.minimum(_as_found(least), program.upper), program.upper)
        weights = np.where(is_limit, program.cost, 0.0)
        most = weights @ least + _ROOM_PU * weights[is_limit].min() if is_traded.any() else np.inf
        total = Rows(sparse.csr_array(weights[None, :]), np.array([-np.inf]), np.array([most]))
        capped = replace(program, cost=cost, upper=upper, start=least).with_rows(total)
        return self.workbench.solve_with_exact_losses(capped, (shape, "cost", is_limit.tobytes()), deadline)


def _converter_buses(grid: Grid, parameters: Parameters) -> list[int]:
    """The ends of the links in service that can give or take reactive power."""
    return [
        bus
        for k, link in grid.numbered(Connector)
        if link.most_q > 0 and parameters[presence(link.kind)][k]
        for bus in (link.start, link.end)
    ]


def _sunk(soft: SoftProgram, found: Floats) -> set[_Holder]:
    """The units that absorb reactive power while their voltage is too low."""
    return {
        one
        for one in soft.holders
        if found[one.undervoltage] > NOTICEABLE_PU and found[one.q] < one.absorbing_q
    }


def _traces(soft: SoftProgram, found: Floats) -> Flags:
    return soft.has(*_LIMITS) & (found < _TRACE_PU)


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
