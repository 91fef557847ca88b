"""The subproblems of operation: points that linking constraints join, with any outages coupled to them."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..algorithms.benders.subproblem import Subproblem
from ..algorithms.programs.assembly import Attachment, Placement, attach
from ..algorithms.programs.program import ONE, Program
from ..algorithms.solvers.solution import Solution
from ..arrays import Floats, Indices
from ..case.demand import OperatingPoint
from ..physics.solved import SolvedState
from .linking import LinkingConstraints, linked_groups, weightless_points, yearly_limits
from .security.outages import Outage
from .security.screen import Pair
from .security.states import OutageStates
from .states.sensitivity import CircuitSensitivity
from .states.state import StateModel

_MOST_OWN_SOLVERS = 64
_MOST_PARTS = 32
_LOAD_BANDS = 5


@dataclass(frozen=True)
class Recipe:
    """Names a block: a group of points, and the outages that are solved with it."""

    group: int
    pairs: tuple[Pair, ...] = ()


class AnyDispatch(NamedTuple):
    """Names the test of an outage by the builds alone, whatever the base case before it."""

    number: int
    outage: Outage


@dataclass(frozen=True, eq=False)
class Block:
    """A subproblem whose cost is its points' mean cost per hour, and where each state lies in it."""

    subproblem: Subproblem
    placements: dict[int, Placement]
    """By the number of the point."""
    outage_placements: dict[Pair, Placement]
    linking: LinkingConstraints | None

    def binding_linking_rows(self, solution: Solution) -> list[str]:
        """Of an l1 solution: those that it breaks, or else the yearly limits that hold it back."""
        if not self.linking:
            return []
        program, names = self.subproblem.program, self.linking.row_names
        excess = program.rows.violation(np.where(program.slack_weight > 0, 0.0, solution.values))
        broken = [name for row, name in names.items() if excess[row] > 1e-6]
        binding = [
            name for row, name in self.linking.limit_names.items() if abs(solution.row_duals[row]) > 1e-6
        ]
        return list(dict.fromkeys(broken + binding))


def _load_bands(points: Sequence[OperatingPoint]) -> list[str]:
    """For each point, which of a few equal bands its load falls in, among those of its year."""
    loads = pd.Series([point.load_mw.sum() for point in points])
    below_peak = loads.groupby([point.year for point in points]).rank(ascending=False, pct=True)
    return [f"band {band}" for band in np.ceil(below_peak * _LOAD_BANDS)]


def _summed(states: Sequence[tuple[CircuitSensitivity, Placement]], solution: Solution) -> Floats:
    return np.sum([of(solution.values[at.columns], solution.row_duals[at.rows]) for of, at in states], axis=0)


class Operation:
    """Makes any subproblem of a study's operation from its recipe, here or in another process."""

    def __init__(
        self,
        model: StateModel,
        points: Sequence[OperatingPoint],
        *,
        is_whole_year: bool = True,
        with_outages: bool = True,
    ) -> None:
        """Limits on a year's totals say nothing of a part of one."""
        self.model, self.points = model, points
        limits = {year: yearly_limits(model, year) for year in {point.year for point in points}}
        self._limited = [year for year in limits if limits[year] and is_whole_year]
        self.groups, self._weightless = linked_groups(model, points, self._limited), weightless_points(points)
        self.group_of = {number: g for g, group in enumerate(self.groups) for number in group}
        with_outages &= model.study.has_outages
        self.after = OutageStates(model, points) if with_outages else None
        self._load_bands, self._sensitivity = _load_bands(points), CircuitSensitivity(model)
        self._latest: dict[int, tuple[Recipe, Block]] = {}
        self._linking: dict[int, LinkingConstraints | None] = {}
        self._outage_tests: dict[tuple[Pair, bool], Subproblem] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_latest": {}, "_outage_tests": {}}

    def __call__(self, recipe: object) -> Subproblem:
        if isinstance(recipe, Recipe):
            return self.block(recipe).subproblem
        assert self.after and isinstance(recipe, tuple)
        if (key := (recipe, isinstance(recipe, AnyDispatch))) not in self._outage_tests:
            test = self.after.test_of_builds if key[1] else self.after.subproblem
            self._outage_tests[key] = test(self.points[recipe[0]], recipe[1])
        return self._outage_tests[key]

    def recipe_of(self, recipe: object) -> Recipe:
        """The block that holds a coupling's states, whether its subproblem is a block or an outage alone."""
        if isinstance(recipe, Recipe):
            return recipe
        assert isinstance(recipe, tuple)
        return Recipe(self.group_of[recipe[0]], (recipe,))

    def block(self, recipe: Recipe) -> Block:
        if recipe.group not in self._latest or self._latest[recipe.group][0] != recipe:
            self._latest[recipe.group] = recipe, self._build(recipe)
        return self._latest[recipe.group][1]

    def _linking_of(self, group: int) -> LinkingConstraints | None:
        if group not in self._linking:
            points = [self.points[number] for number in self.groups[group]]
            year = points[0].year
            is_limited = year in self._limited and self.groups[group][0] not in self._weightless
            limits = yearly_limits(self.model, year).values() if is_limited else ()
            are_needed = is_limited or self.model.links_periods
            self._linking[group] = LinkingConstraints(self.model, points, limits) if are_needed else None
        return self._linking[group]

    def _build(self, recipe: Recipe) -> Block:
        numbers, linking = self.groups[recipe.group], self._linking_of(recipe.group)
        programs = [self.model.program(self.points[number]) for number in numbers]
        if linking is None:
            program, inputs = programs[0], self.model.inputs
            placements = [Placement(np.arange(program.width), slice(0, len(program.rows)), 1.0)]
        else:
            limits = np.array(list(linking.limit_names), np.int64)
            host = linking.template.program()
            host = replace(host, joining_rows=limits, linking_height=len(host.rows))
            parts = [
                Attachment(one, *linking.shared(self.model, t), linking.shares[t])
                for t, one in enumerate(programs)
            ]
            program, placements = attach(host, parts)
            inputs = linking.template.columns("input")
        placed = dict(zip(numbers, placements, strict=True))
        program, after = self._with_outages(program, placed, recipe.pairs)
        first, parts_of_year = self.points[numbers[0]], None
        if linking and linking.limit_names:
            parts_of_year = self._parts(program.width, linking, placed, after)
            parts_of_year[[ONE, *inputs]] = 0
        name = str(first) if len(numbers) == 1 else f"the {len(numbers)} linked periods (from {first})"
        states = [(self._sensitivity, at) for at in placements]
        states += [(self.after.sensitivity, at) for at in after.values() if self.after]
        subproblem = Subproblem(
            name,
            program,
            inputs,
            home=self._home(recipe.group),
            sensitivities=partial(_summed, states),
            part_of_column=parts_of_year,
        )
        return Block(subproblem, placed, after, linking)

    def _parts(
        self,
        width: int,
        linking: LinkingConstraints,
        placed: dict[int, Placement],
        after: dict[Pair, Placement],
    ) -> Indices:
        """By column of a year's block, its day from 1, or its run of days if they are many."""
        labels = [self.points[number].day if self.model.links_periods else number for number in placed]
        days = pd.factorize(np.array(labels))[0]
        of_period = 1 + days * min(_MOST_PARTS, days.max() + 1) // (days.max() + 1)
        parts, of_point = np.zeros(width, np.int64), dict(zip(placed, of_period, strict=True))
        for t, part in enumerate(of_period):
            parts[linking.own_columns(t)] = part
        for number, at in (*placed.items(), *((pair[0], at) for pair, at in after.items())):
            parts[at.columns] = of_point[number]
        return parts

    def _home(self, group: int) -> Hashable:
        """A solver restarts fastest from a like load; that of a large block, from its own last basis."""
        numbers = self.groups[group]
        if len(numbers) > 1:
            return group if len(self.groups) <= _MOST_OWN_SOLVERS else None
        return self._load_bands[numbers[0]]

    def _with_outages(
        self, program: Program, placed: dict[int, Placement], pairs: Sequence[Pair]
    ) -> tuple[Program, dict[Pair, Placement]]:
        if not (pairs and self.after):
            return program, {}
        parts = [
            Attachment(
                self.after.subproblem(self.points[number], outage).program,
                self.after.inputs,
                placed[number].columns[self.after.base_columns],
            )
            for number, outage in pairs
        ]
        program, placements = attach(program, parts)
        return program, dict(zip(pairs, placements, strict=True))

    def states(self, block: Block, solution: Solution) -> Iterator[tuple[OperatingPoint, SolvedState]]:
        for t, (number, at) in enumerate(block.placements.items()):
            point, duals = self.points[number], solution.row_duals[at.rows].copy()
            for (tied_to, _), after in block.outage_placements.items():
                # A load must be served after each outage too, so its price includes theirs.
                if tied_to == number and self.after:
                    for name in ("p_balance", "q_balance"):
                        rows = self.after.model.template.rows(name)
                        duals[self.model.template.rows(name)] += solution.row_duals[after.rows][rows]
            state = SolvedState(
                point.labels,
                self.model.parameters(point),
                solution.values[at.columns],
                duals / (at.weight or np.nan),
            )
            if block.linking:
                state = replace(state, linked=block.linking.own_values(solution.values, t))
            yield point, state

    def in_order(self, solved: Mapping[OperatingPoint, SolvedState]) -> dict[OperatingPoint, SolvedState]:
        """A period that lasts no time leaves the stores as the one before it in its day did."""
        states, days = {point: solved[point] for point in self.points}, defaultdict(list)
        for point in self.points if self.model.links_periods else ():
            days[point.year, point.scenario, point.day].append(point)
        for day in days.values():
            before = next((point for point in reversed(day) if point.duration_h), day[-1])
            for point in day:
                if not point.duration_h:
                    states[point] = replace(states[point], linked=states[before].linked)
                before = point
        return states

    def outage_states(self, block: Block, solution: Solution) -> Iterator[tuple[int, Outage, SolvedState]]:
        for (number, outage), at in block.outage_placements.items():
            assert self.after
            values, duals = solution.values[at.columns], solution.row_duals[at.rows]
            yield number, outage, self.after.solved(self.points[number], outage, values, duals)
