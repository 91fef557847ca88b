"""Share cuts among subproblems that differ only in their rows' bounds, such as the periods of every year.

Duals that are feasible for one of them are feasible for all, so one solve gives each of them a cut.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..programs.program import Floats
from .cuts import Cut
from .problem import Link

_SAMPLED_PER_BATCH = 3
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Siblings:
    def __init__(self, numbers: Sequence[int], links: Sequence[Link]) -> None:
        self.numbers = np.array(numbers)
        members = [links[number] for number in numbers]
        self._member_by_key = {link.subproblem.key: k for k, link in enumerate(members)}
        self._columns = np.array([link.columns for link in members])
        rows = [link.subproblem.program.rows for link in members]
        sides = np.array(
            [np.nan_to_num(np.where(np.isfinite(one.upper), one.upper, one.lower), neginf=0) for one in rows]
        )
        self._varying = np.flatnonzero((sides != sides[0]).any(axis=0))
        self._sides = sides[:, self._varying]
        batches = defaultdict(list)
        for k, link in enumerate(members):
            batches[link.batch].append(k)
        self._batches = [np.array(batch) for batch in batches.values()]
        self._slopes: dict[bool, list[Floats]] = {True: [], False: []}
        self._constants: dict[bool, list[Floats]] = {True: [], False: []}

    def add(self, key: str, cut: Cut, row_duals: Floats) -> None:
        if key in self._member_by_key:
            shifts = (self._sides - self._sides[self._member_by_key[key]]) @ row_duals[self._varying]
            self._slopes[cut.bounds_cost].append(cut.slopes)
            self._constants[cut.bounds_cost].append(cut.constant + shifts)

    def _heights(self, values: Floats, bounds_cost: bool) -> Floats:
        """By cut, then member."""
        if not self._slopes[bounds_cost]:
            return np.full((1, len(self.numbers)), -np.inf)
        slopes, constants = np.array(self._slopes[bounds_cost]), np.array(self._constants[bounds_cost])
        return np.asarray(slopes @ values[self._columns].T + constants)

    def least_costs(self, values: Floats) -> Floats:
        return np.asarray(self._heights(values, True).max(axis=0))

    def highest_cuts(
        self, values: Floats, ceilings: Floats, least_violation: float
    ) -> Iterator[tuple[int, Cut]]:
        """Each member's highest cut, if above its ceiling; and each batch's most violated feasibility cut."""
        heights = self._heights(values, True)
        for member in np.flatnonzero(heights.max(axis=0) > ceilings):
            yield self._cut(int(heights[:, member].argmax()), member, True)
        heights = self._heights(values, False)
        for batch in self._batches:
            row, column = np.unravel_index(heights[:, batch].argmax(), (len(heights), len(batch)))
            if heights[row, batch[column]] > least_violation:
                yield self._cut(int(row), batch[column], False)

    def _cut(self, row: int, member: np.integer, bounds_cost: bool) -> tuple[int, Cut]:
        constant = float(self._constants[bounds_cost][row][member])
        return int(self.numbers[member]), Cut(constant, self._slopes[bounds_cost][row], bounds_cost)

    def unsampled(self, turn: int) -> Iterator[int]:
        """The links to pass over this time: in each batch, all but the first and a changing few."""
        for batch in self._batches:
            if len(batch) > _SAMPLED_PER_BATCH + 1:
                spread = (
                    (turn * _GOLDEN_RATIO + np.arange(_SAMPLED_PER_BATCH - 1)) / (_SAMPLED_PER_BATCH - 1) % 1
                )
                yield from self.numbers[
                    np.delete(batch, [0, *(1 + spread * (len(batch) - 1)).astype(int)])
                ].tolist()


def find_siblings(links: Sequence[Link]) -> list[Siblings]:
    alike = defaultdict(list)
    for number, link in enumerate(links):
        if link.subproblem.program.is_linear and not link.subproblem.is_test:
            alike[link.subproblem.program.key_without_row_bounds()].append(number)
    return [Siblings(numbers, links) for numbers in alike.values() if len(numbers) > 1]
