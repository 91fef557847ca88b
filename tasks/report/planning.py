"""The charts and tables of an expansion plan."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from .blocks import Block, Run, bars, lines, number, table, timeline
from .builds import described, plain_reasons, reasons_of, size_of
from .needs import ranking
from .quality import UNVERIFIED

_COSTS = {
    "build_cost": "Building",
    "salvage": "Salvage value",
    "fixed_cost": "Fixed",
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
    "order_year": "Ordered",
    "year": "In service",
    "build_cost": "Capital",
    "present_cost": "Present cost",
    "cost_source": "Source of cost",
}
_REASONS = {
    "asset": "Asset",
    "year": "In service",
    "reason": "Verdict",
    "why": "Why (in present value)",
    "text": "In detail: the plan with one fewer",
    "offered_for": "Offered for",
}


def expected_hours(run: Run, frame: pd.DataFrame) -> pd.Series:
    """The hours a year that each row stands for, times the probability of its scenario."""
    periods, scenarios = run.case["periods"], run.case["scenarios"]
    whole = run.study.hours_per_year if run.study.has_years else 1.0
    hours = frame["period"].map(periods.set_index("period")["hours"]).astype(float).fillna(whole)
    return (
        hours * frame["scenario"].map(scenarios.set_index("scenario")["probability"])
        if "scenario" in frame
        else hours
    )


def technologies(run: Run, frame: pd.DataFrame) -> pd.Series:
    """A unit with no technology goes under its own name."""
    units = run.case["generators"].set_index("generator")["technology"]
    return frame["generator"].map(units[units != ""]).fillna(frame["generator"]).rename("technology")


def plan_blocks(run: Run) -> Iterator[Block]:
    if run.has("builds"):
        plan = _described(run, "builds")
        note = "Capital is the full price. Present cost is what the study's years bear of it, discounted."
        yield table("plan", "Every build", plan, _PLAN, note)
        why, note = plan.assign(why=plain_reasons(run, plan)), ""
        if run.has("reasons"):
            why, note = _with_reasons(why, reasons_of(run))
        yield table("reasons", "Why each is built", why, _REASONS, note)
        yield Block("timeline", "From order to service", figure=timeline(plan))
    yield from _unbuilt(run)
    costs = run.tables["costs"].set_index("year")[list(_COSTS)].rename(columns=_COSTS)
    if costs.any(axis=None):
        figure = bars(costs.loc[:, costs.any()], "Year", f"Cost ({run.currency} per year)")
        yield Block("costs", "Costs by year", "As paid, before discounting.", figure)
    if run.has("scenario_costs"):
        headings = {"scenario": "Scenario", "probability": "Probability", "present_cost": "Present cost"}
        yield table("scenarios", "The plan in each scenario", run.tables["scenario_costs"], headings)
    yield from _supply(run)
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
    builds = described(run.tables[name], run.case.__getitem__)
    return builds.assign(size=[size_of(build) for build in builds.to_dict("records")])


def _with_reasons(builds: pd.DataFrame, reasons: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A saving is that of one asset, so the cost of one stands beside it, whatever the row's count."""
    cost = reasons["present_cost"].map(lambda amount: f" Building and keeping one costs {number(amount)}.")
    has_rise = reasons["operating_cost_rise"].notna()
    text = reasons["text"] + cost.where(has_rise, "")
    bounded = (reasons["is_lower_bound"] & has_rise).any()
    note = "A rise given as “at least” is a lower bound: the true one may be far larger." if bounded else ""
    return builds.merge(reasons[["asset", "kind", "year", "reason"]].assign(text=text), "left"), note


def _supply(run: Run) -> Iterator[Block]:
    if not run.has("dispatch"):
        return
    dispatch = run.tables["dispatch"]
    dispatch = dispatch.assign(technology=technologies(run, dispatch), hours=expected_hours(run, dispatch))
    units = dispatch.drop_duplicates(["year", "generator"])
    size_mw = (
        units["generator"].map(run.case["generators"].set_index("generator")["p_max_mw"]) * units["units"]
    )
    capacity = size_mw.groupby([units["year"], units["technology"]]).sum().unstack(fill_value=0)
    capacity = capacity.loc[:, capacity.any()]
    yield Block("capacity", "Generating capacity", figure=bars(capacity, "Year", "Capacity (MW)"))
    energy = (dispatch["p_mw"] * dispatch["hours"]).groupby([dispatch["year"], dispatch["technology"]]).sum()
    figure = bars(
        energy.unstack(fill_value=0).reindex(columns=capacity.columns), "Year", "Energy (MWh per year)"
    )
    yield Block("energy", "Energy generated", figure=figure)
    emitted = (dispatch["co2_t_per_h"] * dispatch["hours"]).groupby(dispatch["year"]).sum()
    if emitted.any():
        yield Block(
            "emissions", "Emissions", figure=bars(emitted.to_frame("CO₂"), "Year", "CO₂ (t per year)")
        )


def _prices(run: Run) -> Iterator[Block]:
    if not run.has("prices"):
        return
    prices = run.tables["prices"].merge(run.tables["demand"]).query("p_mw > 0")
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
