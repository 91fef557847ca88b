"""The data of the network diagram: one frame for each year and outage, at each element's worst."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...models.case.planned import in_service, plan_changes
from .blocks import Run
from .branches import is_tree, on_path
from .builds import described, named
from .layout import positions

_STATE_TABLES = ("flows", "link_flows", "conversion", "voltages")
_BRANCHES = (
    ("lines", "line", "line", "rating_mva", "MVA"),
    ("dc_links", "link", "dc_link", "p_max_mw", "MW"),
    ("converters", "converter", "converter", "p_max_mw", "MW"),
)
_MOST_OUTAGES = 50
_MOST_VALUES = 200_000
"""Of all the states after outages together, so that a large network's page stays small."""


def diagram_of(run: Run) -> dict[str, Any]:
    if is_tree(run.tables):
        scenario = _scenario_to_draw(run)
        return diagram_of(on_path(run, scenario)) | {"scenario": scenario}
    buses, points = run.case["buses"], positions(run.case).round(4)
    number = {name: k for k, name in enumerate(buses["bus"])}
    branches = [
        {
            "name": row[key],
            "kind": kind,
            "ends": [number[row["from_bus"]], number[row["to_bus"]]],
            "existing": row["existing"],
        }
        | ({"size": [unit, row[size]]} if row["divisible"] or row.get("fixed_impedance") else {})
        for table, key, kind, size, unit in _BRANCHES
        for row in run.case[table].to_dict("records")
    ]
    years = run.study.years if run.has("voltages") and "year" in run.tables["voltages"] else [None]
    most_outages = min(max(_MOST_VALUES // (len(years) * (len(buses) + 2 * len(branches))), 1), _MOST_OUTAGES)
    return {
        "buses": [
            {"name": name, "x": x, "y": y} for name, (x, y) in zip(buses["bus"], points.tolist(), strict=True)
        ],
        "branches": branches,
        "frames": [_frame(run, year, branches, most_outages) for year in years],
        "at_limit": _least_loading_at_limit(run),
        "marks": _marks(run),
    }


def _scenario_to_draw(run: Run) -> str:
    """Each branch has a network of its own: the likeliest, of those that fail the AC check if any does."""
    futures = run.case["scenarios"]
    checks = (run.tables[name] for name in ("ac_check", "ac_outages") if run.has(name))
    failing = {name for one in checks if "scenario" in one for name in one.loc[~one["passed"], "scenario"]}
    among = futures[futures["scenario"].isin(failing)] if failing else futures
    return str(among["scenario"].iloc[among["probability"].to_numpy().argmax()])


def _in_year(run: Run, table: str, year: int | None) -> pd.DataFrame | None:
    if not run.has(table):
        return None
    frame = run.tables[table]
    return frame if year is None else frame[frame["year"] == year]


def _rounded(values: pd.Series, names: Any) -> list[float | None]:
    return [None if np.isnan(value) else round(value, 4) for value in values.reindex(names).astype(float)]


def _least_loading_at_limit(run: Run) -> float:
    """The polygon that stands in for an MVA circle stops a flow a little short of its rating."""
    has_polygon = run.study.network == "linear-ac" and run.study.flow_limit == "mva"
    return round((math.cos(math.pi / run.study.polygon_sides) if has_polygon else 1.0) - 0.001, 4)


def _state(
    run: Run, tables: Mapping[str, pd.DataFrame | None], branches: list[dict[str, Any]]
) -> dict[str, Any]:
    blank = pd.Series(dtype=float)
    flows, links, conversion, voltages = (tables.get(name) for name in _STATE_TABLES)
    keys = [f"{one['kind']}:{one['name']}" for one in branches]
    loading = blank if flows is None else flows.groupby("line")["loading"].max().add_prefix("line:")
    counts = [
        frame.groupby(key)[column].max().add_prefix(f"{kind}:")
        for frame, key, column, kind in (
            (flows, "line", "circuits", "line"),
            (links, "link", "links", "dc_link"),
            (conversion, "converter", "converters", "converter"),
        )
        if frame is not None
    ]
    serving = (
        pd.concat(counts).reindex(keys, fill_value=0).tolist()
        if counts
        else [one["existing"] * (voltages is None) for one in branches]
    )
    furthest = blank
    if voltages is not None and run.study.network != "dc":
        furthest = (
            voltages.iloc[np.argsort(np.abs(voltages["v_pu"].to_numpy() - 1))].groupby("bus")["v_pu"].last()
        )
    return {
        "loading": _rounded(loading, keys),
        "in_service": serving,
        "voltage": _rounded(furthest, run.case["buses"]["bus"]),
    }


def _ac_failures(run: Run, table: str, year: int | None) -> dict[str, list[list[str]]]:
    """By outage, the buses that are out of balance under exact AC, with notes."""
    states, found = _in_year(run, table, year), dict[str, list[list[str]]]()
    for row in [] if states is None or "bus" not in states else states[~states["passed"]].to_dict("records"):
        marks = found.setdefault(row.get("outage", ""), [])
        if pd.notna(amount := row["violation"]):
            state = "short of" if amount > 0 else "over by"
            marks.append([row["bus"], f"{state} {abs(amount):.4g} {row['unit']} under exact AC"])
    return found


def _outage_states(
    run: Run, year: int | None, branches: list[dict[str, Any]], most: int
) -> list[dict[str, Any]]:
    """Those that fail first, then those that bind."""
    rows: dict[str, dict[str, pd.DataFrame]] = {}
    for name in (*_STATE_TABLES, "dispatch"):
        if (table := _in_year(run, f"outage_{name}", year)) is not None:
            if "weight" in table:
                table = table[table["weight"] == run.study.curtailment.weight_list[0]]
            for outage, part in table.groupby("outage", sort=False):
                rows.setdefault(str(outage), {})[name] = part
    security, failures = run.summary.get("security", {}), _ac_failures(run, "ac_outages", year)
    if not security.get("outages"):
        return []
    listing = _in_year(run, "outages", year)
    binding = set() if listing is None else set(listing.loc[listing["status"] == "binds", "outage"])
    units = _in_year(run, "dispatch", year)
    return [
        {
            "name": outage,
            "verdict": "fails the AC check" if outage in failures else "binds" * (outage in binding),
            "faults": failures.get(outage, []),
            "lost_units": _lost_units(units, rows[outage].get("dispatch")),
            **_state(run, rows[outage], branches),
        }
        for outage in sorted(rows, key=lambda name: (name not in failures, name not in binding))[:most]
    ]


def _lost_units(before: pd.DataFrame | None, after: pd.DataFrame | None) -> list[list[str]]:
    if before is None or after is None:
        return []
    left = dict(zip(after["generator"], after["units"], strict=True))
    units = dict.fromkeys(zip(before["generator"], before["bus"], before["units"], strict=True))
    return [[bus, f"{name} is lost"] for name, bus, count in units if left.get(name, 0) < count]


def _plant_and_load(run: Run, year: int | None) -> dict[str, list[float | None]]:
    """By bus: the rating of the existing units that are kept, and the highest load."""
    buses, units = run.case["buses"], run.case["generators"]
    retired = plan_changes(run.tables).query("count < 0")
    counts = in_service(run.case, "generators", retired, run.study.years[0] if year is None else year)
    plant_mw = (counts * units["p_max_mw"].clip(lower=0)).groupby(units["bus"]).sum()
    demand = _in_year(run, "demand", year)
    load_mw = (buses if demand is None else demand).groupby("bus")["p_mw"].max()
    return {"plant_mw": _rounded(plant_mw, buses["bus"]), "load_mw": _rounded(load_mw, buses["bus"])}


def _frame(run: Run, year: int | None, branches: list[dict[str, Any]], most_outages: int) -> dict[str, Any]:
    buses = run.case["buses"]["bus"]
    builds = run.tables["builds"].query(f"year <= {year}") if year is not None and run.has("builds") else None
    new: dict[tuple[str, str], float] = {}
    at_bus: dict[str, list[str]] = {}
    if builds is not None:
        totals = builds.groupby(["kind", "asset"])[["count"]].sum().reset_index()
        for build in described(totals, run.case.__getitem__).to_dict("records"):
            new[build["kind"], build["asset"]] = build["count"]
            if build["kind"] in ("generator", "storage", "shunt"):
                at_bus.setdefault(build["buses"], []).append(named(build, even_one=True))
    return {
        "year": year,
        **_state(run, {name: _in_year(run, name, year) for name in _STATE_TABLES}, branches),
        **_plant_and_load(run, year),
        "faults": _ac_failures(run, "ac_check", year).get("", []),
        "outages": _outage_states(run, year, branches, most_outages),
        "new": [new.get((one["kind"], one["name"]), 0) for one in branches],
        "new_at_bus": [at_bus.get(name, []) for name in buses],
    }


def _marks(run: Run) -> dict[str, list[list[str]]]:
    """Names with notes: the buses and branches that explain an infeasible study."""
    marks: dict[str, list[list[str]]] = {"buses": [], "branches": []}
    for row in run.tables["shortfalls"].to_dict("records") if run.has("shortfalls") else ():
        state = "short of" if row["amount"] > 0 else "a surplus of"
        marks["buses"].append([row["bus"], f"{state} {abs(row['amount']):.4g} {row['unit']}"])
    for row in run.tables["binding_limits"].to_dict("records") if run.has("binding_limits") else ():
        if row["kind"] in ("line", "dc_link", "converter"):
            marks["branches"].append([row["asset"], f"{row['limit']} binds"])
    marks["branches"] += [
        [name, "its outage is not survived"] for name in run.summary.get("failing_outages", ())
    ]
    return marks
