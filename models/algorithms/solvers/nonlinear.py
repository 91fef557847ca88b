"""Ipopt and Bonmin, from the casadi wheel."""

import contextlib
import io
import os
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import casadi
import numpy as np

from ...arrays import Flags, Floats
from ..programs import tangents
from ..programs.program import Equations, Program
from .presolve import Reduction, is_switched_off, reduce_to_bounds
from .solution import INFEASIBLE, Deadline, OutOfTimeError, Request, Solution

FEASIBILITY_TOLERANCE = 1e-6

_IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": FEASIBILITY_TOLERANCE / 10,
    "acceptable_tol": 1e-6,
    "bound_relax_factor": 1e-9,
    "mu_strategy": "adaptive",
    "max_iter": 500,
    "mumps_pivot_order": 0,  # AMD, which suits networks better than the automatic choice.
    "mumps_mem_percent": 50,  # The default is 1000, and Ipopt raises it when MUMPS runs short.
}
_MOST_IDLE = 1.25
"""A solver is compiled anew rather than hold more than so many times the constraints that it needs."""
_FAR = 1e3
"""Beyond any angle in radians, and any flow in p.u."""
_CONVERGED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_BLAS_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS")


def _load_ipopt_on_one_thread() -> None:
    """A network's dense blocks are too small for threads to pay. A user's own count stands.

    casadi has its own OpenBLAS, which reads the environment once, when Ipopt's library is loaded.
    """
    if any(name in os.environ for name in _BLAS_THREAD_SETTINGS):
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    try:
        casadi.has_nlpsol("ipopt")  # Unlike load_nlpsol, it is silent when Ipopt is loaded already.
    finally:
        del os.environ["OPENBLAS_NUM_THREADS"]


_load_ipopt_on_one_thread()


def _symbolic_problem(program: Program, kept: Flags, entries: Any, cost: Any) -> dict[str, Any]:
    """The kept rows, then the circles, then the equations. Quadratic costs go in the objective."""
    x = casadi.MX.sym("x", program.width)

    def at(columns: Any) -> Any:
        return x[columns.tolist()]

    matrix = program.rows.matrix[kept]
    stored = np.arange(matrix.nnz)
    shape = (matrix.shape[0], matrix.nnz)
    summing = casadi.Sparsity.triplet(*shape, matrix.tocoo().row.tolist(), stored.tolist())
    constraints = [casadi.DM(summing, 1.0) @ (entries * at(matrix.indices))] if matrix.nnz else []
    if len(circles := program.circles):
        p, q, scale = map(at, circles.columns.T)
        constraints.append(p**2 + q**2 - (casadi.DM(circles.constants[:, 0]) * scale) ** 2)
    for family in program.equations:
        constraints += family.law(*map(at, family.columns.T), *map(casadi.DM, family.constants.T))
    objective = casadi.dot(cost, x)
    if len(squares := program.cost_squares):
        weights = cost[squares.columns[:, 0].tolist()] * casadi.DM(squares.constants[:, 0])
        objective += casadi.dot(weights, at(squares.columns[:, 1]) ** 2)
    return {"x": x, "f": objective, "g": casadi.vertcat(*constraints)}


def _bounds(program: Program, reduction: Reduction, kept: Flags) -> dict[str, Floats]:
    radius = program.circles.constants[:, 0]
    rooms = [
        np.tile(np.where(is_switched_off(family, reduction.upper), np.inf, 0.0), family.switched or 1)
        for family in program.equations
    ]
    needed = reduction.needed_rows
    lower, upper = reduction.lower.copy(), reduction.upper.copy()
    lower[program.cost_squares.columns[:, 0]] = upper[program.cost_squares.columns[:, 0]] = 0.0
    return {
        "lbx": lower,
        "ubx": upper,
        "lbg": np.concatenate(
            [np.where(needed, program.rows.lower, -np.inf)[kept], -np.inf * radius, *map(np.negative, rooms)]
        ),
        "ubg": np.concatenate([np.where(needed, program.rows.upper, np.inf)[kept], 0 * radius, *rooms]),
    }


def _holds(found: dict[str, Any], bounds: dict[str, Floats]) -> bool:
    activity = np.array(found["g"]).ravel()
    excess = np.maximum(bounds["lbg"] - activity, activity - bounds["ubg"])
    return bool((excess <= FEASIBILITY_TOLERANCE * np.maximum(1, np.abs(activity))).all())


def _objective_scale(program: Program) -> float:
    return 100.0 / (float(np.abs(program.cost[1:]).max(initial=0)) or 100.0)


def _with_polygons_as_rows(program: Program) -> Program:
    if not program.is_linear:
        return program
    none = replace(program.circles, columns=program.circles.columns[:0], constants=np.zeros((0, 2)))
    return replace(program.with_rows(tangents.standing_rows(program)), circles=none)


def _loss_law(height: Any, base: Any, scale: Any, factor: Any) -> list[Any]:
    return [height * scale - factor * base**2]


def _with_losses_as_equations(program: Program) -> Program:
    losses = program.loss_squares
    laws = [Equations(losses.columns, losses.constants[:, :1], _loss_law)] if len(losses) else []
    return replace(program, equations=(*program.equations, *laws))


class _Clock(casadi.Callback):
    """Stops Ipopt at the deadline, which its own option could not follow from solve to solve."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = Deadline()
        self.construct("clock", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def eval(self, _: Any) -> list[int]:
        return [int(self.deadline.seconds_left() == 0)]


class Ipopt:
    """Finds local optima of programs of one shape, reusing their derivatives."""

    def __init__(self, **options: Any) -> None:
        self._options = _IPOPT_OPTIONS | options
        self._kept: list[Flags] = []
        """The rows, the circles and each family's equations that the solver holds."""
        self._solver: Any = None
        self._clock = _Clock()

    def solve(self, given: Program, deadline: Deadline, *, exact_losses: bool = False) -> Solution:
        """Ends ``solved`` only at a point that was checked against the constraints."""
        deadline.check()
        program = _with_losses_as_equations(given) if exact_losses else _with_polygons_as_rows(given)
        reduction = reduce_to_bounds(program)
        if reduction is None:
            return INFEASIBLE
        program, kept = self._prepare(program, reduction)
        bounds = _bounds(program, reduction, kept)
        scale, self._clock.deadline = _objective_scale(program), deadline
        data = np.concatenate([program.rows.matrix[kept].data, scale * program.cost])
        start = np.clip(program.start, bounds["lbx"], bounds["ubx"])
        found = self._solver(x0=start, p=data, **bounds)
        if self._solver.stats()["return_status"] == "Diverging_Iterates":
            # Nothing holds the angles of an island that only an unbuilt circuit joins to a reference bus.
            is_free = np.isinf(bounds["lbx"]) & np.isinf(bounds["ubx"])
            box = {
                side: np.where(is_free, np.sign(bounds[side]) * _FAR, bounds[side]) for side in ("lbx", "ubx")
            }
            found = self._solver(x0=start, p=data, **bounds | box)
        status = self._solver.stats()["return_status"]
        if status == "User_Requested_Stop":
            deadline.check()
            raise KeyboardInterrupt
        values = np.array(found["x"]).ravel()
        if status not in _CONVERGED or not _holds(found, bounds):
            return Solution("unconverged")
        values = tangents.with_true_costs(program, values)
        row_duals = np.zeros(len(kept))
        row_duals[kept] = -np.array(found["lam_g"]).ravel()[: kept.sum()] / scale
        duals = reduction.restore_duals(program, row_duals, -np.array(found["lam_x"]).ravel() / scale)
        objective = float(program.cost @ values)
        return Solution("solved", values, objective, objective, *duals)

    def _prepare(self, program: Program, reduction: Reduction) -> tuple[Program, Flags]:
        """The program without most of what is unbuilt, which would slow each step, and its rows that stay."""
        is_zero = (reduction.lower == 0) & (reduction.upper == 0)
        needed = [reduction.needed_rows, ~is_zero[program.circles.columns[:, :2]].all(axis=1)]
        needed += [~is_switched_off(family, reduction.upper) for family in program.equations]
        before, self._kept = self._kept, needed
        if before:
            both = [old | new for old, new in zip(before, needed, strict=True)]
            self._kept = both if _count(both) <= _MOST_IDLE * _count(needed) else needed
        rows, circles, *laws = self._kept
        families = (family.select(live) for family, live in zip(program.equations, laws, strict=True))
        program = replace(
            program, circles=program.circles.select(circles), equations=tuple(filter(len, families))
        )
        if not (before and all(map(np.array_equal, before, self._kept))):
            self._solver = self._compile(program, rows)
        return program, rows

    def _compile(self, program: Program, rows: Flags) -> Any:
        entries = casadi.MX.sym("entries", program.rows.matrix[rows].nnz)
        cost = casadi.MX.sym("cost", program.width)
        problem = _symbolic_problem(program, rows, entries, cost) | {"p": casadi.vertcat(entries, cost)}
        options = {
            "ipopt": self._options,
            "print_time": False,
            "iteration_callback": self._clock,
            # Ipopt gives no multiplier for a fixed column, and cuts are made of those.
            "calc_lam_x": True,
            "calc_lam_p": False,
            "show_eval_warnings": False,
        }
        return casadi.nlpsol("local", "ipopt", problem, options)


def _count(masks: list[Flags]) -> int:
    return sum(int(mask.sum()) for mask in masks)


def solve_with_bonmin(given: Program, request: Request) -> Solution:
    """Branch and bound with exact quadratic costs. It proves a bound only for a convex program."""
    program = _with_polygons_as_rows(given)
    reduction = reduce_to_bounds(program)
    if reduction is None:
        return INFEASIBLE
    seconds, kept, scale = request.deadline.seconds_left(), reduction.needed_rows, _objective_scale(program)
    if seconds == 0:
        raise OutOfTimeError
    entries, cost = casadi.DM(program.rows.matrix[kept].data), casadi.MX(casadi.DM(scale * program.cost))
    problem = _symbolic_problem(program, kept, entries, cost)
    bounds = _bounds(program, reduction, kept)
    settings = {
        "algorithm": "B-BB",
        "allowable_fraction_gap": request.gap,
        "cutoff_decr": 1e-9,
        "time_limit": min(seconds, 1e9),
        "bb_log_level": 0,
        "nlp_log_level": 0,
        "print_level": 0,
        "sb": "yes",
        "honor_original_bounds": "yes",
    }
    options = {"bonmin": settings, "discrete": program.integer.tolist(), "print_time": False}
    options |= {"calc_lam_p": False, "calc_multipliers": False, "show_eval_warnings": False}
    with _silenced():
        solver = casadi.nlpsol("mixed", "bonmin", problem, options)
        found = solver(x0=np.clip(program.start, bounds["lbx"], bounds["ubx"]), **bounds)
    status, values = solver.stats()["return_status"], np.array(found["x"]).ravel()
    if status == "INFEASIBLE":
        return INFEASIBLE if given.is_linear else _by_rounding(given, request)
    whole = np.allclose(values[program.integer], np.round(values[program.integer]), atol=1e-5)
    found["g"] = casadi.Function("g", [problem["x"]], [problem["g"]])(values)
    if status not in ("SUCCESS", "LIMIT_EXCEEDED") or not (whole and _holds(found, bounds)):
        return Solution("stopped" if status == "LIMIT_EXCEEDED" else "unconverged")
    values = tangents.with_true_costs(program, values)
    objective = float(program.cost @ values)
    if status == "LIMIT_EXCEEDED":
        return Solution("stopped", values, objective)
    return Solution("solved", values, objective, objective - request.gap * abs(objective))


def _by_rounding(program: Program, request: Request) -> Solution:
    """Bonmin calls a whole problem infeasible when Ipopt fails at its one node, as it may on a dead bus."""
    integers, relaxed = np.flatnonzero(program.integer), Ipopt().solve(program, request.deadline)
    if relaxed.solved:
        found = Ipopt().solve(program.fixing(integers, relaxed.values[integers].round()), request.deadline)
        if found.solved:
            return replace(found, bound=found.objective - request.gap * abs(found.objective))
    return Solution("unconverged")


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """Bonmin prints through Python and also straight to the process's output."""
    sys.stdout.flush()
    terminal = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere, contextlib.redirect_stdout(io.StringIO()):
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        os.dup2(terminal, 1)
        os.close(terminal)
