"""Any other linear or mixed-integer solver that Pyomo can reach."""

import logging
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from ..errors import SolverError
from ..programs.program import Program
from .solution import INFEASIBLE, Request, Solution, cost_scale

_GAP_OPTIONS = {"gurobi": "MIPGap", "cplex": "mipgap", "glpk": "mipgap", "highs": "mip_rel_gap"}


def pyomo_can_reach(name: str) -> bool:
    if name not in pyo.SolverFactory:
        return False
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        return bool(pyo.SolverFactory(name).available(exception_flag=False))


def solve_with_pyomo(name: str, program: Program, request: Request) -> Solution:
    seconds = request.deadline.seconds_left()
    if seconds == 0:
        return Solution("stopped")
    scale = cost_scale(program.cost)
    model, solver = _model(replace(program, cost=scale * program.cost)), pyo.SolverFactory(name)
    for family, option in _GAP_OPTIONS.items():
        if family in name and program.is_mixed:
            solver.options[option] = request.gap
    limit = {"timelimit": math.ceil(seconds)} if math.isfinite(seconds) else {}
    results = solver.solve(model, load_solutions=False, **limit)
    ending = results.solver.termination_condition
    if ending == TerminationCondition.infeasible:
        return INFEASIBLE
    if ending not in (TerminationCondition.optimal, TerminationCondition.maxTimeLimit):
        raise SolverError(f"The solver {name} ended with the status '{ending}'.")
    solved = ending == TerminationCondition.optimal
    if not solved and not (program.is_mixed and len(results.solution)):
        return Solution("stopped")
    model.solutions.load_from(results)
    values = np.array([variable.value for variable in model.x.values()], dtype=float)
    objective = float(program.cost @ values)
    if program.is_mixed:
        bound = results.problem.lower_bound
        bound = -math.inf if bound is None else min(float(bound) / scale, objective)
        return Solution("solved" if solved else "stopped", values, objective, bound)
    if len(model.row) and not len(model.dual):
        raise SolverError(f"The solver {name} gives no duals through Pyomo.")
    duals = np.zeros(len(program.rows))
    duals[list(model.row)] = [model.dual.get(row, 0.0) / scale for row in model.row.values()]
    reduced = program.cost - program.rows.matrix.T @ duals
    return Solution("solved", values, objective, objective, duals, reduced)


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
