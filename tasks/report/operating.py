"""The charts and tables of the operating studies, after those of their papers."""

from collections.abc import Iterator

import pandas as pd

from ...models.studies.energy import electric_buses, technology_names
from .blocks import MOST_ROWS, MOST_SERIES, Block, Run, bars, lines, table
from .energy import energy_blocks
from .limits import limit_blocks

_PLACE = {"scenario": "Scenario", "period": "Period"}


def _first_state(frame: pd.DataFrame, *labels: str) -> tuple[pd.DataFrame, str]:
    return _first_rows(frame, *_PLACE, *labels)


def _first_rows(frame: pd.DataFrame, *labels: str) -> tuple[pd.DataFrame, str]:
    """The rows that share the first row's labels, and words that say which those are if there are others."""
    words = []
    for label in (label for label in labels if label in frame):
        first = frame[label].iloc[0]
        words += [f"{label} {first}"] * (frame[label].nunique() > 1)
        frame = frame[frame[label] == first]
    return frame, f"For {', '.join(words)}; the run's tables hold the others." if words else ""


def dispatch_blocks(run: Run) -> Iterator[Block]:
    if not run.has("dispatch"):
        return
    dispatch = run.tables["dispatch"]
    is_electric, periods = dispatch["bus"].isin(electric_buses(run.case)), dispatch["period"].nunique()
    dispatch = dispatch[is_electric] if is_electric.any() else dispatch
    if periods > 1:
        yield from [] if run.has("dispatch_week") else [_by_period(run, dispatch)]
        yield from energy_blocks(run)
    else:
        first, note = _first_state(dispatch)
        yield Block(
            "dispatch", "Dispatch", note, bars(first.set_index("generator")[["p_mw"]], "Unit", "Output (MW)")
        )
    yield from limit_blocks(run)
    if run.has("prices"):
        prices, note = _first_rows(run.tables["prices"], "scenario")
        by_bus = prices.groupby("bus", sort=False)["price_per_mwh"].mean().to_frame("Price")
        note = f"The mean over the periods. {note}".strip() if periods > 1 else note
        yield Block(
            "prices",
            "Nodal prices",
            note,
            lines(by_bus, "Bus", f"Price ({run.currency} per MWh)", joined=False),
        )
    if run.has("flows"):
        fullest = run.tables["flows"].dropna(subset="loading").sort_values("loading", ascending=False)
        fullest = fullest.drop_duplicates("line").head(10).assign(loading=lambda rows: 100 * rows["loading"])
        headings = {"line": "Line", **_PLACE, "p_from_mw": "Flow (MW)", "loading": "Loading (%)"}
        yield from [table("fullest", "The fullest lines", fullest, headings)] * bool(len(fullest))


def _by_period(run: Run, dispatch: pd.DataFrame) -> Block:
    first, note = _first_rows(dispatch, "scenario")
    technologies = first["generator"].map(technology_names(run.case, "generators"))
    wide = first["p_mw"].groupby([first["period"], technologies], sort=False).sum().unstack(sort=False)
    if len(wide) > MOST_ROWS:
        start = min(max(int(wide.sum(axis=1).argmax()) - MOST_ROWS // 2, 0), len(wide) - MOST_ROWS)
        note = f"The {MOST_ROWS} of {len(wide):,} periods around the highest output. {note}".strip()
        wide = wide.iloc[start : start + MOST_ROWS]
    return Block("dispatch", "Dispatch", note, bars(wide, "Period", "Output (MW)"))


def _beside_outages(run: Run, name: str, key: str, column: str, title: str) -> Iterator[Block]:
    if not run.has(f"outage_{name}"):
        return
    after, note = _first_state(run.tables[f"outage_{name}"])
    if (count := after["outage"].nunique()) > MOST_SERIES:
        note = f"{note} The first {MOST_SERIES} of {count} outages.".strip()
    base = run.tables[name].merge(after[[label for label in _PLACE if label in after]].head(1))
    wide = (
        after.pivot_table(column, key, "outage", "first", sort=False)
        .iloc[:, :MOST_SERIES]
        .add_prefix("After ")
    )
    wide = base.set_index(key)[[column]].join(wide)
    wide = wide[wide.abs().max(axis=1) > 1e-4].reset_index()
    headings = {name: name for name in wide.columns} | {key: key.capitalize(), column: "Base case"}
    yield from [table(f"{name}-after", title, wide, headings, note)] * bool(len(wide))


def secure_blocks(run: Run) -> Iterator[Block]:
    yield from _beside_outages(
        run, "dispatch", "generator", "p_mw", "Output before and after each outage (MW)"
    )
    yield from _beside_outages(run, "demand", "bus", "interrupted_mw", "Load interrupted (MW)")
    violation = run.tables["iterations"].set_index("iteration")[["violation_mw"]]
    if len(violation) > 1:
        figure = lines(violation, "Iteration", "Sum of slacks (MW)", x_type="linear")
        yield Block("violation", "Violation by iteration", figure=figure)
    yield from dispatch_blocks(run)


def genco_blocks(run: Run) -> Iterator[Block]:
    schedule = run.tables["schedule"]
    wide = schedule.pivot_table("p_mw", "period", "generator", "sum", sort=False)
    yield Block("schedule", "The company's schedule", figure=bars(wide, "Period", "Output (MW)"))
    if len(wide) > 1:
        price = schedule.groupby("period", sort=False)["price_per_mwh"]
        prices = pd.DataFrame({"Highest": price.max(), "Mean": price.mean(), "Lowest": price.min()})
        yield Block(
            "forecast",
            "Forecast prices at its buses",
            figure=lines(prices, "Period", f"Price ({run.currency} per MWh)"),
        )
    headings = {"stage": "Limits", "profit": "Profit", "cuts": "Cuts"}
    yield table("profits", "Profit as limits are added", run.tables["profits"], headings)
    if run.has("outage_profits"):
        headings = {"outage": "Outage", "profit": "Profit", "profit_lost": "Profit lost", "cuts": "Cuts"}
        worst_first = run.tables["outage_profits"].sort_values("profit_lost", ascending=False, kind="stable")
        yield table("outage-profits", "Each outage alone", worst_first, headings)
    yield from _beside_outages(run, "flows", "line", "p_from_mw", "Flows before and after each outage (MW)")


def curtailment_blocks(run: Run) -> Iterator[Block]:
    buses, note = _first_state(run.tables["curtailment"], "outage")
    curve = run.tables["curve"].merge(
        buses[[label for label in (*_PLACE, "outage") if label in buses]].head(1)
    )
    if len(curve) > 1:
        trade = curve.sort_values("weight").set_index("cost_per_h")[["indicator"]]
        figure = lines(
            trade,
            f"Cost of curtailment ({run.currency} per hour)",
            "Worst indicator (ratio)",
            x_type="linear",
        )
        yield Block("curve", "Stability against cost", note, figure)
    wide = buses.pivot_table("curtailed_mw", "weight", "bus", "sum", sort=False).sort_index()
    if (wide > 1e-3).any(axis=None):
        figure = bars(wide.loc[:, (wide > 1e-3).any()].add_prefix("Bus "), "Weight ω", "Load curtailed (MW)")
        yield Block("curtailed", "Curtailment along the curve", note, figure)
    first, note = _first_state(run.tables["curtailment"], "outage", "weight")
    wide = first.set_index("bus")[["indicator_before", "indicator_after"]].set_axis(
        ["Before", "After"], axis=1
    )
    yield Block(
        "indicators", "Each load bus's indicator", note, bars(wide, "Bus", "Indicator (ratio)", stacked=False)
    )
    headings = {
        **_PLACE,
        "outage": "Outage",
        "weight": "Weight ω",
        "status": "Status",
        "indicator": "Worst indicator",
        "cost_per_h": "Cost per hour",
    }
    yield table("points", "The points of the curve", run.tables["curve"].astype({"weight": str}), headings)


def reserve_blocks(run: Run) -> Iterator[Block]:
    reserves = run.tables["reserves"]
    wide = (
        reserves.groupby("generator", sort=False)[["up_mw", "down_mw"]].max().set_axis(["Up", "Down"], axis=1)
    )
    note = "The largest over the periods." if reserves["period"].nunique() > 1 else ""
    yield Block("reserves", "Reserve to hold", note, bars(wide, "Unit", "Reserve (MW)", stacked=False))
    amounts = {"generator": "Unit", "p_mw": "Output (MW)", "up_mw": "Up (MW)", "down_mw": "Down (MW)"}
    prices = {"up_price_per_mw": "Up price (per MW)", "down_price_per_mw": "Down price (per MW)"}
    yield table("requirements", "Energy and reserve", reserves, {**_PLACE, **amounts, **prices})
    if run.has("regulation"):
        moved = run.tables["regulation"].query("up_mw + down_mw > 0.01")
        yield table(
            "regulation", "Regulation after each outage", moved, {**_PLACE, "outage": "Outage", **amounts}
        )
    if run.has("sensitivity_errors"):
        headings = {
            **_PLACE,
            "outage": "Outage",
            "generator": "Unit",
            "p_mw": "Estimated (MW)",
            "exact_p_mw": "Exact (MW)",
            "error_mw": "Error (MW)",
        }
        yield table(
            "errors", "Sensitivities against the exact method", run.tables["sensitivity_errors"], headings
        )
