"""The AC check on the terminal."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..models.operation.checking.message import place_of
from ..tasks.report.ac_check import (
    NOTHING_HELPS,
    REPAIR_OUT_OF_TIME,
    ac_verdict,
    failed_states,
    relief_in_words,
    relief_was_sought,
    repair_out_of_time,
)
from .terminal import counted, field, money, say

_MOST_FAILURES = 5
_LINEAR_ERRORS = {
    "largest_voltage_error_pu": "pu in voltage",
    "largest_angle_error_deg": "degrees in angle",
    "largest_flow_error_mw": "MW in flow",
}


def show_ac_check(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    """Last and set apart, since a result that fails it still exits with 0."""
    check = summary["ac_check"]
    verdict = ac_verdict(check)
    style = {True: "bold green" if verdict == "passed" else "bold yellow", False: "bold red", None: ""}
    say()
    field("AC check", verdict, style[check["passed"]])
    for line in check.get("message", "").splitlines():
        field("", line)
    _show_failures(summary, tables)
    errors = [
        f"{check[key]:.3g} {unit}" for key, unit in _LINEAR_ERRORS.items() if check.get(key) is not None
    ]
    if errors:
        field("Linear error", f"up to {', '.join(errors)}")
    repair = check.get("repair")
    if repair and repair["found"]:
        rounds = counted(repair["rounds"], "round")
        field("Repair", f"{rounds}; costs {money(repair['added_cost'])} more than the linear lower bound")
    elif repair:
        field("Repair", f"no plan that passes was found in {counted(repair['rounds'], 'round')}", "bold red")
    if late := repair_out_of_time(check):
        field("", f"{REPAIR_OUT_OF_TIME}. {late}", "bold yellow")


def _show_failures(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
    if not len(failed := failed_states(tables)):
        return
    shown = _one_of_each(failed).head(_MOST_FAILURES)
    for row in shown.to_dict("records"):
        after = f", after the outage of {row['outage']}" * bool(row["outage"])
        found = f": bus {row['bus']} is {row['amount']}" if row["amount"] else ""
        field("Fails", f"in {place_of(row)}{after}{found}")
        if row["limit"]:
            field("", f"  In the way: {row['limit']}" if row["amount"] else f"  {row['limit']}")
        if relief_was_sought(summary) and row["amount"]:
            relief = relief_in_words(row["relief"])
            field("", f"  Relief: {relief}" if relief else f"  {NOTHING_HELPS}")
    if len(rest := failed.drop(shown.index)):
        names = dict.fromkeys(
            "ac_outages.parquet" if outage else "ac_check.parquet" for outage in rest["outage"]
        )
        relief = ", with relief in ac_relief.parquet" * bool(rest["relief"].map(len).any())
        field("", f"and {len(rest):,} more in {' and '.join(names)}{relief}")


def _one_of_each(failed: pd.DataFrame) -> pd.DataFrame:
    """Of each year and outage, whose states are much alike: the worst, or one whose relief is known."""
    relieved_first = failed.sort_values("relief", key=lambda rows: rows.map(len) == 0, kind="stable")
    kept = relieved_first.drop_duplicates([name for name in ("year", "outage") if name in failed])
    return failed[failed.index.isin(kept.index)]
