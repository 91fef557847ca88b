"""The network and loads of one year of a plan, as a case with nothing left to build."""

import math
from dataclasses import replace

import pandas as pd

from ..errors import InputError
from .growth import yearly_loads
from .scenarios import Scenario, costs_in, fuel_factors, scenario_named
from .study import Study
from .tables import Case

_SPENT_TABLES = ("bus_forecasts", "area_forecasts", "new_loads", "yearly_costs", "given_builds")
_NO_GROWTH = {"growth_p": math.nan, "growth_q": math.nan}
_NO_DATES = dict.fromkeys(("earliest_year", "latest_year", "lifetime_years", "retire_year"), math.nan)


def without_candidates(case: Case) -> Case:
    return case.replacing(
        **{name: case[name].assign(max_new=0, min_new=0) for name in case.asset_tables.values()}
    )


def planned_case(
    case: Case, study: Study, builds: pd.DataFrame, year: int, scenario: str | None = None
) -> Case:
    """``existing`` counts what is in service in that year; rows with nothing in service stay, at zero.

    Nothing in the result depends on the calendar. Unless one is chosen, it keeps every scenario.
    """
    if year not in study.years:
        raise InputError(
            f"year {year} is not in the plan, whose years are {', '.join(map(str, study.years))}"
        )
    p_mw, q_mvar = yearly_loads(case, study)[year]
    futures = case["scenarios"]
    changed = futures["demand_factor"] * (1 + futures["extra_growth"]) ** (year - study.years[0])
    tables = {name: case[name].iloc[:0] for name in _SPENT_TABLES} | {
        "buses": case["buses"].assign(p_mw=p_mw, q_mvar=q_mvar, **_NO_GROWTH),
        "areas": case["areas"].assign(**_NO_GROWTH),
        "scenarios": futures.assign(demand_factor=changed, extra_growth=0.0),
    }
    for kind, name in case.asset_tables.items():
        tables[name] = case[name].assign(
            existing=in_service(case, name, builds[builds["kind"] == kind], year),
            fixed_cost_per_year=costs_in(case, name, "fixed_cost_per_year", year),
            **_NO_DATES,
        )
    tables["lines"]["replaces"] = ""
    tables["generators"]["cost_per_mwh"] = costs_in(case, "generators", "cost_per_mwh", year)
    planned = without_candidates(case.replacing(**tables))
    return planned if scenario is None else _in_scenario(planned, scenario_named(planned, scenario))


def in_service(case: Case, table: str, builds: pd.DataFrame, year: int) -> pd.Series:
    assets, key = case[table], case.schema[table].key[0]
    lives = assets.set_index(key)["lifetime_years"].reindex(builds["asset"]).to_numpy()
    serving = builds[(builds["year"] <= year) & ~(builds["year"] + lives <= year)]
    new = serving.groupby("asset")["count"].sum().reindex(assets[key], fill_value=0).to_numpy()
    is_gone = assets["retire_year"] <= year
    if "replaces" in assets:
        is_gone |= assets[key].isin(assets["replaces"][new > 0])
    return assets["existing"].mask(is_gone, 0) + new


def _in_scenario(case: Case, scenario: Scenario) -> Case:
    buses, units, curves = (case[name].copy() for name in ("buses", "generators", "cost_curves"))
    fuel = pd.Series(fuel_factors(case, scenario), units["generator"])
    buses[["p_mw", "q_mvar"]] *= scenario.demand_factor
    units[["cost_per_h", "cost_per_mwh", "cost_per_mw2h"]] *= fuel.to_numpy()[:, None]
    curves["cost_per_h"] *= fuel.reindex(curves["generator"]).to_numpy()
    tables = {name: case[name].iloc[:0] for name in ("scenarios", "scenario_fuels")}
    for name in ("period_loads", "availability"):
        rows = case[name][case[name]["weather"].isin(["", scenario.weather])].sort_values(
            "weather", kind="stable"
        )
        tables[name] = rows.drop_duplicates(list(case.schema[name].key[:2]), keep="last").assign(weather="")
    return replace(case, hourly=None).replacing(buses=buses, generators=units, cost_curves=curves, **tables)
