"""The outages of a study, in each year."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ...arrays import Flags
from ...case.study import Study
from ...errors import Fault, InputError
from ...features.flexibility import FlexibilityKeys
from ...physics.grid import Circuit, Element, Grid, Lost
from ...physics.topology import islands

_CAN_FAIL = ("line", "generator", "dc_link")
SPLITS = "splits the network even with every candidate built"


@dataclass(frozen=True)
class Outage:
    name: str
    lost: Lost
    is_group: bool = False

    @property
    def kind(self) -> str:
        return self.lost[0][0] if self.lost and not self.is_group else "multiple"


class _Network:
    """Some circuits in service. ``stand_ins`` are lost in place of those that are not."""

    def __init__(self, grid: Grid, closed: Flags, stand_ins: Mapping[int, int]) -> None:
        self._grid, self._closed, self._stand_ins = grid, closed.copy(), stand_ins
        self._closed[list(stand_ins)] = False
        self._islands = islands(grid, self._closed).max()

    def is_split_by(self, outage: Outage) -> bool:
        left = self._closed.copy()
        lines = [self._stand_ins.get(k, k) for kind, k in outage.lost if kind == "line"]
        left[lines] = False
        return bool(lines) and bool(islands(self._grid, left).max() > self._islands)


def _networks(grid: Grid, closed: Flags) -> list[_Network]:
    """With every candidate built. A circuit never stands beside its replacement, so each has its turn."""
    members = defaultdict(list)
    for k, line in enumerate(grid.circuits):
        members[line.name, line.is_new].append(k)
    designs = {
        line.name: [
            members[line.name, False],
            *(members[grid.circuits[k].name, True] for k in line.replaced_by),
        ]
        for line in grid.circuits
        if line.replaced_by
    }
    designs = {name: [own for own in of_row if closed[own[0]]] for name, of_row in designs.items()}
    networks = []
    for turn in range(max(map(len, designs.values()), default=1)):
        stand_ins: dict[int, int] = {}
        for of_row in designs.values():
            chosen = of_row[min(turn, len(of_row) - 1)]
            for other in (own for own in of_row if own is not chosen):
                stand_ins |= {k: chosen[min(place, len(chosen) - 1)] for place, k in enumerate(other)}
        networks.append(_Network(grid, closed, stand_ins))
    return networks


class OutageList:
    """``in_year`` must be survived; ``left_out`` cannot be, and is reported."""

    def __init__(self, grid: Grid, study: Study, *, output_matters: bool) -> None:
        """``output_matters`` if what is possible after an outage depends on the dispatch before it."""
        self._grid, self._study, self._output_matters = grid, study, output_matters
        self._elements: dict[tuple[str, str], list[int]] = defaultdict(list)
        for kind in _CAN_FAIL:
            for k, element in enumerate(grid.by_kind[kind]):
                self._elements[kind, element.name].append(k)
        named = self._named_rows(study)
        self.in_year: dict[int, list[Outage]] = {}
        self.left_out: dict[int, list[Outage]] = {}
        splits: dict[tuple[bytes, Lost], bool] = {}
        for year in study.years:
            closed = np.array([line.stands_in(year) for line in grid.circuits], dtype=bool)
            networks = _networks(grid, closed)
            self.in_year[year], self.left_out[year] = [], []
            for outage in (outage for rows in named for outage in self._outages(rows, year)):
                if (key := (closed.tobytes(), outage.lost)) not in splits:
                    splits[key] = all(one.is_split_by(outage) for one in networks)
                (self.left_out if splits[key] else self.in_year)[year].append(outage)

    def spare(self, elements: set[tuple[str, int]]) -> None:
        """Drop the outages of elements that stand for no real asset."""
        self.in_year = {
            year: [one for one in all_ if not elements & set(one.lost)] for year, all_ in self.in_year.items()
        }

    def _named_rows(self, study: Study) -> list[list[tuple[str, str]]]:
        wanted = study.security.outages
        if isinstance(wanted, str):
            kinds = {"none": (), "lines": ("line",), "generators": ("generator",), "all": _CAN_FAIL}[wanted]
            return [[row] for row in self._elements if row[0] in kinds]
        groups = [[entry] if isinstance(entry, str) else entry for entry in wanted]
        faults = [Fault(f"security.outages: {why}") for group in groups for why in self._faults(group)]
        if faults:
            raise InputError(faults)
        distinct = dict.fromkeys(tuple(self._matches(name)[0] for name in group) for group in groups)
        return [list(rows) for rows in distinct]

    def _matches(self, name: str) -> list[tuple[str, str]]:
        kind, _, bare = name.partition(":")
        rows = [(kind, bare)] if (kind, bare) in self._elements else [(kind, name) for kind in _CAN_FAIL]
        return [row for row in rows if row in self._elements]

    def _faults(self, group: Sequence[str]) -> Iterator[str]:
        if not group:
            yield "an inner list is empty"
        for name in dict.fromkeys(group):
            rows = self._matches(name)
            if not rows:
                yield f"{name!r} is no line, generator or DC link that is in service or can be built"
            elif len(rows) > 1:
                yield f"{name!r} is ambiguous; write {' or '.join(f'{kind}:{name}' for kind, _ in rows)}"
            elif group.count(name) > len(self._elements[rows[0]]):
                yield f"{name!r} is lost {group.count(name)} times at once, but there are fewer"

    def _outages(self, rows: Sequence[tuple[str, str]], year: int) -> Iterator[Outage]:
        name = " + ".join(name for _, name in rows)
        choices = []
        for (kind, row), count in Counter(rows).items():
            # A group outage takes those of its members that have not retired.
            members = [(kind, k) for k in self._can_fail(kind, row, count, year)]
            choices.append(combinations(members, min(count, len(members))))
        for parts in product(*choices):
            if lost := tuple(element for part in parts for element in part):
                yield Outage(name, lost, len(rows) > 1)

    def _can_fail(self, kind: str, name: str, needed: int, year: int) -> list[int]:
        """Every element of a row; or only the first ones, if those fail just as any others would."""
        elements: Sequence[Element] = self._grid.by_kind[kind]
        standing = [k for k in self._elements[kind, name] if elements[k].stands_in(year)]
        # Candidates are built in order, so the first is there whenever any is, unless it wears out first.
        first = standing[:needed]
        if any(self._grid.replacers(elements[k]) for k in first):
            # The row's new assets stay when its existing ones are replaced or retired.
            first = sorted({*first, *[k for k in standing if elements[k].is_new][:needed]})
        first = sorted({*first, *(k for k in standing if elements[k].is_divisible)})  # It is like no other.
        return standing if any(self._may_differ(elements[k]) for k in first) else first

    def _may_differ(self, element: Element) -> bool:
        """From the next of its row: in age, in shift, in output or in commitment."""
        if element.is_new and not math.isnan(element.row.lifetime_years):
            return True
        if isinstance(element, Circuit):
            return element.shift_range > 0 and self._study.security.mode == "preventive"
        is_switched = self._study.commitment == "yearly" or FlexibilityKeys.of(self._study).unit_commitment
        return self._output_matters or (element.kind == "generator" and is_switched)
