"""A mix of the expected cost and its conditional value at risk (Rockafellar and Uryasev, 2000)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ..programs.program import Program, Rows

_LARGEST_ENTRY = 1e3


def cvar(costs: Floats, probabilities: Floats, level: float) -> float:
    """The mean cost of the worst ``1 - level`` of the probability."""
    order = np.argsort(-costs, kind="stable")
    tail = np.diff(np.minimum(np.cumsum(probabilities[order]), 1 - level), prepend=0.0)
    return float(tail @ costs[order] / tail.sum())


@dataclass(frozen=True, eq=False)
class Risk:
    weight: float
    level: float
    probabilities: Floats
    """By scenario; none is zero."""
    master_costs: Floats
    """By scenario and column of the master."""

    def mixed(self, expected: float, costs: Floats) -> float:
        return (1 - self.weight) * expected + self.weight * cvar(costs, self.probabilities, self.level)

    def added_to(self, program: Program, costs: Floats) -> Program:
        """With columns for the value at risk, and for the excess of each scenario's ``costs`` over it."""
        unit, count = (float(np.abs(costs).max()) or 1.0) / _LARGEST_ENTRY, len(costs)
        shares = np.append(1.0, self.probabilities / self.probabilities.sum() / (1 - self.level))
        wider = replace(program, cost=(1 - self.weight) * program.cost).with_columns(
            np.append(-np.inf, np.zeros(count)), np.full(count + 1, np.inf), self.weight * unit * shares
        )
        matrix = sparse.csr_array(np.hstack([costs / unit, -np.ones((count, 1)), -np.eye(count)]))
        return wider.with_rows(Rows(matrix, np.full(count, -np.inf), np.zeros(count)))
