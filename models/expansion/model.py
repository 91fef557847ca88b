"""An expansion study as a master, its subproblems, and a watch on its outages."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..benders.problem import Growth, Link, Plan, Problem
from ..case import Case
from ..demand import OperatingPoint
from ..network.build import build_grid
from ..network.state import StateModel
from ..network.tables import SolvedState
from ..operating.blocks import Block, Operation, Recipe
from ..programs.program import Floats
from ..runtime import Runtime
from ..security.screen import Pair
from ..security.states import OutageStates
from ..security.watch import Watch
from ..solvers.solution import Deadline, Solution
from ..study import Study
from .investment import Investment
from .moves import BuildMoves

_OUTAGES_ADDED_AT_ONCE = 12
_OUTAGES_TIED_AT_ONCE = 3


class Expansion:
    """With no candidates and no discounting, this is an optimal power flow."""

    def __init__(
        self, case: Case, study: Study, points: Sequence[OperatingPoint], *, weighted: bool = True
    ) -> None:
        self.case, self.study, self.points = case, study, points
        grid = build_grid(case, study)
        self.model, self.investment = StateModel(grid, study, points), Investment(case, grid, study, points)
        self.operation = Operation(self.model, points)
        self.watch = _PlanWatch(self, self.operation.after) if self.operation.after else None
        links = [self._link(group, weighted) for group in range(len(self.operation.groups))]
        self.moves = BuildMoves(self.investment) if study.kind == "expansion" else None
        self.problem = Problem(
            self.investment.template.program(), links, self.operation, self.watch, neighbourhood=self.moves
        )

    def _link(self, group: int, weighted: bool) -> Link:
        points = [self.points[number] for number in self.operation.groups[group]]
        year, plans = points[0].year, self.study.kind == "expansion"
        weight = sum(point.hours * point.probability for point in points) * weighted
        weight *= self.investment.horizon.operating_weight(year) if plans else 1.0
        batch = f"subproblems of year {year}" if plans else "periods"
        return Link(Recipe(group), self.operation(Recipe(group)), self.investment.inputs(year), weight, batch)

    def blocks(self, plan: Plan) -> Iterator[tuple[Block, Solution]]:
        for link, operation in zip(plan.links, plan.operations, strict=True):
            if isinstance(link.recipe, Recipe):
                yield self.operation.block(link.recipe), operation

    def states(self, plan: Plan) -> dict[OperatingPoint, SolvedState]:
        """In the order of the points."""
        solved = dict(pair for block in self.blocks(plan) for pair in self.operation.states(*block))
        return self.operation.in_order(solved)


class _PlanWatch(Watch):
    """A watched outage joins its point's block if it is tied to it, or else is a subproblem of its own."""

    def __init__(self, expansion: Expansion, states: OutageStates) -> None:
        super().__init__(expansion.model, states, expansion.points)
        self._expansion = expansion

    def base_values(self, plan: Plan) -> Mapping[int, Floats]:
        return {
            number: solution.values[at.columns]
            for block, solution in self._expansion.blocks(plan)
            for number, at in block.placements.items()
        }

    def preview(self, values: Floats, runtime: Runtime, deadline: Deadline) -> Growth:
        """Outages that are not tied to a dispatch can be screened before a plan's large blocks are solved."""
        expansion = self._expansion
        if (
            self.states.is_tied
            or not self.states.suits_projection
            or len(expansion.operation.groups) == len(self.points)
        ):
            return Growth({})
        start = expansion.model.template.program().start
        guesses = {number: start.copy() for number in self.extremes}
        for number, guess in guesses.items():
            guess[expansion.model.inputs] = values[expansion.investment.inputs(self.points[number].year)]
        return self._inspect(guesses, False, runtime, deadline)

    def most_urgent(self, violations: Mapping[Pair, float]) -> list[Pair]:
        tied, groups = self.states.is_tied, defaultdict(list)
        pairs = list(violations) if tied else super().most_urgent(violations)
        for pair in sorted(pairs, key=violations.__getitem__, reverse=True):
            groups[pair[0] if tied else self.points[pair[0]].year].append(pair)
        most = _OUTAGES_TIED_AT_ONCE if tied else _OUTAGES_ADDED_AT_ONCE
        return [pair for group in groups.values() for pair in group[:most]]

    def links_for(self, pairs: Sequence[Pair]) -> dict[int, Link]:
        operation, links = self._expansion.operation, self._expansion.problem.links
        if not self.states.is_tied:
            years = [self.points[number].year for number, _ in pairs]
            inputs = self._expansion.investment.inputs
            return {
                len(links) + k: Link(pair, operation(pair), inputs(year), 0.0, f"outages of year {year}")
                for k, (pair, year) in enumerate(zip(pairs, years, strict=True))
            }
        grown = {}
        for group in dict.fromkeys(operation.group_of[number] for number, _ in pairs):
            recipe = Recipe(
                group, tuple(pair for pair in self.watched if operation.group_of[pair[0]] == group)
            )
            grown[group] = replace(links[group], recipe=recipe, subproblem=operation(recipe))
        return grown
