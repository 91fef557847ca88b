"""What an operating study tells its user to do, in one or two sentences."""

from collections.abc import Callable

import pandas as pd

from ...models.studies.energy import electric_buses
from ...models.wording import listed
from .blocks import Run
from .weights import expected_hours

_LEAST_MW = 0.005
_INTACT = "none"
_STATE = ("scenario", "period", "outage")


def headline_of(run: Run) -> str:
    return _HEADLINES.get(run.summary["kind"], lambda _: "")(run)


def _mw(amount: float) -> str:
    return f"{amount:,.2f} MW" if abs(amount) < 10 else f"{amount:,.1f} MW"


def _highest(frame: pd.DataFrame, column: str) -> tuple[pd.DataFrame, str]:
    """The rows of the state in which the column's sum is highest, and words that name that state."""
    labels = [label for label in _STATE if label in frame]
    first = frame.iloc[frame.groupby(labels)[column].transform("sum").to_numpy().argmax()]
    words = [
        f" after the outage of {first[label]}" if label == "outage" else f" in {label} {first[label]}"
        for label in labels
        if (first[label] != _INTACT if label == "outage" else frame[label].nunique() > 1)
    ]
    return frame[(frame[labels] == first[labels]).all(axis=1)], "".join(words)


def _at_buses(rows: pd.DataFrame, column: str) -> str:
    rows = rows[rows[column] > _LEAST_MW].sort_values(column, ascending=False, kind="stable")
    return listed([f"{_mw(mw)} at bus {bus}" for bus, mw in zip(rows["bus"], rows[column], strict=True)], 4)


def _dispatch(run: Run) -> str:
    if not run.has("dispatch"):
        return ""
    dispatch = run.tables["dispatch"]
    is_electric = dispatch["bus"].isin(electric_buses(run.case))
    rows, when = _highest(dispatch[is_electric] if is_electric.any() else dispatch, "p_mw")
    running = int((rows["p_mw"] > _LEAST_MW).sum())
    peak = f", at the peak{when}" * bool(when)
    sentences = [f"Generate {_mw(rows['p_mw'].sum())} at {running} plant{'s' * (running != 1)}{peak}."]
    if run.has("outage_demand"):
        rows, when = _highest(run.tables["outage_demand"], "interrupted_mw")
        if (total := rows["interrupted_mw"].sum()) > _LEAST_MW:
            sentences.append(f"At worst, interrupt {_mw(total)}{when}: {_at_buses(rows, 'interrupted_mw')}.")
    return " ".join(sentences)


def _curtailment(run: Run) -> str:
    if not run.has("curtailment"):
        return ""
    weights, buses = run.study.curtailment.weight_list, run.tables["curtailment"]
    if (buses := buses[buses["weight"] == weights[0]]).empty:
        return ""
    rows, when = _highest(buses, "curtailed_mw")
    which = " that can be survived" * bool(run.summary["security"].get("not_survived"))
    if (total := rows["curtailed_mw"].sum()) <= _LEAST_MW:
        after = f" after any outage{which}" * bool(run.summary["security"]["outages"])
        advice = f"Curtail no load{after}."
    else:
        most = f", the most for any outage{which}" * (run.summary["security"]["outages"] > 1)
        advice = f"Curtail {_mw(total)}{when}{most}: {_at_buses(rows, 'curtailed_mw')}."
    if len(weights) == 1:
        return advice
    every = run.tables["curtailment"]
    most_mw = every.groupby(["weight", *(one for one in _STATE if one in every)])["curtailed_mw"].sum().max()
    return (
        f"{advice} That is for the first weight, ω = {weights[0]:g}; the others curtail up to {_mw(most_mw)}."
    )


def _reserve(run: Run) -> str:
    if not run.has("reserves"):
        return ""
    (up, when_up), (down, when_down) = (
        _highest(run.tables["reserves"], name) for name in ("up_mw", "down_mw")
    )
    which = ", for the outages that can be survived" * bool(
        run.summary.get("security", {}).get("not_survived")
    )
    return (
        f"Hold {_mw(up['up_mw'].sum())} of up reserve{when_up} "
        f"and {_mw(down['down_mw'].sum())} of down reserve{when_down}{which}."
    )


def _schedule(run: Run) -> str:
    if not run.has("schedule"):
        return ""
    schedule = run.tables["schedule"]
    rows, when = _highest(schedule, "p_mw")
    energy_mwh = (schedule["p_mw"] * expected_hours(run, schedule)).sum()
    return f"Sell {energy_mwh:,.1f} MWh, at up to {_mw(rows['p_mw'].sum())}{when}."


_HEADLINES: dict[str, Callable[[Run], str]] = {
    "opf": _dispatch,
    "secure-dispatch": _dispatch,
    "curtailment": _curtailment,
    "reserve": _reserve,
    "genco": _schedule,
}
