"""Scenarios, and what a year or a scenario does to costs."""

from dataclasses import dataclass

import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from .tables import Case


@dataclass(frozen=True)
class Scenario:
    """A row of the scenarios table. The defaults are the one future of a case without it."""

    scenario: str = ""
    probability: float = 1.0
    demand_factor: float = 1.0
    extra_growth: float = 0.0
    fuel_factor: float = 1.0
    weather: str = ""


def scenarios_of(case: Case) -> list[Scenario]:
    return [Scenario(*row) for row in case["scenarios"].itertuples(index=False)] or [Scenario()]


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
