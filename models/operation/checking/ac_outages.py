"""The AC check of the states after outages, each from its base case's exact state."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...per_unit import BASE_MVA
from ..security.outages import OutageList
from ..security.screen import Pair, Screen, screen_pairs
from ..security.states import OutageStates
from ..states.state import StateModel
from .ac_state import PASS_TOLERANCE_PU
from .failures import Failure, Place
from .outage_sample import sample_of

_CHECKED_FIRST = 300
"""Of a larger number, a sample goes first, so that a time limit leaves no year and no likely failure out."""


@dataclass(frozen=True)
class AcOutageResults:
    violations: Mapping[Pair, float]
    """Of every pair checked; infinite where Ipopt did not converge."""
    total: int
    solves: int
    out_of_time: bool

    @property
    def failed(self) -> list[Pair]:
        return [pair for pair, size in self.violations.items() if size > PASS_TOLERANCE_PU]

    def table(self, points: Sequence[OperatingPoint], failures: Mapping[Place, Failure]) -> pd.DataFrame:
        rows = []
        for (n, outage), size in self.violations.items():
            passed, failure = size <= PASS_TOLERANCE_PU, failures.get((n, outage), Failure(None))
            verdict = passed, math.isfinite(size), size * BASE_MVA if math.isfinite(size) else math.nan
            worst = failure.worst
            where = (worst.bus, worst.amount, worst.unit) if worst else ("", 0.0 if passed else math.nan, "")
            rows.append((*points[n].labels.values(), outage.name, *verdict, *where, failure.limit))
        verdicts = ["passed", "converged", "weighted_slack_mw", "bus", "violation", "unit", "limit"]
        return pd.DataFrame(rows, columns=[*points[0].labels, "outage", *verdicts])


class AcOutages:
    def __init__(
        self,
        exact: StateModel,
        points: Sequence[OperatingPoint],
        outages: OutageList,
        enforced: Collection[Pair],
    ) -> None:
        self._points, self._outages, self._enforced = points, outages, enforced
        self._exact = exact
        self.states = OutageStates(exact, points)
        self._screen = Screen(self.states, points)

    def check(self, values: Mapping[int, Floats], runtime: Runtime, deadline: Deadline) -> AcOutageResults:
        """``values`` are those of the exact base states, by point."""
        inputs = {number: found[self.states.base_columns] for number, found in values.items()}
        pairs = [(n, outage) for n in inputs for outage in self._outages.in_year[self._points[n].year]]
        pairs = [(n, outage) for n, outage in pairs if self.states.can_happen(outage, inputs[n])]
        wanted = self._exact.study.ac_check_outage_states
        count = len(pairs) if wanted == "all" else min(wanted, len(pairs))

        def sample(size: int) -> set[Pair]:
            return set(sample_of(pairs, size, self._exact, self._points, values, set(self._enforced)))

        first = sample(min(count, _CHECKED_FIRST))
        sizes, solves = dict[Pair, float](), 0
        for some in (first, sample(count) - first if count > len(first) else set()):
            chosen = [pair for pair in pairs if pair in some]
            found = screen_pairs(self._screen, chosen, values, "AC check of", runtime, deadline)
            sizes |= dict.fromkeys(found.passed, 0.0) | found.violations
            solves += found.solves
            if found.out_of_time:
                break
        checked = {pair: sizes[pair] for pair in pairs if pair in sizes}
        return AcOutageResults(checked, len(pairs), solves, out_of_time=len(checked) < count)

    def violations(
        self, pairs: Sequence[Pair], values: Mapping[int, Floats], runtime: Runtime, deadline: Deadline
    ) -> tuple[dict[Pair, float], int]:
        found = screen_pairs(self._screen, pairs, values, "AC check of", runtime, deadline)
        if found.out_of_time:
            raise OutOfTimeError
        failed, solves = found.violations, found.solves
        return {pair: failed.get(pair, 0.0) for pair in pairs}, solves
