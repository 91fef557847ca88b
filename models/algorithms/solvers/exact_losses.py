"""From a state with relaxed losses to one with exact losses.

A loss above its square is a free resistor and reactor, and so is a store that charges as it discharges.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ..programs import tangents
from ..programs.program import Program
from .solution import Solution

EXCESS_LOSS_TOLERANCE_PU = 1e-6
_PENALTY_ROUNDS = 30
_LARGEST_PENALTY = 1e3
_DECISIVE_PENALTY = 5.0
"""Times the highest price. An excess that stays under such penalties is there for need, not for gain."""
_GENTLE_PENALTY = 1e-2

Solve = Callable[[Program], Solution]


def excess_losses(program: Program, values: Floats) -> Floats:
    """How far each loss lies above its square."""
    losses = program.loss_squares
    return -tangents.shortfall(losses, tangents.position(losses, values), values)


def _excess(program: Program, values: Floats) -> Floats:
    return np.append(np.abs(excess_losses(program, values)), values[program.opposites.lesser(values)])


def has_exact_losses(program: Program, values: Floats) -> bool:
    return bool((_excess(program, values) <= EXCESS_LOSS_TOLERANCE_PU).all())


def _with_excess_priced(program: Program, values: Floats, price: float) -> Program:
    """Prices each loss's height over its present tangent, and the lesser of opposite flows."""
    losses = program.loss_squares
    under = tangents.tangents(
        losses, np.arange(len(losses)), tangents.position(losses, values), program.width
    )
    cost = program.cost - price * under.matrix.sum(axis=0)
    cost[program.opposites.lesser(values)] += price
    return replace(program, cost=cost)


def with_idle_excess_priced(program: Program, values: Floats) -> Program:
    """An interior point leaves an excess even where it gains nothing, and a small price removes that."""
    return _with_excess_priced(program, values, _GENTLE_PENALTY * program.typical_price())


def without_idle_excess(program: Program, relaxed: Solution, solve: Solve) -> Solution | None:
    found = solve(with_idle_excess_priced(program, relaxed.values))
    if not (found.solved and has_exact_losses(program, found.values)):
        return None
    return replace(relaxed, values=found.values, objective=float(program.cost @ found.values))


def by_rising_penalty(program: Program, relaxed: Solution, tolerance: float, solve: Solve) -> Solution | None:
    """Raise a penalty on excess losses until none is left (the convex-concave procedure)."""
    price = float(np.abs(program.cost[1:]).max()) or 1.0
    values, penalty, best, left = relaxed.values, 1e-4, None, []
    for _ in range(_PENALTY_ROUNDS):
        penalised = solve(_with_excess_priced(program, values, penalty * price))
        if not penalised.solved:
            break
        values = penalised.values
        objective = float(program.cost @ values)
        if not has_exact_losses(program, values):
            left += [_excess(program, values).sum()] if penalty > _DECISIVE_PENALTY else []
            if best or (len(left) > 2 and left[-1] > 0.9 * left[-3]):
                break
            penalty = min(5 * penalty, _LARGEST_PENALTY)
            continue
        gain = min(objective - relaxed.bound, best.objective - objective if best else np.inf)
        if best is None or objective < best.objective:
            best = replace(penalised, objective=objective, bound=relaxed.bound)
        if gain <= max(2 * tolerance, 1e-7) * abs(objective):
            break
    return best
