"""Shrink a program to what an interior-point method must see: the network as built, and limits that may bind.

Most limits on flows are far from binding. They are lazy constraints: left out until a solution comes near.
"""

import copy
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Flags, Floats, Indices
from ..programs import tangents
from ..programs.program import ONE, Program, Rows, Squares
from .presolve import Reduction

_EQUAL = 1e-10
_VIOLATION = 1e-8
_NEAR = 0.1
"""A limit joins the working set when less than this share of it is unused."""
_NEAR_SIDES = np.arange(-2, 3)


@dataclass(frozen=True, eq=False)
class MergedRows:
    """Rows over the free columns. Those equal but for sign, as a big-M pair is, have become one."""

    rows: Rows
    sets_lower: Indices
    sets_upper: Indices
    """The program's row that gave each bound."""
    signs: Floats
    """By the program's row: -1 where it was turned round."""

    @classmethod
    def of(cls, program: Program, reduction: Reduction) -> "MergedRows":
        free, needed = reduction.lower < reduction.upper, np.flatnonzero(reduction.needed_rows)
        matrix = program.rows.matrix[needed]
        constant = matrix @ np.where(free, 0.0, reduction.lower)
        matrix.data *= free[matrix.indices]
        matrix.eliminate_zeros()
        marks = matrix @ np.random.default_rng(0).uniform(1, 2, (program.width, 2))
        signs = np.ones(len(program.rows))
        sign = signs[needed] = np.where(marks[:, 0] < 0, -1.0, 1.0)
        ends = [sign * (side[needed] - constant) for side in (program.rows.lower, program.rows.upper)]
        low, high, (first, second) = np.minimum(*ends), np.maximum(*ends), marks.T * sign
        by_low, by_high = np.lexsort((-low, second, first)), np.lexsort((high, second, first))
        starts = np.ones(len(needed), bool)
        starts[1:] = (np.diff(first[by_low]) != 0) | (np.diff(second[by_low]) != 0)
        lowest, highest = by_low[starts], by_high[starts]
        order = np.argsort(lowest)
        lowest, highest = lowest[order], highest[order]
        matrix = matrix[lowest]
        matrix.data *= np.repeat(sign[lowest], np.diff(matrix.indptr))
        ceilings = np.where(np.abs(high[highest] - low[lowest]) <= _EQUAL, low[lowest], high[highest])
        return cls(Rows(matrix, low[lowest], ceilings), needed[lowest], needed[highest], signs)

    def spread(self, duals: Floats) -> Floats:
        """The duals of the program's own rows."""
        own = np.zeros(len(self.signs))
        own[np.where(duals > 0, self.sets_lower, self.sets_upper)] = duals
        return own * self.signs


@dataclass(frozen=True, eq=False)
class Restriction:
    """A small program in which every circle is rows, and the way back to the whole one."""

    program: Program
    columns: Indices
    rows: Indices
    """The merged rows that it starts with."""
    sides: Rows
    """The polygon sides that follow them, over the whole program's columns."""
    losses: Indices
    """The whole program's loss squares that it holds."""
    defined: Indices
    definitions: Rows
    """Equations that were left out, as each only gives the value of one ``defined`` column."""
    resting: Floats

    def whole_values(self, values: Floats) -> Floats:
        whole = self.resting.copy()
        whole[self.columns] = values
        whole[ONE], whole[self.defined] = 1.0, 0.0
        matrix = self.definitions.matrix
        own = matrix @ np.isin(np.arange(len(whole)), self.defined)
        whole[self.defined] = (self.definitions.lower - matrix @ whole) / own
        return whole


class WorkingSet:
    """The lazy constraints that solutions of one shape of program have come near."""

    def __init__(self, program: Program) -> None:
        self._rows = np.zeros(len(program.rows), bool)
        self._bounds = np.ones(program.width, bool)
        is_output = np.isin(program.circles.columns[:, 0], program.cost_squares.columns[:, 1])
        self._bounds[program.circles.columns[~is_output, :2]] = False
        self._bounds[program.loss_squares.columns[:, :2]] = False
        self._side_counts = program.circles.constants[:, 1].astype(np.int64)
        self._sides = np.zeros((len(program.circles), self._side_counts.max(initial=0)), bool)

    def repeated(self, count: int) -> "WorkingSet":
        """For so many programs side by side."""
        wide = copy.copy(self)
        wide._rows, wide._bounds = np.tile(self._rows, count), np.tile(self._bounds, count)
        wide._side_counts, wide._sides = np.tile(self._side_counts, count), np.tile(self._sides, (count, 1))
        return wide

    def learn_from(self, wide: "WorkingSet", count: int) -> None:
        for own, theirs in (
            (self._rows, wide._rows),
            (self._bounds, wide._bounds),
            (self._sides, wide._sides),
        ):
            own |= theirs.reshape(count, *own.shape).any(axis=0)

    def restrict(self, program: Program, reduction: Reduction, merged: MergedRows) -> Restriction:
        free, paid = reduction.lower < reduction.upper, program.cost != 0
        paid[program.loss_squares.columns] = False
        fractions = ~free & (reduction.lower > 0) & (reduction.lower < 1)
        # The rows of a partly built candidate often bind, and so do those that a slack opens.
        eager = self._rows | (abs(program.rows.matrix) @ (fractions | paid) > 0)
        is_equation = merged.rows.lower == merged.rows.upper
        chosen = np.flatnonzero(is_equation | eager[merged.sets_lower] | eager[merged.sets_upper])
        tightened = (reduction.lower > program.lower) | (reduction.upper < program.upper)
        bounded = self._bounds | paid | tightened
        lower, upper = np.where(bounded, reduction.lower, -np.inf), np.where(bounded, reduction.upper, np.inf)
        fixed = np.where(free, 0.0, reduction.lower)
        sides = self._polygon_sides(program, free, fractions)
        constant = sides.matrix @ fixed
        moved = Rows(sides.matrix, sides.lower, sides.upper - constant)
        rows = Rows.stack([merged.rows.select(chosen), moved], program.width)

        losses = np.flatnonzero(_is_live(program.loss_squares, free, fixed))
        costs = program.cost_squares
        costs_live = np.flatnonzero(_is_live(costs, free, fixed) & paid[costs.columns[:, 0]])
        curved = np.zeros(program.width, bool)
        curved[program.loss_squares.columns[losses]] = curved[costs.columns[costs_live]] = True
        entries = rows.matrix.tocoo()
        uses = np.bincount(entries.col, minlength=program.width)
        alone = free & ~bounded & ~curved & (uses == 1)
        defining = alone[entries.col] & (rows.lower == rows.upper)[entries.row]
        dropped, first = np.unique(entries.row[defining], return_index=True)
        kept = np.ones(len(rows), bool)
        kept[dropped] = False

        used = (free & ~alone & (uses > 0)) | curved | (free & paid)
        used[entries.col[kept[entries.row] & free[entries.col]]] = used[ONE] = True
        columns, place = np.flatnonzero(used), np.cumsum(used) - 1
        small = rows.select(kept)
        matrix = small.matrix[:, columns]
        matrix.data *= free[columns][matrix.indices]
        matrix.eliminate_zeros()
        nothing = np.zeros(0, np.int64)
        restricted = Program(
            replace(small, matrix=matrix),
            program.cost[columns],
            np.where(free, lower, fixed)[columns],
            np.where(free, upper, fixed)[columns],
            np.zeros(len(columns), bool),
            program.start[columns],
            program.slack_weight[columns],
            program.circles.select(nothing),
            costs.select(costs_live).renumbered(place),
            program.loss_squares.select(losses).renumbered(place),
            program.opposites.select(nothing),
            (),
        )
        resting = np.clip(0.0, reduction.lower, reduction.upper)
        defined, definitions = entries.col[defining][first], rows.select(dropped)
        return Restriction(
            restricted, columns, chosen[kept[: len(chosen)]], sides, losses, defined, definitions, resting
        )

    def _polygon_sides(self, program: Program, free: Flags, fractions: Flags) -> Rows:
        p, q, scale = program.circles.columns.T
        wanted = self._sides | (fractions[scale, None] & self._evenly(16))
        which, side = np.nonzero(wanted & (free[p] | free[q] | free[scale])[:, None])
        return tangents.polygon_sides(program.circles, which, side.astype(float), program.width)

    def _evenly(self, count: int) -> Flags:
        """About so many sides of each polygon."""
        side, counts = np.arange(self._sides.shape[1]), self._side_counts[:, None]
        return (side < counts) & (side % np.maximum(counts // count, 1) == 0)

    def extend(self, program: Program, reduction: Reduction, merged: MergedRows, values: Floats) -> bool:
        """Take in the limits that a solution is near. True if it breaks one that was left out."""
        rows, free = merged.rows, reduction.lower < reduction.upper
        excess = rows.violation(values)
        near = _is_near(excess, rows.lower, rows.upper)
        known = self._rows[merged.sets_lower] | self._rows[merged.sets_upper] | (rows.lower == rows.upper)
        broken = bool((excess[~known] > _VIOLATION).any())
        self._rows[merged.sets_lower[near & ~known]] = True

        excess = np.where(free, np.maximum(reduction.lower - values, values - reduction.upper), -np.inf)
        heights = program.loss_squares.columns[:, 0]
        excess[heights] = np.where(free[heights], (values - reduction.upper)[heights], -np.inf)
        broken |= bool((excess[~self._bounds] > _VIOLATION).any())
        self._bounds |= _is_near(excess, reduction.lower, reduction.upper)

        side, excess = tangents.nearest_sides(program.circles, values)
        bound = program.circles.constants[:, 0] * values[program.circles.columns[:, 2]]
        which = np.flatnonzero((excess > -_NEAR * bound) & free[program.circles.columns].any(axis=1))
        counts, nearest = self._side_counts[which], side[which].astype(np.int64)
        broken |= bool((excess[which] > _VIOLATION)[~self._sides[which, nearest % counts]].any())
        self._sides[which] |= self._evenly(4)[which]
        self._sides[which[:, None], (nearest[:, None] + _NEAR_SIDES) % counts[:, None]] = True
        return broken


def _is_live(squares: Squares, free: Flags, fixed: Floats) -> Flags:
    height, _, scale = squares.columns.T
    return np.asarray(free[height] & (free[scale] | (fixed[scale] > 0)))


def _is_near(excess: Floats, lower: Floats, upper: Floats) -> Flags:
    span = upper - lower
    return np.asarray(excess > -_NEAR / 2 * np.where(np.isfinite(span), span, 0.1))
