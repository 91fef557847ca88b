"""Any other linear or mixed-integer solver that Pyomo can reach."""

import math
import subprocess
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import SolverStatus, TerminationCondition

from ...arrays import Floats
from ...errors import SolverError
from ..programs.program import Program
from .dialects import Verdict, ask
from .highs import solve_with_highs
from .solution import INFEASIBLE, Ending, Request, Solution, cost_scale

_INFEASIBLE = (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded)
_STOPPED = (TerminationCondition.maxTimeLimit, TerminationCondition.userInterrupt)
_FRACTION = 1e-4


def solve_with_pyomo(name: str, program: Program, request: Request) -> Solution:
    if name.partition("_")[0] == "scip" and not program.is_mixed:
        return solve_with_highs(program, request)  # SCIP gives no duals.
    if request.deadline.seconds_left() == 0:
        return Solution("stopped")
    try:
        return _solve(name, program, request)
    except subprocess.TimeoutExpired:  # Pyomo ends an executable that overruns its limit.
        return Solution("stopped")
    except SolverError:
        raise
    except Exception as error:  # Each interface has errors of its own, as for a licence's limits.
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise SolverError(f"The solver {name} failed: {cause}.") from error


def _solve(name: str, program: Program, request: Request) -> Solution:
    scale = cost_scale(program.cost)
    model = _model(replace(program, cost=scale * program.cost))
    if (seconds := request.deadline.seconds_left()) == 0:
        return Solution("stopped")
    verdict = ask(name, model, request.gap if program.is_mixed else None, seconds)
    if verdict.ending == TerminationCondition.infeasibleOrUnbounded and program.cost.any():
        costless = _solve(name, replace(program, cost=np.zeros(program.width)), request)
        if costless.solved:
            raise SolverError(f"The solver {name} ended with the status 'unbounded'.")
        return INFEASIBLE if costless.ending == "infeasible" else Solution("stopped")
    if verdict.ending in _INFEASIBLE:
        return INFEASIBLE
    if verdict.ending not in (TerminationCondition.optimal, *_STOPPED):
        raise SolverError(f"The solver {name} ended with the status '{verdict.ending}'.")
    return _solution(name, program, scale, model, verdict)


def _solution(
    name: str, program: Program, scale: float, model: pyo.ConcreteModel, verdict: Verdict
) -> Solution:
    solved = verdict.ending == TerminationCondition.optimal
    stopped = Solution("stopped", interrupted=verdict.ending == TerminationCondition.userInterrupt)
    found = verdict.results.solution
    # A solver that was stopped before it had a point may still report a solution, an empty one.
    if not solved and not (program.is_mixed and len(found) and len(found(0).variable)):
        return stopped
    verdict.results.solver.status = SolverStatus.ok  # The ending is checked; Pyomo need not warn of it.
    model.solutions.load_from(verdict.results)
    values = np.array([variable.value for variable in model.x.values()], dtype=float)
    objective = float(program.cost @ values)
    if program.is_mixed:
        is_whole = np.abs(values - values.round())[program.integer].max() <= _FRACTION
        if solved and not is_whole:
            raise SolverError(f"The solver {name} gives fractions where whole numbers are asked for.")
        if not solved and not (is_whole and _meets_rows(program, values)):
            return stopped
        bound = -math.inf if math.isnan(verdict.bound) else min(verdict.bound / scale, objective)
        ending: Ending = "solved" if solved else "stopped"
        return Solution(ending, values, objective, bound, interrupted=stopped.interrupted)
    if len(model.row) and not len(model.dual):
        raise SolverError(f"The solver {name} gives no duals through Pyomo.")
    duals = np.zeros(len(program.rows))
    duals[list(model.row)] = [model.dual.get(row, 0.0) / scale for row in model.row.values()]
    reduced = program.cost - program.rows.matrix.T @ duals
    return Solution("solved", values, objective, objective, duals, reduced)


def _meets_rows(program: Program, values: Floats) -> bool:
    sizes = np.maximum(abs(program.rows.matrix) @ np.abs(values), 1.0)
    return bool((program.rows.violation(values) <= _FRACTION * sizes).all())


def _model(program: Program) -> pyo.ConcreteModel:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(program.width))
    for j, variable in model.x.items():
        variable.domain = pyo.Integers if program.is_mixed and program.integer[j] else pyo.Reals
        variable.bounds = (float(program.lower[j]), float(program.upper[j]))
        variable.set_value(float(np.clip(0, program.lower[j], program.upper[j])), skip_validation=True)
    model.cost = pyo.Objective(expr=sum(c * model.x[j] for j, c in enumerate(program.cost.tolist())))
    model.row = pyo.Constraint(pyo.Any)
    rows, matrix = program.rows, program.rows.matrix
    for i in np.flatnonzero(np.isfinite(rows.lower) | np.isfinite(rows.upper)).tolist():
        span = slice(matrix.indptr[i], matrix.indptr[i + 1])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        # The first column is fixed at 1, and keeps a row with no other entry a constraint.
        body = model.x[0] + sum(value * model.x[j] for j, value in entries)
        model.row[i] = (float(rows.lower[i]) + 1, body, float(rows.upper[i]) + 1)
    if not program.is_mixed:
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model
