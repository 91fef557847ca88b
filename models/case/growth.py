"""The load of each bus in each modelled year: growth, forecasts and new loads."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..arrays import Floats
from .study import Study
from .tables import Case


def growth_factors(years: list[int], rates: float | list[float]) -> Floats:
    """Each modelled year's load over the first year's."""
    steps = np.array([later - earlier for earlier, later in pairwise(years)])
    return np.concatenate([[1.0], np.cumprod((1 + np.asarray(rates, dtype=float)) ** steps)])


def yearly_loads(
    case: Case, study: Study, demand_factor: float = 1.0, extra_growth: float = 0.0
) -> dict[int, tuple[Floats, Floats]]:
    """MW and Mvar by bus in each modelled year, before any period's factor."""
    forecast, buses, new = _forecast(case, study), pd.Index(case["buses"]["bus"]), case["new_loads"]
    loads = {}
    for year in study.years:
        elapsed = year - study.years[0]
        load, factor = forecast[elapsed], demand_factor * (1 + extra_growth) ** elapsed
        joined = new[new["from_year"] <= year]
        np.add.at(load, buses.get_indexer(pd.Index(joined["bus"])), joined[["p_mw", "q_mvar"]].to_numpy())
        loads[year] = (factor * load[:, 0], factor * load[:, 1])
    return loads


def _forecast(case: Case, study: Study) -> Floats:
    """By calendar year and bus, MW and Mvar. Buses without a forecast share the rest of their area's."""
    buses, growth = case["buses"], _growth(case, study)
    first = buses[["p_mw", "q_mvar"]].to_numpy()
    loads, names = first * growth, pd.Index(buses["bus"])
    has_own = np.zeros(len(buses), dtype=bool)
    for bus, rows in case["bus_forecasts"].groupby("bus"):
        k = names.get_loc(str(bus))
        path = _path(rows, first[k], study)
        loads[:, k], has_own[k] = _continued(path, growth[:, k]), True
    for area, rows in case["area_forecasts"].groupby("area"):
        inside = (buses["area"] == area).to_numpy()
        sharing = inside & ~has_own
        if sharing.any():
            total = _path(rows, first[inside].sum(axis=0), study)
            rest = total - loads[: len(total), inside & has_own].sum(axis=1)
            path = _shared(rest, loads[: len(total), sharing])
            loads[:, sharing] = _continued(path, growth[:, sharing])
    return loads


def _growth(case: Case, study: Study) -> Floats:
    """By year and bus, MW and Mvar over the first year's: its own rate, its area's or the study's."""
    buses, years, rates = case["buses"], study.years, study.demand_growth
    areas = case["areas"].set_index("area").reindex(buses["area"])
    p, q = np.full((2, len(buses)), np.nan)
    for table in (areas, buses):
        own_p, own_q = table["growth_p"].to_numpy(), table["growth_q"].fillna(table["growth_p"]).to_numpy()
        p, q = np.where(np.isnan(own_p), p, own_p), np.where(np.isnan(own_q), q, own_q)
    calendar = np.arange(years[0], years[-1] + 1)
    factors = []
    for own, general in ((p, rates.p), (q, rates.p if rates.q is None else rates.q)):
        modelled = growth_factors(years, general)
        common = np.exp(np.interp(calendar, years, np.log(modelled)))
        common[np.array(years) - years[0]] = modelled
        factors.append(np.where(np.isnan(own), common[:, None], (1 + own) ** (calendar - years[0])[:, None]))
    return np.stack(factors, axis=-1)


def _path(rows: pd.DataFrame, first: Floats, study: Study) -> Floats:
    """MW and Mvar in each calendar year that a forecast covers, from the first modelled one."""
    start, (p_first, q_first) = study.years[0], first
    given = {start: (p_first, q_first)}
    for year, p_mw, q_mvar in zip(rows["year"], rows["p_mw"], rows["q_mvar"], strict=True):
        if year >= start:
            in_proportion = q_first * p_mw / p_first if p_first else q_first
            given[year] = (p_mw, in_proportion if np.isnan(q_mvar) else q_mvar)
    years = sorted(given)
    calendar = np.arange(start, min(years[-1], study.years[-1]) + 1)
    return np.column_stack([np.interp(calendar, years, [given[y][part] for y in years]) for part in (0, 1)])


def _continued(path: Floats, growth: Floats) -> Floats:
    return np.concatenate([path, path[-1] * growth[len(path) :] / growth[len(path) - 1]])


def _shared(totals: Floats, loads: Floats) -> Floats:
    """Move each load by the same share of its size until they sum to the totals, by year.

    Sizes are absolute, so loads that nearly cancel are not blown up. Where all are zero, Mvar follow MW,
    and MW are shared equally.
    """
    sizes = np.abs(loads)
    for part, fallback in ((0, np.ones_like(sizes[..., 0])), (1, sizes[..., 0])):
        sizes[..., part] = np.where(sizes[..., part].any(axis=1, keepdims=True), sizes[..., part], fallback)
    return loads + (totals - loads.sum(axis=1))[:, None] * sizes / sizes.sum(axis=1, keepdims=True)
