"""The relaxed phase: gather cuts cheaply, while the master's whole numbers may be fractions."""

import math
from collections.abc import Sequence

import numpy as np

from ..programs.program import Program
from ..runtime import Runtime
from .evaluator import Evaluator
from .ledger import Ledger
from .master import Master
from .problem import Settings, relative_gap

_MOST_ITERATIONS = 100
_PATIENCE = 2
_LEAST_PROGRESS = 2e-3
_SHARE_OF_TIME = 1 / 3
"""This phase finds no plan, so it leaves most of a time limit to the one that does."""


def cut_in_out(
    program: Program,
    numbers: Sequence[int],
    master: Master,
    evaluator: Evaluator,
    ledger: Ledger,
    settings: Settings,
    runtime: Runtime,
) -> None:
    """Cut these links at points between the master's solution and one with room to spare."""
    inner = np.where(program.integer, program.upper, np.nan)
    step, idle, bound = 0.0, 0, -math.inf
    time_for_plans_s = (1 - _SHARE_OF_TIME) * settings.deadline.seconds_left()
    for _ in range(_MOST_ITERATIONS):
        solution = runtime.step(f"relaxed master, {ledger.step}", master.solve_relaxed)
        ledger.update(solution.bound)
        if not solution.solved:
            return
        outer = np.clip(solution.values[: program.width], program.lower, program.upper)
        inner = np.where(np.isnan(inner), outer, inner)
        evaluator.explore(inner + step * (outer - inner), ledger.step, numbers)
        master.pool.add(evaluator.take_fresh())
        cut_off = master.activate_cuts(solution.values)
        ledger.report("relaxed")
        is_slow = relative_gap(bound, solution.bound) < max(_LEAST_PROGRESS, settings.gap / 2)
        idle, bound = idle + 1 if step and is_slow else 0, solution.bound
        is_done = step == 1 and (not cut_off or idle > _PATIENCE)
        if is_done or settings.deadline.seconds_left() < time_for_plans_s:
            break
        inner = (inner + outer) / 2 if step else inner
        step = 1.0 if step == 1 or (step and not cut_off) or idle >= _PATIENCE else 0.5
    if not any(earlier.phase == "integer" for earlier in ledger.search.history):
        master.rest_cuts(solution.values)
