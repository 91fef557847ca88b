"""How good a result is, in the words that the terminal, the report and a comparison share."""

import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, Context
from typing import Any

import pandas as pd

from ...models.studies.expansion.chronology import breaks_co2_cap
from ...models.wording import listed
from .branches import expected_of_builds, is_tree

UNVERIFIED = "not verified against every outage"


def gap_cost(summary: Mapping[str, Any]) -> float | None:
    """The gap in money. Taken from the bounds, since the first release's summaries lack the field."""
    # Only a maximising study has an upper bound of its own; otherwise the objective is that bound.
    lower, upper = summary["lower_bound"], summary.get("upper_bound", summary["objective"])
    if lower is None or upper is None or not math.isfinite(upper - lower):
        return None
    return max(0.0, float(upper - lower))


def rounded_up(amount: float) -> str:
    """Three significant digits that never understate a bound, nor make it zero."""
    rounded = Context(prec=3, rounding=ROUND_CEILING).create_decimal(f"{amount:.9g}")
    return f"{float(rounded):.3g}" if amount < 1 else f"{rounded:,f}"


def _unit(summary: Mapping[str, Any]) -> str:
    return f" {summary['currency']}" if summary.get("currency") else ""


def gap_in_money(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    """A clause that sets the gap against the builds: in a cost that is mostly fuel, any gap looks small."""
    if (amount := gap_cost(summary)) is None:
        return ""
    if summary.get("every_build_pays") is False:
        # Its builds were given, so its bound says nothing of other plans.
        return (
            "the cost of this plan is known to within "
            + (rounded_up(amount) if amount else "0")
            + _unit(summary)
        )
    most = (
        f"at most {rounded_up(amount)}{_unit(summary)} could still"
        if amount and summary["gap"]
        else "nothing more can"
    )
    clause = f"{most} be {'earned' if 'upper_bound' in summary else 'saved'}"
    if "builds" in tables and (built := expected_of_builds(tables, "present_cost")):
        cost = f"{built:,.0f}" if abs(built) >= 1000 else f"{built:.4g}"
        clause += (
            f"; what is built costs {'an expected ' * is_tree(tables)}{cost}{_unit(summary)} in present value"
        )
    return clause


def _losing(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return tables["reasons"].query("reason == 'does not pay'") if "reasons" in tables else pd.DataFrame()


def builds_pay(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> bool | None:
    """One build that does not pay settles what the search had no time for."""
    verdict: bool | None = summary.get("every_build_pays")
    return False if verdict is None and len(_losing(tables)) else verdict


def whether_builds_pay(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> str:
    """A sentence; empty if nothing is built, or the run does not say."""
    if "every_build_pays" not in summary or not len(tables.get("builds", ())):
        return ""
    if (verdict := builds_pay(summary, tables)) is None:
        return "It is not known whether every build pays: not every drop or delay was solved."
    if verdict:
        return "Every build pays: dropping or delaying any one does not lower the cost."
    losing = _losing(tables)
    names = [f"{row['asset']} (year {row['year']})" for row in losing.to_dict("records")]
    if is_tree(tables):
        names = list(dict.fromkeys(names))
    change = f"dropping {'any one of ' * (len(names) > 1)}{listed(names)}"
    return f"Not every build pays: {change if names else 'dropping or delaying one'} lowers the cost."


def what_is_shed(summary: Mapping[str, Any]) -> str:
    """A sentence; empty if no load is shed."""
    if not (shed := summary.get("shedding")):
        return ""
    future = ", ".join(f"{name} {shed[name]}" for name in ("year", "scenario") if name in shed)
    peak = f"{shed['peak_mw']:,.1f} MW at bus{'es' * (len(shed['buses']) > 1)} {listed(shed['buses'])}"
    if not summary["shed_mwh"]:
        return f"Periods of 0 hours shed up to {peak}{f', in {future}' * bool(future)}."
    energy = f"{summary['shed_mwh']:,.0f}" if summary["shed_mwh"] >= 100 else f"{summary['shed_mwh']:.3g}"
    when = f" at worst, in {future}" * bool(future)
    sentences = [f"{energy} MWh is shed{when}: {100 * shed['share']:.3g}% of the demand, and up to {peak}."]
    if summary.get("security", {}).get("binding"):
        sentences.append("This counts load that is shed in advance, so that an outage can be survived.")
    if "day_check" in summary and "replay" not in summary:
        sentences.append("Days that were not modelled may shed more; profiles.replay counts every hour.")
    return " ".join(sentences)


def what_is_curtailed(tables: Mapping[str, pd.DataFrame]) -> str:
    """A clause on the year and scenario that curtail most; empty if none does."""
    if "generation" not in tables or not (units := tables["generation"])["curtailed_mwh"].any():
        return ""
    labels = [name for name in ("year", "scenario") if name in units]
    futures = [rows for _, rows in units.groupby(labels)] if labels else [units]
    worst = max(futures, key=lambda rows: rows["curtailed_mwh"].sum())
    worst = worst[worst.groupby("technology")["curtailed_mwh"].transform("sum") > 0]
    names = listed(worst["technology"].unique().tolist(), 3)
    lost_mwh = worst["curtailed_mwh"].sum()
    energy = f"{lost_mwh:,.0f}" if lost_mwh >= 100 else f"{lost_mwh:.3g}"
    future = ", ".join(f"{name} {worst[name].iloc[0]}" for name in labels)
    share = f"{100 * lost_mwh / worst['available_mwh'].sum():.3g}%"
    when = f" at most, in {future}" * (len(futures) > 1)
    return f"{energy} MWh{when}: {share} of what {names} could give"


def what_linking_days_costs(summary: Mapping[str, Any]) -> str:
    """A sentence on the year in which every hour costs most over the linked days; empty with no such days."""
    if not (linked := summary.get("chronology")):
        return ""
    if not (years := [row for row in linked["years"] if row["hourly_running_cost"] is not None]):
        return "The error of the representative days was not measured, and can be large."
    worst = max(
        years, key=lambda row: (row["hourly_unserved_mwh"], row["hourly_running_cost"] - row["running_cost"])
    )
    hours, days = (f"{worst[name]:,.0f}" for name in ("hourly_running_cost", "running_cost"))
    unserved = f", and leaves {rounded_up(worst['hourly_unserved_mwh'])} MWh unserved" * bool(
        worst["hourly_unserved_mwh"]
    )
    place = f"year {worst['year']}" + f" of scenario {worst['scenario']}" * bool(worst["scenario"])
    costs = f"{hours}{_unit(summary)} against {days} on the linked days"
    broken = [str(row["year"]) for row in years if breaks_co2_cap(row)]
    over = f" The CO2 cap is then broken in {listed(list(dict.fromkeys(broken)))}." * bool(broken)
    return f"Operated in every hour, {place} has a running cost of {costs}{unserved}.{over}"


def what_a_pass_leaves_out(summary: Mapping[str, Any]) -> str:
    """A sentence; empty unless the AC check passed although an outage cannot be survived."""
    if not (summary["ac_check"]["passed"] and (lost := summary.get("security", {}).get("not_survived"))):
        return ""
    return (
        "The AC check covers only the states that have a solution. "
        f"None was found after the outage of {listed(lost)}, so the system is not secure against that."
    )
