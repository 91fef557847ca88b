"""Islands, and how far apart the ends of an unbuilt circuit can be."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..arrays import Flags, Floats, Indices
from .flow_bounds import FlowBound
from .grid import Grid

# The graph routines read a weight of zero as no edge.
_SHORTEST_SPAN = 1e-12


def islands(grid: Grid, closed: Flags | None = None) -> Indices:
    """The island of each bus, with the given circuits in service; by default all, candidates too."""
    spans = np.ones(len(grid.circuits)) if closed is None else np.where(closed, 1.0, np.inf)
    return np.asarray(csgraph.connected_components(_graph(grid, spans), directed=False)[1], dtype=np.int64)


def link_rows_in_island(grid: Grid) -> list[list[Any]]:
    """By bus, the table's rows of the DC links that end in its island of the fully built network."""
    island, rows = islands(grid), defaultdict[int, dict[str, Any]](dict)
    for link in grid.connectors:
        rows[island[link.start]][link.name] = rows[island[link.end]][link.name] = link.row
    return [list(rows[label].values()) for label in island]


def reference_buses(grid: Grid, closed: Flags | None = None) -> set[int]:
    """One bus in each island of the fully built network, where the angle is zero."""
    carrying = np.array([np.isfinite(line.x) for line in grid.circuits], dtype=bool) & (
        True if closed is None else closed
    )
    preferred = np.argsort([not bus.is_reference for bus in grid.buses], kind="stable")
    return set(preferred[np.unique(islands(grid, carrying)[preferred], return_index=True)[1]].tolist())


def shifts_may_wind(grid: Grid) -> bool:
    """Whether the phase shifts around some loop can add up to half a turn, as 330° does beside -30°."""
    if not any(line.largest_shift for line in grid.circuits):
        return False
    neighbours, turned = defaultdict(list), dict[int, float]()
    for line in grid.circuits:
        neighbours[line.start].append((line.end, -line.shift))
        neighbours[line.end].append((line.start, line.shift))
    for root in range(len(grid.buses)):
        waiting = [(root, 0.0)]
        while waiting:
            bus, angle = waiting.pop()
            if bus not in turned:
                turned[bus] = angle
                waiting += [(other, angle + shift) for other, shift in neighbours[bus]]
    mismatch = max(abs(turned[line.start] - turned[line.end] - line.shift) for line in grid.circuits)
    return mismatch + 2 * max(line.shift_range for line in grid.circuits) >= np.pi


def _graph(grid: Grid, spans: Floats) -> sparse.csr_array:
    """The buses, joined by the shortest finite span between each pair."""
    size, ends = len(grid.buses), np.sort(grid.circuit_ends, axis=0)
    order = np.argsort(spans, kind="stable")[: np.isfinite(spans).sum()]
    first = order[np.unique(ends[0, order] * size + ends[1, order], return_index=True)[1]]
    weights = np.maximum(spans[first], _SHORTEST_SPAN)
    return sparse.csr_array((weights, tuple(ends[:, first].astype(np.int32))), shape=(size, size))


def _sure_spans(grid: Grid, closed: Flags, spans: Floats) -> Floats:
    """Infinite but where every plan joins a circuit's buses: by itself, or by what takes its place."""
    sure = np.where(
        closed & ~np.array([line.is_switched for line in grid.circuits], dtype=bool), spans, np.inf
    )
    for k, line in enumerate(grid.circuits):
        if line.replaced_by and grid.stays_joined(line) and closed[[k, *line.replaced_by]].all():
            sure[k] = spans[[k, *line.replaced_by]].max()
    return sure


def angle_big_m(grid: Grid, flow_bounds: Sequence[FlowBound], closed: Flags) -> Floats:
    """For each candidate circuit, an angle difference that no plan needs to exceed while it is unbuilt.

    Along circuits that are sure to be in service, it is the shortest path. Between islands of those,
    any plan either joins the two buses by a path that enters each island once, or leaves them apart,
    and then one side can be turned until an unbuilt circuit between them sees no difference.
    """
    spans = np.array(
        [bound.angle + line.largest_shift for line, bound in zip(grid.circuits, flow_bounds, strict=True)]
    )
    is_switched = np.array([line.is_switched for line in grid.circuits], dtype=bool)
    start, end = grid.circuit_ends
    island = islands(grid, np.isfinite(_sure_spans(grid, closed, np.ones(len(spans)))))
    terminals = np.unique([start[is_switched], end[is_switched]])
    distance = _distances(grid, _sure_spans(grid, closed, spans), terminals).T
    big_m = np.zeros(len(grid.circuits))
    big_m[is_switched] = distance[start[is_switched], np.searchsorted(terminals, end[is_switched])]
    crossing = np.flatnonzero(is_switched & (island[start] != island[end]))
    if not len(crossing):
        return big_m
    gates = np.unique([start[crossing], end[crossing]])
    within = np.where(island[:, None] == island[gates], distance[:, np.searchsorted(terminals, gates)], 0.0)
    to_gate = within.max(axis=1)
    width = {label: to_gate[gates[island[gates] == label]].max() for label in np.unique(island[gates])}
    longest_hop: dict[frozenset[int], float] = {}
    for k in crossing:
        pair = frozenset((island[start[k]], island[end[k]]))
        longest_hop[pair] = max(longest_hop.get(pair, 0.0), spans[k] if closed[k] else 0.0)
    hops = _longest_forest(longest_hop)
    for k in crossing:
        passed = sum(size for label, size in width.items() if label not in (island[start[k]], island[end[k]]))
        big_m[k] = to_gate[start[k]] + to_gate[end[k]] + passed + hops
    return big_m


def _longest_forest(lengths: dict[frozenset[int], float]) -> float:
    """No path is longer than the heaviest spanning forest (Kruskal's method)."""
    trees: dict[int, frozenset[int]] = {}
    total = 0.0
    for pair, length in sorted(lengths.items(), key=lambda item: -item[1]):
        one, other = (trees.get(label, frozenset([label])) for label in pair)
        if one != other:
            trees.update(dict.fromkeys(one | other, one | other))
            total += length
    return total


def drop_big_m(grid: Grid, flow_bounds: Sequence[FlowBound], closed: Flags) -> Floats:
    """For each candidate circuit, the largest voltage drop across it while it is unbuilt."""
    v_min, v_max = np.array([(bus.v_min, bus.v_max) for bus in grid.buses]).T
    is_switched = np.array([line.is_switched for line in grid.circuits], dtype=bool)
    start, end = grid.circuit_ends
    tap = np.array([line.tap for line in grid.circuits])
    by_tap = np.abs(1 / tap - 1) * v_max[start]
    spans = _sure_spans(grid, closed, np.array([bound.drop for bound in flow_bounds]) + by_tap)
    big_m: Floats = np.maximum(v_max[start] / tap - v_min[end], v_max[end] - v_min[start] / tap)
    sources, source = np.unique(start[is_switched], return_inverse=True)
    by_path = _distances(grid, spans, sources)[source, end[is_switched]] + by_tap[is_switched]
    big_m[is_switched] = np.minimum(big_m[is_switched], by_path)
    return big_m


def _distances(grid: Grid, spans: Floats, sources: Indices) -> Floats:
    if not len(sources):
        return np.zeros((0, len(grid.buses)))
    return np.asarray(csgraph.dijkstra(_graph(grid, spans), directed=False, indices=sources))
