"""Charts over time, which stay small however many periods there are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...models.case.hourly import HOURS_IN_DAY
from .blocks import MOST_SERIES, PALETTE, Figure, fill_of, largest_few, layout_of, plain

_MOST_SPANS = 366
_MS_IN_HOUR = 3_600_000
_MARKS = {"Curtailed": "#9a9a9a", "Load shed": "#c4161c", "Load interrupted": "#7a3b00"}


def _rounded(values: pd.Series | pd.Index) -> list[float]:
    return [float(f"{value:.6g}") for value in values]


def stacked_steps(
    steps: pd.DataFrame, wide: pd.DataFrame, marked: pd.DataFrame, loads: pd.DataFrame, styles: Sequence[str]
) -> Figure:
    """Bars as wide as each period, under lines of load. All are indexed by the hour at which a period starts.

    ``steps`` has each period's ``date`` and ``duration_h``; ``marked`` is stacked last, and hatched.
    """
    edges_h = np.append(steps.index, steps.index[-1] + steps["duration_h"].iloc[-1])
    first = pd.to_datetime(steps["date"].iloc[0], format="%Y-%m-%d", errors="coerce")
    is_dated = pd.notna(first)
    edges: list[Any] = edges_h.round(4).tolist()
    if is_dated:
        times = first + pd.to_timedelta(edges_h - edges_h[0], unit="h")
        edges = times.strftime("%Y-%m-%d %H:%M").tolist()
    widths = (steps["duration_h"] * (_MS_IN_HOUR if is_dated else 1)).tolist()
    wide = largest_few(wide)
    fills = [fill_of(name, list(wide.columns), styles) for name in wide.columns]
    fills += [
        {"color": "white", "pattern": {"shape": "/", "size": 5, "fgcolor": _MARKS[str(k)]}} for k in marked
    ]
    data: list[dict[str, Any]] = [
        {
            "type": "bar",
            "name": plain(name),
            "x": edges[:-1],
            "y": _rounded(column.round(4)),
            "width": widths if len(set(widths)) > 1 else widths[0],
            "offset": 0,
            "marker": fill | {"line": {"width": 0}},
        }
        for (name, column), fill in zip([*wide.items(), *marked.items()], fills, strict=True)
    ]
    for (name, column), dash in zip(loads.items(), ("solid", "dot"), strict=False):
        values = _rounded(column)
        line = {"color": "#1d1d1d", "shape": "hv", "width": 2, "dash": dash}
        data.append({"mode": "lines", "name": name, "x": edges, "y": [*values, values[-1]], "line": line})
    layout = layout_of("" if is_dated else "Hour", "Power (MW)", "date" if is_dated else "linear", len(data))
    if is_dated:
        layout["xaxis"] |= {"tickformat": "%-d %b", "hoverformat": "%-d %b %H:%M", "dtick": 24 * _MS_IN_HOUR}
    elif edges_h[-1] - edges_h[0] > 2 * HOURS_IN_DAY:
        layout["xaxis"]["dtick"] = HOURS_IN_DAY
    return {"data": data, "layout": layout | {"barmode": "relative", "height": 440, "hovermode": "x unified"}}


def thinned(values: pd.Series) -> pd.Series:
    """The ends, and the lowest and highest of each of a few hundred spans, so that no peak is lost."""
    if len(values) <= 2 * _MOST_SPANS:
        return values
    spans = values.reset_index(drop=True).groupby(np.arange(len(values)) * _MOST_SPANS // len(values))
    return values.iloc[np.unique([0, *spans.idxmin(), *spans.idxmax(), len(values) - 1])]


def levels(wide: pd.DataFrame, styles: Sequence[str]) -> Figure:
    """A line for each of the largest stores, over the days of a year."""
    data = []
    for k, name in enumerate(wide.max().nlargest(MOST_SERIES).index):
        values, style = thinned(wide[name].dropna()), styles.index(name) if len(styles) <= len(PALETTE) else k
        line = {"color": PALETTE[style % len(PALETTE)], "dash": "dot" if style >= len(PALETTE) else "solid"}
        x, y = _rounded(values.index), _rounded(values.round(4))
        data.append({"mode": "lines", "name": plain(name), "x": x, "y": y, "line": line | {"width": 1.5}})
    layout = layout_of("Days from the start", "Stored (MWh)", "linear", 2)
    layout["yaxis"]["rangemode"] = "tozero"
    return {"data": data, "layout": layout}


def choice_of(figures: Mapping[str, Figure]) -> Figure:
    """The first is drawn, and the page lets the reader choose another."""
    first, *others = [figure | {"label": label} for label, figure in figures.items()]
    return first | {"others": others}
