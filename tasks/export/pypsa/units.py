"""Generating units and the cap on their emissions, as PyPSA's components."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ....models.arrays import Floats
from ....models.case.study import value_in
from ....models.features.co2 import Co2Keys, co2_price_in
from .network import Value
from .year import Year


def add_units(year: Year) -> None:
    units, keys = year.in_service("generators"), Co2Keys.of(year.study)
    curves = dict(iter(year.case["cost_curves"].sort_values("p_mw").groupby("generator")))
    for unit, fuel in zip(units, _fuels(year, units), strict=True):
        _add_unit(year, unit, curves.get(unit.generator), {"bus": unit.bus, **fuel})
    if (cap_t := value_in(year.year, keys.co2_cap_t)) is not None:
        limit: dict[str, Value] = {"type": "primary_energy", "carrier_attribute": "co2_emissions"}
        year.network.add("global_constraints", "co2_cap_t", sense="<=", constant=cap_t, **limit)
    if co2_price_in(year.year, year.study) and any(unit.co2_t_per_mwh for unit in units):
        year.remark("the CO2 price is part of marginal_cost, so PyPSA's objective includes co2_cost")


def _fuels(year: Year, units: list[Any]) -> list[dict[str, Value]]:
    """PyPSA's emissions are a carrier's over a unit's efficiency, which is 1 here for its cleanest unit."""
    rates: dict[tuple[str, float], list[float]] = {}
    kinds = [(unit.technology, float(np.sign(unit.co2_t_per_mwh))) for unit in units]
    for unit, kind in zip(units, kinds, strict=True):
        rates.setdefault(kind, []).append(unit.co2_t_per_mwh)
    carriers = {}
    # A store or a link may have the same technology, and emits nothing.
    for name in sorted({*year.case["storage"]["technology"], *year.case["converters"]["technology"]} - {""}):
        if any(technology == name and sign for technology, sign in rates):
            year.network.add("carriers", name)
    for (technology, sign), found in sorted(rates.items(), key=lambda item: abs(item[0][1])):
        least = min(found, key=abs)
        name = technology or ("fuel" if sign else "")
        carriers[technology, sign] = name and year.network.add("carriers", name, co2_emissions=least), least
    return [
        {
            "carrier": carriers[kind][0],
            "efficiency": carriers[kind][1] / unit.co2_t_per_mwh if kind[1] else 1.0,
        }
        for unit, kind in zip(units, kinds, strict=True)
    ]


def _add_unit(year: Year, unit: Any, curve: pd.DataFrame | None, cells: dict[str, Value]) -> None:
    name, study = unit.generator, year.study
    is_always_on = study.commitment == "always"
    share = year.series("availability", name, "share", 1.0)
    ceiling = unit.p_max_mw * (share if unit.p_max_mw > 0 else np.ones_like(share))
    floor = np.minimum(unit.p_min_mw, ceiling)
    must_run = year.series("generator_periods", name, "must_run_share", unit.must_run_share)
    low = np.fmax(floor if is_always_on else floor.clip(max=0), np.minimum(must_run, share) * unit.p_max_mw)
    low = np.where(np.isnan(must_run), floor if is_always_on else floor.clip(max=0), low)
    high = ceiling if is_always_on else ceiling.clip(min=0)
    price = year.series("generator_periods", name, "cost_per_mwh", unit.cost_per_mwh)
    price += unit.co2_t_per_mwh * co2_price_in(year.year, study)
    if study.commitment == "yearly" and (unit.p_min_mw > 0 or unit.cost_per_h):
        year.remark("commitment by year is written as relaxed, for", name)
    size = max(abs(unit.p_max_mw), abs(unit.p_min_mw))
    ramps = dict(year.ramp_limits("generator_periods", unit, unit.existing * size))
    if curve is not None:
        _add_segments(year, unit, curve, (low, high), price, cells, bool(ramps))
        return
    if unit.cost_per_h and (is_always_on or unit.cost_per_h < 0 or unit.p_min_mw < 0):
        year.remark("PyPSA's objective leaves out the constant cost_per_h of", name)
    elif unit.cost_per_h:  # A relaxed unit is only as far on as its output needs.
        price += unit.cost_per_h / np.where(ceiling > 0, ceiling, math.inf)
    if ramps and not (year.flexibility.cyclic or math.isnan(unit.initial_mw)):
        if year.has_days:
            year.remark("the file leaves out the initial_mw of", name)
        else:
            cells["p_init"] = unit.existing * unit.initial_mw
    if unit.capacity_factor_max < 1 and unit.p_max_mw > 0:
        cells["e_sum_max"] = unit.capacity_factor_max * unit.existing * unit.p_max_mw * year.hours.sum()
    year.network.add(
        "generators",
        name,
        p_nom=unit.existing * size,
        p_min_pu=low / (size or 1.0),
        p_max_pu=high / (size or 1.0),
        marginal_cost=price,
        marginal_cost_quadratic=unit.cost_per_mw2h / unit.existing,
        **cells,
        **ramps,
    )


def _add_segments(
    year: Year,
    unit: Any,
    curve: pd.DataFrame,
    limits: tuple[Floats, Floats],
    price: Floats,
    cells: dict[str, Value],
    has_ramps: bool,
) -> None:
    """A generator for each segment of the running cost. Its slopes rise, so they fill in turn."""
    name, (low, high) = unit.generator, limits
    p_mw, cost = curve["p_mw"].to_numpy(), curve["cost_per_h"].to_numpy()
    inner = p_mw[(p_mw > unit.p_min_mw) & (p_mw < unit.p_max_mw)]
    points = np.unique([unit.p_min_mw, *inner, unit.p_max_mw])
    costs = (cost[:-1] + np.diff(cost) / np.diff(p_mw) * (points[:, None] - p_mw[:-1])).max(axis=1)
    costs += unit.cost_per_h + unit.cost_per_mw2h * points**2
    is_exact = not (has_ramps or unit.cost_per_mw2h or unit.capacity_factor_max < 1)
    if year.study.commitment != "always" and unit.p_min_mw >= 0:
        # A relaxed unit runs partly on at its most economical output, wherever less is wanted.
        running = np.flatnonzero(points > 0)
        best = running[np.argmin(costs[running] / points[running])] if len(running) else len(points)
        points, costs = np.append(0.0, points[best:]), np.append(0.0, costs[best:])
        is_exact &= len(points) < 2 or bool(((high == 0) | (high >= points[1])).all())
    if not is_exact:
        year.remark(
            "the ramps, quadratic cost, capacity factor or derated no-load cost is inexact, for", name
        )
    year.remark("a cost curve becomes a generator for each segment, for", name)
    if points[0]:
        fixed = {"p_nom": unit.existing * abs(points[0]), "marginal_cost": price + costs[0] / points[0]}
        output = np.minimum(points[0], high) / abs(points[0])
        year.network.add("generators", name, p_min_pu=output, p_max_pu=output, **fixed, **cells)
    elif costs[0]:
        year.remark("PyPSA's objective leaves out the constant cost_per_h of", name)
    for k, (start, end) in enumerate(pairwise(points), 1):
        least, most = (((limit - start) / (end - start)).clip(0, 1) for limit in (low, high))
        year.network.add(
            "generators",
            f"{name} segment {k}",
            p_nom=unit.existing * (end - start),
            p_min_pu=least,
            p_max_pu=most,
            marginal_cost=price + (costs[k] - costs[k - 1]) / (end - start),
            **cells,
        )
