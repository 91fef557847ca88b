"""The charts and tables of an expansion plan."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...models.studies.energy import electric_buses
from .alternatives import alternative_blocks
from .blocks import Block, Run, bars, lines, number, table, timeline
from .branches import distinct, is_tree
from .builds import described, is_paid_yearly, named, plain_reasons, reasons_of, short, size_of
from .energy import energy_blocks
from .limits import limit_blocks
from .lole_limit import lole_limit_blocks
from .needs import ranking
from .quality import UNVERIFIED
from .risk import risk_blocks
from .tree import tree_blocks
from .weights import expected_hours, probabilities

_COSTS = {
    "build_cost": "Building",
    "salvage": "Salvage value",
    "fixed_cost": "Fixed",
    "retirement_cost": "Retiring",
    "running_cost": "Running",
    "co2_cost": "CO₂",
    "shedding_cost": "Unserved load",
}
_PLAN = {
    "asset": "Asset",
    "noun": "Kind",
    "buses": "Buses",
    "size": "Size",
    "replaces": "Replaces",
    "scenarios": "Ordered in",
    "probability": "Probability",
    "order_year": "Ordered",
    "year": "In service",
    "build_cost": "Capital",
    "present_cost": "Present cost",
    "cost_source": "Source of cost",
}
_RETIREMENTS = {
    "asset": "Asset",
    "technology": "Technology",
    "buses": "Bus",
    "size": "Size",
    "scenarios": "Retired in",
    "year": "Out of service from",
    "retirement_cost": "Cost",
    "present_cost": "Present cost",
}
_MOST_IN_TIMELINE = 40
_REASONS = {
    "asset": "Asset",
    "year": "In service",
    "scenarios": "Ordered in",
    "reason": "Verdict",
    "why": "Why (in present value)",
    "text": "In detail: the plan with one fewer",
    "offered_for": "Offered for",
}


def plan_blocks(run: Run) -> Iterator[Block]:
    yield from tree_blocks(run)
    if run.has("builds"):
        plan = _described(run, "builds")
        note = "Capital is the full price. Present cost is what the study's years bear of it, discounted."
        note += " Neither holds fixed costs, which the reasons do." * bool(plan["fixed_cost_per_year"].any())
        headings, cost = _PLAN, "build_cost"
        if is_paid_yearly(plan):
            note, cost = "These have no capital cost, only a fixed cost in each year.", "fixed_cost_per_year"
            headings = {k: text for k, text in _PLAN.items() if not k.endswith("_cost")} | {
                cost: "Cost a year"
            }
        note += " Branches exclude each other, so the rows do not add up." * is_tree(run.tables)
        yield table("plan", "Every build", plan, headings, note)
        every = described(run.tables["builds"], run.case.__getitem__)
        why, note = every.assign(why=plain_reasons(run, every)), ""
        if run.has("reasons"):
            why, note = _with_reasons(why, reasons_of(run))
        note += " A saving is the mean over the scenarios that share the order." * is_tree(run.tables)
        note += " Savings are those of the objective, which weighs in the CVaR." * ("risk" in run.summary)
        why = distinct(why.filter(["scenario", "kind", "order_year", *_REASONS]), run.case["scenarios"])
        yield table("reasons", "Why each is built", why, _REASONS, note.strip())
        largest = plan.loc[plan[cost].nlargest(_MOST_IN_TIMELINE).index].sort_index()
        note = f"The {len(largest)} dearest builds." * (len(largest) < len(plan))
        names = [named(build, even_one=True) for build in largest.to_dict("records")]
        if is_tree(run.tables):
            names = [
                f"{name}, in {short(own)}" for name, own in zip(names, largest["scenarios"], strict=True)
            ]
        yield Block("timeline", "From order to service", note, timeline(largest, names))
    if run.has("retirements"):
        note = "Existing units that cost more to keep than they save."
        yield table("retirements", "Retirements", _described(run, "retirements"), _RETIREMENTS, note)
    yield from _unbuilt(run)
    costs = run.tables["costs"].set_index("year").filter(list(_COSTS)).rename(columns=_COSTS)
    if costs.any(axis=None):
        figure = bars(costs.loc[:, costs.any()], "Year", f"Cost ({run.currency} per year)")
        note = "As paid, before discounting." + " The mean over the branches." * is_tree(run.tables)
        yield Block("costs", "Costs by year", note, figure)
    yield from risk_blocks(run)
    yield from alternative_blocks(run)
    yield from lole_limit_blocks(run)
    yield from energy_blocks(run)
    yield from _emissions(run)
    yield from limit_blocks(run)
    yield from _prices(run)


def unverified_blocks(run: Run) -> Iterator[Block]:
    if run.has("unverified_builds"):
        note = "The search ended before it had checked this plan in full. It is no result."
        yield table("unverified", f"Builds {UNVERIFIED}", _described(run, "unverified_builds"), _PLAN, note)
    if run.summary["kind"] == "expansion":
        yield from _unbuilt(run)


def _unbuilt(run: Run) -> Iterator[Block]:
    if run.has("ranked_needs"):
        yield replace(ranking(run), title="What fails if nothing is built")


def _described(run: Run, name: str) -> pd.DataFrame:
    builds = described(distinct(run.tables[name], run.case["scenarios"]), run.case.__getitem__)
    return builds.assign(size=[size_of(build) for build in builds.to_dict("records")])


def _with_reasons(builds: pd.DataFrame, reasons: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A saving is that of one asset, so the cost of one stands beside it, whatever the row's count."""
    is_divisible = reasons["asset"].isin(builds["asset"][builds["divisible"]])
    cost = is_divisible.map(
        {True: " Building and keeping it costs ", False: " Building and keeping one costs "}
    )
    cost += reasons["present_cost"].map(number) + "."
    has_rise = reasons["operating_cost_rise"].notna()
    text = reasons["text"] + cost.where(has_rise, "")
    bounded = (reasons["is_lower_bound"] & has_rise).any()
    note = "A rise given as “at least” is a lower bound: the true one may be far larger." if bounded else ""
    return builds.merge(
        reasons.filter(["scenario"] * ("scenario" in builds) + ["asset", "kind", "year", "reason"]).assign(
            text=text
        ),
        "left",
    ), note


def _emissions(run: Run) -> Iterator[Block]:
    yearly = run.tables["yearly"]
    if (emitted := (yearly["co2_t"] * probabilities(run, yearly)).groupby(yearly["year"]).sum()).any():
        yield Block(
            "emissions", "Emissions", figure=bars(emitted.to_frame("CO₂"), "Year", "CO₂ (t per year)")
        )


def _prices(run: Run) -> Iterator[Block]:
    if not run.has("prices"):
        return
    prices = run.tables["prices"].merge(run.tables["demand"])
    prices = prices[(prices["p_mw"] > 0) & prices["bus"].isin(electric_buses(run.case))]
    energy, price, year = (
        prices["p_mw"] * expected_hours(run, prices),
        prices["price_per_mwh"],
        prices["year"],
    )
    mean = (price * energy).groupby(year).sum() / energy.groupby(year).sum()
    wide = pd.DataFrame(
        {"Mean, by load": mean, "Highest": price.groupby(year).max(), "Lowest": price.groupby(year).min()}
    )
    if price.abs().max() > 1e-9:
        note = "The cost of one more MWh at the buses with load, with the plan fixed."
        yield Block("prices", "Nodal prices", note, lines(wide, "Year", f"Price ({run.currency} per MWh)"))
