"""A large linear program without its fixed columns and bound-like rows, in the parts that remain apart.

A warm simplex solve has no presolve, and most of a state's rows are bounds once the builds are fixed.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...arrays import Flags, Floats, Indices
from ..programs.program import Program, Rows
from .highs import HighsSession
from .presolve import Reduction
from .refining import Refiner
from .solution import Deadline, Solution

_COLUMNS_OF_A_PART = 2500
"""Smaller ones are solved together, as each solve has an overhead."""
_FEWEST_ROWS_FOR_BARRIER = 20_000
_MOST_LINKING_SHARE = 0.1
"""A large network with few stores starts the faster by a barrier method; a long chronology does not."""
_CURVED = ("circles", "cost_squares")


@dataclass(frozen=True, eq=False)
class Reduced:
    """A program's data at one solve, with what is fixed moved to the rows' bounds."""

    program: Program
    lower: Floats
    upper: Floats
    constants: Floats
    """What the columns of no part add to each row."""


class Part:
    def __init__(self, program: Program, rows: Indices, own: Indices, is_own: Flags, is_free: Flags) -> None:
        """``own`` are its columns. It also holds the fixed ones that its curved constraints read."""
        families: dict[str, Any] = {}
        for name in _CURVED:
            family = getattr(program, name)
            families[name] = family.select(is_own[family.columns].any(axis=1))
        curved = np.concatenate([family.columns.ravel() for family in families.values()])
        self.rows, self.own = rows, own
        self.columns = np.concatenate([own, np.unique(curved[~is_free[curved]])])
        place = np.zeros(program.width, np.int64)
        place[self.columns] = np.arange(len(self.columns))
        whole = program.rows.matrix
        numbered = sparse.csr_array((np.arange(1, whole.nnz + 1), whole.indices, whole.indptr), whole.shape)
        self._entries = numbered[rows][:, own].sorted_indices()
        families = {name: family.renumbered(place) for name, family in families.items()}
        zeros = np.zeros(len(self.columns))
        self.program = replace(
            program,
            **dict.fromkeys(("cost", "lower", "upper", "start", "slack_weight"), zeros),  # type: ignore[arg-type]
            **families,
            integer=zeros > 0,
            opposites=program.opposites.select(rows[:0]),
            joining_rows=rows[:0],
            linking_height=int((rows < program.linking_height).sum()),
        )
        self._refiner: Refiner | None = None

    def load(self, reduced: Reduced) -> None:
        whole, entries = reduced.program.rows, self._entries
        data = whole.matrix.data[entries.data - 1], entries.indices, entries.indptr
        rows = Rows(
            sparse.csr_array(data, shape=(len(self.rows), len(self.columns))),
            *(side[self.rows] - reduced.constants[self.rows] for side in (whole.lower, whole.upper)),
        )
        bounds = reduced.lower[self.columns], reduced.upper[self.columns]
        self.program = replace(self.program, rows=rows, lower=bounds[0], upper=bounds[1])

    def solve(self, cost: Floats, tolerance: float, deadline: Deadline, like: "Part | None") -> Solution:
        """At the whole program's ``cost``. Its ``column_duals`` are only what tangents and sides add to them.

        The first solve starts from the basis of ``like``, if that has the same shape.
        """
        own_cost = np.pad(cost[self.own], (0, len(self.columns) - len(self.own)))
        program = replace(self.program, cost=own_cost)
        if self._refiner is None:
            self._refiner = Refiner(session := HighsSession(program))
            if like and like._refiner and isinstance(other := like._refiner.session, HighsSession):
                session.take_basis(other)
            elif program.linking_height and len(self.rows) >= max(
                _FEWEST_ROWS_FOR_BARRIER, program.linking_height / _MOST_LINKING_SHARE
            ):
                session.find_basis_by_barrier(deadline)
        found = self._refiner.solve(program, tolerance, deadline)
        if not found.solved:
            return found
        duals = found.row_duals[: len(self.rows)]
        return replace(
            found, row_duals=duals, column_duals=found.column_duals - own_cost + program.rows.matrix.T @ duals
        )

    def rest(self) -> None:
        if self._refiner and isinstance(self._refiner.session, HighsSession):
            self._refiner.session.rest()


class Partition:
    """It serves programs of one shape for as long as they leave no more columns free and rows needed."""

    def __init__(self, program: Program, reduction: Reduction, earlier: "Partition | None") -> None:
        self.is_free: Flags = reduction.lower < reduction.upper
        for name in _CURVED:
            # A curved constraint must be held even where all that it reads is fixed.
            self.is_free[getattr(program, name).columns[:, 0]] = True
        self.is_needed = reduction.needed_rows.copy()
        if earlier:
            self.is_free, self.is_needed = self.is_free | earlier.is_free, self.is_needed | earlier.is_needed
        self.joining = program.joining_rows[self.is_needed[program.joining_rows]]
        inner = self.is_needed.copy()
        inner[self.joining] = False
        rows, columns = self._labels(program, inner)
        if len(np.unique(rows[inner])) < 2:
            self.joining, inner = self.joining[:0], self.is_needed
            rows, columns = np.zeros_like(rows), np.zeros_like(columns)
        is_slack = np.zeros(program.width, bool)
        is_slack[program.rows.matrix[self.joining].indices] = True
        self.slacks = np.flatnonzero(is_slack & self.is_free & (program.slack_weight > 0))
        """Those of the joining rows, which are in no part."""
        columns[~self.is_free], columns[self.slacks] = -1, -1
        self.parts = [
            Part(program, np.flatnonzero(inner & (rows == label)), np.flatnonzero(own), own, self.is_free)
            for label in np.unique(columns[columns >= 0])
            if (own := columns == label).any()
        ]

    def serves(self, reduction: Reduction) -> bool:
        is_free = reduction.lower < reduction.upper
        return not ((is_free & ~self.is_free).any() or (reduction.needed_rows & ~self.is_needed).any())

    def _labels(self, program: Program, inner: Flags) -> tuple[Indices, Indices]:
        """The part of each row, and of each column."""
        entries, height = program.rows.matrix.tocoo(), len(program.rows)
        kept = inner[entries.row] & self.is_free[entries.col]
        pairs = [np.array([entries.row[kept], height + entries.col[kept]])]
        for name in _CURVED:
            first, *others = getattr(program, name).columns.T
            pairs += [height + np.array([first, other])[:, self.is_free[other]] for other in others]
        ends, size = np.concatenate(pairs, axis=1), height + program.width
        graph = sparse.coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(size, size))
        component = csgraph.connected_components(graph, directed=False)[1]
        widths = np.bincount(component[height:][self.is_free], minlength=component.max() + 1)
        part, filled = np.zeros(len(widths), np.int64), 0
        for number in np.flatnonzero(widths).tolist():
            # Components come in the order of their first rows, so those with no row come last.
            is_full = filled % _COLUMNS_OF_A_PART + widths[number] >= _COLUMNS_OF_A_PART
            part[number] = filled // _COLUMNS_OF_A_PART
            filled = (part[number] + 1) * _COLUMNS_OF_A_PART if is_full else filled + widths[number]
        return part[component[:height]], part[component[height:]]
