"""A plan's first page, for those who approve it. It fits one printed sheet, so its lists are bounded."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...models.wording import listed
from .assumptions import assumptions, horizon, percent
from .blocks import Run
from .branches import distinct, is_due_now, is_tree, nothing_now
from .builds import a_few, described, in_all, is_paid_yearly, plain_reasons, short, what_and_where
from .caveats import caveats
from .firm_capacity import counts_variable_plant_in_full, firm_capacity, firm_capacity_unbuilt
from .money import NO_CURRENCY, rounded
from .risk import expected_cost
from .tree import orders_of, value_of_waiting
from .unbuilt import if_nothing_is_built, megawatts

_MOST_BUILDS = 7
_MOST_BARS = 6

Bar = dict[str, Any]


@dataclass(frozen=True)
class Board:
    decision: str
    currency_note: str
    figures: list[tuple[str, str, str]]
    """A name, an amount, and what it means."""
    cost_title: str
    builds: list[dict[str, str]]
    other_builds: str
    capital: list[Bar]
    supply: list[Bar]
    supply_note: str
    unbuilt: list[str]
    trust: list[tuple[str, str]]
    assumptions: list[tuple[str, str]]
    is_tree: bool


def board_of(run: Run, alarms: int) -> Board | None:
    """Each alarm after the first takes the room of a build; so do a tree, risk, regret and alternatives."""
    if run.summary["kind"] != "expansion" or run.summary["objective"] is None:
        return None
    builds = _with_why(run)
    expected = _expected(builds)
    currency, firm = run.study.currency, firm_capacity(run)
    additions = sum(name in run.summary for name in ("tree", "risk", "regret", "alternatives"))
    most = max(_MOST_BUILDS - max(alarms - 1, 0) - additions, 1)
    cost = "fixed_cost_per_year" if is_paid_yearly(builds) else "build_cost"
    ranked = expected.sort_values(cost, ascending=False, kind="stable")
    if is_tree(run.tables):
        is_now = is_due_now(ranked, run.study.years[0])
        ranked = pd.concat([ranked[is_now], ranked[~is_now]])
    largest = builds.loc[ranked.index[:most]].sort_index()
    decision = _staged_decision(run, cost) if is_tree(run.tables) else _decision(run, builds)
    return Board(
        decision + f" Read the warning{'s' * (alarms > 1)} above first." * bool(alarms),
        f"Money is in {currency}." if currency else NO_CURRENCY,
        _figures(run, expected),
        "Capital" if cost == "build_cost" else "Cost a year",
        _rows(largest, cost),
        _others(expected.drop(largest.index), cost, currency),
        _capital(expected, cost),
        _supply(firm),
        _supply_note(run, firm),
        if_nothing_is_built(run, firm_capacity_unbuilt(run) if is_tree(run.tables) else firm),
        caveats(run, expected),
        assumptions(run),
        is_tree(run.tables),
    )


def _with_why(run: Run) -> pd.DataFrame:
    """Each distinct build, described, with its reason."""
    builds, table = run.tables["builds"], run.case.__getitem__
    builds = builds.assign(why=plain_reasons(run, described(builds, table)))
    return described(distinct(builds, run.case["scenarios"]), table)


def _expected(builds: pd.DataFrame) -> pd.DataFrame:
    """With each cost weighted by its branch's probability, so that the rows add up."""
    if "probability" not in builds:
        return builds
    costs = ("build_cost", "present_cost", "fixed_cost_per_year")
    return builds.assign(**{name: builds[name] * builds["probability"] for name in costs})


def _staged_decision(run: Run, cost: str) -> str:
    orders = orders_of(run)
    is_now = is_due_now(orders, run.study.years[0])
    now, later, sentences = orders[is_now], orders[~is_now], [nothing_now(orders, run.study.years[0])]
    if len(now):
        amount = rounded(now[cost].sum(), run.study.currency)
        paid = "of capital" if cost == "build_cost" else "a year in fixed costs"
        sentences = [f"Order {listed(in_all(now), _MOST_BUILDS)} now, for {amount} {paid}."]
    if len(later):
        first = later[later["order_year"] == later["order_year"].min()]
        where = "whatever happens" if first["in_all"].any() else "and depends on the scenario"
        sentences.append(f"The next order is due in year {first['order_year'].iloc[0]}, {where}.")
    if run.has("retirements"):
        retired = run.tables["retirements"]
        assets, year = a_few(list(dict.fromkeys(retired["asset"]))), retired["year"].min()
        is_shared = distinct(retired, run.case["scenarios"])["in_all"].all()
        sentences.append(
            f"Retire {assets}, from year {year}{', as the scenario requires' * (not is_shared)}."
        )
    return " ".join([*sentences, value_of_waiting(run.summary)]).strip()


def _decision(run: Run, builds: pd.DataFrame) -> str:
    retiring = ""
    if run.has("retirements"):
        retired = described(run.tables["retirements"], run.case.__getitem__)
        retired_mw = (retired["count"] * [one.get("MW", 0.0) for one in retired["amounts"]]).sum()
        first_year, assets = retired["year"].min(), list(dict.fromkeys(retired["asset"]))
        when = f"{'from' if retired['year'].nunique() > 1 else 'in'} year {first_year}"
        retiring = f" Retire {megawatts(retired_mw)} MW of {a_few(assets)}, {when}."
    if builds.empty:
        return f"Build nothing in {horizon(run)}.{retiring}"
    what, currency = listed(in_all(builds), _MOST_BUILDS), run.study.currency
    verb = "The given plan builds" if run.study.builds == "given" else "Build"
    if is_paid_yearly(builds):
        yearly = rounded(builds["fixed_cost_per_year"].sum(), currency)
        return f"{verb} {what}, for {yearly} a year in fixed costs.{retiring}"
    orders = builds.groupby("order_year")["build_cost"].sum()
    first = (
        f"The first order, of {rounded(orders.iloc[0], currency)}, is" if len(orders) > 1 else "The order is"
    )
    capital = f"{verb} {what}, for {rounded(orders.sum(), currency)} of capital."
    return f"{capital} {first} due in year {orders.index[0]}.{retiring}"


def _figures(run: Run, builds: pd.DataFrame) -> list[tuple[str, str, str]]:
    study, total, building = run.study, expected_cost(run.summary), builds["present_cost"].sum()
    share = {
        "overnight": "That price",
        "salvage": f"That price, less what is left of it after year {study.last_year}",
        "annuity": f"Only the yearly payments on it up to year {study.last_year}",
    }[study.build_cost_method]
    costs = run.tables["costs"]
    parts = {
        "running_cost": "generation",
        "fixed_cost": "upkeep",
        "retirement_cost": "retirements",
        "co2_cost": "CO₂",
        "shedding_cost": "lost load",
    }
    paid = listed([word for column, word in parts.items() if column in costs and costs[column].any()])
    figures = [
        ("Capital", builds["build_cost"].sum(), "The full price of what is built, not discounted."),
        ("Present cost of builds", building, f"{share}, discounted."),
        ("Present running cost", total - building, f"The whole system's {paid or 'operation'}, discounted."),
        ("NPV of all costs", total, f"Net present value: the last two together, for {horizon(run)}."),
    ]
    if is_paid_yearly(builds):
        figures = [
            (
                "Builds' cost a year",
                builds["fixed_cost_per_year"].sum(),
                "They have no capital cost of their own.",
            ),
            ("NPV of all costs", total, f"The whole system's {paid}, discounted, for {horizon(run)}."),
        ]
    if is_tree(run.tables) or run.summary.get("risk"):
        figures = [(name, amount, f"{meaning} Mean of the scenarios.") for name, amount, meaning in figures]
    return [(name, rounded(amount, study.currency), meaning) for name, amount, meaning in figures]


def _rows(builds: pd.DataFrame, cost: str) -> list[dict[str, str]]:
    return [
        {
            "asset": short(build["asset"]),
            "what": what_and_where(build),
            "ordered": str(build["order_year"]),
            "year": str(build["year"]),
            "capital": rounded(build[cost])
            + f" for {build['count']:g}" * (build["count"] > 1 and not build["divisible"]),
            "why": (f"In {short(build['scenarios'])}. " if "scenarios" in build else "") + build["why"],
        }
        for build in builds.to_dict("records")
    ]


def _others(builds: pd.DataFrame, cost: str, currency: str | None) -> str:
    if builds.empty:
        return ""
    amount = f"{rounded(builds[cost].sum(), currency)} {'of capital' if cost == 'build_cost' else 'a year'}"
    if "probability" in builds:
        return (
            f"These are the first and largest. “Every build” below has the rest, with an expected {amount}."
        )
    return f"These are the largest. “Every build” below has {len(builds)} more, with {amount}."


def _capital(builds: pd.DataFrame, cost: str) -> list[Bar]:
    """By year of order; by spans of years, if there are many."""
    if builds.empty:
        return []
    years = builds["order_year"]
    step = 1 if years.nunique() <= _MOST_BARS else (years.max() - years.min()) // _MOST_BARS + 1
    sums = builds[cost].groupby(years - (years - years.min()) % step).sum()
    return [
        {
            "label": " to ".join(dict.fromkeys(map(str, (start, min(start + step - 1, years.max()))))),
            "text": rounded(amount),
            "share": amount / (sums.max() or 1.0),
        }
        for start, amount in zip(sums.index, sums, strict=True)
    ]


def _supply(firm: pd.DataFrame) -> list[Bar]:
    shown = firm.iloc[np.unique(np.linspace(0, len(firm) - 1, _MOST_BARS).round().astype(int))]
    top_mw = firm.to_numpy().max() or 1.0
    return [
        {
            "label": str(year),
            "text": f"{megawatts(row['peak_mw'])} of {megawatts(row['planned_mw'])}",
            "existing": row["kept_mw"] / top_mw,
            "new": (row["planned_mw"] - row["kept_mw"]) / top_mw,
            "peak": row["peak_mw"] / top_mw,
        }
        for year, row in shown.iterrows()
    ]


def _supply_note(run: Run, firm: pd.DataFrame) -> str:
    if (firm := firm[firm["peak_mw"] > 0]).empty:
        return ""
    margins = firm["planned_mw"] / firm["peak_mw"] - 1
    highest = " of the highest scenario" * (len(run.case["scenarios"]) > 1)
    if is_tree(run.tables):
        highest = " of each year's tightest scenario, which is shown,"
    variable = " Plant of varying output counts in full." * counts_variable_plant_in_full(run)
    least = f"{percent(margins.min())}, in year {margins.idxmin()}"
    return f"The least margin over the peak{highest} is {least}.{variable}"
