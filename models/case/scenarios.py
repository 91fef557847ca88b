"""Scenarios, and what a year or a scenario does to costs."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from .tables import Case

ALL_SCENARIOS = ""


@dataclass(frozen=True)
class Scenario:
    """A row of the scenarios table. The defaults are the one future of a case without it."""

    scenario: str = ""
    probability: float = 1.0
    demand_factor: float = 1.0
    extra_growth: float = 0.0
    fuel_factor: float = 1.0
    weather: str = ""
    parent: str = ""
    branch_year: float = math.nan
    differs_from_year: float = math.nan


def scenario_rows(case: Case) -> list[Scenario]:
    return [Scenario(*row) for row in case["scenarios"].itertuples(index=False)]


def scenarios_of(case: Case) -> list[Scenario]:
    """The futures. A parent with no probability is none: it only joins its branches."""
    rows = scenario_rows(case)
    parents = {one.parent for one in rows}
    return [one for one in rows if one.probability or one.scenario not in parents] or [Scenario()]


def has_tree(case: Case) -> bool:
    return bool((case["scenarios"]["parent"] != "").any())


def without_tree(case: Case) -> Case:
    """With each scenario's own demand and costs in all years, unless its points are made already."""
    loose = case["scenarios"].assign(parent="", branch_year=math.nan, differs_from_year=math.nan)
    return replace(case, tables={**case.tables, "scenarios": loose})


def known_as(case: Case, name: str, year: float) -> str:
    """The scenario that one is taken for in a year. Those with no parent are never told apart."""
    scenarios = {one.scenario: one for one in scenario_rows(case)}
    while year < scenarios[name].branch_year:
        name = scenarios[name].parent
    return name if scenarios[name].parent else ALL_SCENARIOS


def source_in(case: Case, scenario: Scenario, year: int) -> Scenario:
    """The scenario whose demand and fuel costs another has in a year."""
    while year < scenario.differs_from_year:
        scenario = {one.scenario: one for one in scenario_rows(case)}[scenario.parent]
    return scenario


def scenario_named(case: Case, name: str) -> Scenario:
    known = {one.scenario: one for one in scenarios_of(case) if one.scenario}
    if name not in known:
        listed = f"whose scenarios are {', '.join(known)}" if known else "which has no scenarios"
        raise InputError(f"scenario {name!r} is not in the plan, {listed}")
    return known[name]


def fuel_factors(case: Case, scenario: Scenario) -> Floats:
    """By row of the generators table."""
    fuels = case["scenario_fuels"]
    own = fuels[fuels["scenario"] == scenario.scenario].set_index("technology")["fuel_factor"]
    return own.reindex(case["generators"]["technology"]).fillna(scenario.fuel_factor).to_numpy()


def costs_in(case: Case, table: str, column: str, year: int) -> Floats:
    """By row of a table, the value of a cost column that is in force in a year."""
    changes = case["yearly_costs"]
    latest = changes[changes["year"] <= year].sort_values("year").groupby("asset")[column].last()
    assets = case[table].set_index(case.schema[table].key[0])[column]
    return latest.reindex(pd.Index(assets.index)).fillna(assets).to_numpy()
