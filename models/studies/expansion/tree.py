"""The master over all scenarios: one set of orders, or on a tree, one for each branch."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...algorithms.benders.risk import Risk
from ...algorithms.programs.assembly import Attachment, attach
from ...algorithms.programs.program import Program
from ...arrays import Floats, Indices
from ...case.demand import OperatingPoint
from ...case.scenarios import ALL_SCENARIOS, has_tree, known_as
from ...case.study import Study
from ...case.tables import Case
from ...features.risk import RiskKeys
from ...physics.grid import Grid, Retirement
from .investment import Investment


class Tree:
    """Each path has the columns of ``investment``. Paths share those that are decided before they part.

    Without a tree there is one path, ``ALL_SCENARIOS``.
    """

    master: Program

    def __init__(
        self,
        case: Case,
        grid: Grid,
        study: Study,
        points: Sequence[OperatingPoint],
        all_points: Sequence[OperatingPoint],
    ) -> None:
        self.branches = study.kind == "expansion" and has_tree(case)
        self.probabilities = {point.scenario: point.probability for point in points}
        self.paths = dict(self.probabilities) if self.branches else {ALL_SCENARIOS: 1.0}
        investments = [
            Investment(
                case, grid, study, [one for one in points if self.path_of(one.scenario) == path], all_points
            )
            for path in self.paths
        ]
        self.investment, self._study = investments[0], study
        programs = [one.template.program() for one in investments]
        self.own_costs = programs[0].cost
        """Of one path's columns, unweighted."""
        self.columns: dict[str, Indices] = {}
        decided: dict[Hashable, int] = {}
        years = self._years_of_deciding() if self.branches else {}
        for (path, probability), program in zip(self.paths.items(), programs, strict=True):
            known = {year: known_as(case, path, year) for year in set(years.values())}
            nodes = {column: (column, known[year]) for column, year in years.items()}
            if self.columns:
                own = np.array([column for column, node in nodes.items() if node in decided], np.int64)
                shared = np.array([decided[nodes[column]] for column in own], np.int64)
                self.master, [at] = attach(self.master, [Attachment(program, own, shared, probability)])
                self.columns[path] = at.columns
            else:
                self.master = replace(program, cost=probability * program.cost)
                self.columns[path] = np.arange(program.width)
            decided |= {node: int(self.columns[path][column]) for column, node in nodes.items()}
        self._inputs: dict[tuple[int, str], Indices] = {}
        self._first_alike: dict[tuple[int, str], str] = {}
        for year in study.years:
            alike: dict[bytes, tuple[str, Indices]] = {}
            for path, columns in self.columns.items():
                inputs = columns[self.investment.inputs(year)]
                found = alike.setdefault(inputs.tobytes(), (path, inputs))
                self._first_alike[year, path], self._inputs[year, path] = found

    def _years_of_deciding(self) -> dict[int, float]:
        """By column of a path. What has entered service by a year was ordered a lead time before it."""
        template, candidates = self.investment.template, self.investment.grid.candidates
        years = {}
        for name in ("entered", "serving", "committed"):
            keys: list[Any] = template.column_keys(name)
            for column, (number, year) in zip(template.columns(name).tolist(), keys, strict=True):
                is_ordered = name != "committed" and not isinstance(candidates[number], Retirement)
                years[column] = year - (candidates[number].row.lead_years if is_ordered else 0)
        return years

    def path_of(self, scenario: str) -> str:
        return scenario if self.branches else ALL_SCENARIOS

    def plan_in(self, scenario: str, values: Floats) -> Floats:
        """A scenario's part of the master's values, in the columns of ``investment``."""
        return values[self.columns[self.path_of(scenario)]]

    def inputs(self, year: int, scenario: str) -> Indices:
        """The master's columns that are the inputs of a year's operating states."""
        return self._inputs[year, self.path_of(scenario)]

    def first_alike(self, year: int, scenario: str) -> str:
        """The first path that has the same inputs."""
        return self._first_alike[year, self.path_of(scenario)]

    def on_every_path(self, plan: Floats) -> Floats:
        values = np.zeros(self.master.width)
        for columns in self.columns.values():
            values[columns] = plan
        return values

    def risk(self) -> tuple[Risk | None, list[str]]:
        """And the scenarios that it counts, in its order."""
        keys, names = RiskKeys.of(self._study), [name for name, share in self.probabilities.items() if share]
        if not (keys.cvar_weight and len(names) > 1 and self._study.kind == "expansion"):
            return None, []
        costs = np.zeros((len(names), self.master.width))
        for own, name in zip(costs, names, strict=True):
            own[self.columns[self.path_of(name)]] = self.own_costs
        probabilities = np.array([self.probabilities[name] for name in names])
        return Risk(keys.cvar_weight, keys.cvar_level, probabilities, costs), names
