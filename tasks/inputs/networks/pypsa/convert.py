"""Turns a stored network into case tables, and the study keys that go with them."""

import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from .....models.errors import Fault, InputError
from ...findings import nearest, quoted
from .assets import Asset, Remarks, assets_of, highest, lowest, settled
from .attributes import DEFAULTS
from .branches import add_branches
from .buses import add_buses, loads_of
from .constraints import add_constraints, emissions_of
from .dispatched import add_generator, add_link
from .draft import Draft
from .stored import Stored
from .stores import add_storage_unit, add_store
from .timeline import Timeline, timeline_of

_AMPLE_PEAKS = 100
_AMPLE_ENERGIES = 10
_PEAK_WITHOUT_LOAD_MW = 1000.0
_NAMED = {
    "generators": "generator",
    "lines": "line",
    "transformers": "transformer",
    "links": "link",
    "storage_units": "storage unit",
    "stores": "store",
}
"""The first to use a name keeps it."""
_NO_PART_IN_THE_COST = (
    *("type", "carrier", "unit", "location", "color", "nice_name", "control", "weight", "q_set", "model"),
    *(
        "v_mag_pu_set",
        "length",
        "terrain_factor",
        "num_parallel",
        "tap_position",
        "v_ang_min",
        "cyclic_delay",
    ),
)
_OUTRANKED = {
    "lines": (*"rxbg", "v_ang_max"),
    "transformers": (*"rxbg", "phase_shift", "tap_ratio", "tap_side"),
    "carriers": ("max_growth", "max_relative_growth"),
}
"""Where these were not read, a type or the kind of network leaves them without effect."""
_BOOKKEEPING = re.compile(
    r"_?(name|now|srid|pypsa_version|multi_invest|objective(_constant)?|linearized_uc|committable_big_m)"
)
_LINEAR_KINDS = ("expansion", "needs", "opf", "secure-dispatch", "genco", "adequacy")


def convert(stored: Stored, given_keys: dict[str, Any], base_mva: float) -> Draft:
    """Raises an InputError with all that is refused."""
    remarks, timeline = Remarks(stored.file), timeline_of(stored, given_keys.get("years"))
    _check_the_whole(stored, timeline, str(given_keys.get("kind", "expansion")).lower(), remarks)
    assets = {name: _in_service(stored, name, timeline, remarks) for name in DEFAULTS}
    _check_buses(assets)
    _stop_if_refused(remarks)
    _name_apart(assets)
    plans = str(given_keys.get("kind", "expansion")).lower() == "expansion"
    durations_h = _durations_h(timeline, assets, remarks)
    draft = Draft(
        timeline,
        stored.scenarios,
        assets,
        remarks,
        base_mva,
        plans,
        given_keys,
        timeline.objective,
        durations_h,
    )
    draft = _with_ample_sizes(_weighed(draft))
    draft.emissions = emissions_of(draft)
    add_buses(draft)
    add_branches(draft)
    buses = {bus.name: bus for bus in assets["buses"]}
    for unit in assets["generators"]:
        add_generator(unit, draft)
    for link in assets["links"]:
        add_link(link, draft, buses)
    for unit in assets["storage_units"]:
        add_storage_unit(unit, draft)
    for store in assets["stores"]:
        add_store(store, draft)
    add_constraints(draft)
    _judge_the_rest(assets, remarks)
    _stop_if_refused(remarks)
    _add_time(draft)
    _add_keys(draft)
    return draft


def _stop_if_refused(remarks: Remarks) -> None:
    if remarks.refused:
        raise InputError(remarks.faults())


def _check_the_whole(stored: Stored, timeline: Timeline, kind: str, remarks: Remarks) -> None:
    for attribute in stored.piecewise:
        remarks.refuse(f"{attribute} is a piecewise curve, which is not modelled")
    for name, value in stored.attributes.items():
        if (name == "co2_limit" or "risk" in name) and value.lower() not in ("", "none", "nan"):
            remarks.refuse(f"the network's {name} is not modelled")
        elif not _BOOKKEEPING.fullmatch(name):
            remarks.unknown[f"network.{name}"] = None
    remarks.unknown |= dict.fromkeys(stored.unknown)
    if kind == "power-flow":
        remarks.refuse("its set points are not read, so kind power-flow cannot run on it; use kind opf")
    if len(timeline.years) > 1 and kind not in ("expansion", "needs"):
        listed = ", ".join(map(str, timeline.years))
        remarks.refuse(f"kind {kind} operates in one year, so give one of {listed} as the study's years")
    for component, found in stored.lists.items():
        sizes = [(1, len(values)) for values in found.static.values()]
        sizes += [
            (len(values) - len(stored.snapshots) + 1, values.shape[1])
            for names, values in found.series.values()
            if names
        ]
        if any(extra != 1 or count not in (1, len(stored.scenarios)) for extra, count in sizes):
            raise InputError(Fault(f"its {component} do not fit its snapshots or its scenarios", stored.file))


def _in_service(stored: Stored, component: str, timeline: Timeline, remarks: Remarks) -> list[Asset]:
    if component in ("shapes", "sub_networks"):
        if component == "shapes" and component in stored.lists:
            remarks.unread[component] = None
        return []
    kept = []
    for asset in assets_of(stored, component, timeline.kept, remarks):
        if "active" in DEFAULTS[component] and not asset.flag("active"):
            asset.warn("active", "is False, so these are left out")
        elif "build_year" in DEFAULTS[component] and timeline.years and not timeline.years_of(asset):
            asset.warn("", "that are in service in none of the modelled years are left out")
        elif component == "processes":
            asset.refuse("", "are not modelled; write one with two ends as a link")
        else:
            kept.append(asset)
    return kept


def _check_buses(assets: dict[str, list[Asset]]) -> None:
    known = {bus.name for bus in assets["buses"]}
    for component, members in assets.items():
        ports = [name for name in ("bus", "bus0", "bus1") if name in DEFAULTS[component]]
        for asset, port in ((asset, port) for asset in members for port in ports):
            named = str(asset.given.get(port, ""))
            if named not in known and (named or component != "global_constraints"):
                asset.refuse(port, "names no bus of the network" if named else "is missing")
    for bus in assets["buses"]:
        for column in (name for name in bus.custom if name.startswith(("nom_min_", "nom_max_"))):
            bus.refuse(column, "is not modelled; write it as a tech_capacity_expansion_limit")


def _name_apart(assets: dict[str, list[Asset]]) -> None:
    taken = {asset.name for component in _NAMED for asset in assets[component]}
    used: set[str] = set()
    for component, noun in _NAMED.items():
        for asset in assets[component]:
            if asset.name in used:
                while asset.label in taken:
                    asset.label += f" ({noun})"
                asset.warn("", f"that share a name with another asset get ' ({noun})' after it")
            taken.add(asset.label)
            used.add(asset.label)


def _durations_h(timeline: Timeline, assets: dict[str, list[Asset]], remarks: Remarks) -> Any:
    if (assets["storage_units"] or assets["stores"]) and not timeline.stores.all():
        remarks.refuse("the snapshot weighting stores must be above 0 in a network with storage")
    return np.where(timeline.stores > 0, timeline.stores, 1.0)


def _weighed(draft: Draft) -> Draft:
    """A period has one weight for costs and yearly limits. Where PyPSA's differ, costs make up for it."""
    timeline, limits = draft.timeline, draft.assets["global_constraints"]
    has_limit = any(one.text("type") == "primary_energy" for one in limits)
    has_limit |= any("e_sum_max" in one.given for one in draft.assets["generators"])
    scale = timeline.objective.sum() / (timeline.generators.sum() or 1.0)
    if not has_limit or np.allclose(timeline.generators * scale, timeline.objective, rtol=1e-9, atol=0):
        return draft
    if timeline.objective[timeline.generators == 0].any():
        draft.remarks.refuse("under a yearly limit, the snapshot weighting generators must be above 0")
    draft.remarks.warn(
        "the snapshot weightings objective and generators are not in proportion, so the hours are those of "
        "generators, and each snapshot's running costs and prices are scaled by objective over generators"
    )
    factor = timeline.objective / np.where(timeline.generators > 0, timeline.generators, 1.0)
    return replace(draft, hours=timeline.generators, cost_factor=settled(factor))


def _with_ample_sizes(draft: Draft) -> Draft:
    peak = (
        sum(max(highest(load), -lowest(load)) for load in loads_of(draft).values()) or _PEAK_WITHOUT_LOAD_MW
    )
    hours = float(draft.durations_h.sum()) / max(len(draft.timeline.years), 1)
    sizes = (_AMPLE_PEAKS * peak, max(_AMPLE_PEAKS, _AMPLE_ENERGIES * hours) * peak)
    ample_mw, ample_mwh = (10.0 ** math.ceil(math.log10(size)) for size in sizes)
    return replace(draft, ample_mw=ample_mw, ample_mwh=ample_mwh)


def _judge_the_rest(assets: dict[str, list[Asset]], remarks: Remarks) -> None:
    for component, members in assets.items():
        for asset in members:
            asset.pass_over(*_NO_PART_IN_THE_COST, *_OUTRANKED.get(component, ()))
            asset.refuse_the_rest()
        for name in dict.fromkeys(name for asset in members for name in asset.custom):
            match = nearest(name, DEFAULTS[component], likeness=0.9)
            remarks.unknown[f"{component}.{name}" + (f" (is it {quoted(match)}?)" if match else "")] = None


def _add_time(draft: Draft) -> None:
    timeline = draft.timeline
    columns = (array[:, 0].tolist() for array in (timeline.year, draft.hours, draft.durations_h))
    for name, year, hours, duration_h in zip(timeline.names, *columns, strict=True):
        day = f"{year:.0f}" if timeline.years else "snapshots"
        dated = year if len(timeline.years) > 1 else None
        draft.add("periods", None, period=name, hours=hours, day=day, duration_h=duration_h, year=dated)
    has_weathers = draft.has_weathers
    for name, weight in draft.scenarios.items():
        draft.add("scenarios", None, scenario=name, probability=weight, weather=name * has_weathers)


def _add_keys(draft: Draft) -> None:
    timeline, keys, given = draft.timeline, draft.keys, draft.given_keys
    kind = str(given.get("kind", "expansion")).lower()
    if kind in _LINEAR_KINDS:
        keys["network"] = "dc"
    if str(given.get("network", keys.get("network"))).lower() == "dc" and not given.get("losses"):
        keys["ac_check"] = "none"  # PyPSA's generators have no reactive limits to check.
    if timeline.years:
        keys["years"] = timeline.years
    if kind in ("expansion", "needs"):
        keys |= {"discount_rate": 0.0, "gap": 1e-5, "hours_per_year": timeline.total(draft.hours)}
        if timeline.years and not given.get("discount_rate") and "end_year" not in given:
            keys["year_weights"] = {year: timeline.weight("objective", year) for year in timeline.years}
        elif timeline.years and "year_weights" not in given:
            draft.remarks.warn(
                "the study's discount_rate and years take the place of the periods' weightings"
            )
    if draft.assumed_max_new:
        draft.remarks.warn(
            f"a size with no limit, or a vast one, is limited to {draft.ample_mw:,.0f} MW or "
            f"{draft.ample_mwh:,.0f} MWh; the run warns if a plan reaches that"
        )
