"""Screen single line outages of the lossless DC model without solving anything."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...algorithms.benders.subproblem import TEST_TOLERANCE
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ..states.state import StateModel
from .factors import OutageFactors, flow_limits
from .screen import Pair

_OUTAGES_AT_ONCE = 256


@dataclass(frozen=True)
class Overload:
    """After the pair's outage, ``flow[line] + factor * flow[lost]`` leaves the range from lower to upper."""

    pair: Pair
    line: int
    lost: int
    factor: float
    lower: float
    upper: float
    excess: float


class DcScreen:
    """An outage that overloads nothing, with every output held, is survived in either mode."""

    def __init__(self, base: StateModel, points: Sequence[OperatingPoint]) -> None:
        self._base, self._points = base, points
        self._lower, self._upper = flow_limits(base.grid.in_emergency())
        self._factors: dict[bytes, OutageFactors] = {}

    @staticmethod
    def suits(base: StateModel) -> bool:
        plain = all(math.isfinite(line.x) and not line.shift_range for line in base.grid.circuits)
        plain &= not base.template.column_keys("rating_scale")
        return base.study.network == "dc" and not base.study.losses and plain and bool(base.grid.circuits)

    def sort(self, pairs: Sequence[Pair], values: Mapping[int, Floats]) -> tuple[list[Pair], list[Overload]]:
        """The pairs that this cannot judge, and for the others each line's worst overload at each point."""
        unjudged, by_point = [], defaultdict(dict)  # type: ignore[var-annotated]
        for pair in pairs:
            if pair[1].kind == "line":
                by_point[pair[0]][pair[1].lost[0][1]] = pair
            else:
                unjudged.append(pair)
        overloads: list[Overload] = []
        for number, of_point in by_point.items():
            for first in range(0, len(of_point), _OUTAGES_AT_ONCE):
                chunk = dict(list(of_point.items())[first : first + _OUTAGES_AT_ONCE])
                overloads += self._overloads(values[number], number, chunk, unjudged)
        return unjudged, overloads

    def _overloads(
        self, values: Floats, number: int, pairs: Mapping[int, Pair], unjudged: list[Pair]
    ) -> Iterator[Overload]:
        base, lost = self._base, np.array(list(pairs))
        closed = base.in_service("line", values, base.presence_in(self._points[number].year)) > 0
        if closed.tobytes() not in self._factors:
            self._factors = {closed.tobytes(): OutageFactors(base.grid, closed)}
        factors, flows = self._factors[closed.tobytes()].of(lost), values[base.template.columns("mid_p")]
        splits = np.isnan(factors).any(axis=0)
        unjudged += [pairs[k] for k in lost[splits]]
        after = flows[:, None] + factors * flows[lost]
        excess = np.maximum(after - self._upper[:, None], self._lower[:, None] - after)
        excess[~closed], excess[:, splits], excess[lost, np.arange(len(lost))] = 0.0, 0.0, 0.0
        for line, j in zip(*np.nonzero(excess > TEST_TOLERANCE / 4), strict=True):
            limits = self._lower[line], self._upper[line]
            yield Overload(
                pairs[lost[j]], int(line), int(lost[j]), factors[line, j], *limits, excess[line, j]
            )
