"""A plan's hours of lost load against its limit, and what the plans on the way to it cost."""

from collections.abc import Iterator

from .blocks import PALETTE, Block, Figure, Run, bars, layout_of, table

_YEARS = {
    "year": "Year",
    "lole_h": "LOLE (h)",
    "lole_h_error": "Its error",
    "eue_mwh": "Unserved energy (MWh)",
    "eue_mwh_error": "Its error",
    "sampled_years": "Years sampled",
    "met": "Within the limit",
}
_VERDICTS = {
    "short": ("Too short", 5, "x"),
    "met": ("Within", 2, "circle"),
    "chosen": ("This plan", 0, "star"),
}
_AXIS = "LOLE (h per year)"


def lole_limit_blocks(run: Run) -> Iterator[Block]:
    if not run.has("lole_years"):
        return
    years, limit_h = run.tables["lole_years"], run.summary["lole_limit"]["limit_h"]
    figure = bars(years.set_index("year")[["lole_h"]].rename(columns={"lole_h": "LOLE"}), "Year", _AXIS)
    figure["data"][0]["error_y"] = {"type": "data", "array": years["lole_h_error"].tolist()}
    note = f"On fresh samples, with one standard error. The dashed line is the limit of {limit_h:g} h."
    yield Block("lole", "Hours of lost load", note, _with_limit(figure, limit_h))
    yield table("lole_years", "Adequacy by year", years, _YEARS)
    rounds = run.tables["lole_rounds"].dropna()
    if len(rounds) < 2:
        return
    data = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": own["cost"].tolist(),
            "y": own["lole_h"].tolist(),
            "text": [f"Round {number}" for number in own["round"]],
            "error_y": {"type": "data", "array": own["lole_h_error"].tolist()},
            "marker": {"size": 11, "symbol": symbol, "color": PALETTE[colour]},
        }
        for verdict, (name, colour, symbol) in _VERDICTS.items()
        if len(own := rounds[rounds["verdict"] == verdict])
    ]
    layout = layout_of(f"Present cost ({run.currency})", _AXIS, "linear", len(data))
    layout["yaxis"]["type"] = "log" if (rounds["lole_h"] > 0).all() else "linear"
    note = "Each plan that was sampled, by its worst year. The first was made without the limit."
    figure = _with_limit({"data": data, "layout": layout}, limit_h)
    yield Block("lole_rounds", "What adequacy costs", note, figure)


def _with_limit(figure: Figure, limit_h: float) -> Figure:
    line = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": limit_h, "y1": limit_h}
    figure["layout"]["shapes"] = [line | {"line": {"dash": "dash", "color": PALETTE[-1]}}]
    return figure
