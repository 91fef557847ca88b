"""Generators and links: what is dispatched between a share of its size and another."""

import math
import re

import numpy as np

from ..network import Cell
from .assets import Asset, Varying, highest, is_given, lowest, settled
from .attributes import COMMITMENT, MAINTENANCE
from .buses import is_electric
from .draft import Draft, if_varying
from .sizes import Size, size_of

_ROUNDING = 1e-9
_FURTHER_PORT = re.compile(r"(bus|efficiency|delay|cyclic_delay)([2-9]|[1-9][0-9]+)")
_RAMPS = {"up": "ramp_limit_start_up", "down": "ramp_limit_shut_down"}


def add_generator(unit: Asset, draft: Draft) -> None:
    """``sign`` turns PyPSA's output into what the bus is given, which is what a case counts."""
    if not (sign := unit.number("sign")):
        unit.refuse("sign", "is 0")
        return
    is_committable = unit.flag("committable")
    size, low, high = _limits(unit, draft, is_committable)
    low, high = (low, high) if sign > 0 else (-high, -low)
    if lowest(high) < 0:
        unit.refuse("p_max_pu", "makes it draw power at all outputs, which is not modelled")
    top, each_mw = _top(low, high), size.each * abs(sign)
    cost = settled(draft.cost(unit, "marginal_cost") / sign)
    cells: dict[str, Cell] = {"p_max_mw": top * each_mw, "p_min_mw": min(lowest(low), 0.0) * each_mw}
    cells |= {"cost_per_mwh": float(np.mean(cost)), "technology": unit.text("carrier")}
    cells["cost_per_mw2h"] = _quadratic_cost(unit, draft, size) / sign**2
    series = {"cost_per_mwh": if_varying(cost)}
    if is_committable:
        cells |= _commitment(unit, draft, size, low)
    elif isinstance(low, np.ndarray):
        series["must_run_share"] = low / top
    elif low > 0:
        cells["must_run_share"] = low / top
    if top and (isinstance(high, np.ndarray) or high != top):
        draft.add_series("availability", unit.label, share=high / top)
    ramps, varying_ramps = _ramps(unit, draft, size, each_mw, highest(high) - lowest(low), sign)
    if ramps and size.cells["existing"] and len(draft.timeline.years) < 2:
        cells["initial_mw"] = sign * unit.number("p_init")
    if emitted := draft.emissions.get(unit.text("carrier"), 0.0):
        cells["co2_t_per_mwh"] = rate = emitted / (_efficiency(unit) * sign)
        draft.most_t_per_h += size.most * each_mw * max(rate * top, rate * lowest(low), 0.0)
    if math.isfinite(most := unit.number("e_sum_max")):
        cells["capacity_factor_max"] = _capacity_factor(unit, "e_sum_max", most, size, top, draft)
    if highest(unit.varying("e_sum_min")) > (0 if lowest(low) >= 0 and sign > 0 else -math.inf):
        unit.refuse("e_sum_min", "is not modelled")
    unit.pass_over("efficiency")
    draft.add("generators", unit, generator=unit.label, bus=unit.text("bus"), **cells, **ramps, **size.cells)
    draft.add_series("generator_periods", unit.label, **series, **varying_ramps)


def _quadratic_cost(asset: Asset, draft: Draft, size: Size) -> float:
    """In a case it is that of each unit's own output, and so falls as more are built."""
    if (cost := draft.constant_cost(asset, "marginal_cost_quadratic")) and size.is_extendable:
        asset.refuse("marginal_cost_quadratic", "is modelled only for a fixed size")
    return cost


def _efficiency(unit: Asset) -> float:
    if (efficiency := unit.number("efficiency")) <= 0:
        unit.refuse("efficiency", "must be above 0")
    return efficiency or 1.0


def _capacity_factor(unit: Asset, attribute: str, mwh: float, size: Size, top: float, draft: Draft) -> float:
    if size.is_extendable or len(draft.timeline.years_of(unit)) > 1 or unit.number("sign") < 0 or mwh < 0:
        unit.refuse(attribute, "is modelled only for a unit of a fixed size, within one investment period")
        return 1.0
    year = next(iter(draft.timeline.years_of(unit)), None)
    possible_mwh = size.each * top * draft.timeline.total(draft.timeline.generators, year)
    return min(mwh / possible_mwh, 1.0) if possible_mwh else 1.0


def add_link(link: Asset, draft: Draft, buses: dict[str, Asset]) -> None:
    further = {name: link.custom.pop(name) for name in list(link.custom) if _FURTHER_PORT.fullmatch(name)}
    for port in (name for name in further if name.startswith("bus")):
        link.refuse(port, "is not modelled, as a converter has two ends")
    if link.flag("committable"):
        link.refuse("committable", "is modelled only for generators")
    size, low, high = _limits(link, draft, is_committable=False)
    top, cost, efficiency = _top(low, high), draft.cost(link, "marginal_cost"), link.varying("efficiency")
    if lowest(efficiency) <= 0:
        link.refuse("efficiency", "must be above 0")
    ramps, varying_ramps = _ramps(link, draft, size, size.each, highest(high) - lowest(low), 1.0)
    ends = {"from_bus": link.text("bus0"), "to_bus": link.text("bus1")}
    cells = {**ends, "p_min_mw": lowest(low) * size.each, "cost_per_mwh": float(np.mean(cost)), **size.cells}
    is_steady = not any(isinstance(one, np.ndarray) for one in (low, high, cost, efficiency))
    quadratic = _quadratic_cost(link, draft, size)
    # Many modules of a converter are one integer, where each DC link is a decision of its own.
    is_modular = size.is_extendable and not size.cells["divisible"]
    is_a_cable = not is_modular and all(is_electric(buses[end]) for end in ends.values())
    if is_steady and efficiency == 1 and not ramps and (is_a_cable or quadratic):
        cells |= {"p_max_mw": highest(high) * size.each, "cost_per_mw2h": quadratic}
        draft.add("dc_links", link, link=link.label, **cells)
        return
    if quadratic:
        link.refuse("marginal_cost_quadratic", "is modelled only with no losses, ramp limits or series")
    cells |= {"p_max_mw": top * size.each, "efficiency": float(np.mean(efficiency)), **ramps}
    draft.add("converters", link, converter=link.label, technology=link.text("carrier"), **cells)
    draft.add_series(
        "converter_periods",
        link.label,
        min_share=low / top if isinstance(low, np.ndarray) else None,
        max_share=high / top if isinstance(high, np.ndarray) or high != top else None,
        efficiency=if_varying(efficiency),
        cost_per_mwh=if_varying(cost),
        **varying_ramps,
    )


def _limits(asset: Asset, draft: Draft, is_committable: bool) -> tuple[Size, Varying, Varying]:
    """Its size, and the least and the most output as shares of that."""
    low, high = asset.varying("p_min_pu"), asset.varying("p_max_pu")
    is_crossed = highest(low - high) > _ROUNDING and not is_committable
    size = size_of(asset, draft, can_be_built=not is_crossed)
    low, high = low * size.share, high * size.share
    if is_crossed and size.each and not size.is_extendable:
        asset.refuse("p_min_pu", "is above p_max_pu")
    elif is_crossed:
        asset.warn("p_min_pu", "is above p_max_pu in some snapshot, which leaves a size of 0")
        low = np.minimum(np.atleast_2d(low), high)
    if "p_set" in asset.given and size.each and not (size.is_extendable or is_committable):
        share = np.atleast_2d(asset.varying("p_set")) / size.each
        if ((share < low - _ROUNDING) | (share > high + _ROUNDING)).any():
            asset.refuse("p_set", "lies outside the limits")
        asset.warn("p_set", "fixes the output, as in PyPSA's optimisation")
        low, high = (np.where(np.isnan(share), limit, share) for limit in (low, high))
    if not is_committable:
        asset.pass_over(*COMMITMENT)
    if "maintainable" not in asset.given:
        asset.pass_over(*MAINTENANCE)
    return size, settled(low), settled(high)


def _top(low: Varying, high: Varying) -> float:
    """The share of the size that becomes p_max_mw, to which shares by period refer."""
    if isinstance(high, np.ndarray):
        return max(highest(high), 1.0)
    return high if high > 0 or (high == 0 and not isinstance(low, np.ndarray)) else 1.0


def _ramps(
    asset: Asset, draft: Draft, size: Size, each_mw: float, full_range: float, sign: float
) -> tuple[dict[str, float], dict[str, Varying]]:
    """The row's cells, and those by period. PyPSA's limits are for a snapshot, however long."""
    cells, series = dict[str, float](), dict[str, Varying]()
    for way, companion in _RAMPS.items():
        limit = asset.varying(f"ramp_limit_{way}")
        has_companion = is_given(asset.number(companion))
        if not (is_given(limit) or has_companion):
            continue
        limit = np.where(np.isnan(limit), 1.0 if has_companion else math.inf, limit) * size.share
        if lowest(limit) < 0:
            asset.refuse(f"ramp_limit_{way}", "is negative")
        rate = settled(np.fmin(limit, full_range + 1.0) * each_mw / draft.durations_h)
        column = f"ramp_{way if sign > 0 else 'down' if way == 'up' else 'up'}_mw_per_h"
        cells[column] = highest(rate)
        if isinstance(rate, np.ndarray):
            series[column] = rate
        draft.keys |= {"flexibility.ramps": True, "flexibility.cyclic": False}
    if not cells:
        asset.pass_over("p_init")
    return cells, series


def _commitment(unit: Asset, draft: Draft, size: Size, low: Varying) -> dict[str, Cell]:
    cause = (
        "is relaxed, so that a unit can be partly on and the cost can be below PyPSA's. The state before the "
        "first snapshot and the ramp limits of a start or a stop are not held"
    )
    unit.warn("committable", cause)
    for attribute in ("up_time_before", "down_time_before"):
        unit.number(attribute)
    draft.keys |= {"commitment": "relaxed", "flexibility.unit_commitment": True, "flexibility.cyclic": False}
    step_h = float(np.mean(draft.durations_h))
    # PyPSA counts a start once, whatever the snapshot's weighting.
    repeats = float(draft.hours.sum() / draft.durations_h.sum()) or 1.0
    if size.is_extendable and size.cells["divisible"]:
        for attribute in ("start_up_cost", "shut_down_cost", "stand_by_cost"):
            if unit.number(attribute):
                unit.refuse(attribute, "needs a fixed size, or a p_nom_mod")
    return {
        "p_min_mw": unit.constant("p_min_pu", low) * size.each * abs(unit.number("sign")),
        "cost_per_h": draft.constant_cost(unit, "stand_by_cost"),
        "startup_cost": unit.number("start_up_cost") / repeats,
        "shutdown_cost": unit.number("shut_down_cost") / repeats,
        "min_up_h": unit.number("min_up_time") * step_h,
        "min_down_h": unit.number("min_down_time") * step_h,
    }
