"""Where solvers and their Pyomo interfaces differ: the names of options, and how an ending is told."""

import math
import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.opt import TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

_GAP_OPTIONS = {
    "gurobi": "MIPGap",
    "cplex": "mip_tolerances_mipgap",
    "glpk": "mipgap",
    "highs": "mip_rel_gap",
    "scip": "limits/gap",
}
# Pyomo's direct and persistent interfaces take its `timelimit`, and ignore it.
_TIME_OPTIONS = {"gurobi": "TimeLimit", "cplex": "timelimit"}

_GLPK_INFEASIBLE = re.compile(r"(PROBLEM|LP) HAS NO (PRIMAL |INTEGER )?FEASIBLE SOLUTION")
_GLPK_BOUND = re.compile(r"^\+ *\d+: .* >= +(-?\d\S*)", re.MULTILINE)


class Verdict(NamedTuple):
    ending: TerminationCondition
    bound: float
    results: Any


def ask(name: str, model: pyo.ConcreteModel, gap: float | None, seconds: float) -> Verdict:
    """Solve to a relative gap, which is None for a linear program."""
    solver, arguments = pyo.SolverFactory(name), dict[str, Any](load_solutions=False)
    family = next((one for one in _GAP_OPTIONS if one in name), "")
    if family and gap is not None:
        solver.options[_GAP_OPTIONS[family]] = min(gap, 1.0)  # CPLEX takes no more.
    if math.isfinite(seconds):
        # GLPK takes whole seconds, and counts their thousandths in 32 bits.
        arguments["timelimit"] = math.ceil(min(seconds, 2e6))
        if family in _TIME_OPTIONS:
            solver.options[_TIME_OPTIONS[family]] = seconds
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    if family == "glpk":
        return _ask_glpk(solver, model, arguments)
    results = solver.solve(model, **arguments)
    ending, bound = results.solver.termination_condition, results.problem.lower_bound
    if name == "scip":
        message, bound = str(results.solver.message), getattr(results.solver, "dual_bound", None)
        if "gap limit reached" in message:
            ending = TerminationCondition.optimal
        elif "infeasible or unbounded" in message:
            ending = TerminationCondition.infeasibleOrUnbounded
    return Verdict(ending, float(bound) if isinstance(bound, int | float) else -math.inf, results)


def _ask_glpk(solver: Any, model: pyo.ConcreteModel, arguments: dict[str, Any]) -> Verdict:
    """Only its log tells a gap that was met from a time limit, and holds the bound of either."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "glpk.log")
        results = solver.solve(model, logfile=str(file), **arguments)
        log = file.read_text(errors="replace")
    ending, bound = results.solver.termination_condition, float(results.problem.lower_bound)
    if _GLPK_INFEASIBLE.search(log):
        return Verdict(TerminationCondition.infeasible, math.inf, results)
    if "TIME LIMIT EXCEEDED" in log:
        ending = TerminationCondition.maxTimeLimit
    elif "RELATIVE MIP GAP TOLERANCE REACHED" in log:
        ending = TerminationCondition.optimal
    if bound == -math.inf and (logged := _GLPK_BOUND.findall(log)):
        bound = float(logged[-1])
    return Verdict(ending, bound, results)
