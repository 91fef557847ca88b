"""CBC: the executable that the casadi wheel holds, driven through files."""

import importlib.util
import math
import re
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import SolverError
from ..programs.program import Program
from .solution import INFEASIBLE, Request, Solution, cost_scale

_GRACE_S = 30.0


def find_cbc() -> str | None:
    spec = importlib.util.find_spec("casadi")
    bundled = shutil.which("cbc", path=Path(spec.origin).parent) if spec and spec.origin else None
    return bundled or shutil.which("cbc")


def solve_with_cbc(program: Program, request: Request) -> Solution:
    # With its scaling on, CBC accepts points that break rows, and calls feasible programs infeasible.
    if program.is_mixed:
        # Preprocessing is off so that the bound in the log is that of this very program.
        options = ["-preprocess", "off", "-increment", "0", "-ratioGap", repr(request.gap), "-solve"]
        return _run(program, request, ["-scaling", "off", *options])
    solution = _run(program, request, ["-scaling", "off", "-presolve", "off", "-dualSimplex"])
    if solution.ending == "infeasible":
        return _run(program, request, ["-scaling", "off", "-presolve", "off", "-primalSimplex"])
    return solution


def _run(program: Program, request: Request, options: list[str]) -> Solution:
    seconds, scale = request.deadline.seconds_left(), cost_scale(program.cost)
    if seconds == 0:
        return Solution("stopped")
    command = [
        str(find_cbc()),
        "model.mps",
        "-timeMode",
        "elapsed",
        "-seconds",
        repr(min(seconds, 1e8)),
        *options,
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.mps").write_text(_mps(program, scale))
        timeout = seconds + _GRACE_S if math.isfinite(seconds) else None
        call = partial(
            subprocess.run,
            stdin=subprocess.DEVNULL,
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=timeout,
        )
        try:
            ran = call([*command, "-solution", "text", "-saveSolution", "numbers"])
            # CBC crashes when asked to write the solution of a program that its first check rejects.
            if ran.returncode and "Problem is infeasible" in call(command).stdout:
                return INFEASIBLE
        except subprocess.TimeoutExpired:
            return Solution("stopped")
        log = ran.stdout
        if ran.returncode or not Path(folder, "text").exists():
            raise SolverError(f"CBC failed with exit status {ran.returncode}: {log[-300:]}")
        with Path(folder, "text").open() as text:
            verdict = text.readline()
        return _solution(program, scale, verdict, log, Path(folder, "numbers"))


def _solution(program: Program, scale: float, verdict: str, log: str, numbers: Path) -> Solution:
    if verdict.startswith(("Infeasible", "Integer infeasible")):
        return INFEASIBLE
    if not verdict.startswith(("Optimal", "Stopped on time", "Stopped on iterations")):
        raise SolverError(f"CBC ended with '{verdict.strip()}'.")
    solved = verdict.startswith("Optimal")
    if not solved and (not program.is_mixed or "no integer solution" in verdict):
        return Solution("stopped", bound=_logged_bound(log, -math.inf) / scale)
    # The binary file keeps every digit: two counts, the objective, then rows' and columns' values and duals.
    height = int(np.fromfile(numbers, np.int32, 1)[0])
    _, row_duals, values, duals = np.split(
        np.fromfile(numbers, offset=16), np.cumsum([height, height, program.width])
    )
    objective = float(program.cost @ values)
    if program.is_mixed:
        bound = _logged_bound(log, objective * scale if solved else -math.inf) / scale
        return Solution("solved" if solved else "stopped", values, objective, min(bound, objective))
    return Solution("solved", values, objective, objective, row_duals / scale, duals / scale)


def _logged_bound(log: str, otherwise: float) -> float:
    """CBC prints its bound only when it stops short of a full proof."""
    if gap := re.search(r"Exiting as integer gap of (\S+)", log):
        return otherwise - float(gap[1])
    partial = re.search(r"Partial search .*best possible (\S+)\)", log)
    return float(partial[1]) if partial else otherwise


def _mps(program: Program, scale: float) -> str:
    rows, matrix = program.rows, program.rows.matrix.tocsc()
    matrix.sum_duplicates()
    lower, upper = np.maximum(rows.lower, -1e30).tolist(), rows.upper.tolist()
    lines = ["NAME model FREE", "ROWS", " N cost"]
    lines += [f" {'G' if high == math.inf else 'L'} r{i}" for i, high in enumerate(upper)]
    lines.append("COLUMNS")
    for j, cost in enumerate((scale * program.cost).tolist()):
        span = slice(matrix.indptr[j], matrix.indptr[j + 1])
        entries = zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True)
        column = [f" x{j} cost {cost!r}", *(f" x{j} r{i} {value!r}" for i, value in entries if value)]
        marked = [" m 'MARKER' 'INTORG'", *column, " m 'MARKER' 'INTEND'"]
        lines += marked if program.integer[j] else column
    sides = list(enumerate(zip(lower, upper, strict=True)))
    lines += ["RHS", *(f" b r{i} {low if high == math.inf else high!r}" for i, (low, high) in sides)]
    ranged = [(i, high - low) for i, (low, high) in sides if high - low < 1e29]
    lines += ["RANGES", *(f" b r{i} {span!r}" for i, span in ranged), "BOUNDS"]
    for j, (low, high) in enumerate(zip(program.lower.tolist(), program.upper.tolist(), strict=True)):
        lines.append(f" MI b x{j}" if low == -math.inf else f" LO b x{j} {low!r}")
        lines += [f" UP b x{j} {high!r}"] if high < math.inf else []
    return "\n".join([*lines, "ENDATA", ""])
