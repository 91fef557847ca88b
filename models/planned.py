"""The network and loads of one year of a plan, as a case with nothing left to build."""

import pandas as pd

from .case import Case
from .demand import yearly_loads
from .errors import InputError
from .schema import TABLES
from .study import Study

ASSET_TABLES = {
    "line": "lines",
    "generator": "generators",
    "dc_link": "dc_links",
    "storage": "storage",
    "shunt": "shunts",
}
"""The case table for each ``kind`` of the builds table."""


def without_candidates(case: Case) -> Case:
    return case.replacing(**{name: case[name].assign(max_new=0) for name in ASSET_TABLES.values()})


def planned_case(case: Case, study: Study, builds: pd.DataFrame, year: int) -> Case:
    """``existing`` counts what is in service in that year; rows with nothing in service stay, at zero."""
    if year not in study.years:
        raise InputError(
            f"year {year} is not in the plan, whose years are {', '.join(map(str, study.years))}"
        )
    p_mw, q_mvar = yearly_loads(case, study)[year]
    tables = {"buses": case["buses"].assign(p_mw=p_mw, q_mvar=q_mvar)}
    for kind, name in ASSET_TABLES.items():
        new = builds[(builds["kind"] == kind) & (builds["year"] <= year)].groupby("asset")["count"].sum()
        added = new.reindex(case[name][TABLES[name].key[0]], fill_value=0).to_numpy()
        tables[name] = case[name].assign(existing=case[name]["existing"] + added)
    return without_candidates(case.replacing(**tables))
