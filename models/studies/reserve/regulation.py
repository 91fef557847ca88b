"""The cheapest regulation after one outage, from a given dispatch (eqs. 6-10)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.programs.program import Program
from ...algorithms.solvers.solution import Deadline, OutOfTimeError, Solution
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...operation.security.screen import Pair
from ...operation.security.states import OutageStates
from ...operation.states.state import StateModel
from ...per_unit import BASE_MVA
from ...physics.frame import Frame
from ...physics.grid import Unit
from ...physics.response import base_column

TOLERANCE = 1e-6
DIRECTIONS = ("up", "down")
_LAST_RESORT = 1e3


def bid(unit: Unit, direction: str) -> float:
    """Per MW and hour. With none given, the unit's mean running cost over its range, and at least 1."""
    given = getattr(unit.row, f"reserve_{direction}_price_per_mw")
    slopes = [slope / BASE_MVA for _, slope in unit.cost_segments] or [0.0]
    usual = unit.row.cost_per_mwh + unit.row.cost_per_mw2h * unit.row.p_max_mw + sum(slopes) / len(slopes)
    return float(max(usual, 1.0) if math.isnan(given) else given)


def add_regulation(frame: Frame) -> None:
    """Eq. 9, and shedding at each load's power factor, which is closed unless nothing else will do."""
    sketch, costs = frame.sketch, []
    for k, unit in enumerate(frame.grid.units):
        move = frame.present(k, unit) * (sketch["p"][k] - base_column(frame, "p", k))
        for direction, sign in zip(DIRECTIONS, (1, -1), strict=True):
            held = sketch.variable(direction, k, 0.0, max(unit.p_max, 0.0) - min(unit.p_min, 0.0))
            sketch.at_most(
                f"within_{direction}", k, sign * move, held + sketch.slack(f"beyond_{direction}", k)
            )
            costs.append(unit.count * bid(unit, direction) * BASE_MVA * held)
    sketch.pay("reserve_cost", costs)
    for k in range(len(frame.grid.buses)):
        shed = sketch.variable("emergency_shed", k, 0.0, 0.0)
        others = [sketch[name][k] for name in ("shed", "interrupted") if k in (sketch[name] or {})]
        sketch.at_most("emergency_shed_limit", k, shed + sum(others), sketch.parameter("sheddable", k))
        frame.inject(k, 1, shed, sketch.parameter("q_per_p", k) * shed)


@dataclass(frozen=True, eq=False)
class Regulated:
    """``values`` is None when the outage is not survived, or the solver gave up."""

    values: Floats | None
    solves: int
    shed_mw: float = 0.0
    """The least shedding that would survive it; infinite if none would, NaN if that is unknown."""


@dataclass(frozen=True)
class Job:
    pairs: Sequence[Pair]
    base_values: Mapping[int, Floats]
    deadline: Deadline
    from_any_dispatch: bool = False


class Regulator:
    """The exact method: the element is removed. Answers jobs, here or in another process."""

    def __init__(self, base: StateModel, points: Sequence[OperatingPoint]) -> None:
        self.points, self.states = points, OutageStates(base, points, more_parts=[add_regulation])
        self.workbench = Workbench("ipopt" if base.study.network == "ac" else base.study.solver)

    def __call__(self, job: Job) -> list[Regulated]:
        found = []
        for pair in job.pairs:
            before = self.workbench.solves
            try:
                values, shed_mw = self.regulate(pair, job)
            except OutOfTimeError:
                values, shed_mw = None, math.nan
            found.append(Regulated(values, self.workbench.solves - before, shed_mw))
        return found

    def program(self, pair: Pair, job: Job) -> Program:
        states, base = self.states, job.base_values[pair[0]]
        program = replace(
            states.subproblem(self.points[pair[0]], pair[1]).program, start=states.start_from(base)
        )
        return program if job.from_any_dispatch else program.fixing(states.inputs, base[states.base_columns])

    def real(self, program: Program, deadline: Deadline) -> Solution | None:
        return self.workbench.solve_with_exact_losses(program, "regulate", deadline)

    def regulate(self, pair: Pair, job: Job) -> tuple[Floats | None, float]:
        return self.cheapest(self.program(pair, job), job.deadline)

    def cheapest(self, program: Program, deadline: Deadline) -> tuple[Floats | None, float]:
        if found := self.real(program, deadline):
            return found.values, 0.0
        shed, elastic = self.states.model.template.columns("emergency_shed"), program.elastic()
        cost, upper = _LAST_RESORT * elastic.cost, elastic.upper.copy()
        cost[shed], upper[shed] = 1.0, np.inf
        if (least := self.real(replace(elastic, cost=cost, upper=upper), deadline)) is None:
            return None, math.inf if program.is_linear else math.nan
        if program.slack_weight @ least.values > 10 * TOLERANCE:
            return None, math.inf
        if (amount := float(least.values[shed].sum())) > TOLERANCE:
            return None, amount * BASE_MVA
        found = self.real(replace(program, start=least.values), deadline)
        return (found.values, 0.0) if found else (None, math.nan)
