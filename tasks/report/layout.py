"""Where to draw each bus."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from ...models.arrays import Floats
from ...models.case.tables import Case

_PIVOTS = 50
_MOST_BUSES_RELAXED = 1500
_WORK = 4e7


def positions(case: Case) -> Floats:
    """From 0 to 1, with y downwards: by coordinates if every bus has them, or else by hops."""
    buses = case["buses"]
    longitude, latitude = buses["longitude"].to_numpy(), buses["latitude"].to_numpy()
    if np.isfinite(longitude + latitude).all() and np.ptp(longitude) + np.ptp(latitude) > 0:
        points = np.column_stack([longitude * np.cos(np.radians(latitude.mean())), -latitude])
    else:
        # Sorted by name, so that the picture does not depend on the order of the rows.
        names = pd.Index(sorted(buses["bus"]))
        points = _by_distance(_graph(case, names))[names.get_indexer(pd.Index(buses["bus"]))]
    points = points - points.min(axis=0)
    return np.asarray(points / (points.max() or 1.0))


def _graph(case: Case, names: pd.Index) -> sparse.csr_array:
    branches = pd.concat([case["lines"], case["dc_links"], case["converters"]])
    ends = tuple(
        names.get_indexer(pd.Index(branches[end])).astype(np.int32) for end in ("from_bus", "to_bus")
    )
    return sparse.csr_array((np.ones(len(branches)), ends), shape=(len(names), len(names)))


def _hops(graph: sparse.csr_array, sources: np.ndarray) -> Floats:
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=sources)
    return np.asarray(np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].max() / 2 + 2))


def _by_distance(graph: sparse.csr_array) -> Floats:
    """Pivot multidimensional scaling (Brandes and Pich), then stress majorisation where that is quick."""
    size = graph.shape[0]
    if size < 3:
        return np.column_stack([np.arange(size, dtype=float), np.zeros(size)])
    squared = _hops(graph, np.unique(np.linspace(0, size - 1, _PIVOTS).astype(int))).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    left, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    points = left[:, :2] * np.sqrt(strengths[:2]) * np.where(left[0, :2] > 0, -1, 1)
    points = points + np.random.default_rng(0).normal(0, 0.01 * np.ptp(points) + 1e-6, points.shape)
    if size > _MOST_BUSES_RELAXED:
        return np.asarray(points)
    hops = _hops(graph, np.arange(size))
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    points *= hops.max() / np.ptp(points)
    for _ in range(int(min(200, _WORK / size**2))):
        apart = np.hypot(*(points[:, None, axis] - points[None, :, axis] for axis in (0, 1))) + 1e-9
        push = weights * hops / apart
        points = (weights @ points + push.sum(axis=1)[:, None] * points - push @ points) / weights.sum(
            axis=1
        )[:, None]
    return np.asarray(points if np.ptp(points[:, 0]) >= np.ptp(points[:, 1]) else points[:, ::-1])
