"""Operate a given plan at any points, with the study's outages: which fail, and what is shed."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...algorithms.benders.primal import evaluate
from ...algorithms.benders.runtime import Runtime
from ...algorithms.benders.subproblem import TEST_TOLERANCE, Question
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...errors import UnconvergedError
from ...operation.blocks import Operation, Recipe
from ...operation.security.dc_screen import DcScreen
from ...operation.security.screen import Pair, Screen, screen_pairs
from ...operation.states.state import StateModel
from ...per_unit import BASE_MVA
from ...physics.grid import Grid

_NOTICEABLE_MW = 1e-3
_OUTAGES_COUPLED_AT_ONCE = 3


@dataclass(frozen=True, eq=False)
class Operated:
    """What became of one point."""

    violation: float = 0.0
    """Above zero if it cannot be operated, or a point that stores join to it cannot."""
    outage: str = ""
    """The outage that it fails by, if any."""
    shed_mw: float = 0.0
    prices: Floats | None = None
    """By bus, where load is shed: the price of power, as a share of the highest."""


class FixedPlan:
    def __init__(self, grid: Grid, study: Study, inputs: Floats, deadline: Deadline) -> None:
        self._grid, self._study = grid, study
        self._question = Question(inputs, True, TEST_TOLERANCE, deadline)
        self.solves = 0

    def operate(self, points: Sequence[OperatingPoint]) -> list[Operated]:
        """The points are of one year. Raises OutOfTimeError."""
        if not points:
            return []
        operation = Operation(StateModel(self._grid, self._study, points), points, is_whole_year=False)
        workbench = Workbench(self._study.solver)
        found: dict[int, Operated] = {}
        coupled: defaultdict[int, list[Pair]] = defaultdict(list)
        groups = list(range(len(operation.groups)))
        while groups:
            values: dict[int, Floats] = {}
            for group in groups:
                self._solve(operation, Recipe(group, tuple(coupled[group])), workbench, found, values)
            failing = defaultdict(list)
            violations = self._screen(
                operation, values, {pair for pairs in coupled.values() for pair in pairs}
            )
            for pair in sorted(violations, key=violations.__getitem__, reverse=True):
                failing[pair[0]].append(pair)
            if not (operation.after and operation.after.reads_base_case):
                found |= {n: Operated(violations[worst], worst[1].name) for n, (worst, *_) in failing.items()}
                break
            # Another dispatch may survive them, so they are solved together with it.
            for number, pairs in failing.items():
                coupled[operation.group_of[number]] += pairs[:_OUTAGES_COUPLED_AT_ONCE]
            groups = sorted({operation.group_of[number] for number in failing})
        self.solves += workbench.solves
        return [found[number] for number in range(len(points))]

    def _solve(
        self,
        operation: Operation,
        recipe: Recipe,
        workbench: Workbench,
        found: dict[int, Operated],
        values: dict[int, Floats],
    ) -> None:
        self._question.deadline.check()
        block, template = operation.block(recipe), operation.model.template
        try:
            answer = evaluate(replace(block.subproblem, home=None), self._question, workbench)
            solution, violation = answer.operation, max(answer.violation, TEST_TOLERANCE)
        except UnconvergedError:
            solution, violation = None, math.inf
        if solution is None:
            self._question.deadline.check()
            outage = recipe.pairs[0][1].name if recipe.pairs else ""
            found |= dict.fromkeys(block.placements, Operated(violation, outage))
            return
        for number, (_, state) in zip(block.placements, operation.states(block, solution), strict=True):
            values[number], found[number] = state.values, Operated()
            if (shed_mw := BASE_MVA * state.values[template.columns("shed")].sum()) > _NOTICEABLE_MW:
                prices = state.row_duals[template.rows("p_balance")]
                found[number] = Operated(shed_mw=float(shed_mw), prices=prices / (abs(prices).max() or 1.0))

    def _screen(
        self, operation: Operation, values: dict[int, Floats], coupled: set[Pair]
    ) -> dict[Pair, float]:
        if (after := operation.after) is None:
            return {}
        points = operation.points
        pairs = [
            (number, outage)
            for number, inputs in ((n, found[after.base_columns]) for n, found in values.items())
            for outage in after.outages.in_year[points[number].year]
            if (number, outage) not in coupled and after.can_happen(outage, inputs)
        ]
        if DcScreen.suits(operation.model):
            pairs, overloads = DcScreen(operation.model, points).sort(pairs, values)
            pairs += dict.fromkeys(overload.pair for overload in overloads)
        deadline = self._question.deadline
        found = screen_pairs(Screen(after, points), pairs, values, "screen", Runtime(), deadline)
        self.solves += found.solves
        if found.out_of_time:
            raise OutOfTimeError
        return found.violations
