"""The hours of a year that strain a planned network most: each island's, bus's and corridor's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import splu
from scipy.spatial import ConvexHull, QhullError

from ...arrays import Floats
from ...case.growth import yearly_loads
from ...case.hourly import HOURS_IN_DAY
from ...case.scenarios import Scenario, source_in
from ...case.study import Study
from ...case.tables import Case
from ...features.registry import FEATURES
from ...per_unit import BASE_MVA
from ...physics.grid import Connector, Device, Element, Grid
from ...physics.topology import islands

_MOST_THRESHOLDS = 8
_OUTAGES_PER_CORRIDOR = 2
_SPELLS_H = (4, 12, 24)
"""A store is emptied by a long spell of high load, and not by the highest hour."""
_MOST_HULL_DIMENSIONS = 5


@dataclass(frozen=True, eq=False)
class PlannedHours:
    """A plan's network in one year and scenario. Powers are per unit, and linear in the hourly factors."""

    grid: Grid
    in_service: dict[str, Floats]
    """By kind and element, the number of assets."""
    factors: Floats
    """A row for each hour and a column for each series, and then a column of ones."""
    load: Floats
    """By bus, what each column of the factors adds to it. So are the next two."""
    most_output: Floats
    least_output: Floats
    rating_columns: list[int]
    """By circuit, the column of the factors that scales its rating."""
    inflow_columns: list[int]
    links_hours: bool
    """Whether stores in service, ramps or the like make the hours of a day depend on each other."""

    @classmethod
    def of(cls, case: Case, study: Study, grid: Grid, inputs: Floats, year: int, scenario: Scenario) -> Self:
        """``inputs`` are the plan's for the year: what is built, then any yearly commitment."""
        assert case.hourly

        def count(one: Element) -> float:
            return float(one.count * one.stands_in(year) * grid.share_in_plan(one, inputs))

        in_service = {kind: np.array([count(one) for one in of]) for kind, of in grid.by_kind.items()}
        if study.commitment == "yearly":
            in_service["generator"] *= inputs[len(grid.candidates) :] > 0.5
        factors = np.column_stack([case.hourly.series.to_numpy(), np.ones(len(case.hourly.series))])
        load, most, least = np.zeros((3, len(grid.buses), factors.shape[1]))
        source = source_in(case, scenario, year)
        p_mw = yearly_loads(case, study, source.demand_factor, source.extra_growth)[year][0]
        load_mw = dict(zip(case["buses"]["bus"], p_mw, strict=True))
        follows = case.hourly.columns_followed("load", scenario.weather)
        for k, bus in enumerate(grid.buses):
            load[k, follows.get(bus.name, -1)] = load_mw[bus.name] / BASE_MVA
        follows = case.hourly.columns_followed("availability", scenario.weather)
        must_run = case.hourly.columns_followed("must_run", scenario.weather)
        for unit, number in zip(grid.units, in_service["generator"], strict=True):
            floor = min(unit.p_min, 0.0) if study.commitment == "relaxed" else unit.p_min
            most[unit.bus, follows.get(unit.name, -1)] += number * unit.p_max
            if unit.name in must_run:
                least[unit.bus, must_run[unit.name]] += number * unit.p_max
            else:
                least[unit.bus, follows.get(unit.name, -1)] += number * floor
        # Links and stores can give or take, as far as one bus can tell.
        for k, link in grid.numbered(Connector):
            number = in_service[link.kind][k]
            most[[link.start, link.end], -1] += number * np.array([-link.p_min, link.gain * link.p_max])
            least[[link.start, link.end], -1] -= number * np.array([link.p_max, -link.p_min])
        for k, device in grid.numbered(Device):
            least[device.bus, -1] += in_service[device.kind][k] * device.p_min
        serving = replace(grid, others={kind: tuple(filter(count, own)) for kind, own in grid.others.items()})
        links_hours = any(feature.links_periods(serving, study) for feature in FEATURES)
        follows = case.hourly.columns_followed("line_rating", scenario.weather)
        ratings = [follows.get(line.name, -1) for line in grid.circuits]
        inflows = list(case.hourly.columns_followed("inflow", scenario.weather).values())
        return cls(grid, in_service, factors, load, most, least, ratings, inflows, links_hours)

    def lack(self, prices: Floats) -> Floats:
        """By hour, the least value of what the buses must import, at the worst of several rows of prices."""
        supply = np.maximum(prices, 0) @ self.most_output + np.minimum(prices, 0) @ self.least_output
        lack: Floats = ((prices @ self.load - supply) @ self.factors.T).max(axis=0)
        return lack


def worst_hours(planned: PlannedHours, *, line_outages: bool, days: int = 1) -> list[int]:
    """The peaks of each one's worst ``days``. Those that come nearest to a limit are first."""
    nearness: dict[int, float] = {}
    for strain, limit in (*_bus_strains(planned), *_corridor_strains(planned, line_outages)):
        if np.ptp(strain) < 1e-9:
            continue
        by_day, hours = strain.round(9).reshape(-1, HOURS_IN_DAY), []
        for spell_h in (1, *_SPELLS_H) if planned.links_hours else (1,):
            spells = uniform_filter1d(by_day, spell_h, mode="wrap") if spell_h > 1 else by_day
            worst = np.argsort(-spells.max(axis=1), kind="stable")[:days]
            hours += (worst * HOURS_IN_DAY + by_day[worst].argmax(axis=1)).tolist()
        for hour in hours:
            nearness[hour] = max(nearness.get(hour, -np.inf), float(strain[hour] / limit))
    return sorted(nearness, key=nearness.__getitem__, reverse=True)


def _bus_strains(planned: PlannedHours) -> Iterator[tuple[Floats, float]]:
    """By hour, what each island or bus must import or export; and what it can."""
    grid, counts = planned.grid, planned.in_service["line"]
    island = islands(grid, counts > 0)
    ratings = np.zeros(len(grid.buses))
    for line, count in zip(grid.circuits, counts, strict=True):
        ratings[[line.start, line.end]] += count * line.rating if count else 0.0
    for members in (island == one for one in np.unique(island)):
        load = planned.load[members].sum(axis=0)
        for net in (
            load - planned.most_output[members].sum(axis=0),
            planned.least_output[members].sum(axis=0) - load,
        ):
            strain = planned.factors @ net
            yield strain - strain.min(), 1e-9  # An island's own peaks always come first.
    for load, most, least, rating in zip(
        planned.load, planned.most_output, planned.least_output, ratings, strict=True
    ):
        # The load alone counts for voltage, and after the loss of the bus's own unit.
        for net in (load - most, least - load, load):
            yield planned.factors @ net, max(rating, 1e-9)


def _corridor_strains(planned: PlannedHours, line_outages: bool) -> Iterator[tuple[Floats, float]]:
    """By hour, the flow each way that no dispatch can avoid; and the rating.

    By duality it is the largest ``lack`` at prices of the transfer factors less some threshold. So the buses
    behind a corridor count together, each with its own units.
    """
    grid, counts = planned.grid, planned.in_service["line"]
    closed = [k for k, line in enumerate(grid.circuits) if counts[k] and np.isfinite(line.x)]
    if not closed:
        return
    island = islands(grid, np.isin(np.arange(len(counts)), closed))
    transfer = _transfer_factors(grid, closed, counts, island)
    start, end = grid.circuit_ends[:, closed]
    ratings = np.array([grid.circuits[k].rating for k in closed])
    remaining = 1 - (transfer[np.arange(len(closed)), start] - transfer[np.arange(len(closed)), end])
    can_move = (planned.most_output != planned.least_output).any(axis=1)
    for k, own in enumerate(transfer):
        rows = [own]
        if line_outages:
            gain = (own[start] - own[end]) / np.where(remaining > 1e-7, remaining, np.inf)
            gain[k] *= counts[closed[k]] > 1
            lost = np.argsort(-np.abs(gain) * np.minimum(ratings, 1e3))[:_OUTAGES_PER_CORRIDOR]
            rows += [own + gain[j] * transfer[j] for j in lost if abs(gain[j]) > 1e-6]
        inside = island == island[start[k]]
        # What an hour takes off the rating strains the corridor as so much more flow would.
        derated = np.nan_to_num(ratings[k], posinf=0.0) * (
            1 - planned.factors[:, planned.rating_columns[closed[k]]]
        )
        for row in rows:
            levels = np.unique(row[inside & can_move].round(6)) if can_move[inside].any() else np.zeros(1)
            levels = np.unique(np.quantile(levels, np.linspace(0, 1, _MOST_THRESHOLDS), method="nearest"))
            prices = (row - levels[:, None]) * inside
            yield from ((planned.lack(sign * prices) + derated, ratings[k]) for sign in (1, -1))


def _transfer_factors(grid: Grid, closed: Sequence[int], counts: Floats, island: np.ndarray) -> Floats:
    """By closed row and bus, one circuit's flow per unit sent from the bus to its island's first."""
    susceptance = np.array([1 / max(abs(grid.circuits[k].x), 1e-6) for k in closed])
    rows, signs = np.tile(np.arange(len(closed)), 2), np.repeat([1.0, -1.0], len(closed))
    shape = len(closed), len(grid.buses)
    free = np.ones(len(grid.buses), dtype=bool)
    free[np.unique(island, return_index=True)[1]] = False
    incidence = sparse.csr_array((signs, (rows, grid.circuit_ends[:, closed].ravel())), shape)[:, free]
    matrix = sparse.csc_array(incidence.T @ sparse.diags_array(susceptance * counts[closed]) @ incidence)
    transfer = np.zeros(shape)
    transfer[:, free] = susceptance[:, None] * splu(matrix).solve(incidence.T.toarray()).T
    return transfer


def enclosing_hours(planned: PlannedHours, most: int) -> list[int]:
    """Hours of which every other is a mixture, or none if it takes more than ``most``.

    A convex model that can operate these can operate all, whichever limits bind together.
    """
    followed = np.abs([*planned.load, *planned.most_output, *planned.least_output]).sum(axis=0) > 0
    followed[[*planned.rating_columns, *planned.inflow_columns]] = True
    distinct, hours = np.unique(planned.factors[:, followed], axis=0, return_index=True)
    centred = distinct - distinct.mean(axis=0)
    if len(hours) < 2:
        return hours.tolist()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = axes[:, sizes > 1e-9 * sizes[0]]
    if points.shape[1] == 1:
        hours = hours[[points.argmin(), points.argmax()]]
    elif points.shape[1] <= _MOST_HULL_DIMENSIONS:
        try:
            hours = hours[ConvexHull(points).vertices]
        except QhullError:
            return []
    return sorted(hours.tolist()) if len(hours) <= most else []
