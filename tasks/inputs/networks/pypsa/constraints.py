"""Global constraints, and the limits on a carrier's growth."""

import math
import re
from collections.abc import Callable, Mapping

from .assets import Asset, is_given
from .draft import Draft
from .sizes import capital_cost

_TRANSMISSION = ("transmission_volume_expansion_limit", "transmission_expansion_cost_limit")


def emissions_of(draft: Draft) -> dict[str, float]:
    """By carrier: the attribute that the primary energy limits count, or else its CO2."""
    limits = [one for one in draft.assets["global_constraints"] if one.text("type") == "primary_energy"]
    attribute = limits[0].text("carrier_attribute") if limits else "co2_emissions"
    for limit in limits:
        if limit.text("carrier_attribute") != attribute:
            limit.refuse("carrier_attribute", f"is not modelled beside a limit on {attribute}")
    if attribute == "co2_emissions":
        return {one.name: one.number(attribute) for one in draft.assets["carriers"]}
    limits[0].warn("carrier_attribute", f"is {attribute!r}, which the results call CO2")
    for carrier in draft.assets["carriers"]:
        carrier.pass_over("co2_emissions")
    written = {one.name: one.custom.pop(attribute, [0.0]) for one in draft.assets["carriers"]}
    try:
        rates = {name: {float(cell) for cell in cells} for name, cells in written.items()}
    except ValueError:
        rates = {}
    if not any(map(any, rates.values())) or any(len(one) > 1 for one in rates.values()):
        limits[0].refuse("carrier_attribute", "must be a column of carriers, with one number for each")
    return {name: min(values) for name, values in rates.items()}


def add_constraints(draft: Draft) -> None:
    caps: dict[int, float] = {}
    for limit in draft.assets["global_constraints"]:
        kind, period = limit.text("type"), limit.number("investment_period")
        bounds = _bounds(limit)
        if is_given(period) and not draft.timeline.years:
            limit.refuse("investment_period", "is given, but the network has no investment periods")
        elif is_given(period) and period not in draft.timeline.years:
            limit.warn("investment_period", "is not a modelled year, so these have no effect")
        elif kind == "primary_energy":
            _add_cap(limit, draft, bounds, caps)
        elif kind == "tech_capacity_expansion_limit" or kind in _TRANSMISSION:
            _add_rule(draft, limit, limit.name, _coefficients(limit, draft), bounds)
        else:
            limit.refuse("type", f"{kind!r} is not modelled")
        limit.pass_over("bus", "carrier_attribute")
    if caps and draft.timeline.years:
        # A cap holds from its year on, so a year with none gets one that cannot bind.
        loose = draft.most_t_per_h * float(draft.hours.sum())
        years = [year for year in draft.timeline.years if year >= min(caps)]
        draft.keys["policy.co2_cap_t"] = {year: caps.get(year, loose) for year in years}
    elif caps:
        draft.keys["policy.co2_cap_t"] = caps[0]
    for carrier in draft.assets["carriers"]:
        if draft.timeline.years and math.isfinite(most := carrier.number("max_growth")):
            _add_growth_limits(carrier, draft, most)


def _bounds(limit: Asset) -> dict[str, float]:
    sides = {
        "<=": ["at_most"],
        ">=": ["at_least"],
        "==": ["at_least", "at_most"],
        "=": ["at_least", "at_most"],
    }
    if (sense := limit.text("sense")) not in sides:
        limit.refuse("sense", "must be <=, >= or ==")
    constant = limit.number("constant")
    if constant == {"<=": math.inf, ">=": -math.inf}.get(sense):
        return {}
    return dict.fromkeys(sides.get(sense, ()), constant)


def _add_cap(limit: Asset, draft: Draft, bounds: Mapping[str, float], caps: dict[int, float]) -> None:
    timeline, period = draft.timeline, limit.number("investment_period")
    policy = draft.given_keys.get("policy")
    if isinstance(policy, dict) and "co2_cap_t" in policy:
        limit.warn("", "give way to the study's policy.co2_cap_t")
        return
    if "at_least" in bounds:
        limit.refuse("sense", "must be <= for primary_energy; or give policy.co2_cap_t in its place")
    if not is_given(period) and (len(timeline.years) > 1 or not timeline.kept.all()):
        cause = (
            "is blank, but a budget over all periods is not modelled; give policy.co2_cap_t by year instead"
        )
        limit.refuse("investment_period", cause)
    buses = {bus.name: bus.text("carrier") for bus in draft.assets["buses"]}
    for store in (*draft.assets["storage_units"], *draft.assets["stores"]):
        is_cyclic = {"e_cyclic", "cyclic_state_of_charge"} & store.given.keys()
        if draft.emissions.get(_carrier(store, buses)) and not is_cyclic:
            store.refuse("carrier", "has emissions, which are not modelled for what is drawn from a store")
    if "at_most" in bounds:
        year = int(period) if is_given(period) else next(iter(timeline.years), 0)
        counted = timeline.total(timeline.generators, year) * timeline.weight("years", year)
        cap = bounds["at_most"] * timeline.total(draft.hours, year) / counted if counted else math.inf
        if math.isfinite(cap):
            caps[year] = min(cap, caps.get(year, math.inf))


def _carrier(asset: Asset, buses: Mapping[str, str]) -> str:
    """Lines, links and stores take their bus's, if they have none."""
    inherited = {"lines": "bus0", "links": "bus0", "stores": "bus"}.get(asset.component)
    return asset.text("carrier") or (buses[asset.text(inherited)] if inherited else "")


def _coefficients(limit: Asset, draft: Draft) -> dict[Asset, float]:
    """For each MW of the extendable assets that it counts."""
    timeline, kind, period = draft.timeline, limit.text("type"), limit.number("investment_period")
    buses = {bus.name: bus.text("carrier") for bus in draft.assets["buses"]}
    assets = [one for one in draft.steps if not is_given(period) or period in timeline.years_of(one)]
    if kind not in _TRANSMISSION:
        carrier, bus = limit.text("carrier_attribute"), limit.text("bus")
        return {
            one: 1.0
            for one in assets
            if _carrier(one, buses) == carrier
            and bus in ("", one.text("bus0" if "bus0" in one.given else "bus"))
        }

    def cost(asset: Asset) -> float:
        years = [] if is_given(period) else timeline.years_of(asset)
        return capital_cost(asset, draft) * (sum(timeline.weight("objective", one) for one in years) or 1.0)

    carriers = [one.strip() for one in re.sub(r"[\[\]()]", "", limit.text("carrier_attribute")).split(",")]
    measure: Callable[[Asset], float] = cost if "cost" in kind else lambda one: one.number("length")
    return {
        one: measure(one)
        for one in assets
        if one.component in ("lines", "links") and _carrier(one, buses) in carriers
    }


def _add_growth_limits(carrier: Asset, draft: Draft, most: float) -> None:
    timeline, relative = draft.timeline, max(carrier.number("max_relative_growth"), 0.0)
    buses = {bus.name: bus.text("carrier") for bus in draft.assets["buses"]}
    entries = {one: timeline.years_of(one)[0] for one in draft.steps if _carrier(one, buses) == carrier.name}
    for before, year in zip([None, *timeline.years], timeline.years, strict=False):
        if year in entries.values():
            weights = {one: 1.0 if at == year else -relative * (at == before) for one, at in entries.items()}
            _add_rule(draft, carrier, f"max_growth of {carrier.name} in {year}", weights, {"at_most": most})


def _add_rule(
    draft: Draft, source: Asset, name: str, coefficients: Mapping[Asset, float], bounds: Mapping[str, float]
) -> None:
    counted = {one: weight * draft.steps[one] for one, weight in coefficients.items() if weight}
    if not (counted and bounds):
        source.warn("", "limit nothing that can be built, so they have no effect")
        return
    for k, (asset, coefficient) in enumerate(counted.items()):
        cells = {} if k else bounds
        draft.add("build_rules", source, rule=name, asset=asset.label, coefficient=coefficient, **cells)
