"""Plans that cost nearly as little as the best, and which builds they share."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ...models.wording import listed
from .blocks import PALETTE, Block, Figure, Run, layout_of, plain, table
from .builds import a_few, short
from .money import exact

Tables = Mapping[str, pd.DataFrame]

PLANS = {
    "alternative": "Plan",
    "cost": "Objective",
    "extra": "Above plan 1",
    "ac_check": "AC check",
    "changes": "Builds (first year in service)",
}
_SHARED = {"asset": "Asset", "kind": "Kind", "plans": "Plans that build it", "verdict": "Built in"}
_IN_EVERY_PLAN = "in every plan within this cost"
_MOST_IN_FIGURE = 40


def plans_of(tables: Tables) -> pd.DataFrame:
    """One row for each alternative, with the columns of ``PLANS``."""
    rows = []
    for alternative, own in tables["alternatives"].groupby("alternative"):
        changes = [_change(row) for row in own.to_dict("records") if row["count"]]
        passed = own["ac_passed"].iloc[0]
        verdict = "not made" if pd.isna(passed) else "passed" if passed else "FAILED"
        rows.append((alternative, own["cost"].iloc[0], verdict, ", ".join(changes) or "nothing"))
    plans = pd.DataFrame(rows, columns=["alternative", "cost", "ac_check", "changes"])
    return plans.assign(extra=plans["cost"] - plans["cost"].iloc[0])[list(PLANS)]


def _change(row: Mapping[Any, Any]) -> str:
    times = f"{abs(row['count']):g} × " * (abs(row["count"]) != 1)
    return f"{'retire ' * (row['count'] < 0)}{times}{row['asset']} ({int(row['year'])})"


def _groups(tables: Tables) -> dict[str, pd.DataFrame]:
    """That all the listed plans build an asset proves nothing of the others, so the two are kept apart."""
    rows = tables["alternative_builds"]
    is_proved = rows["in_every_plan"].astype("boolean").fillna(False).astype(bool)
    is_refuted = ~rows["in_every_plan"].astype("boolean").fillna(True).astype(bool)
    in_all = (rows["built_in"] == "all") & ~is_proved
    return {
        _IN_EVERY_PLAN: rows[is_proved],
        "in all those listed, but not proved for others": rows[in_all & ~is_refuted],
        "in all those listed, but not in another within this cost": rows[in_all & is_refuted],
        "in some of those listed": rows[rows["built_in"] == "some"],
        "in none of those listed": rows[rows["built_in"] == "none"],
    }


def _how_many(summary: Mapping[str, Any]) -> str:
    found = summary["alternatives"]
    count, most = found["count"], exact(found["most_cost"], summary.get("currency"))
    others = "there is no other" if found["is_complete"] else "there may be others"
    plans = "1 plan is" if count == 1 else f"{count} plans are"
    return f"{plans} listed with an objective of at most {most}; {others}."


def alternatives_in_words(summary: Mapping[str, Any], tables: Tables, *, brief: bool = False) -> list[str]:
    """``brief`` is for the board's one sheet."""
    if not (summary.get("alternatives") and len(tables.get("alternatives", ()))):
        return []
    sentences = [_how_many(summary)]
    for verdict, rows in _groups(tables).items():
        if (names := rows["asset"].tolist()) and not (brief and "none" in verdict):
            sentences.append(f"Built {verdict}: {a_few(names) if brief else listed(names)}.")
    plans = plans_of(tables)
    if failed := [str(one) for one in plans.loc[plans["ac_check"] == "FAILED", "alternative"]]:
        sentences.append(f"The AC check failed for plan{'s' * (len(failed) > 1)} {listed(failed)}.")
    return sentences


def alternative_blocks(run: Run) -> Iterator[Block]:
    if not run.has("alternatives"):
        return
    note = (
        f"{_how_many(run.summary)} Plan 1 is the study's own. {run.summary['alternatives']['message'] or ''}"
    )
    yield table("alternatives", "Alternative plans", plans_of(run.tables), PLANS, note.strip())
    shared = pd.concat(rows.assign(verdict=verdict) for verdict, rows in _groups(run.tables).items())
    if len(built := shared[shared["plans"] > 0]):
        note = "Each mark gives the years in which the asset enters service."
        note += f" The first {_MOST_IN_FIGURE} of {len(built)} assets." * (len(built) > _MOST_IN_FIGURE)
        figure = _figure(run.tables, built.head(_MOST_IN_FIGURE))
        yield Block("alternative-builds", "What each alternative builds", note, figure)
    if len(shared):
        shared["verdict"] = shared["verdict"].str.removeprefix("in ")
        yield table("shared-builds", "Which builds the alternatives share", shared, _SHARED)


def _figure(tables: Tables, built: pd.DataFrame) -> Figure:
    level = {key: k for k, key in enumerate(zip(built["kind"], built["asset"], strict=True))}
    builds, data = tables["alternatives"].query("count > 0"), []
    for k, (verdict, assets) in enumerate(built.groupby("verdict", sort=False)):
        marks: dict[tuple[int, int], list[str]] = {}
        for row in builds.merge(assets[["kind", "asset"]]).to_dict("records"):
            years = marks.setdefault((row["alternative"], level[row["kind"], row["asset"]]), [])
            years.append(f"{row['count']:g} × " * (row["count"] != 1) + str(int(row["year"])))
        data.append(
            {
                "type": "scatter",
                "mode": "markers+text",
                "name": f"Built {verdict}",
                "x": [x for x, _ in marks],
                "y": [y for _, y in marks],
                "text": [", ".join(years) for years in marks.values()],
                "textposition": "top center",
                "hoverinfo": "text+name",
                "marker": {"size": 12, "symbol": k, "color": PALETTE[k]},
            }
        )
    layout = layout_of("Plan", "", "linear", 2)
    layout["height"] = 170 + 42 * len(built)
    layout["xaxis"] |= {"dtick": 1, "range": [0.5, int(tables["alternatives"]["alternative"].max()) + 0.5]}
    layout["yaxis"] |= {
        "tickvals": list(level.values()),
        "ticktext": [plain(short(asset)) for _, asset in level],
        "range": [len(level) - 0.5, -0.8],
        "zeroline": False,
    }
    return {"data": data, "layout": layout}
