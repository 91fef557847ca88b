"""Solve a large program part by part, and price the few rows that join the parts (Dantzig and Wolfe, 1960).

A year under a CO2 cap is then its days at a price on CO2, and its time grows only as the days do. Any price
gives a bound and valid duals. The solution is a mixture of those that the parts proposed at several prices.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from ...arrays import Floats
from ...errors import UndecidedError
from ..programs import tangents
from ..programs.program import Program
from .parts import Partition, Reduced
from .presolve import Reduction, reduce_to_bounds
from .solution import INFEASIBLE, Deadline, Solution

_MOST_ROUNDS = 60
_FIRST_STEP = 0.05
"""The prices move within a box, of this share of their size at first, which widens while it binds."""
_WIDENING = 4.0
_HOPELESS_PRICE = 1e3
"""Times the usual one. Beyond it, a proof is sought that the joining rows cannot be met."""
_OTHER_PRICES = 2
_FEASIBILITY = 1e-8
_LEAST_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class _Round:
    prices: Floats
    parts: list[Solution]
    bound: float


class PartSolver:
    """Solves programs of one shape, each from the bases and prices of the last."""

    def __init__(self) -> None:
        self._partition: Partition | None = None
        self._prices = np.zeros(0)

    def solve(self, program: Program, tolerance: float, deadline: Deadline) -> Solution:
        """``objective`` is within the relative ``tolerance`` of ``bound``."""
        if (reduction := reduce_to_bounds(program)) is None:
            return INFEASIBLE
        if not (self._partition and self._partition.serves(reduction)):
            self._partition = Partition(program, reduction, self._partition)
        if len(self._prices) != len(self._partition.joining):
            self._prices = np.zeros(len(self._partition.joining))
        pricing = _Pricing(self._partition, program, reduction, max(tolerance, _LEAST_TOLERANCE), deadline)
        found = pricing.solve(self._prices)
        for part in self._partition.parts if len(self._partition.parts) > 1 else ():
            part.rest()
        self._prices = found.row_duals[self._partition.joining] if found.solved else self._prices
        return found


class _Pricing:
    def __init__(
        self,
        partition: Partition,
        program: Program,
        reduction: Reduction,
        tolerance: float,
        deadline: Deadline,
    ) -> None:
        self._partition, self._program, self._reduction = partition, program, reduction
        self._tolerance, self._deadline = tolerance, deadline
        self._fixed = np.where(partition.is_free, 0.0, reduction.lower)
        constants = program.rows.matrix @ self._fixed
        for part in partition.parts:
            part.load(Reduced(program, reduction.lower, reduction.upper, constants))
        self._rows = rows = program.rows.select(partition.joining)
        self._floor, self._ceiling = (
            side - constants[partition.joining] for side in (rows.lower, rows.upper)
        )
        self._by_part = [rows.matrix[:, part.own] for part in partition.parts] if len(rows) else []
        # A price keeps its sign, and stops where an open slack would be the cheaper.
        self._least, self._most = (
            np.where(np.isfinite(self._ceiling), -np.inf, 0.0),
            np.where(np.isfinite(self._floor), np.inf, 0.0),
        )
        self._slacks = partition.slacks[reduction.upper[partition.slacks] > 0]
        entries = rows.matrix[:, self._slacks].tocoo()
        for row, price in zip(
            entries.row, program.cost[self._slacks[entries.col]] / entries.data, strict=True
        ):
            (self._most if price > 0 else self._least)[row] = price

    def solve(self, prices: Floats) -> Solution:
        program = self._program
        if (best := self._at(np.clip(prices, self._least, self._most), program.cost)) is None:
            return INFEASIBLE
        if not len(self._rows):
            return self._solution(best, self._mixed([best], np.ones((1, len(best.parts))), np.zeros(0)), [])
        largest = np.maximum(
            abs(
                self._rows.matrix
                @ sparse.diags_array(1.0 * (program.slack_weight == 0) * self._partition.is_free)
            )
            .max(axis=1)
            .toarray(),
            1e-12,
        )
        usual, rounds = program.typical_price() / largest, [best]
        step = _FIRST_STEP * np.where(best.prices != 0, np.abs(best.prices), usual)
        for _ in range(_MOST_ROUNDS):
            shares, slacks, prices, excess = self._mix(rounds, best.prices - step, best.prices + step)
            if (excess <= _FEASIBILITY).all():
                values = self._mixed(rounds, shares, slacks)
                cost = float(program.cost @ values)
                is_repeat = any(np.allclose(prices, one.prices, 1e-12, 0.0) for one in rounds)
                if cost - best.bound <= self._tolerance * abs(cost) or is_repeat:
                    used = [
                        one for one, own in zip(rounds, shares, strict=True) if own.any() and one is not best
                    ]
                    return self._solution(best, values, used[-_OTHER_PRICES:])
            elif (np.abs(prices) > _HOPELESS_PRICE * usual).any() and self._cannot_be_met(prices):
                return INFEASIBLE
            step = np.where(excess > _FEASIBILITY, _WIDENING * step, step)
            if (latest := self._at(prices, program.cost)) is None:
                break
            rounds.append(latest)
            best = latest if latest.bound >= best.bound else best
        raise UndecidedError("The prices of the yearly limits did not settle.")

    def _at(self, prices: Floats, cost: Floats) -> _Round | None:
        priced, found = cost - self._rows.matrix.T @ prices, list[Solution]()
        for before, part in zip([None, *self._partition.parts], self._partition.parts, strict=False):
            found.append(part.solve(priced, self._tolerance / 4, self._deadline, before))
            if not found[-1].solved:
                return None
        sides = np.where(prices > 0, self._floor, self._ceiling)[prices != 0]
        return _Round(
            prices,
            found,
            float(cost @ self._fixed + prices[prices != 0] @ sides) + sum(one.bound for one in found),
        )

    def _cannot_be_met(self, prices: Floats) -> bool:
        """Farkas' lemma: even with no costs, the parts cannot keep this sum of the rows."""
        scale = np.abs(
            self._rows.matrix.T @ prices * self._partition.is_free * (self._program.slack_weight == 0)
        ).max()
        if len(self._slacks) or not scale:
            return False
        found = self._at(prices / scale, np.zeros(self._program.width))
        return found is None or found.bound > _FEASIBILITY * np.abs(prices / scale).sum()

    def _mix(
        self, rounds: list[_Round], lowest: Floats, highest: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """The restricted master: shares by round and part, open slacks, prices, and what the box made up."""
        parts, count, cost = self._partition.parts, len(self._rows), self._program.cost
        proposals = [
            (k, one.values[: len(parts[k].own)]) for done in rounds for k, one in enumerate(done.parts)
        ]
        costs = np.array([cost[parts[k].own] @ values for k, values in proposals]).reshape(len(rounds), -1)
        uses = np.array([self._by_part[k] @ values for k, values in proposals]).T
        same = np.eye(count)
        totals = np.hstack([uses, self._rows.matrix[:, self._slacks].toarray(), same, -same, -same])
        prices = np.concatenate(
            [(costs - costs[0]).ravel(), cost[self._slacks], highest, -lowest, np.zeros(count)]
        )
        whole = sparse.hstack(
            [sparse.eye_array(len(parts))] * len(rounds)
            + [sparse.csr_array((len(parts), totals.shape[1] - costs.size))]
        )
        bounds = np.tile([0.0, np.inf], (len(prices), 1))
        bounds[-count:] = np.column_stack([self._floor, self._ceiling])
        scale = np.abs(prices).max() / 1e6 or 1.0
        found = optimize.linprog(
            prices / scale,
            A_eq=sparse.vstack([sparse.csr_array(totals), whole]),
            b_eq=np.append(np.zeros(count), np.ones(len(parts))),
            bounds=bounds,
            options={"primal_feasibility_tolerance": 1e-9, "presolve": False},
        )
        if found.status != 0:
            raise UndecidedError(f"The prices of the yearly limits could not be found: {found.message}")
        shares, slacks, up, down, _ = np.split(
            found.x, np.cumsum([costs.size, len(self._slacks), count, count])
        )
        duals = np.clip(scale * found.eqlin.marginals[:count], self._least, self._most)
        return shares.reshape(costs.shape), slacks, duals, np.abs(up - down)

    def _mixed(self, rounds: list[_Round], shares: Floats, slacks: Floats) -> Floats:
        values = self._fixed.copy()
        values[self._slacks] = slacks
        for k, part in enumerate(self._partition.parts):
            own = np.array([one.parts[k].values[: len(part.own)] for one in rounds])
            values[part.own] = shares[:, k] @ own / shares[:, k].sum()
        return tangents.with_true_costs(self._program, values)

    def _solution(self, best: _Round, values: Floats, others: list[_Round]) -> Solution:
        cost, duals = float(self._program.cost @ values), tuple(map(self._duals, others))
        return Solution("solved", values, cost, min(best.bound, cost), *self._duals(best), other_duals=duals)

    def _duals(self, best: _Round) -> tuple[Floats, Floats]:
        program, rows, columns = self._program, np.zeros(len(self._program.rows)), self._program.cost.copy()
        rows[self._partition.joining] = best.prices
        for part, found in zip(self._partition.parts, best.parts, strict=True):
            rows[part.rows] = found.row_duals
            columns[part.columns] += found.column_duals
        return self._reduction.restore_duals(program, rows, columns - program.rows.matrix.T @ rows)
