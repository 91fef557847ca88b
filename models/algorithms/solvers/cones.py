"""Clarabel: an interior-point method for rows, bounds and squares, the last as second-order cones."""

from dataclasses import dataclass
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from ...arrays import Floats
from ..programs.program import Program, Squares
from .solution import Deadline, Ending, OutOfTimeError

_ACCURACY = 1e-9
_ENOUGH_ACCURACY = 1e-7
_TYPICAL_SHARE = 0.4
"""Of its range, where a square's cone is best conditioned."""

TUNINGS: tuple[dict[str, Any], ...] = (
    {},
    {"max_step_fraction": 0.9, "equilibrate_enable": False},
    {"max_step_fraction": 0.8, "static_regularization_constant": 1e-7},
)
"""To be tried in turn, when a solve ends in numerical trouble."""


@dataclass(frozen=True, eq=False)
class ConicSolution:
    ending: Ending
    values: Floats
    row_duals: Floats
    loss_prices: Floats
    loss_touches: Floats
    """The dual of each loss's cone, as that of one tangent to its square."""


class _Cones:
    """``A x + s = b`` with s zero, then not negative, then in cones of three rows."""

    def __init__(self, program: Program) -> None:
        self.free = program.lower < program.upper
        self.fixed = np.where(self.free, 0.0, program.lower)
        height, base, scale = program.cost_squares.columns.T
        in_objective = ~self.free[scale] & self.free[base]
        self.squares = program.loss_squares.joined([program.cost_squares.select(~in_objective)])
        self.cost, self.curvature = program.cost.copy(), np.zeros(program.width)
        factors = program.cost[height] * program.cost_squares.constants[:, 0]
        np.add.at(
            self.curvature, base[in_objective], 2 * factors[in_objective] / self.fixed[scale[in_objective]]
        )
        self.free[height[in_objective]] = False

        rows, same = program.rows, sparse.eye_array(program.width, format="csr")
        self.equal = rows.lower == rows.upper
        self.above, self.below = np.isfinite(rows.lower) & ~self.equal, np.isfinite(rows.upper) & ~self.equal
        has_floor, has_ceiling = (np.isfinite(side) & self.free for side in (program.lower, program.upper))
        cones, self.touch, self.size = _cone_rows(self.squares, self.fixed, program.width)
        parts = [
            (rows.matrix[self.equal], rows.upper[self.equal]),
            (rows.matrix[self.below], rows.upper[self.below]),
            (-rows.matrix[self.above], -rows.lower[self.above]),
            (same[has_ceiling], program.upper[has_ceiling]),
            (-same[has_floor], -program.lower[has_floor]),
            (-cones, np.zeros(cones.shape[0])),
        ]
        matrix = sparse.vstack([part for part, _ in parts], format="csr")
        self.right = np.concatenate([side for _, side in parts]) - matrix @ self.fixed
        self.matrix = sparse.csc_matrix(matrix[:, self.free])
        self.starts = np.cumsum([len(side) for _, side in parts])

    def kinds(self) -> list[Any]:
        linear = [
            clarabel.ZeroConeT(int(self.starts[0])),
            clarabel.NonnegativeConeT(int(self.starts[4] - self.starts[0])),
        ]
        return linear + [clarabel.SecondOrderConeT(3)] * len(self.squares)

    def read(self, program: Program, found: Any, money: float) -> ConicSolution:
        values, row_duals = self.fixed.copy(), np.zeros(len(program.rows))
        values[self.free] = found.x
        equal, below, above, _, _, cones = np.split(np.array(found.z) * money, self.starts[:-1])
        row_duals[self.equal] = -equal
        row_duals[self.below] -= below
        row_duals[self.above] += above
        count = len(program.loss_squares)
        total, difference, across = cones.reshape(-1, 3)[:count].T
        on_height = np.maximum(total + difference, 1e-300)
        prices = on_height / (self.squares.constants[:count, 0] * self.touch[:count] ** 2 * self.size[:count])
        _, low, high = program.loss_squares.constants.T
        touches = np.clip(-across / on_height * self.touch[:count], 2 * low, 2 * high)
        return ConicSolution("solved", values, row_duals, prices, touches)


def _cone_rows(squares: Squares, fixed: Floats, width: int) -> tuple[sparse.csr_array, Floats, Floats]:
    """h·s ≥ f·b² is u + v ≥ |(u − v, 2w)|, with u = h/(f·t²·σ), v = s/σ and w = b/(t·σ) for any t and σ."""
    factor, low, high = squares.constants.T
    touch = _TYPICAL_SHARE * np.clip(np.maximum(-low, high), 1e-2, 10.0)
    size = np.where(fixed[squares.columns[:, 2]] > 0, fixed[squares.columns[:, 2]], 1.0)
    u, v, w = 1 / (factor * touch**2 * size), 1 / size, 2 / (touch * size)
    entries = np.column_stack([u, v, u, -v, w]).ravel(), squares.columns[:, [0, 2, 0, 2, 1]].ravel()
    starts = np.concatenate([[0], np.cumsum(np.tile([2, 2, 1], len(squares)))])
    return sparse.csr_array((*entries, starts), shape=(3 * len(squares), width)), touch, size


def solve_with_clarabel(program: Program, tuning: dict[str, Any], deadline: Deadline) -> ConicSolution:
    """The program has no circles and no equations. The heights of its quadratic costs are left unset."""
    cones, money = _Cones(program), program.typical_price()
    curvature = sparse.csc_matrix(sparse.diags_array(cones.curvature[cones.free] / money))
    data = (curvature, cones.cost[cones.free] / money, cones.matrix, cones.right, cones.kinds())
    deadline.check()
    if not cones.free.any():
        return ConicSolution("solved", cones.fixed, np.zeros(len(program.rows)), np.zeros(0), np.zeros(0))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _ACCURACY
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = 10 * _ENOUGH_ACCURACY
    settings.reduced_tol_feas, settings.time_limit = _ENOUGH_ACCURACY, deadline.seconds_left()
    for name, value in tuning.items():
        setattr(settings, name, value)
    found = clarabel.DefaultSolver(*data, settings).solve()
    if (status := str(found.status)) in ("Solved", "AlmostSolved"):
        return cones.read(program, found, money)
    if status == "MaxTime":
        raise OutOfTimeError
    return ConicSolution("infeasible" if status == "PrimalInfeasible" else "unconverged", *np.zeros((4, 0)))
