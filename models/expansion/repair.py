"""AC repair: restrict the master until its plan passes the AC check.

The rows added here are guesses from a non-convex model. They live only in this master, are never cached,
and give no bound.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..benders.loop import Benders
from ..benders.problem import Plan
from ..checking.ac_check import AcCheck, solve_exactly
from ..demand import OperatingPoint
from ..programs.program import Floats, Rows
from .model import Expansion

MOST_ROUNDS = 40
_USEFUL_SHARE = 0.01


@dataclass
class Repair:
    rounds: int = 0
    solves: int = 0
    found: tuple[Plan, AcCheck] | None = None
    cut_short: bool = False


def repair(expansion: Expansion, benders: Benders, plan: Plan, check: AcCheck) -> Repair:
    done = Repair()
    while check.failed and done.rounds < MOST_ROUNDS:
        done.rounds += 1
        worst_last = sorted(check.failed, key=lambda point: check.exact[point].violation)
        for point in {point.year: point for point in worst_last}.values():
            done.solves += _restrict(expansion, benders, plan, check, point)
        search = benders.run_again()
        done.cut_short = search.cut_short
        if search.best is None:
            break
        plan = search.best
        check = AcCheck.run(check.solver, expansion.states(plan), benders.runtime, benders.settings.deadline)
        if check.passed:
            done.found = plan, check
        else:
            done.solves += check.solves
            done.cut_short |= bool(check.unchecked)
    return done


def _restrict(
    expansion: Expansion, benders: Benders, plan: Plan, check: AcCheck, point: OperatingPoint
) -> int:
    """Require as much relief in that year as the best single addition gives, or else any other plan."""
    columns = expansion.investment.inputs(point.year)
    unused = (plan.values[columns] < 0.5) & (expansion.problem.master.upper[columns] > 0.5)
    violation = check.exact[point].violation
    gains, solves = (
        _gains(expansion, benders, check, point, unused) if np.isfinite(violation) else (np.zeros(0), 0)
    )
    useful = np.flatnonzero(gains > _USEFUL_SHARE * violation)
    if len(useful):
        entries = (gains[useful] / gains.max(), columns[useful], [0, len(useful)])
        matrix = sparse.csr_array(entries, shape=(1, expansion.problem.master.width))
        benders.master.restrict(Rows(matrix, np.array([1 - _USEFUL_SHARE]), np.array([np.inf])))
    else:
        benders.master.exclude(plan.values, columns)
    return solves


def _gains(
    expansion: Expansion, benders: Benders, check: AcCheck, point: OperatingPoint, unused: np.ndarray
) -> tuple[Floats, int]:
    """By input, how much of the violation goes when it alone is switched on."""
    model, state = expansion.model, check.linear[point]
    candidates = model.grid.candidates
    # Identical candidates give the same relief, so only the first unbuilt one is tried.
    twin = [
        k < len(candidates) and candidates[k].new_number > 1 and unused[k - 1] for k in range(len(unused))
    ]
    tried = [k for k in np.flatnonzero(unused).tolist() if not twin[k]]
    trials = [replace(state, values=state.values.copy()) for _ in tried]
    for k, trial in zip(tried, trials, strict=True):
        trial.values[model.inputs] = model.switching(state.values[model.inputs], k, 1.0)
    results = solve_exactly(
        check.solver, trials, f"AC repair of {point}", benders.runtime, benders.settings.deadline
    )
    gains = np.zeros(len(unused))
    gains[tried] = [max(check.exact[point].violation - result.violation, 0.0) for result in results]
    for k in np.flatnonzero(unused & np.array(twin, dtype=bool)):
        gains[k] = gains[k - 1]
    return gains, sum(result.solves for result in results)
