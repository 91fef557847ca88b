"""Each year's peak demand for electricity against the capacity that can be counted on."""

import pandas as pd

from ...models.case.planned import in_service, plan_changes
from ...models.studies.energy import electric_buses
from .blocks import Run
from .branches import is_tree, paths


def firm_capacity(run: Run) -> pd.DataFrame:
    """By year: ``peak_mw`` in the highest scenario, and the firm MW.

    Those are ``existing_mw`` without the plan, ``kept_mw`` after its retirements, and ``planned_mw``.
    Each branch of a tree has its own plant, so there the figures are those of the year's tightest scenario.
    """
    if is_tree(run.tables):
        every = pd.concat(firm_capacity(path) for path in paths(run).values())
        margins = (every["planned_mw"] / every["peak_mw"]).to_numpy()
        return every.iloc[margins.argsort(kind="stable")].groupby("year").first()
    return _capacity(run, plan_changes(run.tables))


def firm_capacity_unbuilt(run: Run) -> pd.DataFrame:
    """With no plan all scenarios have the same plant, so the peak is the highest, in a tree too."""
    return _capacity(run, plan_changes(run.tables).iloc[:0])


def _capacity(run: Run, changes: pd.DataFrame) -> pd.DataFrame:
    demand = run.tables["demand"]
    load_mw = demand["p_mw"].where(demand["bus"].isin(electric_buses(run.case)), 0.0)
    states = [demand[label] for label in ("year", "scenario", "period") if label in demand]
    years = load_mw.groupby(states).sum().groupby("year").max().to_frame("peak_mw")
    for column, made in (
        ("existing_mw", changes.iloc[:0]),
        ("kept_mw", changes[changes["count"] < 0]),
        ("planned_mw", changes),
    ):
        years[column] = [_firm_mw(run, made, year) for year in years.index]
    return years


def _firm_mw(run: Run, changes: pd.DataFrame, year: int) -> float:
    total_mw, electric = 0.0, electric_buses(run.case)
    for kind, name in (("generator", "generators"), ("storage", "storage"), ("converter", "converters")):
        if len(assets := run.case[name]):
            counts = in_service(run.case, name, changes[changes["kind"] == kind], year)
            delivered = (
                assets["efficiency"] * (assets["to_bus"].isin(electric) & ~assets["from_bus"].isin(electric))
                if kind == "converter"
                else assets["bus"].isin(electric)
            )
            total_mw += (counts * assets["p_max_mw"].clip(lower=0) * assets["firm_share"] * delivered).sum()
    return total_mw


def counts_variable_plant_in_full(run: Run) -> bool:
    units, availability = run.case["generators"], run.case["availability"]
    return bool((units["generator"].isin(availability["generator"]) & (units["firm_share"] == 1)).any())
