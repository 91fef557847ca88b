"""Lost load: in words, and by time, area, bus and scenario."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from .blocks import Block, Run, bars, number, table

_ESTIMATES = {
    "lole_h": "LOLE, h a year",
    "lole_h_error": "Its standard error",
    "eue_mwh": "Unserved energy, MWh a year",
    "eue_mwh_error": "Its standard error",
}
_MOST_BARS = 30
_SHARING = (
    "Where the network leaves a choice, areas shed in proportion to what each lacks on its own, "
    "and their buses in proportion to load."
)


def with_error(summary: Mapping[str, Any], name: str, unit: str) -> str:
    if not (summary["adequacy"]["years_with_loss"] or summary["adequacy"]["exact"]):
        return "none in the sample"
    error = "" if summary["adequacy"]["exact"] else f" ± {number(summary[f'{name}_error'])}"
    return f"{number(summary[name])}{error} {unit} a year"


def sample_in_words(summary: Mapping[str, Any]) -> str:
    sample = summary["adequacy"]
    if sample["exact"]:
        return "one year, since no asset fails at random: give outage_rate to those that can"
    return (
        f"{sample['years']:,} years from seed {sample['seed']}, {sample['years_with_loss']:,} with lost "
        "load; ± is one standard error"
    )


def adequacy_answer(run: Run) -> tuple[list[str], list[tuple[str, str]]]:
    """Sentences, and alarms."""
    summary = run.summary
    sentences = [
        f"The loss of load expectation (LOLE) is {with_error(summary, 'lole_h', 'h')}.",
        f"The expected unserved energy is {with_error(summary, 'eue_mwh', 'MWh')}.",
        f"The sample is {sample_in_words(summary)}.",
    ]
    alarms = [("The precision was not reached", summary["message"])] * bool(summary["message"])
    if summary["adequacy"]["exact"]:
        alarms.append(("No outages were sampled", "Real assets fail, so more load would be lost than this."))
    return sentences, alarms


def adequacy_blocks(run: Run) -> Iterator[Block]:
    if not run.has("adequacy_hours"):
        return
    yield from _by_time(run)
    buses = run.tables["adequacy_buses"].query("eue_mwh > 0").sort_values("eue_mwh", ascending=False)
    worst = buses.head(_MOST_BARS).set_index("bus")
    figure = bars(worst[["eue_mwh"]].set_axis(["Unserved energy"], axis=1), "Bus", "MWh a year")
    figure["data"][0]["error_y"] = {"type": "data", "array": worst["eue_mwh_error"].tolist()}
    yield Block("lost-by-bus", "Where load is lost", f"Whiskers are one standard error. {_SHARING}", figure)
    if len(areas := run.tables["adequacy_areas"]) > 1:
        yield table("adequacy-areas", "Lost load by area", areas, {"area": "Area"} | _ESTIMATES)
    yield table("adequacy-buses", "Lost load by bus", buses, {"bus": "Bus", "area": "Area"} | _ESTIMATES)
    if run.has("adequacy_scenarios"):
        headings = {"scenario": "Scenario", "probability": "Probability"} | _ESTIMATES
        yield table("adequacy-scenarios", "Lost load by scenario", run.tables["adequacy_scenarios"], headings)


def _by_time(run: Run) -> Iterator[Block]:
    lost = run.tables["adequacy_hours"].groupby("period", sort=False)["lole_h"].sum().rename("LOLE")
    if not run.case.hourly:
        figure = bars(lost.nlargest(_MOST_BARS).to_frame(), "Period", "LOLE, h a year")
        yield Block("lost-by-period", "When load is lost", "The periods that add most to the LOLE.", figure)
        return
    times = pd.Index(lost.index).str
    months = run.case.hourly.days["date"].str[:7].unique().tolist()
    for name, labels, every in (
        ("month", times[:7], months),
        ("hour", times[-5:], [f"{hour:02}:00" for hour in range(24)]),
    ):
        wide = lost.groupby(labels).sum().reindex(every, fill_value=0.0).to_frame()
        figure = bars(wide, name.capitalize(), "LOLE, h a year")
        yield Block(f"lost-by-{name}", f"When load is lost, by {name}", figure=figure)
