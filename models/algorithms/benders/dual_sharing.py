"""Share cuts among subproblems that differ only in their rows' bounds, such as the periods of every year.

Duals that are feasible for one of them are feasible for all, so one solve gives each of them a cut.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ...arrays import Floats
from .cuts import Cut, Evaluation
from .problem import Coupling

_SAMPLED_PER_BATCH = 3
_SHARED_AT_ONCE = 128
"""More add little, and would make the work grow with the square of the periods."""
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class DualSharing:
    def __init__(self, numbers: Sequence[int], couplings: Sequence[Coupling]) -> None:
        self.numbers = np.array(numbers)
        members = [couplings[number] for number in numbers]
        self._member_by_key = {coupling.subproblem.key: k for k, coupling in enumerate(members)}
        self._columns, self._columns_of = np.unique(
            [coupling.columns for coupling in members], axis=0, return_inverse=True
        )
        rows = [coupling.subproblem.program.rows for coupling in members]
        sides = np.array(
            [np.nan_to_num(np.where(np.isfinite(one.upper), one.upper, one.lower), neginf=0) for one in rows]
        )
        self._varying = np.flatnonzero((sides != sides[0]).any(axis=0))
        self._sides = sides[:, self._varying]
        batches = defaultdict(list)
        for k, coupling in enumerate(members):
            batches[coupling.batch].append(k)
        self._batches = [np.array(batch) for batch in batches.values()]
        self._slopes = dict.fromkeys((True, False), np.zeros((1, self._columns.shape[1])))
        self._constants = dict.fromkeys((True, False), np.full((1, len(members)), -np.inf))

    def add(self, evaluations: Sequence[Evaluation]) -> None:
        for bounds_cost in (True, False):
            found = [
                (self._member_by_key[one.key], cut, cut.row_duals[self._varying])
                for one in evaluations
                for cut in one.cuts
                if one.key in self._member_by_key
                and cut.bounds_cost == bounds_cost
                and cut.row_duals is not None
            ]
            if found:
                members, cuts, duals = zip(*found[:: 1 + len(found) // _SHARED_AT_ONCE], strict=True)
                prices = np.array(duals) @ self._sides.T
                own = np.array([cut.constant for cut in cuts]) - prices[np.arange(len(cuts)), members]
                self._constants[bounds_cost] = np.vstack(
                    [self._constants[bounds_cost], own[:, None] + prices]
                )
                self._slopes[bounds_cost] = np.vstack(
                    [self._slopes[bounds_cost], *(cut.slopes for cut in cuts)]
                )

    def _heights(self, values: Floats, bounds_cost: bool) -> Floats:
        """By cut, then member."""
        rises = self._slopes[bounds_cost] @ values[self._columns].T
        return np.asarray(rises[:, self._columns_of] + self._constants[bounds_cost])

    def highest_cost_cuts(self, values: Floats) -> tuple[Floats, Floats]:
        """The slopes and the constant for each member."""
        best = self._heights(values, True).argmax(axis=0)
        return self._slopes[True][best], self._constants[True][best, np.arange(len(best))]

    def worst_failures(self, values: Floats, least_violation: float) -> Iterator[tuple[int, Cut]]:
        """Each batch's most violated feasibility cut, and the subproblem that it is for."""
        heights = self._heights(values, False)
        for batch in self._batches:
            row, column = np.unravel_index(heights[:, batch].argmax(), (len(heights), len(batch)))
            if heights[row, member := batch[column]] > least_violation:
                constant = float(self._constants[False][row, member])
                yield int(self.numbers[member]), Cut(constant, self._slopes[False][row], bounds_cost=False)

    def unsampled(self, turn: int) -> Iterator[int]:
        """The subproblems to pass over this time: in each batch, all but the first and a changing few."""
        for batch in self._batches:
            if len(batch) > _SAMPLED_PER_BATCH + 1:
                spread = (
                    (turn * _GOLDEN_RATIO + np.arange(_SAMPLED_PER_BATCH - 1)) / (_SAMPLED_PER_BATCH - 1) % 1
                )
                yield from self.numbers[
                    np.delete(batch, [0, *(1 + spread * (len(batch) - 1)).astype(int)])
                ].tolist()


def groups_sharing_duals(couplings: Sequence[Coupling]) -> list[DualSharing]:
    alike = defaultdict(list)
    for number, coupling in enumerate(couplings):
        if coupling.subproblem.program.is_linear and not coupling.subproblem.is_test:
            alike[coupling.subproblem.program.key_without_row_bounds()].append(number)
    return [DualSharing(numbers, couplings) for numbers in alike.values() if len(numbers) > 1]
