"""Candidate lines: second circuits, reconductorings and new routes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Floats
from .costs import Row
from .evidence import Evidence, Reason

_HEAVY_LOADING = 0.9
_MOST_WITHOUT_A_NEED = 12
_MOST_ROUTES = 6
_NEAREST_BUSES = 8
_UPRATING = 1.6
"""What a high-temperature conductor on the same towers does to the rating."""
_OHM_PER_KM = 0.4
_USUAL_KV = 138.0
_DETOUR = 1.2
_EARTH_RADIUS_KM = 6371.0
_ELECTRICAL = (
    *("from_bus", "to_bus", "r_pu", "x_pu", "b_pu", "rating_mva", "emergency_rating_mva"),
    *("angle_max_deg", "angle_min_deg", "tap_ratio", "shift_deg"),
)


def circuits(evidence: Evidence) -> Iterator[Row]:
    for name, (why, count, is_thermal) in _reasons(evidence).items():
        line: Any = evidence.lines.loc[name]
        if line.shift_range_deg or line.max_new:
            continue
        electrical, is_transformer = dict(line[list(_ELECTRICAL)]), _is_transformer(evidence, line)
        length_km = 0.0 if is_transformer else _length_km(evidence, line)
        size = line.rating_mva if line.rating_mva > 0 else 2 * _largest_flow_mva(evidence, name)
        item = "second transformer" if is_transformer else "second circuit"
        yield electrical | evidence.row(item, f"{name} doubled", size, count, why, length_km)
        row = evidence.row("reconductoring", f"{name} reconductored", _UPRATING * size, 1, why, length_km)
        outlasts = (
            evidence.study.years[0] + row["lead_years"] + row["lifetime_years"] > evidence.study.years[-1]
        )
        if is_thermal and not is_transformer and line.existing == 1 and outlasts:
            ratings = {rating: round(_UPRATING * line[rating], 3) for rating in _ELECTRICAL[5:7]}
            yield electrical | ratings | row | {"replaces": name}
    yield from _new_routes(evidence)


def _reasons(evidence: Evidence) -> dict[str, tuple[Reason, int, bool]]:
    """By line: why, how many more circuits, and whether its rating is what is wanting."""
    lines, found = evidence.lines, {}
    for need in evidence.needs("overload", unit="M"):
        count = math.ceil(1.5 * need.amount / lines["rating_mva"][need.asset])
        found[need.asset] = (
            need.reason(f"{need.asset} is overloaded"),
            min(count + bool(need.outage), 4),
            True,
        )
    for need in evidence.needs("overload", unit="deg"):
        found.setdefault(need.asset, (need.reason(f"the angle across {need.asset} is too large"), 2, False))
    for name, year in evidence.splitting_outages.items():
        if name in lines.index:
            found.setdefault(
                name, (Reason(f"the outage of {name} leaves load unserved from {year}", year), 1, False)
            )
    for need in [*evidence.needs("voltage", -1), *evidence.needs("supply", 1)][:_MOST_WITHOUT_A_NEED]:
        at_bus = lines[(lines["from_bus"] == need.asset) | (lines["to_bus"] == need.asset)]
        if feeders := sorted(
            at_bus.index, key=lambda name: -_largest_flow_mva(evidence, name) * lines["x_pu"][name]
        ):
            what = f"it feeds bus {need.asset}, " + (
                "whose voltage is low" if need.unit == "pu" else "which is short"
            )
            found.setdefault(feeders[0], (need.reason(what), 1, False))
    flows, price = evidence.states("flows"), evidence.mean_price("price_per_mwh")
    heavy = flows[(flows["loading"] >= _HEAVY_LOADING) & ~flows["line"].isin(list(found))]
    heavy = heavy.groupby("line").agg(loading=("loading", "max"), year=("year", "min"))
    ends = lines.loc[heavy.index]
    heavy["apart"] = np.abs(price[ends["from_bus"]].to_numpy() - price[ends["to_bus"]].to_numpy())
    for loaded, row in heavy.nlargest(_MOST_WITHOUT_A_NEED, "apart").to_dict("index").items():
        words = (
            f"{loaded} is over {_HEAVY_LOADING:.0%} loaded from {row['year']}, and up to {row['loading']:.0%}"
        )
        found[str(loaded)] = Reason(words), 1, True
    return found


def _largest_flow_mva(evidence: Evidence, name: str) -> float:
    flows = evidence.states("flows").query("line == @name")
    return float(
        np.max(np.hypot(flows["p_from_mw"].to_numpy(), flows["q_from_mvar"].to_numpy()), initial=1.0)
    )


def _is_transformer(evidence: Evidence, line: Any) -> bool:
    one, other = evidence.buses["base_kv"][[line.from_bus, line.to_bus]]
    return bool(line.tap_ratio != 1 or line.shift_deg or abs(one - other) > 0.1 * min(one, other))


def _length_km(evidence: Evidence, line: Any) -> float:
    """From its buses' coordinates, or else from its reactance."""
    ends = evidence.buses.loc[[line.from_bus, line.to_bus]]
    if (by_map := _route_km(ends.iloc[0], ends.iloc[1:])[0]) > 0:
        return float(by_map)
    kv = ends["base_kv"].max()
    return float(abs(line.x_pu) * (kv if kv > 1 else _USUAL_KV) ** 2 / evidence.study.base_mva / _OHM_PER_KM)


def _route_km(start: Any, ends: pd.DataFrame) -> Floats:
    """By the haversine formula; NaN without coordinates."""
    latitude, latitudes = np.radians(start["latitude"]), np.radians(ends["latitude"].to_numpy(float))
    east = np.radians(ends["longitude"].to_numpy(float) - start["longitude"])
    half = (
        np.sin((latitudes - latitude) / 2) ** 2 + np.cos(latitude) * np.cos(latitudes) * np.sin(east / 2) ** 2
    )
    return np.asarray(_DETOUR * 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(half)))


def _new_routes(evidence: Evidence) -> Iterator[Row]:
    """Between near buses of one voltage, where the price differs most for the distance."""
    buses, price = (
        evidence.buses.dropna(subset=["longitude", "latitude"]),
        evidence.mean_price("price_per_mwh"),
    )
    every = evidence.case["lines"].query("existing > 0 or offered_for == ''")
    joined, routes = set(map(frozenset, zip(every["from_bus"], every["to_bus"], strict=True))), []
    for _, level in buses.groupby(buses["base_kv"].fillna(0)):
        if (design := _usual_design(evidence, level)) is None:
            continue
        for name, bus in level.iterrows():
            lengths = pd.Series(_route_km(bus, level), level.index)
            for other, length_km in lengths[lengths > 0].nsmallest(_NEAREST_BUSES).items():
                if (pair := frozenset((name, other))) not in joined:
                    joined.add(pair)
                    apart = abs(price[str(name)] - price[str(other)])
                    cost = evidence.costs["new route"].build_cost(design["rating_mva"], length_km)
                    routes.append(
                        (apart * design["rating_mva"] / max(cost, 1e-9), name, other, length_km, design)
                    )
    hours, rate = evidence.year_hours, max(evidence.study.discount_rate, 0.02)
    for worth, start, end, length_km, design in sorted(routes, key=lambda one: -one[0])[:_MOST_ROUTES]:
        if worth * hours > rate / 2:
            why = Reason(
                f"buses {start} and {end} are {length_km:.0f} km apart by route, and their prices differ"
            )
            row = evidence.row(
                "new route", f"Route {start} to {end}", design["rating_mva"], 1, why, length_km
            )
            per_unit = {name: float(f"{design[name] * length_km:.4g}") for name in ("r_pu", "x_pu", "b_pu")}
            yield {"from_bus": start, "to_bus": end, "rating_mva": design["rating_mva"]} | per_unit | row


def _usual_design(evidence: Evidence, level: pd.DataFrame) -> dict[str, float] | None:
    """The median rating of a voltage level's lines, and their median impedance and charging for a km."""
    lines = evidence.lines.query("rating_mva > 0 and x_pu > 0 and tap_ratio == 1")
    lines = lines[lines["from_bus"].isin(level.index) & lines["to_bus"].isin(level.index)]
    if lines.empty:
        return None
    lengths_km = [_length_km(evidence, line) for line in lines.itertuples()]
    per_km = {name: float((lines[name] / lengths_km).median()) for name in ("r_pu", "x_pu", "b_pu")}
    return per_km | {"rating_mva": float(lines["rating_mva"].median())}
