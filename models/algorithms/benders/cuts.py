"""What a subproblem tells the master. Nothing here is weighted or discounted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..solvers.solution import Solution


@dataclass(frozen=True, eq=False)
class PartCuts:
    """By part of a subproblem: ``constants + slopes @ inputs`` is at most ``cost - prices @ budgets``."""

    prices: NDArray[np.float64]
    constants: NDArray[np.float64]
    slopes: NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Cut:
    """``constant + slopes @ inputs`` is at most the subproblem's cost, or at most zero."""

    constant: float
    slopes: NDArray[np.float64]
    bounds_cost: bool
    row_duals: NDArray[np.float64] | None = None
    """Of the solve that gave it, while it is fresh; they carry it over to like subproblems."""
    by_part: tuple[PartCuts, ...] = ()
    """While it is fresh, the same for each part, at several prices."""

    def at(self, inputs: NDArray[np.float64]) -> float:
        return self.constant + float(self.slopes @ inputs)


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One subproblem, solved at one value of its inputs."""

    key: str
    """A hash of the subproblem's whole content, in hexadecimal."""
    inputs: NDArray[np.float64]
    cost: float
    """The true cost of the best operation found; infinite if there is none."""
    cost_bound: float
    """No operation costs less; infinite if it is proved that there is none."""
    complete: bool
    """Whether the checks kept for would-be best plans were made: all outages, and tight losses."""
    cuts: tuple[Cut, ...]
    final_operation: Solution | None = None
    """Only for the plan that a search ended with: operations are large, and most are never needed again."""
