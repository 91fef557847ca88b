"""Candidates at one bus: capacitors, reactors, units and batteries."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .costs import Row
from .evidence import Evidence, Reason, round_size

_MOST_BANK_SITES = 25
_MOST_SITES_BY_PRICE = 6
_UNIT_SITES = 4
_UNIT_SHARE_OF_PEAK = 0.03
_MARGIN = 0.15
"""Of the peak load, for losses and reserve."""
_NEARLY_PAYS = 0.5
"""Prices at the margin are a rough guide, so a candidate is offered if they earn this share of its cost."""
_BATTERY_HOURS = 4
_BATTERY_EFFICIENCY = 0.93


def shunts(evidence: Evidence) -> Iterator[Row]:
    sites: dict[tuple[str, int], tuple[Reason, float]] = {}
    for sign, side in ((1, "low"), (-1, "high")):
        for need in evidence.needs("supply", sign, "Mvar")[:_MOST_BANK_SITES]:
            what = f"bus {need.asset} {'is short of' if sign > 0 else 'has too much'} reactive power"
            sites[need.asset, sign] = need.reason(what), abs(need.amount)
        for need in evidence.needs("voltage", -sign)[:_MOST_BANK_SITES]:
            why = need.reason(f"the voltage of bus {need.asset} is too {side}")
            sites.setdefault(
                (need.asset, sign), (why, abs(need.amount) * _strength_mva(evidence, need.asset))
            )
    price, load = (
        evidence.mean_price("price_per_mvarh"),
        pd.Series(evidence.peak.load_mvar, evidence.buses.index),
    )
    due = min((why.due for why, _ in sites.values() if why.due), default=None)
    usual_mvar = 0.01 * evidence.peak.load_mw.sum()
    for sign, item in ((1, "capacitor"), (-1, "reactor")):
        for bus, worth in (sign * price).nlargest(_MOST_SITES_BY_PRICE).items():
            size = round_size(max(abs(load[str(bus)]), usual_mvar) / 2)
            yearly = evidence.costs[item].yearly_cost(size, evidence.study.discount_rate)
            if worth * size * evidence.year_hours > _NEARLY_PAYS * yearly:
                why = Reason(
                    f"{'more' if sign > 0 else 'less'} reactive power is worth most at bus {bus}", due
                )
                sites.setdefault((str(bus), sign), (why, 2 * size))
    for (bus, sign), (why, mvar) in sites.items():
        size, item = round_size(max(mvar, usual_mvar / 4) / 2), "capacitor" if sign > 0 else "reactor"
        yield {"bus": bus, "q_mvar": sign * size} | evidence.row(item, f"{item.title()} {bus}", size, 3, why)


def _strength_mva(evidence: Evidence, bus: str) -> float:
    """The Mvar that move its voltage by 1 pu, if its neighbours give way as much as it does."""
    lines = evidence.lines[(evidence.lines["from_bus"] == bus) | (evidence.lines["to_bus"] == bus)]
    admittance = (lines["existing"] / np.maximum(np.hypot(lines["r_pu"], lines["x_pu"]), 0.01)).sum()
    return float(evidence.study.base_mva * admittance / 2)


def generators(evidence: Evidence) -> Iterator[Row]:
    price, peak = evidence.mean_price("price_per_mwh"), evidence.peak
    load = pd.Series(peak.load_mw, evidence.buses.index)
    # Prices are often alike to within losses, and then the largest loads are the likeliest sites.
    by_price = sorted(load.index[load > 0], key=lambda bus: (-float(f"{price[bus]:.2g}"), -load[bus]))
    lacking_mw, general = _general_reason(evidence)
    sites = {
        need.asset: need.reason(f"bus {need.asset} is short") for need in evidence.needs("supply", 1, "MW")
    }
    sites = dict(list(sites.items())[: 2 * _UNIT_SITES])
    size = round_size(_UNIT_SHARE_OF_PEAK * load.clip(lower=0).sum())
    count = min(max(math.ceil(2 * lacking_mw / size / _UNIT_SITES), 2), 20)
    for item in ("gas turbine", "combined cycle"):
        cost, own = evidence.costs[item], dict(sites) if item == "gas turbine" else {}
        for bus in by_price[:_UNIT_SITES]:
            earned = (price[bus] - cost.cost_per_mwh) * size * evidence.year_hours
            if general:
                # Only turbines are hurried.
                own.setdefault(bus, general if item == "gas turbine" else Reason(general.words))
            elif earned > _NEARLY_PAYS * cost.yearly_cost(size, evidence.study.discount_rate):
                own.setdefault(bus, Reason(f"the mean price at bus {bus} reaches {price[bus]:.3g} per MWh"))
        for bus, why in own.items():
            limits = {
                "p_max_mw": size,
                "q_min_mvar": round(-0.3 * size, 4),
                "q_max_mvar": round(0.5 * size, 4),
            }
            running = {
                "cost_per_mwh": cost.cost_per_mwh,
                "co2_t_per_mwh": cost.co2_t_per_mwh,
                "technology": item,
            }
            yield (
                {"bus": bus}
                | limits
                | running
                | evidence.row(item, f"{item.capitalize()} {bus}", size, count, why)
            )


def _general_reason(evidence: Evidence) -> tuple[float, Reason | None]:
    """How far capacity falls short at worst; and why plant is wanted, wherever prices are highest."""
    units, years = evidence.case["generators"], dict[int, float]()
    for point in evidence.points:
        standing = units["existing"].where(~(units["retire_year"] <= point.year), 0) * units["p_max_mw"].clip(
            0
        )
        available = float((standing * (1.0 if point.availability is None else point.availability)).sum())
        years[point.year] = max(years.get(point.year, 0.0), (1 + _MARGIN) * point.load_mw.sum() - available)
    due = evidence.first_year_short
    if short := [year for year, lacking_mw in years.items() if lacking_mw > 0]:
        words = f"existing plant is under {1 + _MARGIN:.0%} of the peak load from {short[0]}"
        return max(years.values()), Reason(words, due)
    if needs := [*evidence.needs("overload"), *evidence.needs("voltage", -1)]:
        first = min(need.first_year for need in needs)
        return 0.0, Reason(f"power here relieves the network, which has needs from {first}", due)
    return 0.0, None


def storage(evidence: Evidence) -> Iterator[Row]:
    """Where the price of the last year swings most: it sells in the dearest sixth of the hours."""
    prices, cost = evidence.states("prices").dropna(subset="price_per_mwh"), evidence.costs["battery"]
    prices = prices[(prices["year"] == prices["year"].max()) & (prices["hours"] > 0)]
    load = pd.Series(evidence.peak.load_mw, evidence.buses.index)
    size, spreads = round_size(_UNIT_SHARE_OF_PEAK / 2 * load.clip(lower=0).sum()), {}
    for bus, rows in prices[prices["bus"].isin(load.index[load > 0])].groupby("bus"):
        rows = rows.sort_values("price_per_mwh")
        places = np.searchsorted(rows["hours"].cumsum() / rows["hours"].sum(), np.linspace(0.01, 0.99, 24))
        hourly = rows["price_per_mwh"].to_numpy()[places]
        spreads[str(bus)] = (
            hourly[-_BATTERY_HOURS:].sum() - hourly[:_BATTERY_HOURS].sum() / _BATTERY_EFFICIENCY**2
        )
    for bus in sorted(spreads, key=spreads.__getitem__, reverse=True)[:2]:
        earned = spreads[bus] * size * evidence.year_hours / 24
        if earned > _NEARLY_PAYS * cost.yearly_cost(size, evidence.study.discount_rate):
            why = Reason(f"the price at bus {bus} swings most between light and heavy load")
            sizes = {"bus": bus, "p_max_mw": size, "energy_mwh": _BATTERY_HOURS * size}
            losses = dict.fromkeys(("charge_efficiency", "discharge_efficiency"), _BATTERY_EFFICIENCY)
            yield sizes | losses | evidence.row("battery", f"Battery {bus}", size, 2, why)
