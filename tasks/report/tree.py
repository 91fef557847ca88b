"""A scenario tree's plan: what to order now, what follows on each branch, and the value of waiting."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...models.wording import listed
from .blocks import PALETTE, Block, Figure, Run, layout_of, plain
from .branches import distinct, futures, is_due_now, is_tree, nothing_now
from .builds import a_few, described, named, short
from .money import exact, rounded

_MOST_BRANCHES_NAMED = 6


def orders_of(run: Run) -> pd.DataFrame:
    return described(distinct(run.tables["builds"], run.case["scenarios"]), run.case.__getitem__)


def value_of_waiting(summary: Mapping[str, Any]) -> str:
    """A sentence; empty without a tree."""
    if not (tree := summary.get("tree")):
        return ""
    currency, value, least = summary.get("currency"), tree["value_of_waiting"], tree["least_value_of_waiting"]
    proved = f" At least {exact(least, currency)} is proved." if least else " No saving is proved."
    if tree["one_plan_status"] == "infeasible":
        return "No one plan serves every scenario, so orders must wait until the futures can be told apart."
    if value is None:
        return "The value of waiting is not known: the search found no one plan for all scenarios." + (
            proved * bool(least)
        )
    if value <= 1e-9 * abs(tree["one_plan_cost"]):
        return "Waiting was found to save nothing against one plan for all scenarios."
    saves = "lowers the objective by" if summary.get("risk") else "saves an expected"
    return f"Waiting {saves} {rounded(value, currency)} against one plan for all scenarios.{proved}"


def tree_sentences(run: Run) -> list[str]:
    orders = orders_of(run)
    is_now = is_due_now(orders, run.study.years[0])
    now = [named(row) for row in orders[is_now].to_dict("records")]
    sentences = [f"Order now: {listed(now, 6)}." if now else nothing_now(orders, run.study.years[0])]
    branches = list(orders[~is_now].groupby("scenarios", sort=False))
    for names, own in branches[:_MOST_BRANCHES_NAMED]:
        later = [f"{named(row)} in year {row['order_year']}" for row in own.to_dict("records")]
        sentences.append(f"In {names}, order {listed(later, 4)}.")
    if len(branches) > _MOST_BRANCHES_NAMED:
        sentences.append("More follows on other branches.")
    if run.has("retirements"):
        retired = described(distinct(run.tables["retirements"], run.case["scenarios"]), run.case.__getitem__)
        rows = retired.to_dict("records")
        which = [f"{named(row)} in year {row['year']} ({row['scenarios']})" for row in rows]
        sentences.append(f"It retires {listed(which, 4)}.")
    return [*sentences, *filter(None, [value_of_waiting(run.summary)])]


def tree_blocks(run: Run) -> Iterator[Block]:
    if is_tree(run.tables):
        note = "A scenario shares its parent's orders until its branch leaves. Each mark is a year of order."
        yield Block("tree", "Orders on each branch", f"{note} {value_of_waiting(run.summary)}", _figure(run))


def _on_branch(run: Run, builds: pd.DataFrame, name: str) -> tuple[pd.DataFrame, int]:
    """Its orders and its last year. A parent with no probability lasts until its last child leaves."""
    scenarios = run.case["scenarios"]
    if name in futures(scenarios):
        return builds[builds["scenario"] == name], run.study.last_year
    last = scenarios[scenarios["parent"] == name].sort_values("branch_year").iloc[-1]
    own, _ = _on_branch(run, builds, last["scenario"])
    return own[own["order_year"] < last["branch_year"]], int(last["branch_year"]) - 1


def _figure(run: Run) -> Figure:
    builds = described(run.tables["builds"], run.case.__getitem__)
    scenarios = run.case["scenarios"].to_dict("records")
    level = {row["scenario"]: k for k, row in enumerate(scenarios)}
    first = int(min([run.study.years[0], *builds["order_year"]]))
    data: list[dict[str, Any]] = []
    for k, row in enumerate(scenarios):
        start = int(row["branch_year"]) if row["parent"] else first
        colour, (own, end) = PALETTE[k % len(PALETTE)], _on_branch(run, builds, row["scenario"])
        names = {
            int(year): [named(build) for build in rows.to_dict("records")]
            for year in sorted(set(own["order_year"]))
            if year >= start and len(rows := own[own["order_year"] == year])
        }
        line = {
            "x": [start - 0.5 * bool(row["parent"]), start, max(end, start)],
            "y": [level.get(row["parent"], k), k, k],
            "mode": "lines",
            "line": {"color": colour},
            "hoverinfo": "skip",
        }
        marks = {
            "x": list(names),
            "y": [k] * len(names),
            "mode": "markers+text",
            "marker": {"size": 11, "color": colour},
            "text": [plain(short(a_few(one))) for one in names.values()],
            "textposition": [("top right", "bottom right")[n % 2] for n in range(len(names))],
            "hovertext": ["<br>".join(map(plain, one)) for one in names.values()],
            "hoverinfo": "x+text",
            "cliponaxis": False,
        }
        data += [{"type": "scatter", "name": plain(row["scenario"]), **one} for one in (line, marks)]
    layout = layout_of("Year of order", "", "linear", 1)
    layout["height"] = 120 + 60 * len(scenarios)
    layout["xaxis"] |= {"tickformat": "d", "dtick": 1 + (run.study.last_year - first) // 12}
    layout["yaxis"] |= {
        "tickvals": list(level.values()),
        "ticktext": [
            plain(f"{short(row['scenario'])} ({100 * row['probability']:.3g}%)") for row in scenarios
        ],
        "range": [len(scenarios) - 0.4, -0.6],
        "showgrid": False,
        "zeroline": False,
    }
    return {"data": data, "layout": layout}
