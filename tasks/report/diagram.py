"""The data of the network diagram: one frame for each year, at each element's worst."""

from typing import Any

import numpy as np
import pandas as pd

from .blocks import Run
from .layout import positions


def diagram_of(run: Run) -> dict[str, Any]:
    buses, points = run.case["buses"], positions(run.case).round(4)
    number = {name: k for k, name in enumerate(buses["bus"])}
    branches = [
        {
            "name": row[key],
            "kind": kind,
            "ends": [number[row["from_bus"]], number[row["to_bus"]]],
            "existing": row["existing"],
        }
        for table, key, kind in (("lines", "line", "line"), ("dc_links", "link", "dc_link"))
        for row in run.case[table].to_dict("records")
    ]
    years = run.study.years if run.has("voltages") and "year" in run.tables["voltages"] else [None]
    return {
        "buses": [
            {"name": name, "x": x, "y": y} for name, (x, y) in zip(buses["bus"], points.tolist(), strict=True)
        ],
        "branches": branches,
        "frames": [_frame(run, year, branches) for year in years],
        "marks": _marks(run),
    }


def _in_year(run: Run, table: str, year: int | None) -> pd.DataFrame | None:
    if not run.has(table):
        return None
    frame = run.tables[table]
    return frame if year is None else frame[frame["year"] == year]


def _rounded(values: pd.Series, names: Any) -> list[float | None]:
    return [None if np.isnan(value) else round(value, 4) for value in values.reindex(names).astype(float)]


def _frame(run: Run, year: int | None, branches: list[dict[str, Any]]) -> dict[str, Any]:
    buses, blank = run.case["buses"]["bus"], pd.Series(dtype=float)
    flows, links, voltages = (_in_year(run, name, year) for name in ("flows", "link_flows", "voltages"))
    keys = [f"{one['kind']}:{one['name']}" for one in branches]
    loading = blank if flows is None else flows.groupby("line")["loading"].max().add_prefix("line:")
    counts = [
        frame.groupby(key)[column].max().add_prefix(f"{kind}:")
        for frame, key, column, kind in (
            (flows, "line", "circuits", "line"),
            (links, "link", "links", "dc_link"),
        )
        if frame is not None
    ]
    in_service = (
        pd.concat(counts).reindex(keys, fill_value=0).tolist()
        if counts
        else [one["existing"] * (voltages is None) for one in branches]
    )
    furthest = blank
    if voltages is not None and run.study.network != "dc":
        furthest = (
            voltages.iloc[np.argsort(np.abs(voltages["v_pu"].to_numpy() - 1))].groupby("bus")["v_pu"].last()
        )
    builds = run.tables["builds"].query(f"year <= {year}") if year is not None and run.has("builds") else None
    new = {} if builds is None else builds.groupby(["kind", "asset"])["count"].sum().to_dict()
    at_bus: dict[str, list[str]] = {}
    for kind, table in (("generator", "generators"), ("storage", "storage"), ("shunt", "shunts")):
        for name, bus in zip(run.case[table][kind], run.case[table]["bus"], strict=True):
            if (kind, name) in new:
                at_bus.setdefault(bus, []).append(f"{new[kind, name]} × {name}")
    return {
        "year": year,
        "loading": _rounded(loading, keys),
        "in_service": in_service,
        "new": [int(new.get((one["kind"], one["name"]), 0)) for one in branches],
        "voltage": _rounded(furthest, buses),
        "new_at_bus": [at_bus.get(name, []) for name in buses],
    }


def _marks(run: Run) -> dict[str, list[list[str]]]:
    """Names with notes: the buses and branches that explain an infeasible study."""
    marks: dict[str, list[list[str]]] = {"buses": [], "branches": []}
    for row in run.tables["shortfalls"].to_dict("records") if run.has("shortfalls") else ():
        state = "short of" if row["amount"] > 0 else "a surplus of"
        marks["buses"].append([row["bus"], f"{state} {abs(row['amount']):.4g} {row['unit']}"])
    for row in run.tables["binding_limits"].to_dict("records") if run.has("binding_limits") else ():
        if row["kind"] in ("line", "dc_link"):
            marks["branches"].append([row["asset"], f"{row['limit']} binds"])
    marks["branches"] += [
        [name, "its outage is not survived"] for name in run.summary.get("failing_outages", ())
    ]
    return marks
