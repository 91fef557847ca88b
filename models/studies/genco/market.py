"""The company's view of a case: its own units, the prices it expects, and who supplies the rest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Flags, Floats
from ...case.demand import OperatingPoint
from ...case.planned import without_candidates
from ...case.study import Study
from ...case.tables import Case
from ...errors import InputError
from ...operation.states.build import build_grid
from ...physics.topology import reference_buses

SUPPLIER = "(market)"
"""The owner of the units that stand for supply at the reference buses, and the start of their names."""
_COSTS = ("cost_per_h", "cost_per_mwh", "cost_per_mw2h", "co2_t_per_mwh")


@dataclass(frozen=True, eq=False)
class Market:
    """Arrays are by period, then by row of the generators table."""

    case: Case
    study: Study
    points: Sequence[OperatingPoint]
    is_own: Flags
    prices: Floats
    p_min_mw: Floats
    rest_supplied_by: str


def market_of(given: Case, study: Study, points: Sequence[OperatingPoint]) -> Market:
    if len({(point.year, point.scenario) for point in points}) > 1:
        raise InputError("a genco study schedules one run of periods: give one year, and no scenarios")
    case = without_candidates(given)
    units = case["generators"]
    is_own = (units["owner"] == study.genco.company).to_numpy()
    serving = (units["existing"] > 0).to_numpy()
    if study.genco.company and not is_own.any():
        raise InputError(f"genco.company: no generator has the owner {study.genco.company!r}")
    if not (is_own & serving).any():
        raise InputError(
            "the company has no unit in service: set genco.company to one of the generators' owners"
        )
    supplier = study.genco.rest_supplied_by or (
        "other-units" if (serving & ~is_own).any() else "reference-bus"
    )
    units = units.assign(**{name: units[name].where(is_own, 0.0) for name in _COSTS})
    if supplier == "reference-bus":
        units = pd.concat([units, _market_units(case, study, points)], ignore_index=True)
        is_own = np.pad(is_own, (0, len(units) - len(is_own)))
    case = case.replacing(
        generators=units,
        cost_curves=case["cost_curves"][case["cost_curves"]["generator"].isin(units["generator"][is_own])],
        # The company controls neither loads nor stores.
        buses=case["buses"].assign(interruptible_mw=0.0),
        storage=case["storage"].iloc[:0],
    )
    commitment = "yearly" if study.genco.unit_commitment else study.commitment
    study = study.model_copy(update={"commitment": commitment, "value_of_lost_load": None})
    p_min, p_max = _hourly_limits(case, points)
    points = [
        _widened(point, limits, case["generators"]) for point, limits in zip(points, p_max, strict=True)
    ]
    return Market(case, study, points, is_own, _prices(case, study, points, is_own), p_min, supplier)


def _market_units(case: Case, study: Study, points: Sequence[OperatingPoint]) -> pd.DataFrame:
    buses = case["buses"]["bus"].iloc[sorted(reference_buses(build_grid(case, study)))].tolist()
    ample_mw = 2 * max(float(np.abs(point.load_mw).sum()) for point in points) + 1
    names = [SUPPLIER] if len(buses) == 1 else [f"{SUPPLIER} {bus}" for bus in buses]
    columns = {"bus": buses, "p_max_mw": ample_mw, "q_min_mvar": 0.0, "q_max_mvar": 0.0, "owner": SUPPLIER}
    return pd.DataFrame({"generator": names, **columns})


def _by_period(
    table: pd.DataFrame, key: str, column: str, names: pd.Series, points: Sequence[OperatingPoint]
) -> Floats:
    wide = table.pivot(index="period", columns=key, values=column)
    return wide.reindex(index=[point.period for point in points]).reindex(columns=names).to_numpy(dtype=float)


def _hourly_limits(case: Case, points: Sequence[OperatingPoint]) -> tuple[Floats, Floats]:
    """NaN where a period has no limit of its own."""
    names = case["generators"]["generator"]
    p_min, p_max = (
        _by_period(case["unit_limits"], "generator", name, names, points) for name in ("p_min_mw", "p_max_mw")
    )
    return p_min, p_max


def _widened(point: OperatingPoint, p_max_mw: Floats, units: pd.DataFrame) -> OperatingPoint:
    """The point with an entry for every unit, and its hourly limits as availabilities."""

    def padded(values: Floats | None, otherwise: Floats) -> Floats:
        return otherwise if values is None else np.concatenate([values, otherwise[len(values) :]])

    ones, size = np.ones(len(units)), units["p_max_mw"].to_numpy()
    return replace(
        point,
        availability=np.fmin(padded(point.availability, ones), p_max_mw / np.where(size > 0, size, np.nan)),
        fuel_factor=padded(point.fuel_factor, ones),
        cost_per_mwh=padded(point.cost_per_mwh, units["cost_per_mwh"].to_numpy()),
    )


def _prices(case: Case, study: Study, points: Sequence[OperatingPoint], is_own: Flags) -> Floats:
    """A bus's own forecast, else the period's, else the study's."""
    table, units = case["market_prices"], case["generators"]
    prices = _by_period(table, "bus", "price_per_mwh", units["bus"], points)
    everywhere = _by_period(table, "bus", "price_per_mwh", pd.Series([""]), points)
    flat = np.nan if study.genco.price_per_mwh is None else study.genco.price_per_mwh
    prices = np.where(np.isnan(prices), np.where(np.isnan(everywhere), flat, everywhere), prices)
    if len(missing := np.argwhere(np.isnan(prices) & is_own & (units["existing"].to_numpy() > 0))):
        period, row = missing[0]
        raise InputError(
            f"no price is forecast for bus {units['bus'].iloc[row]} in {points[period]}. "
            "Give a market_prices table, or genco.price_per_mwh."
        )
    return np.where(is_own, np.nan_to_num(prices), 0.0)
