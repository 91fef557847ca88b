"""The network and loads of one year of a plan, as a case with nothing left to build."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from .growth import yearly_loads
from .periods import day_sequence
from .scenarios import (
    Scenario,
    costs_in,
    fuel_factors,
    has_tree,
    scenario_named,
    scenario_rows,
    source_in,
    without_tree,
)
from .study import Study
from .tables import Case

_SPENT_TABLES: tuple[str, ...] = (
    "bus_forecasts",
    "area_forecasts",
    "new_loads",
    "yearly_costs",
    "given_builds",
)
_SPENT_TABLES += ("capacity_limits", "build_rules", "lole_credits")
_NO_GROWTH = {"growth_p": math.nan, "growth_q": math.nan}
_NO_DATES = dict.fromkeys(
    ("earliest_year", "latest_year", "last_entry_year", "lifetime_years", "retire_year"), math.nan
)
_OF_ONE_ASSET = re.compile(
    r"(?!.*_per_mw|inflow_|initial_mwh|final_mwh).*_(mw|mvar|mva|mwh|mw_per_h)"
    r"|cost_per_h|(startup|shutdown)_cost|fixed_cost_per_year|participation"
)
"""The columns that grow with an asset's size."""
_LEAST_RATING_MVA = 1e-6
"""A rating of 0 would be none."""


def without_candidates(case: Case) -> Case:
    nothing = {"max_new": 0, "min_new": 0, "can_retire": 0}
    return case.replacing(**{name: case[name].assign(**nothing) for name in case.asset_tables.values()})


def plan_changes(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A result's builds, and its retirements with a negative count."""
    builds = tables.get("builds", pd.DataFrame(columns=["asset", "kind", "count", "year"]))
    if not len(retired := tables.get("retirements", builds.iloc[:0])):
        return builds
    return pd.concat([builds, retired.assign(count=-retired["count"])], ignore_index=True)


def planned_case(
    case: Case, study: Study, builds: pd.DataFrame, year: int, scenario: str | None = None
) -> Case:
    """``existing`` counts what is in service in that year; rows with nothing in service stay, at zero.

    ``builds`` are the ``plan_changes``. Where a count is a fraction, the row's assets change their size.
    Nothing in the result depends on the calendar. Unless one is chosen, it keeps every scenario.
    """
    if year not in study.years:
        raise InputError(
            f"year {year} is not in the plan, whose years are {', '.join(map(str, study.years))}"
        )
    p_mw, q_mvar = yearly_loads(case, study)[year]
    builds, case = changes_in(builds, scenario, case), _scenarios_as_in(case, year)
    futures = case["scenarios"]
    changed = futures["demand_factor"] * (1 + futures["extra_growth"]) ** (year - study.years[0])
    tables = {name: case[name].iloc[:0] for name in _SPENT_TABLES} | {
        "buses": case["buses"].assign(p_mw=p_mw, q_mvar=q_mvar, **_NO_GROWTH),
        "areas": case["areas"].assign(**_NO_GROWTH),
        "scenarios": futures.assign(demand_factor=changed, extra_growth=0.0),
    }
    tables |= _periods_in(case, year)
    tables |= {name: case[name] for name in ("capability_curves", "cost_curves")}
    for kind, name in case.asset_tables.items():
        counts = in_service(case, name, builds[builds["kind"] == kind], year)
        whole = _whole_counts(case[name], counts, study, year)
        assets = case[name].assign(
            existing=whole, fixed_cost_per_year=costs_in(case, name, "fixed_cost_per_year", year), **_NO_DATES
        )
        sizes = (counts / whole).where(whole > 0, 1.0).set_axis(assets[case.schema[name].key[0]])
        tables |= _resized(case, tables | {name: assets}, name, sizes)
    tables["lines"]["replaces"] = ""
    tables["generators"]["cost_per_mwh"] = costs_in(case, "generators", "cost_per_mwh", year)
    planned = without_candidates(case.replacing(**tables))
    return planned if scenario is None else _in_scenario(planned, scenario_named(planned, scenario))


def changes_in(changes: pd.DataFrame, scenario: str | None, case: Case) -> pd.DataFrame:
    """Those on a scenario's path, if the plan is a tree."""
    if "scenario" not in changes:
        return changes
    if not scenario:
        names = ", ".join(case["scenarios"]["scenario"])
        raise InputError(f"the plan is a tree, so its builds depend on the scenario; name one of {names}")
    return changes[changes["scenario"] == scenario_named(case, scenario).scenario].drop(columns="scenario")


def _scenarios_as_in(case: Case, year: int) -> Case:
    if not has_tree(case):
        return case
    sources = {one.scenario: source_in(case, one, year) for one in scenario_rows(case)}
    columns = ("demand_factor", "extra_growth", "fuel_factor")
    own = {column: [getattr(one, column) for one in sources.values()] for column in columns}
    fuels = case["scenario_fuels"]
    parts = [fuels[fuels["scenario"] == one.scenario].assign(scenario=name) for name, one in sources.items()]
    tables = {
        "scenarios": case["scenarios"].assign(**own),
        "scenario_fuels": pd.concat(parts, ignore_index=True),
    }
    return without_tree(replace(case, tables={**case.tables, **tables}))


def _periods_in(case: Case, year: int) -> dict[str, pd.DataFrame]:
    """The tables by period, for that year alone."""
    periods = case["periods"]
    others = periods["period"][periods["year"].notna() & (periods["year"] != year)]
    tables = {name: one[~one["period"].isin(others)] for name, one in case.tables.items() if "period" in one}
    tables["periods"] = tables["periods"].assign(year=math.nan)
    dates = day_sequence(case)
    is_used = dates["day"].isin(tables["periods"]["day"]) & bool((case["storage"]["cycle"] == "year").any())
    return tables | {"day_sequence": dates[is_used]}


def _whole_counts(assets: pd.DataFrame, counts: pd.Series, study: Study, year: int) -> pd.Series:
    """How many assets stand for what is in service. What is built of a divisible row is one."""
    existing = assets["existing"].mask(assets["retire_year"] <= year, 0)
    pieces = np.minimum(np.ceil(counts), existing) + (counts > existing)
    whole = counts.where(assets["divisible"] == 0, pieces)
    if "fixed_impedance" not in assets:
        return whole
    first = np.fmax(assets["earliest_year"], study.years[0] + assets["lead_years"])
    is_there = (first <= year) & ~(assets["last_entry_year"] + assets["lifetime_years"] <= year)
    is_uprated = (assets["fixed_impedance"] + assets["divisible"] > 0) & (assets["max_new"] > 0)
    return whole.where(~is_uprated, existing.where(existing > 0, 1 * is_there))


def _resized(
    case: Case, tables: Mapping[str, pd.DataFrame], name: str, sizes: pd.Series
) -> dict[str, pd.DataFrame]:
    """An asset table, and those that describe its rows, with each asset multiplied by its size."""
    key, resized = case.schema[name].key[0], {name: tables[name]}
    if (sizes == 1).all():
        return resized
    for other, table in tables.items():
        if key in case.schema[other].key and other != "unit_limits":
            factor = sizes.reindex(table[key]).to_numpy()
            columns = {one: table[one] * factor for one in map(str, table) if _OF_ONE_ASSET.fullmatch(one)}
            if "cost_per_mw2h" in table:
                columns["cost_per_mw2h"] = table["cost_per_mw2h"] / factor
            for rating in {"rating_mva", "emergency_rating_mva"} & set(columns):
                columns[rating] = columns[rating].mask((factor == 0) & (table[rating] > 0), _LEAST_RATING_MVA)
            resized[other] = table.assign(**columns)
    return resized


def in_service(case: Case, table: str, builds: pd.DataFrame, year: int) -> pd.Series:
    assets, key = case[table], case.schema[table].key[0]
    lives = assets.set_index(key)["lifetime_years"].reindex(builds["asset"]).to_numpy()
    is_worn_out = (builds["year"] + lives <= year) & (builds["count"] > 0)
    is_due = assets.set_index(key)["retire_year"].reindex(builds["asset"]).to_numpy() <= year
    serving = builds[(builds["year"] <= year) & ~is_worn_out & ~(is_due & (builds["count"] < 0))]
    new = serving.groupby("asset")["count"].sum().reindex(assets[key], fill_value=0).to_numpy()
    is_gone = assets["retire_year"] <= year
    if "replaces" in assets:
        is_gone |= assets[key].isin(assets["replaces"][new > 0])
    return (assets["existing"].mask(is_gone, 0) + new.astype(float)).round(12)


def _in_scenario(case: Case, scenario: Scenario) -> Case:
    buses, units, curves = (case[name].copy() for name in ("buses", "generators", "cost_curves"))
    fuel = pd.Series(fuel_factors(case, scenario), units["generator"])
    buses[["p_mw", "q_mvar"]] *= scenario.demand_factor
    units[["cost_per_h", "cost_per_mwh", "cost_per_mw2h"]] *= fuel.to_numpy()[:, None]
    curves["cost_per_h"] *= fuel.reindex(curves["generator"]).to_numpy()
    tables = {name: case[name].iloc[:0] for name in ("scenarios", "scenario_fuels")}
    for name in (one for one, table in case.schema.items() if "weather" in table.key):
        rows = case[name][case[name]["weather"].isin(["", scenario.weather])].sort_values(
            "weather", kind="stable"
        )
        own = rows.groupby(list(case.schema[name].key[:2]), as_index=False, sort=False).last()
        tables[name] = own.assign(weather="")
    by_period = tables["generator_periods"]
    by_period["cost_per_mwh"] *= fuel.reindex(by_period["generator"]).to_numpy()
    return replace(case, hourly=None).replacing(buses=buses, generators=units, cost_curves=curves, **tables)
