"""Each year's peak demand against the capacity that can be counted on."""

import pandas as pd

from ...models.case.planned import in_service
from .blocks import Run


def firm_capacity(run: Run) -> pd.DataFrame:
    """By year: ``peak_mw`` in the highest scenario, and firm ``existing_mw`` and ``planned_mw``."""
    demand, builds = run.tables["demand"], run.tables["builds"]
    states = [label for label in ("year", "scenario", "period") if label in demand]
    years = demand.groupby(states)["p_mw"].sum().groupby("year").max().to_frame("peak_mw")
    for column, built in (("existing_mw", builds.iloc[:0]), ("planned_mw", builds)):
        years[column] = [_firm_mw(run, built, year) for year in years.index]
    return years


def _firm_mw(run: Run, builds: pd.DataFrame, year: int) -> float:
    total_mw = 0.0
    for kind, name in (("generator", "generators"), ("storage", "storage")):
        if len(assets := run.case[name]):
            counts = in_service(run.case, name, builds[builds["kind"] == kind], year)
            total_mw += (counts * assets["p_max_mw"].clip(lower=0) * assets["firm_share"]).sum()
    return total_mw


def counts_variable_plant_in_full(run: Run) -> bool:
    units, availability = run.case["generators"], run.case["availability"]
    return bool((units["generator"].isin(availability["generator"]) & (units["firm_share"] == 1)).any())
