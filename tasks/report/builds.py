"""What each build is, where it stands, and why it is built, in plain words."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...models.features.inputs import TABLES
from ...models.wording import listed
from .blocks import Run
from .branches import paths
from .money import rounded

Row = Mapping[Any, Any]

INDICATIVE = "indicative"
_NOUNS = ("line", "generator", "storage unit", "DC link", "capacitor", "reactor")
_NAME_END = 22
_MOST_NAMED = 3
_HURRIED = re.compile(r"lead time.*\bcut\b")
_IMBALANCE = re.compile(r"bus .+? (?:is short of|has a surplus of) [\d.,e+-]+ (?:MW|Mvar)")


def described(builds: pd.DataFrame, case_table: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """The builds with their ``noun``, ``buses``, ``size`` of one, and the case's notes on each.

    ``amounts`` is that size by unit. A ``divisible`` row's count means little, so it is told by its total.
    """
    rows: dict[tuple[str, str], Row] = {}
    for name, schema in TABLES.items():
        if schema.buildable and len(assets := builds.loc[builds["kind"] == schema.kind, "asset"]):
            table, key = case_table(name), schema.key[0]
            rows |= {
                (schema.kind, one[key]): one for one in table[table[key].isin(assets)].to_dict("records")
            }
    found = [(kind, rows[kind, asset]) for kind, asset in zip(builds["kind"], builds["asset"], strict=True)]
    notes = ("technology", "replaces", "offered_for", "cost_source")
    return builds.assign(
        noun=[_noun(kind, row) for kind, row in found],
        buses=[row["bus"] if "bus" in row else f"{row['from_bus']} to {row['to_bus']}" for _, row in found],
        amounts=pd.Series([_amounts(kind, row) for kind, row in found], builds.index, object),
        size=[sized(_amounts(kind, row)) for kind, row in found],
        fixed_cost_per_year=builds["count"] * _yearly_cost(builds, found, case_table),
        divisible=[bool(row.get("divisible")) for _, row in found],
        **{name: [row.get(name) or "" for _, row in found] for name in notes},
    )


def _yearly_cost(
    builds: pd.DataFrame, found: Sequence[tuple[str, Row]], case_table: Callable[[str], pd.DataFrame]
) -> list[float]:
    """Of one asset, in the year of each row."""
    costs = [row.get("fixed_cost_per_year", 0.0) for _, row in found]
    changes = case_table("yearly_costs").dropna(subset="fixed_cost_per_year").sort_values("year")
    for change in changes.to_dict("records") if "year" in builds else ():
        for k in np.flatnonzero((builds["asset"] == change["asset"]) & (builds["year"] >= change["year"])):
            costs[k] = change["fixed_cost_per_year"]
    return costs


def is_paid_yearly(builds: pd.DataFrame) -> bool:
    """As in PyPSA's networks, whose capital costs are yearly payments."""
    return not builds["build_cost"].any() and bool(builds["fixed_cost_per_year"].any())


def _noun(kind: str, row: Row) -> str:
    if kind == "shunt":
        return "capacitor" if row["q_mvar"] >= 0 else "reactor"
    if kind == "line" and row["existing"] and (row.get("fixed_impedance") or row.get("divisible")):
        return "line uprating"
    return {"dc_link": "DC link", "storage": "storage unit"}.get(kind, kind)


def _amounts(kind: str, row: Row) -> dict[str, float]:
    if kind == "line":
        return {"MVA": row["rating_mva"]} if 0 < row["rating_mva"] < float("inf") else {}
    if kind == "shunt":
        return {"Mvar": abs(row["q_mvar"])}
    if kind != "storage":
        return {"MW input" if kind == "converter" else "MW": abs(row["p_max_mw"])}
    charge_mw = row["charge_max_mw"] if row.get("charge_max_mw", 0) != row["p_max_mw"] else 0
    amounts = {"MW": row["p_max_mw"], "MW charging": charge_mw, "MWh": row["energy_mwh"]}
    return {unit: amount for unit, amount in amounts.items() if amount > 0}


def quantity(amount: float) -> str:
    """Two decimals at most, but nothing small is rounded to zero."""
    return f"{amount:.3g}" if abs(amount) < 1 else f"{amount:,.2f}".rstrip("0").rstrip(".")


def sized(amounts: Mapping[str, float], count: float | None = None) -> str:
    """Of one asset; or to four digits, of any number of a divisible one."""
    if count is not None:
        totals = {unit: count * amount for unit, amount in amounts.items()}
        amounts = {k: round(one) if one >= 1000 else float(f"{one:.4g}") for k, one in totals.items()}
    return ", ".join(f"{quantity(amount)} {unit}" for unit, amount in amounts.items()) or "no rating"


def short(name: str) -> str:
    """Cut in the middle, since long names often differ only at their ends."""
    return name if len(name) <= 2 * _NAME_END + 1 else f"{name[:_NAME_END]}…{name[-_NAME_END:]}"


def a_few(names: Sequence[str]) -> str:
    more = [f"{len(names) - _MOST_NAMED} more"] * (len(names) > _MOST_NAMED)
    return listed([*map(short, names[:_MOST_NAMED]), *more])


def hurried(builds: pd.DataFrame) -> list[str]:
    """The assets that were offered with less than their usual lead time."""
    rows = builds.to_dict("records")
    return list(dict.fromkeys(row["asset"] for row in rows if _HURRIED.search(row["offered_for"])))


def size_of(build: Row) -> str:
    if build["divisible"]:
        return sized(build["amounts"], build["count"])
    return f"{build['count']:g} × " * (build["count"] != 1) + str(build["size"])


def named(build: Row, *, even_one: bool = False) -> str:
    if build["divisible"]:
        return f"{build['asset']} ({size_of(build)})"
    return f"{build['count']:g} × " * (even_one or build["count"] > 1) + str(build["asset"])


def in_all(builds: pd.DataFrame) -> list[str]:
    """Whole assets counted by their noun; then divisible ones added up by technology."""
    counts = builds[~builds["divisible"]].groupby("noun")["count"].sum()
    nouns = sorted(counts.index, key=(*_NOUNS, *counts.index).index)
    totals: dict[str, dict[str, float]] = {}
    for build in builds[builds["divisible"]].to_dict("records"):
        own = totals.setdefault(short(build["technology"]) or f"{build['noun']}s", {})
        for unit, amount in build["amounts"].items():
            own[unit] = own.get(unit, 0.0) + build["count"] * amount
    return [f"{counts[noun]:g} {noun}{'s' * int(counts[noun] != 1)}" for noun in nouns] + [
        f"{name} ({sized(amounts, 1.0)})" for name, amounts in totals.items()
    ]


def what_and_where(build: Row) -> str:
    technology = f" ({build['technology']})" * bool(build["technology"])
    place = f"{'from' if build['kind'] in ('line', 'dc_link', 'converter') else 'at'} bus {build['buses']}"
    replaces = f"; replaces {build['replaces']}" * bool(build["replaces"])
    return f"{size_of(build)} {build['noun']}{technology} {place}{replaces}"


def is_indicative(cost_sources: pd.Series) -> pd.Series:
    return cost_sources.astype(str).str.strip().str.lower() == INDICATIVE


def reasons_of(run: Run) -> pd.DataFrame:
    reasons = run.tables["reasons"]
    if "every_build_pays" in run.summary:
        return reasons
    # The first release wrote `saves` however small the saving was.
    is_short = (reasons["reason"] == "saves") & (reasons["operating_cost_rise"] < reasons["present_cost"])
    verdict = reasons["is_lower_bound"].map({True: "unknown", False: "does not pay"})
    return reasons.assign(reason=reasons["reason"].mask(is_short, verdict))


def plain_reasons(run: Run, builds: pd.DataFrame) -> list[str]:
    """One sentence for each build. Its money is in present value, and for one asset of the row."""
    if "scenario" in builds:
        why: dict[Any, str] = {}
        for name, path in paths(run).items():
            own = builds[builds["scenario"] == name]
            why |= zip(own.index, plain_reasons(path, own.drop(columns="scenario")), strict=True)
        return [why[row] for row in builds.index]
    reasons = reasons_of(run).to_dict("records") if run.has("reasons") else []
    by_build = {(one["kind"], one["asset"], one["year"]): one for one in reasons}
    outages = run.tables["outages"].sort_values("year").to_dict("records") if run.has("outages") else []
    binding = [one for one in outages if one["status"] == "binds"]
    return [
        _why(build, by_build.get((build["kind"], build["asset"], build["year"])), binding)
        for build in builds.to_dict("records")
    ]


def _why(build: Row, reason: Row | None, outages: Sequence[Row] = ()) -> str:
    is_several = build["count"] > 1 and not build["divisible"]
    one = "the last one" if is_several else "it"
    failures = (
        f"Needed: without {one}, the outage of {row['outage']} is not survived in year {row['year']}"
        for row in outages
        if row["reason"] == f"fails without {build['asset']}" and row["year"] >= build["year"]
    )
    needed = next(failures, "")
    if reason is None:
        offer = f" It was offered for: {build['offered_for']}" * bool(build["offered_for"])
        return f"{needed}." if needed else f"Its benefit was not worked out.{offer}"
    whose = "the present cost of one" if is_several else "its present cost"
    cost, saving = f"{whose} is {rounded(reason['present_cost'])}", reason["operating_cost_rise"]
    if reason["reason"] == "saves":
        least = "at least " * bool(reason["is_lower_bound"])
        if "weight on CVaR" in reason["text"] and saving < reason["present_cost"]:
            return f"Lowers the risk: {one} saves only {rounded(saving)} in expected running cost; {cost}."
        return f"Pays for itself: {one} saves {least}{rounded(saving)} in running cost; {cost}."
    if reason["reason"] == "does not pay":
        effect = f"cuts running cost by only {rounded(saving)}" if saving > 0 else "cuts no running cost"
        return f"Does not pay: {one} {effect}; {cost}."
    if reason["reason"] == "required":
        return f"The study requires it, whatever its benefit; {cost}."
    if reason["reason"] == "needed":
        return f"Needed: without {one}, {_failure(reason)}; {cost}."
    return f"{needed or 'Its benefit could not be settled'}; {cost}."


def _failure(reason: Row) -> str:
    text, year = str(reason["text"]), reason["failing_year"]
    after = f" after the outage of {reason['outage']}" if reason.get("outage") else ""
    when: str = "" if pd.isna(year) else f" in year {int(year)}"
    if "fails the AC check" in text:
        return f"the plan fails the AC check{when}{after}"
    if text.startswith("Without it, "):
        return text.removeprefix("Without it, ").rstrip(".")
    # Where a yearly limit binds, the bus that is short is only where the solver put the shortage.
    if "Limits over time bind too" in text or not (found := _IMBALANCE.search(text)):
        return f"demand cannot be met within the study's limits{when}{after}"
    return f"{found[0]}{when}{after}"
