"""No-good cuts, which rule out one choice of some integers and no other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices
from ..programs.program import Program, Rows


@dataclass(frozen=True, eq=False)
class NoGood:
    columns: Indices
    values: Floats

    @classmethod
    def of(cls, master: Program, plan: Floats, columns: Indices) -> "NoGood":
        whole = columns[master.integer[columns]]
        return cls(whole, plan[whole].round())

    def rules_out(self, plan: Floats) -> bool:
        return bool((np.abs(plan[self.columns] - self.values) < 0.5).all())


def with_no_goods(program: Program, no_goods: Sequence[NoGood]) -> Program:
    """A count between its bounds needs two more binaries: one to be lower, and one to be higher."""
    for one in no_goods:
        most = np.maximum(program.upper[one.columns], 1.0)
        at_least, at_most = one.values <= 0, one.values >= most
        inside = ~(at_least | at_most)
        columns, values, most, count = one.columns[inside], one.values[inside], most[inside], inside.sum()
        lower, higher = program.width + np.arange(2 * count).reshape(2, -1)
        program = program.with_columns(np.zeros(2 * count), np.ones(2 * count), np.zeros(2 * count))
        program = replace(
            program, integer=program.integer | (np.arange(program.width) >= program.width - 2 * count)
        )
        differs = np.zeros(program.width)
        differs[one.columns], differs[lower], differs[higher] = 1.0 * at_least - at_most, 1.0, 1.0
        below = Rows.at_most_zero([columns, lower], [np.ones(count), most - values + 1], program.width)
        program = program.with_rows(
            Rows(sparse.csr_array([differs]), np.array([1 - one.values[at_most].sum()]), np.array([np.inf])),
            replace(below, upper=most),
            Rows.at_most_zero([columns, higher], [-np.ones(count), values + 1], program.width),
        )
    return program
