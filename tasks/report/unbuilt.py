"""What happens if nothing is built, in a few sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...models.studies.needs.tables import ranked
from ...models.wording import listed
from .assumptions import first_arises
from .blocks import Run
from .builds import a_few
from .coverage import is_left_out
from .needs import AT_THE_CHEAPEST_DISPATCH

_NEEDS = {
    "overload": ("line is overloaded", "lines are overloaded"),
    "voltage": ("bus is outside its voltage limits", "buses are outside their voltage limits"),
    "supply": ("bus cannot be supplied in full", "buses cannot be supplied in full"),
    "surplus": ("bus has a surplus that cannot be absorbed", "buses have a surplus that cannot be absorbed"),
}


def if_nothing_is_built(run: Run, firm: pd.DataFrame) -> list[str]:
    sentences = (
        _needs(run)
        if "ranked_needs" in run.tables
        else ["This run did not study the network without the plan."]
    )
    if "ranked_needs" in run.tables and run.has("yearly_limits"):
        sentences.append("Limits on a year's totals, such as a CO₂ cap, were not part of that.")
    if len(short := firm[firm["peak_mw"] > firm["existing_mw"] + 1e-6]):
        short_mw = short["peak_mw"].iloc[0] - short["existing_mw"].iloc[0]
        when = first_arises(run.study.years, short.index[0])
        when += f", {'by' if when.startswith('in ') else 'when the excess is'} {megawatts(short_mw)} MW"
        sentences.append(f"Peak demand passes the existing firm capacity {when}.")
    return sentences


def megawatts(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"


def _within_the_plan(run: Run) -> tuple[pd.DataFrame, list[str]]:
    """The ranked needs, less those after outages that the plan leaves out; and those outages."""
    if run.has("needs") and (is_other := is_left_out(run, needs := run.tables["needs"])).any():
        others = needs.loc[is_other, "outage"].unique().tolist()
        return (needs.iloc[:0] if is_other.all() else ranked(needs[~is_other])), others
    return run.tables["ranked_needs"], []


def _what_was_missed(summary: Mapping[str, Any], has_needs: bool) -> list[str]:
    if summary.get("complete") is not False:
        return ["Only some periods were studied for this."] * (summary.get("every_period") is False)
    gaps = [
        f"{summary[key]:,} {words}"
        for key, words in (("states_left_out", "left out"), ("states_unconverged", "not converged"))
        if summary.get(key)
    ]
    which = f" ({listed(gaps)}, of {summary['states']:,})" if gaps else ""
    late = ", and the first year given can be too late" * has_needs
    return [f"Not every state was solved{which}, so there may be more needs{late}."]


def _needs(run: Run) -> list[str]:
    needs, others = _within_the_plan(run)
    caveats = _what_was_missed(run.summary.get("needs") or {}, not needs.empty)
    if others:
        caveats.append(
            f"Outages that split the network ({a_few(others)}) break limits too, "
            "and the plan does not address those."
        )
    if needs.empty:
        return ["No overload, voltage violation or shortage was found in the states planned for.", *caveats]
    every = run.tables["needs"] if run.has("needs") else needs
    if (every.loc[~is_left_out(run, every), "outage"] != "").any():
        caveats.insert(0, AT_THE_CHEAPEST_DISPATCH)
    is_surplus = (needs["kind"] == "supply") & (needs["amount"] < 0)
    counts = needs["kind"].mask(is_surplus, "surplus").value_counts()
    found = [
        f"{counts[kind]:,} {words[int(counts[kind] > 1)]}" for kind, words in _NEEDS.items() if kind in counts
    ]
    first, last = needs["first_year"].min(), needs["first_year"].max()
    by_then = f"By year {last}," if last > first else "In all,"
    return [
        f"Limits are first broken {first_arises(run.study.years, first)}. {by_then} {listed(found)}.",
        f"Most pressing: {_need(run, needs.sort_values('rank').iloc[0].to_dict())}.",
        *caveats,
    ]


def _need(run: Run, need: Mapping[Any, Any]) -> str:
    amount, asset = f"{megawatts(abs(need['amount']))} {need['unit']}", need["asset"]
    if need["kind"] == "overload":
        lines = run.case["lines"]
        ends = " to ".join(lines.loc[lines["line"] == asset, ["from_bus", "to_bus"]].to_numpy().ravel())
        what = f"line {asset}{f' (bus {ends})' * bool(ends)} is {amount} over its limit"
    elif need["kind"] == "voltage":
        what = f"the voltage at bus {asset} is {amount} too {'high' if need['amount'] > 0 else 'low'}"
    else:
        what = f"bus {asset} {'is short of' if need['amount'] > 0 else 'has a surplus of'} {amount}"
    after = f", after the outage of {need['outage']}" if need["outage"] else ", with no outage"
    return f"{what} in year {need['year']}{after}"
