"""Reading a scenario tree's plan, whose tables repeat a shared order for each scenario that places it."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from .blocks import Run

Tables = Mapping[str, pd.DataFrame]

EVERY_SCENARIO = "every scenario"


def is_tree(tables: Tables) -> bool:
    return "scenario" in tables.get("builds", ())


def futures(scenarios: pd.DataFrame) -> dict[str, float]:
    """A tree's scenarios and their probabilities. A parent with none only joins its branches."""
    own = scenarios[scenarios["probability"] > 0]
    return dict(zip(own["scenario"], own["probability"], strict=True))


def on_path(run: Run, scenario: str) -> Run:
    """The run's tables for one scenario, as those of a plan that does not branch."""
    tables = dict(run.tables)
    for name, rows in run.tables.items():
        if "scenario" in rows:
            own = rows[rows["scenario"].fillna("").isin([scenario, ""])]
            tables[name] = (
                own.drop(columns="scenario") if name in ("builds", "retirements", "reasons") else own
            )
    return replace(run, tables=tables)


def paths(run: Run) -> dict[str, Run]:
    return {name: on_path(run, name) for name in futures(run.case["scenarios"])}


def distinct(changes: pd.DataFrame, scenarios: pd.DataFrame) -> pd.DataFrame:
    """Rows that differ only in their scenario become one, with ``scenarios``, ``probability`` and ``in_all``.

    A table with no scenario is returned as it is.
    """
    if "scenario" not in changes:
        return changes
    chance = futures(scenarios)
    rows = changes.drop(columns="scenario").reset_index(drop=True)
    keys = pd.util.hash_pandas_object(rows, index=False)
    names: dict[int, list[str]] = {}
    for key, name in zip(keys, changes["scenario"], strict=True):
        names.setdefault(key, []).append(name)
    rows = rows[~keys.duplicated()].assign(
        scenarios=[EVERY_SCENARIO if len(own) == len(chance) else ", ".join(own) for own in names.values()],
        probability=[sum(chance[name] for name in own) for own in names.values()],
        in_all=[len(own) == len(chance) for own in names.values()],
    )
    years = [name for name in ("order_year", "year") if name in rows]
    return rows.astype({"in_all": bool}).sort_values(years, kind="stable", ignore_index=True)


def is_due_now(orders: pd.DataFrame, first_year: int) -> pd.Series:
    """Of a tree's distinct orders."""
    return orders["in_all"] & (orders["order_year"] <= first_year)


def nothing_now(orders: pd.DataFrame, first_year: int) -> str:
    """For when no order is due now. Scenarios that branch in the first year may still have their own."""
    is_own = (orders["order_year"] <= first_year).any()
    return "The scenarios share no first order." if is_own else "Order nothing now."


def expected_of_builds(tables: Tables, column: str) -> float:
    """The sum of a column of ``builds``; over a tree, its expected value."""
    builds = tables["builds"]
    if not is_tree(tables):
        return float(builds[column].sum())
    chance = tables["scenario_costs"].set_index("scenario")["probability"]
    return float(builds[column].to_numpy() @ chance.reindex(builds["scenario"]).to_numpy())
