"""The watch of an operating study: each outage that fails becomes a subproblem of the master's dispatch."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..benders.dispatch import DispatchBenders
from ..benders.problem import Link, Plan
from ..benders.subproblem import TEST_TOLERANCE
from ..programs.program import Indices
from ..security.outages import Outage
from ..security.screen import Pair
from ..security.watch import Watch

_OUTAGES_ADDED_AT_ONCE = 8


class DispatchWatch(Watch):
    links: list[Link]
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

    def links_for(self, pairs: Sequence[Pair]) -> dict[int, Link]:
        return {
            len(self.links) + k: Link(
                (number, outage),
                self.states.subproblem(self.points[number], outage),
                self.master_columns(number)[self.states.base_columns],
                0.0,
                f"outage of {outage.name}" if len(self.points) > 1 else "outages",
            )
            for k, (number, outage) in enumerate(pairs)
        }

    def _pair_of(self, link: int) -> Pair | None:
        recipe = self.links[link].recipe
        return recipe if isinstance(recipe, tuple) and isinstance(recipe[1], Outage) else None

    def cut_counts(self, benders: DispatchBenders) -> Counter[str]:
        """By outage; the cuts of other subproblems are under an empty name."""
        pool = benders.master.pool
        pairs = [self._pair_of(link) for link in pool.link[pool.active]]
        return Counter(pair[1].name if pair else "" for pair in pairs)

    def binding(self, benders: DispatchBenders, plan: Plan) -> dict[Pair, str]:
        """The pairs whose cuts, or whose own limits on redispatch, hold the result where it is."""
        pool, master = benders.master.pool, benders.master
        tight = ~pool.bounds_cost & (
            pool.rows.violation(np.pad(plan.values, (0, pool.width - len(plan.values))))
            > -100 * TEST_TOLERANCE
        )
        links = set(pool.link[tight].tolist()) - master.embedded
        noise = 1e-7 * float(np.abs(benders.problem.master.cost[1:]).max())
        for number in master.embedded:
            duals, pair = plan.operations[number].row_duals, self._pair_of(number)
            if pair and len(duals) and self.states.pull(duals) > noise:
                links.add(number)
        return {pair: "limits the dispatch" for link in sorted(links) if (pair := self._pair_of(link))}
