"""The changes that AC repair can make to a plan, each within the study's rules on building."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np

from ...algorithms.benders.master import Master
from ...algorithms.benders.problem import Move
from ...arrays import Floats
from ...physics.grid import Element
from .model import Expansion


def _buses(element: Element) -> set[int]:
    return {getattr(element, end) for end in ("bus", "start", "end") if hasattr(element, end)}


class Changes:
    """Each is given as the master's values after it."""

    def __init__(self, expansion: Expansion, master: Master) -> None:
        assert expansion.moves
        self._moves, self._master, self._investment = expansion.moves, master, expansion.investment
        self._candidates, self._years = expansion.model.grid.candidates, expansion.study.years
        self._cost = expansion.problem.master.cost
        self._inputs = np.concatenate([self._investment.inputs(year) for year in self._years])

    def additions(self, values: Floats, year: int, *, keeps_rules: bool = True) -> list[Floats]:
        """One more asset serves in that year: built, brought forward or committed."""
        built = self._felt_in(year, values, self._moves.additions(values), keeps_rules)
        return [*built.values(), *self._commitments(values, year, 1.0)]

    def removals(self, values: Floats, year: int) -> list[Floats]:
        """One asset less serves in that year."""
        unbuilt = self._felt_in(year, values, self._moves.removals(values))
        return [*unbuilt.values(), *self._commitments(values, year, 0.0)]

    def savings(self, values: Floats) -> list[Floats]:
        """Every drop and delay, and every unit shut down for a year."""
        moved = [self._moves.moved(values, move) for move in self._moves.removals(values)]
        moved += self._moves.trimmed(values)
        stopped = [one for year in self._years for one in self._commitments(values, year, 0.0)]
        return [one for one in moved if one is not None and self._master.allows(one)] + stopped

    def pairs(self, values: Floats, year: int) -> Iterator[Floats]:
        """Two builds that meet at a bus, such as a corridor, or a plant and its connection."""
        columns = self._investment.inputs(year)[: len(self._candidates)]
        singles = self._felt_in(year, values, self._moves.additions(values), keeps_rules=False)
        buses = {
            move: _buses(self._candidates[int((one[columns] - values[columns]).argmax())])
            for move, one in singles.items()
        }
        for first, second in combinations(singles, 2):
            both = self._moves.moved(singles[first], second) if buses[first] & buses[second] else None
            if both is not None and self._master.allows(both):
                yield both

    def bundles(self, values: Floats, year: int) -> Iterator[Floats]:
        """One more of every row, as far as the rules allow: first without the circuits, which can harm."""
        columns = self._investment.inputs(year)[: len(self._candidates)]
        is_circuit = np.array([one.kind == "line" for one in self._candidates], dtype=bool)
        singles = self._felt_in(year, values, self._moves.additions(values))
        bundle = values
        for circuits in (False, True):
            before = bundle
            for move in sorted(singles, key=lambda move: float(self._cost @ singles[move])):
                if (singles[move][columns] != values[columns])[is_circuit].any() == circuits:
                    wider = self._moves.moved(bundle, move)
                    bundle = wider if wider is not None and self._master.allows(wider) else bundle
            if bundle is not before:
                yield bundle

    def _felt_in(
        self, year: int, values: Floats, moves: Sequence[Move], keeps_rules: bool = True
    ) -> dict[Move, Floats]:
        """Of the moves that change that year alike, the one that changes the others least."""
        columns, found = self._investment.inputs(year), dict[bytes, tuple[Move, Floats]]()
        if self._moves.is_given:
            return {}
        moved = [(move, one) for move in moves if (one := self._moves.moved(values, move)) is not None]
        moved = [(move, one) for move, one in moved if (one[columns] != values[columns]).any()]
        for move, one in sorted(
            moved, key=lambda x: ((x[1] != values)[self._inputs].sum(), self._cost @ x[1])
        ):
            mark = one[columns].tobytes()
            if mark not in found and (not keeps_rules or self._master.allows(one)):
                found[mark] = move, one
        return dict(found.values())

    def _commitments(self, values: Floats, year: int, state: float) -> Iterable[Floats]:
        for column in self._investment.inputs(year)[len(self._candidates) :]:
            if values[column] != state:
                changed = values.copy()
                changed[column] = state
                if self._master.allows(changed):
                    yield changed
