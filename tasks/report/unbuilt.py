"""What happens if nothing is built, in a few sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...models.studies.needs.tables import ranked
from ...models.wording import listed
from .blocks import Run

_NEEDS = {
    "overload": ("line is overloaded", "lines are overloaded"),
    "voltage": ("bus is outside its voltage limits", "buses are outside their voltage limits"),
    "supply": ("bus cannot be supplied in full", "buses cannot be supplied in full"),
}


def if_nothing_is_built(run: Run, firm: pd.DataFrame) -> list[str]:
    sentences = (
        _needs(run)
        if "ranked_needs" in run.tables
        else ["This run did not study the network without the plan."]
    )
    if len(short := firm[firm["peak_mw"] > firm["existing_mw"] + 1e-6]):
        short_mw = short["peak_mw"].iloc[0] - short["existing_mw"].iloc[0]
        when = f"in year {short.index[0]}, by {megawatts(short_mw)} MW"
        sentences.append(f"Peak demand passes the existing firm capacity {when}.")
    return sentences


def megawatts(amount: float) -> str:
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount:.3g}"


def _within_the_plan(run: Run) -> tuple[pd.DataFrame, bool]:
    """The ranked needs, less those after outages that the plan leaves out; and whether there are such."""
    if run.has("outages") and run.has("needs"):
        needs, left_out = run.tables["needs"], run.tables["outages"].query("status == 'left out'")
        place = ["year", "outage"]
        is_other = pd.MultiIndex.from_frame(needs[place]).isin(pd.MultiIndex.from_frame(left_out[place]))
        if is_other.any():
            return (needs.iloc[:0] if is_other.all() else ranked(needs[~is_other])), True
    return run.tables["ranked_needs"], False


def _needs(run: Run) -> list[str]:
    (needs, has_others), summary = _within_the_plan(run), run.summary.get("needs") or {}
    caveats = ["Not every state was solved, so there may be more."] * (summary.get("complete") is False)
    if not caveats and summary.get("every_period") is False:
        caveats = ["Only some periods were studied for this."]
    if has_others:
        caveats.insert(
            0, "Outages that split the network break limits too, and the plan does not address those."
        )
    if needs.empty:
        return ["No overload, voltage violation or shortage was found in the states planned for.", *caveats]
    counts = needs["kind"].value_counts()
    found = [
        f"{counts[kind]:,} {words[int(counts[kind] > 1)]}" for kind, words in _NEEDS.items() if kind in counts
    ]
    first, last = needs["first_year"].min(), needs["first_year"].max()
    by_then = f"By year {last}," if last > first else "In all,"
    return [
        f"Limits are first broken in year {first}. {by_then} {listed(found)}.",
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
