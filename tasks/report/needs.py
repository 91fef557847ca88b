"""What fails if nothing is built: in words, ranked, by year and on the network."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from ...models.studies.needs.tables import shortages_mw
from .assumptions import first_arises
from .blocks import PALETTE, Block, Figure, Run, bars, plain, table
from .coverage import is_left_out
from .layout import positions

_NOUNS = {"supply": "Shortages", "overload": "Overloads", "voltage": "Voltage violations"}
_COLOURS = {"supply": PALETTE[5], "overload": PALETTE[1], "voltage": PALETTE[0]}
_MOST_LABELS = 20
AT_THE_CHEAPEST_DISPATCH = "Needs after an outage are at the cheapest dispatch; a dearer one may avoid this."


def asset_in_words(need: Mapping[Any, Any], lines: pd.DataFrame | None = None) -> str:
    """With the case's lines, a line comes with its buses."""
    if need["kind"] != "overload":
        return f"bus {need['asset']}"
    ends = (
        [] if lines is None else lines.loc[lines["line"] == need["asset"], ["from_bus", "to_bus"]].to_numpy()
    )
    return f"line {need['asset']}" + "".join(f" ({start} to {end})" for start, end in ends)


def amount_in_words(need: Mapping[Any, Any]) -> str:
    size, unit = abs(need["amount"]), need["unit"]
    if need["kind"] == "voltage":
        side = "below" if need["amount"] < 0 else "above"
        return f"{need['value']:.{3 if size > 1e-3 else 5}f} pu, {side} {need['limit']:g}"
    amount = f"{size:,.1f} {unit}" if size >= 1 else f"{size:.2g} {unit}"
    if need["kind"] == "supply":
        return f"{amount} {'short' if need['amount'] > 0 else 'in surplus'}"
    return f"{amount} over" + (f" ({need['value'] / need['limit']:.0%})" if unit != "deg" else "")


def state_in_words(need: Mapping[Any, Any]) -> str:
    labels = [
        f"year {need['year']}",
        *(need[name] for name in ("scenario", "period") if need.get(name, "base") != "base"),
    ]
    return ", ".join([*labels, f"{need['outage']} out" if need["outage"] else "no outage"])


def needs_sentences(
    summary: Mapping[str, Any],
    ranked: pd.DataFrame,
    lines: pd.DataFrame | None = None,
    years: Sequence[int] = (),
) -> list[str]:
    counts = summary["needs"]
    solved = counts["states"] - counts["states_unconverged"] - counts["states_left_out"]
    if ranked.empty:
        served = f"all load is served in the {solved:,} states solved"
        return [f"With nothing built, no limit of the network is passed and {served}."]
    intact = ranked["first_year_intact"].min()
    sentences = [
        f"With nothing built, the first need arises {first_arises(years, counts['first_year'])}"
        + (
            ", after an outage; with no outage there is none."
            if pd.isna(intact)
            else ", even with no outage."
            if intact == counts["first_year"]
            else f" after an outage, and in year {intact:.0f} with no outage."
        ),
        f"There are needs in {counts['states_with_needs']:,} of the {solved:,} states solved."
        + (f" Up to {short_mw:,.1f} MW cannot be served." if (short_mw := counts["most_short_mw"]) else ""),
    ]
    for kind, noun in _NOUNS.items():
        if len(own := ranked[ranked["kind"] == kind]):
            first, place = (
                own.iloc[0].to_dict(),
                ("line", "lines") if kind == "overload" else ("bus", "buses"),
            )
            sentences.append(
                f"{noun}: {len(own):,} {place[len(own) > 1]}. The first is {asset_in_words(first, lines)}, "
                f"from year {first['first_year']}. "
                f"At its worst ({state_in_words(first)}) it is {amount_in_words(first)}."
            )
    return sentences


def needs_blocks(run: Run) -> Iterator[Block]:
    if run.has("ranked_needs"):
        yield ranking(run)
        yield _on_the_network(run)
        yield from _by_year(run)
    if run.has("unsolved_states"):
        headings = {name: name.capitalize() for name in run.tables["unsolved_states"].columns}
        yield table("unsolved", "States that were not solved", run.tables["unsolved_states"], headings)


def ranking(run: Run) -> Block:
    ranked = run.tables["ranked_needs"]
    needs = ranked.to_dict("records")
    shown = ranked.assign(
        asset=[asset_in_words(need, run.case["lines"]) for need in needs],
        intact=[f"{year:.0f}" if pd.notna(year) else "never" for year in ranked["first_year_intact"]],
        worst=list(map(amount_in_words, needs)),
        state=list(map(state_in_words, needs)),
        left_out=is_left_out(run, ranked).map({True: "leaves this outage out", False: ""}),
    )
    headings = {"rank": "Rank", "kind": "Need", "asset": "Where", "first_year": "First year"}
    headings |= {"intact": "With no outage", "worst": "At its worst", "state": "When", "states": "States"}
    headings["left_out"] = "The plan"
    note = "The soonest first. Each is what is left once the units have been moved as far as they may be."
    note += f" {AT_THE_CHEAPEST_DISPATCH}" * bool((ranked["outage"] != "").any())
    return table("needs", "The needs, ranked", shown, headings, note)


def _by_year(run: Run) -> Iterator[Block]:
    needs, years = run.tables["needs"], run.study.years
    counts = needs.groupby(["year", "kind"])["asset"].nunique().unstack(fill_value=0)
    counts = counts.reindex(years, fill_value=0)[[kind for kind in _NOUNS if kind in counts]]
    figure = bars(counts.rename(columns=_NOUNS), "Year", "Lines and buses")
    for series, kind in zip(figure["data"], counts, strict=True):
        series["marker"]["color"] = _COLOURS[str(kind)]
    figure["layout"]["showlegend"] = True
    yield Block(
        "needs-by-year", "Needs by year", "Each line or bus counts once for each kind of need.", figure
    )
    if len(totals := shortages_mw(needs)):
        totals["case"] = totals["outage"].eq("").map({True: "No outage", False: "Worst outage"})
        worst = totals.groupby(["year", "case"])["amount"].max().unstack().reindex(years).fillna(0.0)
        figure = bars(worst, "Year", "MW", stacked=False)
        figure["layout"]["showlegend"] = True
        yield Block(
            "short-by-year", "Load that cannot be served", "In the worst period of each year.", figure
        )


def _on_the_network(run: Run) -> Block:
    at = dict(zip(run.case["buses"]["bus"], positions(run.case).round(4).tolist(), strict=True))
    lines = run.case["lines"].query("existing > 0")
    ends = {row["line"]: (at[row["from_bus"]], at[row["to_bus"]]) for row in lines.to_dict("records")}
    ranked, links = run.tables["ranked_needs"], run.case["dc_links"].query("existing > 0")
    others = [(at[start], at[end]) for start, end in zip(links["from_bus"], links["to_bus"], strict=True)]
    data = [
        _segments([*ends.values(), *others], "#c4c4c4", 1.5),
        _segments(
            [ends[name] for name in ranked.query("kind == 'overload'")["asset"]], _COLOURS["overload"], 5
        ),
        _points(list(at.values()), {"color": "#888888", "size": 5}, [f"bus {name}" for name in at])
        | {"showlegend": False},
    ]
    labels = []
    for kind, symbol, size, shift in (
        ("overload", "square", 9, 13),
        ("supply", "circle", 13, -15),
        ("voltage", "diamond-open", 19, 19),
    ):
        needs = ranked[ranked["kind"] == kind].to_dict("records")
        places = [
            [(a + b) / 2 for a, b in zip(*ends[need["asset"]], strict=True)]
            if kind == "overload"
            else at[need["asset"]]
            for need in needs
        ]
        notes = [
            f"{need['rank']}. {asset_in_words(need)}, from year {need['first_year']}: {amount_in_words(need)}"
            for need in needs
        ]
        marker = {
            "color": _COLOURS[kind],
            "size": size,
            "symbol": symbol,
            "line": {"width": 2 * (kind == "voltage")},
        }
        data += [_points(places, marker, notes) | {"name": _NOUNS[kind]}] if needs else []
        labels += [
            {
                "x": x,
                "y": y,
                "yshift": shift,
                "showarrow": False,
                "bgcolor": "rgba(255,255,255,0.7)",
                "borderpad": 0,
            }
            | {"text": plain(f"{need['asset']}: {need['first_year']}"), "font": {"size": 11}}
            for need, (x, y) in zip(needs, places, strict=True)
            if need["rank"] <= _MOST_LABELS
        ]
    layout = bars(pd.DataFrame(), "", "")["layout"] | {
        "showlegend": True,
        "height": 600,
        "annotations": labels,
    }
    layout |= {"xaxis": {"visible": False}, "yaxis": {"visible": False, "autorange": "reversed"}}
    note = f"Those ranked up to {_MOST_LABELS} show their name and first year. Point at any for its size."
    return Block("needs-map", "The needs on the network", note, {"data": data, "layout": layout})


def _segments(ends: list[tuple[list[float], list[float]]], colour: str, width: float) -> Figure:
    x, y = ([value for start, end in ends for value in (start[k], end[k], None)] for k in (0, 1))
    style = {"line": {"color": colour, "width": width}, "showlegend": False, "hoverinfo": "skip"}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, **style}


def _points(places: list[list[float]], marker: Mapping[str, Any], notes: list[str]) -> Figure:
    x, y = zip(*places, strict=True)
    hover = {"hovertext": list(map(plain, notes)), "hoverinfo": "text"}
    return {"type": "scatter", "mode": "markers", "x": x, "y": y, "marker": marker, **hover}
