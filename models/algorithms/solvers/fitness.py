"""Whether a solver that Pyomo names can do the work, found by giving it tiny programs with known answers."""

import logging
from functools import cache

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from ...errors import SolverError
from ..programs.program import Program
from ..programs.sketch import Sketch
from ..programs.template import Template
from .other import solve_with_pyomo
from .solution import Deadline, Request

_BUNDLED = "The bundled solvers are highs, cbc, bonmin and ipopt"
_TRIAL_SECONDS = 60.0


def why_unfit(name: str, has_decisions: bool) -> str | None:
    # Pyomo also registers stand-ins: for its own tests, and for a public server that would get the model.
    if name not in pyo.SolverFactory or name.startswith(("_mock", "_neos")):
        return f"Pyomo cannot reach '{name}': it knows no solver of that name. {_BUNDLED}"
    with LoggingIntercept(module="pyomo", level=logging.CRITICAL):
        if not _is_installed(name):
            return f"Pyomo cannot reach '{name}': it is not installed, or has no licence. {_BUNDLED}"
        try:
            _try(name, has_decisions)
        except SolverError as error:
            return f"'{name}' is unfit, as a trial on two variables shows. {error} {_BUNDLED}"
    return None


def _is_installed(name: str) -> bool:
    try:
        return bool(pyo.SolverFactory(name).available(exception_flag=False))
    except Exception:
        return False


@cache
def _try(name: str, has_decisions: bool) -> None:
    """A pass is remembered. A failure raises, so a licence that was busy is asked for again."""
    request = Request(deadline=Deadline.after(_TRIAL_SECONDS))
    template, program = _trial(integer=False)
    found = solve_with_pyomo(name, program, request)
    if not found.solved or not np.isclose(found.objective, 100 * (2.5 + 3 * 7.5), rtol=1e-4):
        raise SolverError("It misses the optimum of a linear program.")
    duals = found.row_duals[[*template.rows("need"), *template.rows("limit")]]
    if not np.allclose(duals, [300, -100], rtol=1e-4):
        raise SolverError("It gives wrong duals.")
    if has_decisions:
        found = solve_with_pyomo(name, _trial(integer=True)[1], request)
        if not found.solved or not np.isclose(found.objective, 100 * (2 + 3 * 8), rtol=1e-4):
            raise SolverError("It misses the optimum of a mixed-integer program.")


def _trial(*, integer: bool) -> tuple[Template, Program]:
    """Ten are needed, of which the cheap source gives two and a half, or two whole ones."""
    sketch = Sketch()
    cheap, costly = sketch.variable("cheap", 0, 0, 20, integer=integer), sketch.variable("costly", 0, 0, 20)
    sketch.equal("need", 0, cheap + costly, 10)
    sketch.at_most("limit", 0, 2 * cheap, 5)
    sketch.pay("cost", [100 * (cheap + 3 * costly)])
    template = Template(sketch)
    return template, template.program()
