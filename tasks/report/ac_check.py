"""The AC check's verdict and its failures, as the terminal, the report and the tables of runs give them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...models.operation.checking.message import amount_in
from .blocks import Block, Run, number, table

PLACE = {"year": "Year", "scenario": "Scenario", "period": "Period", "outage": "Outage"}
REPAIR_OUT_OF_TIME = "The repair ran out of time"
NOTHING_HELPS = "No single candidate was found to help."
_ERRORS = {
    "voltage_error_pu": "Voltage error (pu)",
    "angle_error_deg": "Angle error (°)",
    "flow_error_mw": "Flow error (MW)",
}
_TOTALS = {
    "limit_value": "Allowed or required",
    "linear_total": "Linear model",
    "ac_total": "Exact AC",
    "redispatched_total": "Redispatched",
}

Tables = Mapping[str, pd.DataFrame]


def ac_verdict(check: Mapping[str, Any]) -> str:
    """It is a plain "passed" only if nothing was left out and no yearly limit is missed."""
    if check["passed"] is None:
        return "not made"
    checked, total = check.get("outage_states_checked", 0), check.get("outage_states", 0)
    sample = f"passed on {checked:,} of {total:,} outage states" if checked < total else ""
    if not check["passed"]:
        if check.get("out_of_time") and not (check["states_failed"] or check["outage_states_failed"]):
            return f"NOT FINISHED: {sample}" if sample else "NOT FINISHED"
        return "FAILED"
    if check.get("yearly_limits_exceeded"):
        return f"{sample or 'passed'}, but a yearly limit needs redispatch"
    return sample or "passed"


def ac_verdict_in_full(check: Mapping[str, Any]) -> str:
    """To a lay reader, "passed on 300 of 333" alone says that 33 failed."""
    verdict = ac_verdict(check)
    return verdict + "; the others were not checked" * ("passed on" in verdict)


def repair_out_of_time(check: Mapping[str, Any]) -> str:
    """A sentence on what more time could give; empty unless the time limit ended the repair."""
    if not (repair := check.get("repair") or {}).get("out_of_time"):
        return ""
    return f"With a higher time_limit_s it may find a {'cheaper ' * repair['found']}plan that passes."


def failed_states(tables: Tables) -> pd.DataFrame:
    """Those with no outage first, then by size. ``relief`` has each one's rows of the table ``ac_relief``."""
    parts = [tables[name] for name in ("ac_check", "ac_outages") if name in tables]
    if not (parts := [part[~part["passed"]] for part in parts if not part["passed"].all()]):
        return pd.DataFrame()
    failed = pd.concat(parts, ignore_index=True)
    for name in ("outage", "bus", "unit", "limit"):
        failed[name] = failed[name].fillna("") if name in failed else ""
    violation = failed["violation"] if "violation" in failed else pd.Series(float("nan"), failed.index)
    failed["amount"] = [
        "" if pd.isna(size) else f"{'short of' if size > 0 else 'over by'} {abs(size):.4g} {unit}"
        for size, unit in zip(violation, failed["unit"], strict=True)
    ]
    failed.loc[~failed["converged"] & violation.isna(), "limit"] = "Ipopt did not converge, or had no time"
    labels = [name for name in PLACE if name in failed]
    relief: defaultdict[tuple[Any, ...], dict[tuple[str, str], Any]] = defaultdict(dict)
    for row in tables.get("ac_relief", pd.DataFrame()).to_dict("records"):
        # The outages of a row's several units have one name, and each may list the same candidate.
        relief[tuple(row[name] for name in labels)].setdefault((row["kind"], row["asset"]), row)
    failed["relief"] = [
        list(relief[place].values()) for place in failed[labels].itertuples(index=False, name=None)
    ]
    order = pd.DataFrame({"after_outage": failed["outage"] != "", "size": -violation.abs()})
    return failed.loc[order.sort_values(["after_outage", "size"]).index]


def relief_was_sought(summary: Mapping[str, Any]) -> bool:
    """Only a plan has candidates, and runs of earlier releases did not try them."""
    return summary["kind"] == "expansion" and "outage_states_failed" in summary["ac_check"]


def relief_in_words(rows: list[Mapping[str, Any]]) -> str:
    return "; ".join(
        f"{row['kind']} {row['asset']} removes {_share(row['relief_share'])} "
        f"(build cost {number(float(row['build_cost']))})"
        for row in rows
    )


def _share(share: float) -> str:
    """Rounded so that only a full relief reads as one."""
    return "all of it" if share >= 1 - 1e-6 else f"{min(round(100 * share), 99)}%"


def _relief_block(relief: pd.DataFrame) -> Block:
    relief = relief.assign(relief_share=relief["relief_share"].map(_share))
    headings = {"kind": "Kind", "asset": "Candidate", "relief_share": "Removes", "build_cost": "Build cost"}
    note = (
        "How much of a state's violation goes when one such asset is added, the best first. "
        "For a failed state that is not listed, no single candidate was found to help, or none was tried."
    )
    return table("ac-relief", "Candidates that would relieve them", relief, PLACE | headings, note)


def ac_check_blocks(run: Run) -> Iterator[Block]:
    if len(failed := failed_states(run.tables)):
        headings = {**PLACE, "bus": "Bus", "amount": "Imbalance", "limit": "In the way"}
        note = "The worst first, each with its largest imbalance and the limits that cause it."
        if relief_was_sought(run.summary) and not run.has("ac_relief"):
            note += f" {NOTHING_HELPS}"
        yield table("ac-failures", "States that fail under exact AC", failed, headings, note)
        if len(relief := pd.DataFrame([row for rows in failed["relief"] for row in rows])):
            yield _relief_block(relief.drop_duplicates())
    if run.has("ac_yearly_limits"):
        totals = run.tables["ac_yearly_limits"].copy()
        for name in _TOTALS:
            amounts = zip(totals[name], totals["unit"], strict=True)
            totals[name] = ["" if pd.isna(amount) else amount_in(amount, unit) for amount, unit in amounts]
        note = (
            "Added up again from the exact states nearest the linear ones. "
            "A year that misses a limit is then redispatched to keep it."
        )
        headings = {**PLACE, "limit": "Limit", **_TOTALS, "status": "Status"}
        yield table("ac-yearly-limits", "Yearly limits under exact AC", totals, headings, note)
    if run.has("ac_check"):
        worst_first = run.tables["ac_check"].sort_values("passed", kind="stable")
        headings = {**PLACE, "passed": "Passed", "bus": "Worst bus", "violation": "Short by", "unit": "Unit"}
        note = "Each state with no outage under exact AC, and how far the linear model was from it."
        yield table("ac-check", "The AC check", worst_first, headings | _ERRORS, note)
