"""Lagrangian decomposition of the master by year.

Few rows join the years: what is built stays, and caps on totals. With those priced instead, each year
branches alone, and the sum of their bounds is a bound. Their trees then add, where a joint one multiplies.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ...arrays import Flags, Floats
from ..programs.program import ONE, Program, Rows
from ..solvers.solution import Request, Solution
from .decomposition import Decomposition
from .master import branch

_SOLUTIONS_PER_YEAR = 3
_ROW_MARGIN = 1e-7


def _solve_year(solver: str | None, job: tuple[Program, Request]) -> Solution:
    return branch(solver, *job)


@dataclass
class _Year:
    name: str
    columns: Flags
    solution: Solution | None = None
    bound: float = -math.inf
    least_cost: float = math.inf
    """Of its solutions, once their cuts were in."""
    solved_with: tuple[int, float] = (-1, math.inf)
    """The number of its rows, and the gap, when it was last solved."""


class YearlyMasters:
    def __init__(self, search: Decomposition) -> None:
        self._search, pool, couplings = search, search.master.pool, search.problem.couplings
        columns: defaultdict[str, Flags] = defaultdict(lambda: np.zeros(pool.width, bool))
        for coupling in couplings:
            if not coupling.subproblem.is_test:
                columns[coupling.batch][coupling.columns] = True
        for b, aggregate in enumerate(pool.aggregates):
            columns[couplings[aggregate.numbers[0]].batch][search.master.width + b] = True
        self._years: list[_Year] = []
        for name, own in columns.items():
            # The branches of a tree share, in a year, what was ordered before they parted.
            joined = [year for year in self._years if (year.columns & own).any()]
            self._years = [year for year in self._years if not any(year is one for one in joined)]
            together = np.any([own, *(year.columns for year in joined)], axis=0)
            self._years.append(_Year(name.removeprefix("subproblems of "), together))
        self.is_useful = len(self._years) > 1 and not (search.master.budgets or search.problem.risk)
        rest = ~np.any([np.zeros(pool.width, bool), *columns.values()], axis=0)
        rest[ONE] = False
        self._years += [_Year("the years between", rest)] * bool(rest.any())
        self._cost: Floats | None = None
        self._constant = 0.0
        self._worker = partial(_solve_year, search.settings.solver)

    def _rows_within(self, rows: Rows) -> list[Flags]:
        pattern = abs(rows.matrix)
        uses = [pattern @ year.columns > 0 for year in self._years]
        return [own & (np.sum(uses, axis=0) == 1) for own in uses]

    def _price_joining_rows(self, program: Program) -> Floats | None:
        """At the duals of the master without integrality, so that the bound starts from that one's."""
        search = self._search
        relaxed = search.solve_master(search.master.solve_relaxed)
        if not relaxed.solved:
            return None
        rules = Rows.stack([search.problem.master.rows], program.width)
        duals = np.where(np.any(self._rows_within(rules), axis=0), 0.0, relaxed.row_duals[: len(rules)])
        sides = np.where(duals > 0, rules.lower, rules.upper)
        duals[np.isinf(sides)] = 0.0
        cost = program.cost - rules.matrix.T @ duals
        self._constant = float(cost[ONE] + duals @ np.where(duals != 0, sides, 0.0))
        return np.asarray(cost)

    def solve(self, gap: float, start: Floats | None) -> Solution:
        """Each year's best values side by side, which need not be one plan, and the bound that they prove."""
        search = self._search
        if self._cost is None:
            self._cost = self._price_joining_rows(search.master.with_cuts())
        if self._cost is None:
            return Solution("unconverged")
        whole, jobs, due = replace(search.master.with_cuts(), cost=self._cost), {}, []
        for year, rows in zip(self._years, self._rows_within(whole.rows), strict=True):
            if rows.sum() > year.solved_with[0] or gap < year.solved_with[1] / 2:
                year.solved_with, own = (
                    (int(rows.sum()), gap),
                    None if start is None else start * year.columns[: len(start)],
                )
                request = Request(gap, search.settings.deadline, own, is_one_of_many=True)
                jobs[f"master of {year.name}, {search.bounds.step}"] = (
                    _part(whole, year.columns, rows),
                    request,
                )
                due.append(year)
        search.master.solves += len(jobs)
        for year, found in zip(due, search.runtime.batches(self._worker, jobs) if jobs else [], strict=True):
            year.solution, year.bound = found, max(year.bound, found.bound)
        return self._joined([year.solution for year in self._years if year.solution])

    def _joined(self, found: list[Solution]) -> Solution:
        bound = math.inf if any(one.bound == math.inf for one in found) else sum(y.bound for y in self._years)
        for ending in ("infeasible", "stopped", "unconverged"):
            if any(one.ending == ending for one in found):
                return Solution(
                    ending, bound=bound + self._constant, interrupted=any(s.interrupted for s in found)
                )
        ranked = [[one.values, *one.others[1:]] for one in found]
        joined = [sum(own[min(rank, len(own) - 1)] for own in ranked) for rank in range(_SOLUTIONS_PER_YEAR)]
        values = [np.concatenate([[1.0], np.asarray(one)[1:]]) for one in joined]
        return Solution("solved", values[0], bound=bound + self._constant, others=tuple(values[1:]))

    def gap_cost(self, solution: Solution) -> float:
        """How far the bound could still rise, now that a solution has been evaluated."""
        pool, width = self._search.master.pool, self._search.master.width
        assert self._cost is not None
        for values in (solution.values, *solution.others):
            plan = np.pad(self._search.master.decisions(values), (0, len(pool.aggregates)))
            costs = np.append(self._cost[:width] * plan[:width], pool.least_costs(plan))
            broken = pool.rows.select(~pool.bounds_cost & (pool.rows.violation(plan) > 1e-6))
            for year in self._years:
                if not (abs(broken.matrix) @ year.columns).any():
                    year.least_cost = min(year.least_cost, float(costs @ year.columns))
        return sum(year.least_cost - year.bound for year in self._years)

    def rows(self) -> list[Rows]:
        """Each year's bound, as a row of the joint master."""
        rows = []
        for year in self._years if self._cost is not None else ():
            assert self._cost is not None
            weights = self._cost * year.columns
            if math.isfinite(year.bound) and (size := np.abs(weights).max()):
                floor = (year.bound - _ROW_MARGIN * abs(year.bound)) / size
                if (np.abs(weights[weights != 0]) > _ROW_MARGIN * size).all():
                    rows.append(
                        Rows(sparse.csr_array([weights / size]), np.array([floor]), np.array([np.inf]))
                    )
        return rows


def _part(whole: Program, columns: Flags, rows: Flags) -> Program:
    others = np.flatnonzero(~columns)[1:]
    part = replace(whole, rows=whole.rows.select(rows), cost=whole.cost * columns)
    return part.fixing(others, np.zeros(len(others)))
