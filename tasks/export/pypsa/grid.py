"""Buses and their loads, circuits, DC links and converters, as PyPSA's components."""

import math
from typing import Any

import numpy as np

from .year import Year, given_or

_AMPLE_RATINGS = 1000


def add_buses(year: Year) -> None:
    network, lost_load = year.network, year.study.value_of_lost_load
    for k, bus in enumerate(year.case["buses"].itertuples(index=False)):
        row: Any = bus
        place = {"x": given_or(row.longitude, 0.0), "y": given_or(row.latitude, 0.0), "country": row.area}
        limits = {"v_mag_pu_min": row.v_min_pu, "v_mag_pu_max": row.v_max_pu}
        network.add("buses", row.bus, v_nom=_kv(row.base_kv), carrier=row.carrier or "AC", **place, **limits)
        load = year.loads_mw[:, k]
        if load.any() or row.q_mvar:
            network.add("loads", row.bus, bus=row.bus, p_set=load, q_set=year.loads_mvar[:, k])
        if row.shunt_mw:  # PyPSA's optimisation takes no account of a shunt impedance.
            network.add("loads", f"{row.bus} shunt", bus=row.bus, p_set=row.shunt_mw)
        if row.shunt_mvar:
            network.add("shunt_impedances", row.bus, bus=row.bus, b=row.shunt_mvar / _kv(row.base_kv) ** 2)
        if lost_load is not None and (peak := load.max()) > 0:
            limits = {"p_nom": peak, "p_max_pu": load.clip(min=0) / peak, "marginal_cost": lost_load}
            network.add("generators", f"{row.bus} shedding", bus=row.bus, carrier="load shedding", **limits)
        if row.interruptible_mw:
            year.remark("the file leaves out the interruptible_mw of", row.bus)


def _kv(base_kv: float) -> float:
    return given_or(base_kv, 1.0) or 1.0


def add_lines(year: Year) -> None:
    study, buses = year.study, year.network.components["buses"]
    ample_mva = _AMPLE_RATINGS * max(float(abs(year.loads_mw).sum(axis=1).max()), 1.0)
    for line in year.in_service("lines"):
        r, x, tap, shift = line.r_pu, line.x_pu, line.tap_ratio, line.shift_deg
        if study.network == "dc" and study.dc_susceptance == "series":
            if not x:
                year.remark("these have no susceptance, and are left out", line.line)
                continue
            x, tap, shift = (r**2 + x**2) / x, 1.0, 0.0
        circuits = line.existing * study.base_mva
        r, x, b = r / circuits, x / circuits, line.b_pu * circuits  # Per unit on 1 MVA.
        if buses[line.from_bus]["carrier"] != "AC" or buses[line.to_bus]["carrier"] != "AC":
            r = x  # There, PyPSA divides flows by resistance.
        rating = line.existing * given_or(line.rating_mva, 0.0) or ample_mva
        share = year.series("line_periods", line.line, "rating_share", 1.0) if line.rating_mva > 0 else 1.0
        cells = {"bus0": line.from_bus, "bus1": line.to_bus, "s_nom": rating, "s_max_pu": share}
        cells["v_ang_max"] = _angle_limit(year, line)
        kv, to_kv = (float(buses[end]["v_nom"]) for end in (line.from_bus, line.to_bus))
        if tap == 1 and not (shift or line.shift_range_deg) and kv == to_kv:
            year.network.add("lines", line.line, r=r * kv**2, x=x * kv**2, b=b / kv**2, carrier="AC", **cells)
            continue
        if line.shift_range_deg:
            cells["phase_shift_min"] = shift - line.shift_range_deg
            cells["phase_shift_max"] = shift + line.shift_range_deg
        cells |= {"r": r * rating, "x": x * rating, "b": b / rating, "tap_ratio": tap, "phase_shift": shift}
        year.network.add("transformers", line.line, model="pi", **cells)


def _angle_limit(year: Year, line: Any) -> float:
    most = given_or(line.angle_max_deg, 360.0)
    least = given_or(line.angle_min_deg, -most)
    if least != -most and min(most, -least) < 360:
        year.remark("PyPSA has one angle limit for both directions, so the wider is written for", line.line)
    return widest if (widest := max(most, -least)) < 360 else math.inf


def add_dc_links(year: Year) -> None:
    """PyPSA's link would gain power in reverse, so one with losses or a fee becomes one for each way."""
    network = year.network
    for link in year.in_service("dc_links"):
        low, high = (link.existing * mw for mw in (given_or(link.p_min_mw, -link.p_max_mw), link.p_max_mw))
        ways = [(link.link, link.from_bus, link.to_bus, low, high, 1)]
        if (link.loss_share or link.fee_per_mwh) and low < 0:
            ways = [(link.link, link.from_bus, link.to_bus, 0.0, high, 1)] * (high > 0)
            ways += [(f"{link.link} reverse", link.to_bus, link.from_bus, max(-high, 0.0), -low, -1)]
        for name, start, end, least, most, sign in ways:
            size = max(abs(least), abs(most)) or 1.0
            network.add(
                "links",
                name,
                bus0=start,
                bus1=end,
                carrier="DC",
                p_nom=size,
                p_min_pu=least / size,
                p_max_pu=most / size,
                efficiency=1 - link.loss_share,
                marginal_cost=sign * link.cost_per_mwh + link.fee_per_mwh,
                marginal_cost_quadratic=link.cost_per_mw2h / link.existing,
            )
        if link.loss_mw:
            network.add("loads", f"{link.link} loss", bus=link.to_bus, p_set=link.existing * link.loss_mw)
        if link.cost_per_h:
            year.remark("PyPSA's objective leaves out the constant cost_per_h of", link.link)


def add_converters(year: Year) -> None:
    for one in year.in_service("converters"):
        size = max(one.p_max_mw, -one.p_min_mw) or 1.0
        least, most, efficiency, cost = (
            year.series("converter_periods", one.converter, column, default)
            for column, default in (
                ("min_share", math.nan),
                ("max_share", 1.0),
                ("efficiency", one.efficiency),
                ("cost_per_mwh", one.cost_per_mwh),
            )
        )
        high = most * one.p_max_mw
        year.network.add(
            "links",
            one.converter,
            bus0=one.from_bus,
            bus1=one.to_bus,
            carrier=one.technology,
            p_nom=one.existing * size,
            p_min_pu=np.minimum(np.fmax(least * one.p_max_mw, one.p_min_mw), high) / size,
            p_max_pu=high / size,
            efficiency=efficiency,
            marginal_cost=cost,
            **dict(year.ramp_limits("converter_periods", one, one.existing * size)),
        )
