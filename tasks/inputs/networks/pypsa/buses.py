"""Buses, with their loads and shunts."""

import math
from collections import defaultdict

import numpy as np

from .assets import Asset, Varying, highest, lowest, settled
from .draft import Draft, if_varying

_ELECTRICITY = ("ac", "dc", "electricity", "low voltage")


def is_electric(bus: Asset) -> bool:
    return bus.text("carrier").lower() in _ELECTRICITY


def loads_of(draft: Draft, attribute: str = "p_set") -> dict[str, Varying]:
    """By bus, the sum of what they draw."""
    loads: dict[str, Varying] = defaultdict(float)
    for load in draft.assets["loads"]:
        loads[load.text("bus")] = loads[load.text("bus")] - load.number("sign") * load.varying(attribute)
    return loads


def add_buses(draft: Draft) -> None:
    active, reactive, buses = loads_of(draft), loads_of(draft, "q_set"), draft.assets["buses"]
    susceptance: dict[str, float] = defaultdict(float)
    for shunt in draft.assets["shunt_impedances"]:
        susceptance[shunt.text("bus")] -= shunt.number("sign") * shunt.number("b")
        shunt.pass_over("g")
    places = [(bus.number("x"), bus.number("y")) for bus in buses]
    is_mapped = any(x or y for x, y in places)
    if not all(abs(x) <= 360 and abs(y) <= 90 for x, y in places):
        is_mapped, draft.remarks.unread["buses.x and buses.y, which are not in degrees"] = False, None
    for bus, (x, y) in zip(buses, places, strict=True):
        load, kv = settled(active[bus.name]), bus.number("v_nom")
        p_mw = max(highest(load), lowest(load), key=abs)
        factor = load / p_mw if p_mw else 1.0
        draft.add_series("period_loads", bus.name, load_factor=if_varying(factor))
        if kv <= 0:
            bus.refuse("v_nom", "must be above 0")
        v_min, v_max = bus.number("v_mag_pu_min"), bus.number("v_mag_pu_max")
        areas = bus.custom.pop("country", [""])
        draft.add(
            "buses",
            bus,
            bus=bus.name,
            carrier="" if is_electric(bus) else bus.text("carrier"),
            p_mw=p_mw,
            q_mvar=_reactive_load(bus, reactive[bus.name], factor),
            shunt_mvar=susceptance[bus.name] * kv**2,
            base_kv=kv if "v_nom" in bus.given else None,
            v_min_pu=v_min or None,
            v_max_pu=v_max if math.isfinite(v_max) else None,
            longitude=x if is_mapped else None,
            latitude=y if is_mapped else None,
            area=str(areas[0]),
        )


def _reactive_load(bus: Asset, load: Varying, factor: Varying) -> float:
    """A case has one load factor for both parts, so this is the best fit."""
    if not isinstance(load, np.ndarray) and not load:
        return 0.0
    loads, factors = np.broadcast_arrays(load, factor)
    q_mvar = float((loads * factors).sum() / (factors**2).sum())
    if not np.allclose(q_mvar * factors, loads, rtol=1e-3, atol=1e-6):
        bus.warn("", "have a q_set that is read as following p_set, which no dc study depends on")
    return q_mvar
