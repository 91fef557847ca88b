"""What the commands print when they are done."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from textwrap import shorten
from typing import Any

import pandas as pd

from ..flows.kinds import objective_label
from ..models.features.inputs import TABLES
from ..tasks.inputs.load import Inputs
from ..tasks.report.ac_check import ac_verdict
from ..tasks.report.branches import distinct, is_due_now, is_tree, nothing_now
from ..tasks.report.builds import described, is_paid_yearly, size_of
from ..tasks.report.coverage import security_in_service
from ..tasks.report.power_flow import has_power_flow
from ..tasks.report.quality import (
    UNVERIFIED,
    gap_in_money,
    what_a_pass_leaves_out,
    what_is_curtailed,
    what_is_shed,
    what_linking_days_costs,
    whether_builds_pay,
)
from ..tasks.result import Result
from ..tasks.runs.contents import case_file
from .ac_check import show_ac_check
from .adequacy import show_adequacy
from .needs import show_needs
from .power_flow import show_power_flow
from .terminal import complain, counted, field, money, say, show_table
from .uncertainty import show_uncertainty, show_uncertainty_tables

_MOST_NAMES = 10
_MOST_ROWS = 20
_SHOWN_APART = {"needs": show_needs, "adequacy": show_adequacy}
_VERDICTS = {True: ("passed", "bold green"), False: ("FAILED", "bold red"), None: ("not made", "")}


def percent(share: float | None) -> str:
    if share is None or not math.isfinite(share):
        return "-"
    return f"{100 * share:.1e}%" if 0 < abs(share) < 1e-6 else f"{share:.4%}"


def show_result(result: Result) -> None:
    summary = result.summary
    found = summary["status"] in ("optimal", "feasible")
    say()
    if has_power_flow(summary):
        show_power_flow(result)
        _show_work(result)
        return
    if found and summary["kind"] in _SHOWN_APART:
        _SHOWN_APART[summary["kind"]](result)
        _show_work(result)
        return
    if found and "builds" in result.tables:
        if is_tree(result.tables):
            _show_staged_plan(result)
        else:
            _show_plan(result.tables["builds"], result.folder)
        if len(result.tables.get("retirements", ())):
            say()
            _show_retirements(result.tables["retirements"], result.folder)
        say()
        show_uncertainty_tables(result)
    elif "unverified_builds" in result.tables:
        say(f"The best plan found is {UNVERIFIED}, and may fail after one:", "bold red")
        _show_plan(result.tables["unverified_builds"], result.folder)
        say()
    for name, show in _TABLES.items():
        if found and name in result.tables:
            show(result.tables[name])
            say()
    is_local = found and summary.get("local")
    field("Status", summary["status"] + (" (local: exact AC proves no bound)" if is_local else ""))
    if found:
        field(objective_label(summary), _objective(summary))
        if summary.get("capital_cost"):
            expected = " expected" * is_tree(result.tables)
            field("Capital", f"{_in_currency(summary, summary['capital_cost'])}{expected}, not discounted")
    if summary["kind"] == "genco":
        if summary.get("upper_bound") is not None:
            field("Upper bound", _in_currency(summary, summary["upper_bound"]))
    elif summary["lower_bound"] is not None:
        field("Lower bound", _in_currency(summary, summary["lower_bound"]))
    if summary["gap"] is not None:
        in_money = gap_in_money(summary, result.tables)
        in_model = " in the linear model" * bool(summary["ac_check"].get("repair", {}).get("found"))
        field("Gap", percent(summary["gap"]) + in_model + (f": {in_money}" if in_money else ""))
    if found:
        if paying := whether_builds_pay(summary, result.tables):
            field("Builds", paying, "" if summary["every_build_pays"] else "bold yellow")
        show_uncertainty(result)
        if shed := what_is_shed(summary):
            field("Load shed", shed, "bold yellow")
        if curtailed := what_is_curtailed(result.tables):
            field("Curtailed", curtailed)
        if linked := what_linking_days_costs(summary):
            field("Linked days", linked, "" if summary["chronology"]["passed"] else "bold yellow")
        if (lole := summary.get("lole_limit")) and lole["met"]:
            field("LOLE limit", lole["message"])
        _show_reserve_costs(summary)
        _show_security(result)
    _show_day_check(summary)
    _show_work(result)
    for line in summary["message"].splitlines():
        if found:
            field("Note", line)
        else:
            complain(summary["status"], line)
    if found:
        show_ac_check(summary, result.tables)
        if left_out := what_a_pass_leaves_out(summary):
            field("", left_out, "bold yellow")


def _show_work(result: Result) -> None:
    summary = result.summary
    solves, hits = counted(summary["solves"], "solve"), counted(summary["cache_hits"], "cache hit")
    first_s = summary.get("first_plan_seconds")
    # A study that comes whole from the cache keeps the time of the run that solved it.
    first = f"; first plan after {first_s:.1f} s" if first_s is not None and summary["solves"] else ""
    field("Work", f"{solves}, {hits}, {summary['solve_seconds']:.1f} s{first}")
    field("Files", str(_short(result.folder)))
    if (page := result.folder / "report.html").is_file():
        field("Report", str(_short(page)))


def _in_currency(summary: Mapping[str, Any], amount: float | None) -> str:
    return f"{money(amount)} {summary.get('currency', '')}".rstrip()


def _objective(summary: Mapping[str, Any]) -> str:
    if summary["kind"] == "curtailment":  # It weighs a ratio with a cost, so it is not money.
        return money(summary["objective"])
    discounted = " in present value" * (summary["kind"] == "expansion")
    if summary.get("risk"):
        discounted = ", the expected present cost weighed with the CVaR"
    elif summary.get("tree"):
        discounted = " in expected present value"
    return _in_currency(summary, summary["objective"]) + discounted


def _show_security(result: Result) -> None:
    summary = result.summary
    security = security_in_service(
        summary, result.tables, lambda name: pd.read_parquet(result.folder / case_file(name))
    )
    if not security:
        return
    if summary.get("security_cost") is not None:
        added, plain = (
            _in_currency(summary, round(summary["security_cost"], 2) + 0.0),
            money(summary["opf_cost"]),
        )
        field("Security", f"costs {added} more than the {plain} with no outages")
    left_out = f"; {len(security['left_out'])} left out" if security["left_out"] else ""
    verb = "studied" if "not_survived" in security else "survived"
    if verb == "survived" and ac_verdict(summary["ac_check"]) == "FAILED":
        verb += " in the linear model, which misses what the AC check finds"
    field("Outages", f"{security['outages']} {verb}{left_out}")
    for label, key in (("Not survived", "not_survived"), ("Binding", "binding")):
        if key in security:
            field(label, _names(security[key]))


def _show_day_check(summary: Mapping[str, Any]) -> None:
    if not (check := summary.get("day_check")):
        return
    if check["added"]:
        field("Days added", _names([day["date"] for day in check["added"]]))
    if summary["objective"] is not None:
        verdict, style = _VERDICTS[check["passed"]]
        field("Worst hours", "NOT ALL CHECKED" if check["passed"] is None else verdict, style)


def _names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more if names else "none"


def _show_reserve_costs(summary: Mapping[str, Any]) -> None:
    if "energy_cost" in summary and "reserve_cost" in summary:
        field("Energy", _in_currency(summary, summary["energy_cost"]))
        field("Reserve", _in_currency(summary, summary["reserve_cost"]))
    if estimate := summary.get("sensitivity"):
        error, misjudged = estimate["largest_error_mw"], _names(estimate["misjudged_outages"])
        field("Sensitivity", f"up to {error:.3g} MW from the exact method; outages misjudged: {misjudged}")


def _short(folder: Path) -> Path:
    return folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder


def _show_staged_plan(result: Result) -> None:
    orders = distinct(result.tables["builds"], result.tables["scenario_costs"])
    first_year = result.tables["costs"]["year"].min()
    is_now = is_due_now(orders, first_year)
    say("Order now:" if is_now.any() else nothing_now(orders, first_year))
    if is_now.any():
        _show_plan(orders[is_now].drop(columns="scenarios"), result.folder)
    if not is_now.all():
        say()
        say("Then, on each branch:")
        _show_plan(orders[~is_now], result.folder)


def _show_plan(builds: pd.DataFrame, folder: Path) -> None:
    if builds.empty:
        say("The plan builds nothing.")
        return
    plan = _described(builds, folder)
    plan["size"] += plan["replaces"].map(lambda line: f", replaces {line}" * bool(line))
    cost, title = (
        ("fixed_cost_per_year", "Cost a year") if is_paid_yearly(plan) else ("build_cost", "Capital")
    )
    plan[cost] = plan[cost].map(money)
    columns = ["order_year", "year", "kind", "asset", "count", "buses", "size", cost]
    branch = ["scenarios"] * ("scenarios" in plan)
    rows = plan[columns + branch].sort_values(columns[:2], kind="stable").itertuples(index=False)
    header = (
        "Ordered",
        "In service",
        "Kind",
        "Asset",
        "Count",
        "Buses",
        "Size",
        title,
        *["In"] * len(branch),
    )
    show_table(header, rows, numeric=(0, 1, 4, 7))


def _show_retirements(retirements: pd.DataFrame, folder: Path) -> None:
    retired = _described(retirements, folder).sort_values("year", kind="stable")
    retired["retirement_cost"] = retired["retirement_cost"].map(money)
    branch = ["scenarios"] * ("scenarios" in retired)
    rows = retired[["year", "kind", "asset", "count", "buses", "size", "retirement_cost", *branch]]
    header = ("Retired", "Kind", "Asset", "Count", "Buses", "Size", "Cost", *["In"] * len(branch))
    show_table(header, rows.itertuples(index=False), numeric=(0, 3, 6))


def _described(changes: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """A divisible row has no count, and its size is that of the whole."""
    if "scenario" in changes:
        changes = distinct(changes, pd.read_parquet(folder / case_file("scenarios")))
    frame = described(changes, lambda table: pd.read_parquet(folder / case_file(table)))
    rows = frame.to_dict("records")
    return frame.assign(
        count=["" if row["divisible"] else f"{row['count']:g}" for row in rows],
        size=[size_of(row) if row["divisible"] else row["size"] for row in rows],
    )


def _show_yearly_limits(limits: pd.DataFrame) -> None:
    labels = [name for name in ("year", "scenario") if name in limits]
    rows = [
        (
            *(row[name] for name in labels),
            row["limit"],
            *(f"{money(row[name])} {row['unit']}" for name in ("limit_value", "total")),
            f"{money(row['shadow_price'])} {row['price_unit']}",
        )
        for row in limits.head(_MOST_ROWS).to_dict("records")
    ]
    header = (*map(str.capitalize, labels), "Limit", "Set at", "Reached", "Shadow price")
    show_table(header, rows, numeric=range(len(labels) + 1, len(header)))
    _say_more(len(limits), "yearly_limits")


def _show_reserves(reserves: pd.DataFrame) -> None:
    held = reserves.groupby("generator", sort=False)[["up_mw", "down_mw"]].max()
    held = held[held.sum(axis=1) > 0]
    if held.empty:
        say("No unit needs to hold reserve.")
        return
    if reserves["generator"].duplicated().any():
        say("Each unit's largest reserve in any period:")
    largest = held.loc[held.sum(axis=1).nlargest(_MOST_ROWS).index]
    rows = [(unit, f"{up:,.2f}", f"{down:,.2f}") for unit, up, down in largest.itertuples()]
    show_table(("Unit", "Up MW", "Down MW"), rows, numeric=(1, 2))
    _say_more(len(held), "reserves")


def _show_curve(curve: pd.DataFrame) -> None:
    labels = [name for name in ("scenario", "period") if name in curve and curve[name].nunique() > 1]
    labels += ["outage", "status"]
    rows = [
        (
            *(row[name] for name in labels),
            f"{row['weight']:g}",
            money(row["indicator"]),
            money(round(row["cost_per_h"], 2) + 0.0),
        )
        for row in curve.head(_MOST_ROWS).to_dict("records")
    ]
    header = (*map(str.capitalize, labels), "Weight", "Worst indicator", "Cost per h")
    show_table(header, rows, numeric=range(len(labels), len(header)))
    _say_more(len(curve), "curve")


def _say_more(rows: int, table: str) -> None:
    if rows > _MOST_ROWS:
        say(f"and {rows - _MOST_ROWS:,} more in {table}.parquet")


def _show_operating_studies(table: pd.DataFrame) -> None:
    rows = []
    for row in table.to_dict("records"):
        notes = [] if pd.notna(row["objective"]) else [shorten(row["message"], 100, placeholder=" ...")]
        if pd.notna(row.get("lole_h")):
            notes = [f"LOLE {row['lole_h']:.3g} ± {row['lole_h_error']:.2g} h", *filter(None, notes)]
        if lost := row["outages_not_survived"]:
            notes.append(f"{counted(lost, 'outage')} not survived")
        if row["shed_mwh"] > 0:
            notes.append(f"{money(row['shed_mwh'])} MWh shed")
        verdict = row.get("ac_check", "FAILED" if row["ac_check_passed"] is False else None)
        if pd.notna(verdict) and verdict not in ("passed", "not made"):
            notes.append(f"AC check {verdict}")
        rows.append((row["year"], row["study"], row["status"], money(row["objective"]), "; ".join(notes)))
    show_table(("Year", "Study", "Status", "Objective", "Note"), rows, numeric=(0, 3))


_TABLES = {
    "yearly_limits": _show_yearly_limits,
    "reserves": _show_reserves,
    "curve": _show_curve,
    "operating_studies": _show_operating_studies,
}


def show_check(inputs: Inputs) -> None:
    for fault in inputs.warnings:
        complain("warning", fault)
    study = inputs.study
    say(f"{study.name} is valid: {study.kind}, {study.network}, {counted(len(study.years), 'year')}")
    rows = [
        (name, len(table), int((table["max_new"] > 0).sum()) if TABLES[name].buildable else "")
        for name, table in inputs.case.tables.items()
        if len(table)
    ]
    show_table(("Table", "Rows", "Candidates"), rows, numeric=(1, 2))
