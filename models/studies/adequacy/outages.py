"""A year of forced outages: each asset on its own fails and is repaired after exponential times."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices
from ...case.study import Study
from ...case.tables import Case
from ...features.forced_outages import FAILING_TABLES, AdequacyKeys
from .system import System
from .timeline import Timeline

_CYCLES_IN_DRAW = 12
_UNIT, _STORE, _CIRCUIT = range(3)


@dataclass(frozen=True, eq=False)
class History:
    units: tuple[Indices, Indices]
    """A step, and a row of the generators table, for each unit that is out in a step."""
    stores: tuple[Indices, Indices]
    topology: Indices
    """By step, its place in ``circuits_out``."""
    circuits_out: list[tuple[int, ...]]


class ForcedOutages:
    def __init__(self, case: Case, study: Study, system: System, timeline: Timeline) -> None:
        rows = [np.repeat(np.arange(len(case[name])), case[name]["existing"]) for name in FAILING_TABLES]
        rate, repair_h = (
            np.concatenate(
                [case[name][column].to_numpy()[own] for name, own in zip(FAILING_TABLES, rows, strict=True)]
            )
            for column in ("outage_rate", "repair_h")
        )
        fails = rate > 0
        self._kind = np.repeat([_UNIT, _STORE, _CIRCUIT], [len(own) for own in rows])[fails]
        self._number = np.concatenate([*rows[:_CIRCUIT], np.arange(len(system.circuits.row))])[fails]
        self._rate: Floats = rate[fails]
        row = np.concatenate(rows)
        nth = np.concatenate([np.arange(len(own)) - np.searchsorted(own, own) for own in rows])
        self._streams = _mixed(((row[fails] * 4 + self._kind << 32) + nth[fails]).astype(np.uint64))
        """An asset's outages do not depend on what else is in service, so plans can be compared."""
        self._repair_h = np.nan_to_num(repair_h[fails], nan=AdequacyKeys.of(study).repair_h)
        self._starts_h = np.cumsum(timeline.duration_h) - timeline.duration_h

    def __len__(self) -> int:
        return len(self._rate)

    @property
    def are_random(self) -> bool:
        return bool((self._rate < 1).any())

    def none(self) -> History:
        nothing = np.zeros(0, dtype=np.int64)
        return self._history(nothing, nothing, nothing)

    def sample(self, seed: int, year: int) -> History:
        """An asset is out in a step if it is as the step begins. The year begins in the steady state."""
        if not len(self):
            return self.none()
        streams = _mixed(self._streams ^ np.random.SeedSequence([seed, year]).generate_state(1, np.uint64))
        means_h = np.stack([self._repair_h * (1 - self._rate) / self._rate, self._repair_h], axis=1)
        assets, clock_h, spells = np.arange(len(self)), np.zeros(len(self)), list[tuple[Indices, Floats]]()
        while len(assets):
            drawn = 1 + 2 * _CYCLES_IN_DRAW * len(spells)
            draws = _uniform(streams[assets], drawn, 2 * _CYCLES_IN_DRAW).reshape(len(assets), -1, 2)
            lengths_h = -np.log(draws) * means_h[assets, None]
            if not spells:
                lengths_h[_uniform(streams, 0, 1)[:, 0] <= self._rate, 0, 0] = 0.0
            times_h = clock_h[:, None] + lengths_h.reshape(len(assets), -1).cumsum(axis=1)
            spells.append((np.repeat(assets, _CYCLES_IN_DRAW), times_h.reshape(-1, 2)))
            goes_on = times_h[:, -1] <= self._starts_h[-1]
            assets, clock_h = assets[goes_on], times_h[goes_on, -1]
        first, end = np.searchsorted(self._starts_h, np.concatenate([times for _, times in spells])).T
        is_seen = first < end
        return self._history(
            np.concatenate([own for own, _ in spells])[is_seen], first[is_seen], end[is_seen]
        )

    def _history(self, assets: Indices, first: Indices, end: Indices) -> History:
        kind, number = self._kind[assets], self._number[assets]

        def by_step(wanted: int) -> tuple[Indices, Indices]:
            own = kind == wanted
            lengths = (end - first)[own]
            steps = np.repeat(end[own] - lengths.cumsum(), lengths) + np.arange(lengths.sum())
            return steps, np.repeat(number[own], lengths)

        circuits, since, until = (column[kind == _CIRCUIT] for column in (number, first, end))
        topology = np.zeros(len(self._starts_h), dtype=np.int64)
        places: dict[tuple[int, ...], int] = {(): 0}
        for start, stop in pairwise(sorted({*since.tolist(), *until.tolist()})):
            out = tuple(sorted(circuits[(since <= start) & (start < until)].tolist()))
            topology[start:stop] = places.setdefault(out, len(places))
        return History(by_step(_UNIT), by_step(_STORE), topology, list(places))


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """SplitMix64's output function. NumPy has no generator that draws from many streams at once."""
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> np.uint64(31)


def _uniform(streams: NDArray[np.uint64], first: int, count: int) -> Floats:
    """Above 0 and up to 1: a row for each stream, from its ``first`` draw on."""
    steps = np.arange(first + 1, first + count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return ((_mixed(streams[:, None] + steps) >> np.uint64(11)) + 1.0) / 2.0**53
