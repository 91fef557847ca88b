"""The assets in service, as arrays in MW."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Flags, Floats, Indices
from ...case.study import Study
from ...case.tables import Case
from ...physics.grid import ELECTRIC_CARRIERS

_LEAST_X_PU = 1e-7


@dataclass(frozen=True, eq=False)
class Circuits:
    """Each circuit of a row has an entry. Its flow is susceptance * (angle difference - shift)."""

    row: Indices
    start: Indices
    end: Indices
    susceptance: Floats
    shift: Floats
    """In radians times the base power, as the angles are."""
    shift_range: Floats
    rating_mw: Floats
    least_mw: Floats
    """By its angle limits."""
    most_mw: Floats


@dataclass(frozen=True, eq=False)
class Arcs:
    """Each direction of the DC links, and then of the converters: forwards first."""

    start: Indices
    end: Indices


@dataclass(frozen=True, eq=False)
class Interfaces:
    """The matrices have a row for each."""

    of_circuits: Floats
    of_arcs: Floats
    """For what an arc draws at its start."""
    of_arc_ends: Floats
    """For what it delivers."""
    least_mw: Floats
    most_mw: Floats


@dataclass(frozen=True, eq=False)
class Stores:
    """By row of the storage table."""

    bus: Indices
    count: Floats
    charge_efficiency: Floats
    discharge_efficiency: Floats
    level: Indices
    """The row that holds its state of charge."""
    energy_mwh: Floats
    """Of all the rows that share this one's state of charge."""
    kept_per_h: Floats
    initial_mwh: Floats


@dataclass(frozen=True, eq=False)
class System:
    circuits: Circuits
    arcs: Arcs
    interfaces: Interfaces
    stores: Stores
    unit_bus: Indices
    is_electric: Flags
    areas: list[str]
    in_area: Floats
    """A row for each bus and a column for each area: 1 where an electric bus is in it."""

    @property
    def buses(self) -> int:
        return len(self.is_electric)


def without_retired(case: Case, year: int) -> Case:
    tables = {name: case[name] for name in case.asset_tables.values()}
    return case.replacing(
        **{
            name: rows.assign(existing=rows["existing"].mask(rows["retire_year"] <= year, 0))
            for name, rows in tables.items()
        }
    )


def system_of(case: Case, study: Study) -> System:
    buses = case["buses"]
    is_electric = buses["carrier"].str.casefold().isin(ELECTRIC_CARRIERS).to_numpy()
    areas = list(dict.fromkeys(buses["area"][is_electric]))
    in_area = (buses["area"].to_numpy()[:, None] == np.array(areas, dtype=object)) & is_electric[:, None]
    circuits = _circuits(case, study)
    starts, ends = (
        np.concatenate([bus_numbers(case, name, side) for name in ("dc_links", "converters")])
        for side in ("from_bus", "to_bus")
    )
    return System(
        circuits,
        Arcs(np.concatenate([starts, ends]), np.concatenate([ends, starts])),
        _interfaces(case, circuits),
        _stores(case),
        bus_numbers(case, "generators"),
        is_electric,
        areas,
        in_area.astype(float),
    )


def bus_numbers(case: Case, table: str, column: str = "bus") -> Indices:
    return pd.Index(case["buses"]["bus"]).get_indexer(pd.Index(case[table][column])).astype(np.int64)


def _circuits(case: Case, study: Study) -> Circuits:
    row = np.repeat(np.arange(len(case["lines"])), case["lines"]["existing"])
    lines, per_degree = case["lines"].iloc[row], np.radians(study.base_mva)
    r, x = lines["r_pu"].to_numpy(), lines["x_pu"].to_numpy()
    x = np.where(x == 0, _LEAST_X_PU, x)
    is_series = study.dc_susceptance == "series"
    susceptance = x / (r * r + x * x) if is_series else 1 / (x * lines["tap_ratio"].to_numpy())
    shift, turn = (lines[name].to_numpy() * (not is_series) for name in ("shift_deg", "shift_range_deg"))
    highest = lines["angle_max_deg"].fillna(np.inf)
    angles = np.array([lines["angle_min_deg"].fillna(-highest), highest], dtype=float)
    angles = np.where((np.abs(angles) >= 360) | (turn > 0), [[-np.inf], [np.inf]], angles)
    least, most = np.sort((angles - shift) * per_degree * susceptance, axis=0)
    return Circuits(
        row,
        bus_numbers(case, "lines", "from_bus")[row],
        bus_numbers(case, "lines", "to_bus")[row],
        susceptance,
        shift * per_degree,
        turn * per_degree,
        np.where(lines["rating_mva"] > 0, lines["rating_mva"], np.inf),
        least,
        most,
    )


def _interfaces(case: Case, circuits: Circuits) -> Interfaces:
    limits, members = case["interfaces"], case["interface_members"]

    def directions(assets: list[str]) -> Floats:
        wide = members.pivot_table("direction", "interface", "asset")
        return wide.reindex(index=limits["interface"], columns=assets).fillna(0).to_numpy(dtype=float)

    links = directions([*case["dc_links"]["link"], *case["converters"]["converter"]])
    return Interfaces(
        directions(case["lines"]["line"].tolist())[:, circuits.row],
        np.hstack([links, 0 * links]),
        np.hstack([0 * links, -links]),
        np.minimum(limits["min_mw"].fillna(-np.inf).to_numpy(), 0.0),
        np.maximum(limits["max_mw"].fillna(np.inf).to_numpy(), 0.0),
    )


def _stores(case: Case) -> Stores:
    rows = case["storage"]
    holders = rows["shares_energy_with"].where(rows["shares_energy_with"] != "", rows["storage"])
    level = pd.Index(rows["storage"]).get_indexer(pd.Index(holders)).astype(np.int64)
    return Stores(
        bus_numbers(case, "storage"),
        rows["existing"].to_numpy(dtype=float),
        rows["charge_efficiency"].to_numpy(),
        rows["discharge_efficiency"].to_numpy(),
        level,
        np.bincount(level, rows["existing"] * rows["energy_mwh"], len(rows)).astype(float),
        1 - rows["standing_loss_per_h"].to_numpy(),
        rows["initial_mwh"].to_numpy(),
    )
