"""The plans near a plan on a tree. A change to an order holds on every path that shares the order."""

from collections.abc import Callable, Iterable

import numpy as np

from ...algorithms.benders.problem import Move
from ...algorithms.programs.program import Program
from ...arrays import Floats, Indices
from .moves import BuildMoves
from .tree import Tree


class TreeMoves:
    """A move's row counts on through the paths."""

    def __init__(self, tree: Tree, moves: BuildMoves) -> None:
        self._tree, self._moves = tree, moves
        self._columns = np.array(list(tree.columns.values()))
        self.build_columns: Indices = np.unique(self._columns[:, moves.build_columns])
        self.interior_columns: Indices = np.unique(self._columns[:, moves.interior_columns])
        self.has_commitment, self.is_given, self.has_sizes = moves.has_commitment, False, moves.has_sizes

    def on_path(self, scenario: str, move: Move) -> Move:
        return list(self._tree.paths).index(scenario) * self._moves.row_count + move[0], move[1], move[2]

    def sharing(self, move: Move) -> Indices:
        """The paths that share the first order that a move changes."""
        (path, row), first = divmod(move[0], self._moves.row_count), min(move[1:])
        column = self._moves.entry_column(row, first)
        return np.flatnonzero(self._columns[:, column] == self._columns[path, column])

    def _distinct(self, values: Floats, of_path: Callable[[Floats], list[Move]]) -> list[Move]:
        found: dict[tuple[int, int, int], Move] = {}
        for path, columns in enumerate(self._columns):
            for row, before, after in of_path(values[columns]):
                column = int(columns[self._moves.entry_column(row, min(before, after))])
                found.setdefault((column, before, after), (path * self._moves.row_count + row, before, after))
        return list(found.values())

    def removals(self, values: Floats) -> list[Move]:
        return self._distinct(values, self._moves.removals)

    def additions(self, values: Floats) -> list[Move]:
        return self._distinct(values, self._moves.additions)

    def moved(self, values: Floats, move: Move) -> Floats | None:
        (path, row), (_, before, after), changed = divmod(move[0], self._moves.row_count), move, values.copy()
        others = [one for one in self.sharing(move) if one != path]
        for columns in self._columns[[path, *(others if after > before else ())]]:
            if (own := self._moves.moved(values[columns], (row, before, after))) is None:
                return None
            changed[columns] = own
        for columns in self._columns[others] if after < before else ():
            changed[columns] = self._moves.with_entries(values[columns], changed[columns], [row])
        return changed

    def _joined(self, plans: Iterable[Floats]) -> Floats:
        """Where paths disagree on a shared order, the larger."""
        most, values = np.zeros(self._tree.master.width), np.zeros(self._tree.master.width)
        for columns, plan in zip(self._columns, plans, strict=True):
            most[columns] = np.maximum(most[columns], plan)
        for columns in self._columns:
            rows = range(self._moves.row_count)
            values[columns] = self._moves.with_entries(most[columns], most[columns], rows)
        return values

    def unit_costs(self, master: Program) -> Floats:
        costs = np.zeros(master.width)
        own = self._moves.unit_costs(self._tree.investment.template.program())
        for columns, probability in zip(self._columns, self._tree.paths.values(), strict=True):
            costs[columns] += probability * own
        return costs

    def enlarged(self, values: Floats, share: float) -> Floats:
        return self._joined(self._moves.enlarged(plan, share) for plan in values[self._columns])

    def rounded_up(self, values: Floats) -> Floats:
        return self._joined(map(self._moves.rounded_up, values[self._columns]))

    def everything(self) -> Floats:
        return self._tree.on_every_path(self._moves.everything())

    def fully_committed(self, values: Floats) -> Floats:
        changed = values.copy()
        for columns in self._columns:
            changed[columns] = self._moves.fully_committed(values[columns])
        return changed

    def blends(self, values: Floats, lead: Floats | None) -> list[Floats]:
        by_path = [
            self._moves.blends(values[columns], None if lead is None else lead[columns])
            for columns in self._columns
        ]
        return [self._joined(plans) for plans in zip(*by_path, strict=True)]
