"""Linear rows for the curved constraints: polygon sides, and tangents to squares."""

import numpy as np

from ...arrays import Floats, Indices
from .program import Circles, Program, Rows, Squares

TOLERANCE = 2e-7
"""Just above the solvers' own, so that a row already added is not found violated again."""

_STANDING_LOSS_TANGENTS = 2.0 ** (-np.arange(8) / 2)
"""As shares of the largest flow. Between them they miss at most 3% of a loss."""
_SMALLEST_SCALE = 1e-9


def polygon_sides(circles: Circles, which: Indices, side: Floats, width: int) -> Rows:
    radius, sides = circles.constants[which].T
    normal = (side + 0.5) * 2 * np.pi / sides
    weights = [np.cos(normal), np.sin(normal), -radius * np.cos(np.pi / sides)]
    return Rows.at_most_zero(list(circles.columns[which].T), weights, width)


def tangents(squares: Squares, which: Indices, touch: Floats, width: int) -> Rows:
    """Rows ``factor * (2 * touch * base - touch**2 * scale) <= height``."""
    factor = squares.constants[which, 0]
    weights = [-np.ones(len(which)), 2 * factor * touch, -factor * touch**2]
    return Rows.at_most_zero(list(squares.columns[which].T), weights, width)


def position(squares: Squares, values: Floats) -> Floats:
    """``base / scale``: where a tangent must touch to be exact at these values."""
    _, base, scale = values[squares.columns.T]
    _, low, high = squares.constants.T
    return np.asarray(np.clip(base / np.maximum(scale, _SMALLEST_SCALE), low, high))


def nearest_sides(circles: Circles, values: Floats) -> tuple[Floats, Floats]:
    """The side of each polygon that a point faces, and how far the point lies beyond it."""
    p, q, scale = values[circles.columns.T]
    radius, sides = circles.constants.T
    step, angle = 2 * np.pi / sides, np.arctan2(q, p)
    side = np.floor(angle / step)
    return side, np.hypot(p, q) * np.cos(angle - (side + 0.5) * step) - radius * np.cos(step / 2) * scale


def shortfall(squares: Squares, touch: Floats, values: Floats) -> Floats:
    """How far each height lies under its tangent at ``touch``."""
    height, base, scale = values[squares.columns.T]
    return np.asarray(squares.constants[:, 0] * touch * (2 * base - touch * scale) - height)


def _on_squares(squares: Squares, values: Floats) -> Floats:
    exact = values.copy()
    exact[squares.columns[:, 0]] += shortfall(squares, position(squares, values), values)
    return exact


def with_true_costs(program: Program, values: Floats) -> Floats:
    """The same point, with each quadratic cost at its exact value."""
    return _on_squares(program.cost_squares, values)


def with_true_losses(program: Program, values: Floats) -> Floats:
    """The same flows, with the losses that they cause. The buses may then be out of balance."""
    return _on_squares(program.loss_squares, values)


def violated_rows(
    program: Program, values: Floats, cost_tolerance: float, loss_share: float = 0.0
) -> list[Rows]:
    """The worst polygon sides; and tangents, while the cost or a loss is off by more than is allowed."""
    found = []
    if len(circles := program.circles):
        side, excess = nearest_sides(circles, values)
        if len(which := np.flatnonzero(excess > TOLERANCE)):
            found.append(polygon_sides(circles, which, side[which], program.width))
    if len(losses := program.loss_squares):
        touch = position(losses, values)
        missing, allowed = shortfall(losses, touch, values), loss_share * values[losses.columns[:, 0]].sum()
        which = np.flatnonzero(missing > max(TOLERANCE, allowed / len(losses) / 2))
        if len(which) and missing[which].sum() > allowed:
            found.append(_fan(losses, which, touch, missing, program.width))
    if len(costs := program.cost_squares):
        touch = position(costs, values)
        missing = shortfall(costs, touch, values)
        error = missing * program.cost[costs.columns[:, 0]]
        which = np.flatnonzero((missing > TOLERANCE) & (error > cost_tolerance / len(costs)))
        if len(which) and error.sum() > cost_tolerance:
            is_far = error.sum() > 4 * cost_tolerance
            found.append(
                _fan(costs, which, touch, missing, program.width)
                if is_far
                else tangents(costs, which, touch[which], program.width)
            )
    return found


def _fan(squares: Squares, which: Indices, touch: Floats, missing: Floats, width: int) -> Rows:
    """One tangent leaves a quarter of the error. Three leave a sixteenth, and so save a solve."""
    to_nearest = np.sqrt(missing[which] / squares.constants[which, 0])
    fan = touch[which, None] + to_nearest[:, None] * np.array([-0.5, 0.0, 0.5])
    return tangents(squares, np.repeat(which, 3), fan.ravel(), width)


def spread_cost_tangents(program: Program, count: int) -> Rows:
    squares = program.cost_squares
    _, low, high = squares.constants.T
    touch = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, count)
    rows = tangents(squares, np.repeat(np.arange(len(squares)), count), touch.ravel(), program.width)
    return rows.select(touch.ravel() != 0)


def standing_rows(program: Program) -> Rows:
    """Every polygon side and the outer loss tangents, for solvers that cannot add rows cheaply."""
    sides = program.circles.constants[:, 1].astype(np.int64)
    which = np.repeat(np.arange(len(sides)), sides)
    side = np.arange(len(which)) - np.repeat(np.cumsum(sides) - sides, sides)
    found = [polygon_sides(program.circles, which, side.astype(float), program.width)]
    losses = program.loss_squares
    bounded = np.flatnonzero(np.isfinite(losses.constants[:, 2]) & (losses.constants[:, 2] > 0))
    for share in _STANDING_LOSS_TANGENTS:
        touch = share * losses.constants[bounded, 2]
        found += [tangents(losses, bounded, sign * touch, program.width) for sign in (1, -1)]
    return Rows.stack(found, program.width)
