"""An expansion study as a master, its subproblems, and the screening of its outages."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ...algorithms.benders.problem import Coupling, NewConstraints, Plan, Problem
from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline, Solution
from ...arrays import Floats, Indices
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...case.tables import Case
from ...operation.blocks import AnyDispatch, Block, Operation, Recipe
from ...operation.security.screen import Pair
from ...operation.security.screening import ContingencyScreening
from ...operation.security.states import OutageStates
from ...operation.states.build import build_grid
from ...operation.states.state import StateModel
from ...physics.solved import SolvedState
from .moves import BuildMoves
from .tree import Tree
from .tree_moves import TreeMoves

_OUTAGES_ADDED_AT_ONCE = 12
_OUTAGES_COUPLED_AT_ONCE = 3


class Expansion:
    """With no candidates and no discounting, this is an optimal power flow."""

    def __init__(
        self,
        case: Case,
        study: Study,
        points: Sequence[OperatingPoint],
        *,
        weighted: bool = True,
        bounds_ac: bool = False,
        all_points: Sequence[OperatingPoint] = (),
    ) -> None:
        """With ``bounds_ac``, exact AC gets cuts from a convex relaxation, unless Bonmin is to solve it.

        ``all_points`` are those of every scenario, if ``points`` are of only one.
        """
        self.case, self.study, self.points = case, study, points
        grid = build_grid(case, study)
        self.model = StateModel(grid, study, points)
        self.tree = Tree(case, grid, study, points, all_points or points)
        self.investment = self.tree.investment
        risk, self._at_risk = self.tree.risk() if weighted else (None, [])
        self.operation = Operation(self.model, points)
        master, self.relaxation = self.tree.master, None
        self.bounds_ac = bounds_ac and study.network == "ac"
        if self.bounds_ac and not (study.method == "monolithic" and master.is_mixed):
            self.relaxation = Operation(StateModel(grid, study, points, is_relaxed=True), points)
        self.screening = _PlanScreening(self, self.operation.after) if self.operation.after else None
        couplings = [self._coupling(group, weighted) for group in range(len(self.operation.groups))]
        self.moves = BuildMoves(self.investment) if study.kind == "expansion" else None
        self.tree_moves = TreeMoves(self.tree, self.moves) if self.moves and self.tree.branches else None
        self.problem = Problem(
            master,
            couplings,
            self.relaxation or self.operation,
            self.screening,
            neighbourhood=self.tree_moves or self.moves,
            build_exact=self.operation if self.relaxation else None,
            risk=risk,
        )

    def inputs(self, point: OperatingPoint) -> Indices:
        """The master's columns that are the inputs of a point's states."""
        return self.tree.inputs(point.year, point.scenario)

    def _coupling(self, group: int, weighted: bool) -> Coupling:
        points = [self.points[number] for number in self.operation.groups[group]]
        year, plans = points[0].year, self.study.kind == "expansion"
        weight = sum(point.hours * point.probability for point in points) * weighted
        weight *= self.investment.horizon.operating_weight(year) if plans else 1.0
        # One estimate covers a batch, so it must not span branches, or scenarios whose own costs count.
        scenario = points[0].scenario
        part = scenario if self._at_risk else self.tree.first_alike(year, scenario)
        batch = f"subproblems of year {year}" + f", scenario {part}" * bool(part) if plans else "periods"
        coupling = self.coupling(Recipe(group), self.inputs(points[0]), weight, batch)
        return replace(coupling, scenario=self._at_risk.index(scenario) if scenario in self._at_risk else 0)

    def coupling(self, recipe: Recipe | Pair, columns: Indices, weight: float, batch: str) -> Coupling:
        if self.relaxation:
            return Coupling(recipe, self.relaxation(recipe), columns, weight, batch, self.operation(recipe))
        return Coupling(recipe, self.operation(recipe), columns, weight, batch)

    def enforce(self, pairs: Sequence[Pair]) -> None:
        """Tell an explanation which contingencies to look at first."""
        if self.screening:
            self.screening.enforced |= dict.fromkeys(pairs)

    def blocks(self, plan: Plan) -> Iterator[tuple[Block, Solution]]:
        for coupling, operation in zip(plan.couplings, plan.operations, strict=True):
            if isinstance(coupling.recipe, Recipe):
                yield self.operation.block(coupling.recipe), operation

    def states(self, plan: Plan) -> dict[OperatingPoint, SolvedState]:
        """In the order of the points."""
        solved = dict(pair for block in self.blocks(plan) for pair in self.operation.states(*block))
        return self.operation.in_order(solved)


class _PlanScreening(ContingencyScreening):
    """An enforced outage joins its point's block if coupled to it, or else is a subproblem of its own.

    One that reads only such things as the stores' energy is the latter at first, and joins if it fails again.
    """

    def __init__(self, expansion: Expansion, states: OutageStates) -> None:
        super().__init__(expansion.model, states, expansion.points)
        self._expansion = expansion
        self._tested: dict[Pair, None] = {}
        self._joined: dict[Pair, None] = {}

    @property
    def in_order_of_enforcing(self) -> list[Pair]:
        return [*self._tested, *self._joined]

    def is_held(self, pair: Pair) -> bool:
        return pair in (self._joined if self.states.reads_base_case else self._tested)

    def everything(self) -> NewConstraints:
        pairs = self.pairs(range(len(self.points)))
        self._tested |= dict.fromkeys(
            pairs if self.states.reads_base_case and not self.states.is_coupled else ()
        )
        return self.enforcing(pairs)

    def base_values(self, plan: Plan) -> Mapping[int, Floats]:
        return {
            number: solution.values[at.columns]
            for block, solution in self._expansion.blocks(plan)
            for number, at in block.placements.items()
        }

    def preview(self, values: Floats, runtime: Runtime, deadline: Deadline) -> NewConstraints:
        """Outages that are not coupled to a dispatch can be screened before the large blocks are solved."""
        expansion = self._expansion
        if (
            self.states.is_coupled
            or not self.states.suits_projection
            or len(expansion.operation.groups) == len(self.points)
        ):
            return NewConstraints({})
        start = expansion.model.template.program().start
        guesses = {number: start.copy() for number in self.extremes}
        for number, guess in guesses.items():
            guess[expansion.model.inputs] = values[expansion.inputs(self.points[number])]
        return self._inspect(guesses, False, runtime, deadline)

    def most_urgent(self, violations: Mapping[Pair, float]) -> list[Pair]:
        coupled, groups = self.states.is_coupled, defaultdict(list)
        pairs = list(violations) if coupled else super().most_urgent(violations)
        for pair in sorted(pairs, key=violations.__getitem__, reverse=True):
            groups[pair[0] if coupled else self.points[pair[0]].year].append(pair)
        most = _OUTAGES_COUPLED_AT_ONCE if coupled else _OUTAGES_ADDED_AT_ONCE
        return [pair for group in groups.values() for pair in group[:most]]

    def couplings_for(self, pairs: Sequence[Pair]) -> dict[int, Coupling]:
        operation, couplings = self._expansion.operation, self._expansion.problem.couplings
        changed, joining = dict[int, Coupling](), []
        for pair in pairs:
            if self.states.is_coupled or pair in self._tested:
                joining.append(pair)
            else:
                self._tested[pair], point = None, self.points[pair[0]]
                inputs, batch = self._expansion.inputs(point), f"outages of year {point.year}"
                changed[len(couplings) + len(changed)] = self._expansion.coupling(
                    AnyDispatch(*pair), inputs, 0.0, batch
                )
        self._joined |= dict.fromkeys(joining)
        for group in dict.fromkeys(operation.group_of[number] for number, _ in joining):
            recipe = Recipe(
                group, tuple(pair for pair in self._joined if operation.group_of[pair[0]] == group)
            )
            old = couplings[group]
            new = self._expansion.coupling(recipe, old.columns, old.weight, old.batch)
            changed[group] = replace(new, scenario=old.scenario)
        return changed
