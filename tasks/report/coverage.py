"""Which outages a plan covers. Its tables also list those of candidates that it never builds."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...models.features.inputs import TABLES
from .blocks import Run
from .branches import futures

Tables = Mapping[str, pd.DataFrame]
CaseTable = Callable[[str], pd.DataFrame]


def security_in_service(
    summary: Mapping[str, Any], tables: Tables, case_table: CaseTable
) -> Mapping[str, Any]:
    """The summary's ``security``, less the outages of what is never in service."""
    security: Mapping[str, Any] = summary.get("security") or {}
    if not (security and "builds" in tables and len(tables.get("outages", ()))):
        return security
    outages, replaced = tables["outages"], _replaced(case_table("lines"))
    builds = tables["builds"]
    plans = [builds]
    if "scenario" in builds:
        plans = [builds[builds["scenario"] == name] for name in futures(case_table("scenarios"))]
    absent = set.intersection(*(_never_in_service(outages, plan, case_table) for plan in plans))
    survived = set(outages.loc[outages["status"] != "left out", "outage"])
    left_out = (replaced.get(name) if name in absent else name for name in security["left_out"])
    return {
        **security,
        "outages": security["outages"] - len(absent & survived),
        "left_out": [name for name in dict.fromkeys(left_out) if name and name not in absent],
    }


def _never_in_service(outages: pd.DataFrame, builds: pd.DataFrame, case_table: CaseTable) -> set[str]:
    """The outages of candidates that are not built, and of lines that are replaced from the start."""
    is_absent = pd.Series(False, outages.index)
    for name, schema in TABLES.items():
        if not (schema.buildable and (is_own := outages["kind"] == schema.kind).any()):
            continue
        assets, own = case_table(name), builds[builds["kind"] == schema.kind]
        studied = set(outages.loc[is_own, "outage"])
        at_once = set(own.loc[own["year"] == outages["year"].min(), "asset"]) & studied
        # Unless its replacement is studied too, a line's outage stands for that of the replacement.
        gone = {old for new, old in _replaced(assets).items() if new in at_once}
        unbuilt = set(assets.loc[assets["existing"] == 0, schema.key[0]])
        is_absent |= is_own & outages["outage"].isin((unbuilt | gone) - set(own["asset"]))
    # A line and a unit may share a name.
    return set(outages.loc[is_absent, "outage"]) - set(outages.loc[~is_absent, "outage"])


def is_left_out(run: Run, needs: pd.DataFrame) -> pd.Series:
    """For each need, whether the plan leaves out its outage, or that of the line's replacement."""
    places = set()
    if run.has("outages"):
        replaced, left_out = _replaced(run.case["lines"]), run.tables["outages"].query("status == 'left out'")
        for year, outage in zip(left_out["year"], left_out["outage"], strict=True):
            places |= {(year, outage), (year, replaced.get(outage, outage))}
    found = [place in places for place in zip(needs["year"], needs["outage"], strict=True)]
    return pd.Series(found, needs.index, dtype=bool)


def _replaced(lines: pd.DataFrame) -> dict[str, str]:
    return {row["line"]: row["replaces"] for row in lines.to_dict("records") if row.get("replaces")}
