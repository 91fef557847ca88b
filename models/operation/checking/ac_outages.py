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

    def table(self, points: Sequence[OperatingPoint]) -> pd.DataFrame:
        rows = [
            (
                *points[n].labels.values(),
                outage.name,
                size <= PASS_TOLERANCE_PU,
                math.isfinite(size),
                size * BASE_MVA,
            )
            for (n, outage), size in self.violations.items()
        ]
        table = pd.DataFrame(
            rows, columns=[*points[0].labels, "outage", "passed", "converged", "weighted_slack_mw"]
        )
        return table.replace(math.inf, math.nan)


class AcOutages:
    def __init__(
        self,
        exact: StateModel,
        points: Sequence[OperatingPoint],
        outages: OutageList,
        enforced: Collection[Pair],
    ) -> None:
        self._points, self._outages, self._enforced = points, outages, enforced
        self.states = OutageStates(exact, points)
        self._screen = Screen(self.states, points)

    def check(self, values: Mapping[int, Floats], runtime: Runtime, deadline: Deadline) -> AcOutageResults:
        """``values`` are those of the exact base states, by point."""
        inputs = {number: found[self.states.base_columns] for number, found in values.items()}
        pairs = [(n, outage) for n in inputs for outage in self._outages.in_year[self._points[n].year]]
        pairs = [(n, outage) for n, outage in pairs if self.states.can_happen(outage, inputs[n])]
        load = [point.load_mw.sum() for point in self._points]
        wanted = self.states.model.study.ac_check_outage_states
        most = None if wanted == "all" else wanted
        first = set(sorted(pairs, key=lambda pair: (pair not in self._enforced, -load[pair[0]]))[:most])
        chosen = [pair for pair in pairs if pair in first]
        try:
            violations, solves = self.violations(chosen, values, runtime, deadline)
        except OutOfTimeError:
            return AcOutageResults({}, len(pairs), 0, out_of_time=True)
        return AcOutageResults(violations, len(pairs), solves, out_of_time=False)

    def violations(
        self, pairs: Sequence[Pair], values: Mapping[int, Floats], runtime: Runtime, deadline: Deadline
    ) -> tuple[dict[Pair, float], int]:
        found = screen_pairs(self._screen, pairs, values, "AC check of", runtime, deadline)
        if found.out_of_time:
            raise OutOfTimeError
        failed, solves = found.violations, found.solves
        return {pair: failed.get(pair, 0.0) for pair in pairs}, solves
