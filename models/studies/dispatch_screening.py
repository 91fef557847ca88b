"""Contingency screening for an operating study: each outage that fails becomes a subproblem."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..algorithms.benders.dispatch import DispatchBenders
from ..algorithms.benders.problem import Coupling, Plan
from ..algorithms.benders.subproblem import TEST_TOLERANCE
from ..arrays import Indices
from ..operation.security.outages import Outage
from ..operation.security.screen import Pair
from ..operation.security.screening import ContingencyScreening

_OUTAGES_ADDED_AT_ONCE = 8


class DispatchScreening(ContingencyScreening):
    couplings: list[Coupling]
    """The problem's own list."""

    @abstractmethod
    def master_columns(self, number: int) -> Indices:
        """For each column of a point's base state, the master's column that it is."""

    def most_urgent(self, violations: Mapping[Pair, float]) -> list[Pair]:
        taken: Counter[int] = Counter()
        worst_first = sorted(violations, key=violations.__getitem__, reverse=True)
        return [
            pair
            for pair in worst_first
            if not taken.update([pair[0]]) and taken[pair[0]] <= _OUTAGES_ADDED_AT_ONCE
        ]

    def couplings_for(self, pairs: Sequence[Pair]) -> dict[int, Coupling]:
        return {
            len(self.couplings) + k: Coupling(
                (number, outage),
                self.states.subproblem(self.points[number], outage),
                self.master_columns(number)[self.states.base_columns],
                0.0,
                f"outage of {outage.name}" if len(self.points) > 1 else "outages",
            )
            for k, (number, outage) in enumerate(pairs)
        }

    def _pair_of(self, coupling: int) -> Pair | None:
        recipe = self.couplings[coupling].recipe
        return recipe if isinstance(recipe, tuple) and isinstance(recipe[1], Outage) else None

    def cut_counts(self, benders: DispatchBenders) -> Counter[str]:
        """By outage; the cuts of other subproblems are under an empty name."""
        pool = benders.master.pool
        pairs = [self._pair_of(coupling) for coupling in pool.coupling[pool.active]]
        return Counter(pair[1].name if pair else "" for pair in pairs)

    def binding(self, benders: DispatchBenders, plan: Plan) -> dict[Pair, str]:
        """The pairs whose cuts, or whose own limits on redispatch, hold the result where it is."""
        pool, master = benders.master.pool, benders.master
        tight = ~pool.bounds_cost & (
            pool.rows.violation(np.pad(plan.values, (0, pool.width - len(plan.values))))
            > -100 * TEST_TOLERANCE
        )
        couplings = set(pool.coupling[tight].tolist()) - master.embedded
        noise = 1e-7 * float(np.abs(benders.problem.master.cost[1:]).max())
        for number in master.embedded:
            duals, pair = plan.operations[number].row_duals, self._pair_of(number)
            if pair and len(duals) and self.states.pull(duals) > noise:
                couplings.add(number)
        return {
            pair: "limits the dispatch" for coupling in sorted(couplings) if (pair := self._pair_of(coupling))
        }
