"""What a page is made of: charts as Plotly's plain dictionaries, and tables as text."""

import html
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...models.case.study import Study
from ...models.case.tables import Case

Figure = dict[str, Any]

PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#555555")
"""Okabe and Ito's colours, which colour-blind readers can tell apart."""
_PATTERNS = ("", "/", ".", "x", "-")
_DASHES = ("solid", "dash", "dot", "dashdot")
MOST_ROWS = 200
MOST_SERIES = 12


@dataclass(frozen=True, eq=False)
class Run:
    """All that a report is drawn from."""

    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]
    case: Case
    study: Study

    @property
    def currency(self) -> str:
        """For the title of an axis."""
        return self.study.currency or "currency"

    def has(self, table: str) -> bool:
        return table in self.tables and not self.tables[table].empty


@dataclass(frozen=True)
class Block:
    key: str
    title: str
    note: str = ""
    figure: Figure | None = None
    headings: Sequence[str] = ()
    numeric: Sequence[bool] = ()
    rows: Sequence[Sequence[str]] = field(default_factory=list)


def number(value: float) -> str:
    if math.isnan(value):
        return ""
    if abs(value) < 5e-7:
        return "0"
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:,.2f}" if abs(value) >= 1 else f"{value:.3g}"


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if isinstance(value, float) else str(value)


def table(key: str, title: str, frame: pd.DataFrame, headings: Mapping[str, str], note: str = "") -> Block:
    """The frame's columns that ``headings`` names, less any that is blank throughout."""
    cells = {
        name: [_cell(value) for value in frame[name].head(MOST_ROWS).astype(object)]
        for name in headings
        if name in frame
    }
    cells = {
        name: column
        for name, column in cells.items()
        if set(column) - {"", "base" if name in ("period", "scenario") else ""}
    }
    if len(frame) > MOST_ROWS:
        note = f"{note} The first {MOST_ROWS} of {len(frame):,} rows; the run's tables hold them all.".strip()
    numeric = [pd.api.types.is_numeric_dtype(frame[name]) and frame[name].dtype != bool for name in cells]
    rows = list(zip(*cells.values(), strict=True))
    return Block(key, title, note, headings=[headings[name] for name in cells], numeric=numeric, rows=rows)


def plain(text: object) -> str:
    """Plotly reads markup in its labels."""
    return html.escape(str(text), quote=False)


def _values(cells: Any) -> list[Any]:
    return [
        plain(cell) if isinstance(cell, str) else None if pd.isna(cell) else cell for cell in cells.tolist()
    ]


def layout_of(x_title: str, y_title: str, x_type: str, series: int) -> dict[str, Any]:
    axis = {"automargin": True, "gridcolor": "#e6e6e6", "zerolinecolor": "#bbbbbb"}
    return {
        "xaxis": {
            **axis,
            "title": {"text": plain(x_title), "standoff": 8},
            "type": x_type,
            "showgrid": x_type != "category",
        },
        "yaxis": {**axis, "title": {"text": plain(y_title), "standoff": 8}, "exponentformat": "B"},
        "showlegend": series > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "margin": {"l": 10, "r": 10, "t": 20, "b": 10},
        "hoverlabel": {"namelength": -1},
        "font": {"size": 13, "color": "#1d1d1d"},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
    }


def largest_few(wide: pd.DataFrame) -> pd.DataFrame:
    """Series past the largest few are summed."""
    if wide.shape[1] <= MOST_SERIES:
        return wide
    largest = wide.abs().sum().nlargest(MOST_SERIES - 1).index
    return wide[largest].assign(**{"all others": wide.drop(columns=largest).sum(axis=1)})


def fill_of(name: Any, shown: Sequence[Any], styles: Sequence[Any]) -> dict[str, Any]:
    """A series among ``styles`` looks the same in every chart, if there are few enough to tell apart."""
    known = list(dict.fromkeys([*styles, *shown]))
    k = (known if len(known) <= 2 * len(PALETTE) else list(shown)).index(name)
    return {"color": PALETTE[k % len(PALETTE)], "pattern": {"shape": _PATTERNS[k // len(PALETTE) % 5]}}


def bars(
    wide: pd.DataFrame, x_title: str, y_title: str, *, stacked: bool = True, styles: Sequence[str] = ()
) -> Figure:
    """One series for each column, over the index."""
    wide = largest_few(wide) if stacked else wide
    data = [
        {
            "type": "bar",
            "name": plain(name),
            "x": [plain(label) for label in wide.index],
            "y": _values(column),
            "marker": fill_of(name, list(wide.columns), styles),
        }
        for name, column in wide.items()
    ]
    layout = layout_of(x_title, y_title, "category", len(data)) | {
        "barmode": "relative" if stacked else "group"
    }
    return {"data": data, "layout": layout}


def lines(
    wide: pd.DataFrame, x_title: str, y_title: str, *, x_type: str = "category", joined: bool = True
) -> Figure:
    data = [
        {
            "type": "scatter",
            "mode": "lines+markers" if joined else "markers",
            "name": plain(name),
            "x": [plain(label) for label in wide.index] if x_type == "category" else _values(wide.index),
            "y": _values(column),
            "connectgaps": True,
            "line": {"color": PALETTE[k % len(PALETTE)], "dash": _DASHES[k % len(_DASHES)]},
            "marker": {"size": 6, "symbol": k % 6, "color": PALETTE[k % len(PALETTE)]},
        }
        for k, (name, column) in enumerate(list(wide.items())[:MOST_SERIES])
    ]
    layout = layout_of(x_title, y_title, x_type, len(data))
    if x_type == "linear" and pd.api.types.is_integer_dtype(wide.index) and len(wide) < 12:
        layout["xaxis"]["dtick"] = 1
    return {"data": data, "layout": layout}


def timeline(builds: pd.DataFrame, names: Sequence[str]) -> Figure:
    """A line from each order to its first year in service."""
    labels = [plain(f"{name} (year {year})") for name, year in zip(names, builds["year"], strict=True)]
    spans = zip(builds["order_year"].tolist(), builds["year"].tolist(), labels, strict=True)
    x, y = zip(
        *(point for start, end, label in spans for point in ((start, label), (end, label), (None, None))),
        strict=True,
    )
    data: list[dict[str, Any]] = [
        {
            "type": "scatter",
            "mode": "lines",
            "x": x,
            "y": y,
            "showlegend": False,
            "hoverinfo": "skip",
            "line": {"color": "#888888"},
        }
    ]
    for column, name, symbol, size, colour in (
        ("order_year", "Ordered", "circle-open", 15, 1),
        ("year", "In service", "square", 9, 0),
    ):
        marker = {"symbol": symbol, "size": size, "color": PALETTE[colour], "line": {"width": 2}}
        data.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": name,
                "x": _values(builds[column]),
                "y": labels,
                "marker": marker,
            }
        )
    layout = layout_of("Year", "", "linear", 2)
    layout["height"] = 150 + 26 * len(builds)
    layout["xaxis"] |= {
        "tickformat": "d",
        "dtick": 1 + int(builds["year"].max() - builds["order_year"].min()) // 6,
    }
    layout["yaxis"] |= {"type": "category", "autorange": "reversed", "dtick": 1}
    return {"data": data, "layout": layout}
