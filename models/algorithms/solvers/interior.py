"""Solve a convex program by an interior-point method, on the network as built, and price what is unbuilt."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Floats, Indices
from ..programs import tangents
from ..programs.assembly import side_by_side
from ..programs.program import Program, Squares
from .cones import TUNINGS, ConicSolution, solve_with_clarabel
from .presolve import Reduction, reduce_to_bounds
from .solution import INFEASIBLE, Deadline, Solution
from .working_set import MergedRows, Restriction, WorkingSet

_MOST_ROUNDS = 40
_BARRIER_RULES = ({"mu_strategy": "adaptive", "max_iter": 100}, {"mu_strategy": "monotone", "max_iter": 250})
"""The first is the quicker, and the second the surer."""
_FEASIBILITY_TOLERANCE = 1e-6
_OFF = 1e-6


class InteriorSolver:
    """Solves programs of one shape. The limits that mattered in one are tried at once in the next."""

    def __init__(self, program: Program) -> None:
        self._working_set = WorkingSet(program)

    def _restrictions(self, program: Program) -> Iterator[tuple[Reduction, MergedRows, Restriction]]:
        """As the working set grows; none if the bounds alone show that there is no solution."""
        if (reduction := reduce_to_bounds(program)) is not None:
            merged = MergedRows.of(program, reduction)
            for _ in range(_MOST_ROUNDS):
                yield reduction, merged, self._working_set.restrict(program, reduction, merged)

    def solve(self, program: Program, deadline: Deadline) -> Solution:
        """Ends ``solved`` only at a point that was checked. Its bound is worked out from its duals."""
        result, tunings = INFEASIBLE, list(TUNINGS)
        for reduction, merged, part in self._restrictions(program):
            found, result = solve_with_clarabel(part.program, tunings[0], deadline), Solution("unconverged")
            if found.ending == "infeasible":
                return INFEASIBLE
            if found.ending == "solved":
                values = part.whole_values(found.values)
                if self._working_set.extend(program, reduction, merged, values):
                    continue
                if (checked := _checked(program, reduction, values)) is not None:
                    return _with_duals(program, reduction, merged, part, found, checked)
            if not (tunings := tunings[1:]):
                break
        return result

    def solve_together(self, programs: Sequence[Program], deadline: Deadline) -> list[Solution] | None:
        """A small program takes longer to prepare than to solve. None unless they are all solved."""
        wide, count = copy.copy(self), len(programs)
        wide._working_set = self._working_set.repeated(count)
        found = wide.solve(side_by_side(programs), deadline)
        self._working_set.learn_from(wide._working_set, count)
        if not found.solved:
            return None
        parts = [np.split(whole, count) for whole in (found.values, found.row_duals, found.column_duals)]
        return [_solution(*own) for own in zip(programs, *parts, strict=True)]

    def solve_exact_losses(self, program: Program, start: Floats, deadline: Deadline) -> Solution:
        """A local optimum with every loss equal to its square, which is not convex. It has no bound."""
        from .nonlinear import Ipopt  # casadi is slow to import.

        barrier_rules = list(_BARRIER_RULES)
        for reduction, merged, part in self._restrictions(program):
            start = tangents.with_true_losses(program, start)
            restricted = replace(part.program, start=start[part.columns])
            found = Ipopt(**barrier_rules[0]).solve(restricted, deadline, exact_losses=True)
            if not found.solved:
                if barrier_rules := barrier_rules[1:]:
                    continue
                break
            start = part.whole_values(found.values)
            if not self._working_set.extend(program, reduction, merged, start):
                if (values := _checked(program, reduction, start)) is None:
                    break
                return replace(_with_duals(program, reduction, merged, part, found, values), bound=-np.inf)
        return Solution("unconverged")


def _checked(program: Program, reduction: Reduction, values: Floats) -> Floats | None:
    values = tangents.with_true_costs(program, np.clip(values, reduction.lower, reduction.upper))
    excess = np.append(program.rows.violation(values), tangents.nearest_sides(program.circles, values)[1])
    return values if excess.max(initial=0.0) <= _FEASIBILITY_TOLERANCE else None


def _with_duals(
    program: Program,
    reduction: Reduction,
    merged: MergedRows,
    part: Restriction,
    found: ConicSolution | Solution,
    values: Floats,
) -> Solution:
    """Any multipliers of rows, sides and tangents give a bound, so an inexact solve only weakens it."""
    merged_duals = np.zeros(len(merged.rows))
    merged_duals[part.rows] = found.row_duals[: len(part.rows)]
    rows = merged.spread(merged_duals)
    columns = program.cost - program.rows.matrix.T @ rows
    columns -= part.sides.matrix.T @ found.row_duals[len(part.rows) :]
    losses, costs = program.loss_squares, program.cost_squares
    if isinstance(found, ConicSolution):
        prices, touches = found.loss_prices, found.loss_touches
    else:
        prices, touches = (
            columns[losses.columns[part.losses, 0]],
            tangents.position(losses, values)[part.losses],
        )
    _charge_tangents(columns, losses, part.losses, prices, touches)
    for squares in (losses, costs):
        # What was left out of the solve gets the tangent at which the prices would have it run.
        height, base, scale = squares.columns.T
        is_unbuilt = reduction.upper[scale] == 0
        which = np.flatnonzero((is_unbuilt | (squares is costs)) & (columns[height] > 0))
        prices, (factor, low, high) = columns[height[which]], squares.constants[which].T
        wanted = np.clip(-columns[base[which]] / (2 * prices * factor), low, high)
        # So does a unit that is not committed, whose output per unit online is 0 / 0.
        is_off = is_unbuilt | (values[scale] < _OFF)
        touches = np.where(is_off[which], wanted, tangents.position(squares, values)[which])
        _charge_tangents(columns, squares, which, prices, touches)
    return _solution(program, values, *reduction.restore_duals(program, rows, columns))


def _solution(program: Program, values: Floats, rows: Floats, columns: Floats) -> Solution:
    row_sides = np.where(rows > 0, program.rows.lower, program.rows.upper)
    cheapest = np.where(columns > 0, program.lower, program.upper)
    # A column with no bound, such as an angle, has a reduced cost of zero but for rounding.
    bound = rows[rows != 0] @ row_sides[rows != 0] + columns @ np.where(
        np.isfinite(cheapest), cheapest, values
    )
    return Solution("solved", values, float(program.cost @ values), float(bound), rows, columns)


def _charge_tangents(
    columns: Floats, squares: Squares, which: Indices, prices: Floats, touches: Floats
) -> None:
    columns += tangents.tangents(squares, which, touches, len(columns)).matrix.T @ prices
