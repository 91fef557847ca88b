"""What a case or a study gives, and the sampling takes no account of or has to assume."""

from collections.abc import Iterator

import pandas as pd

from ...case.study import Study
from ...case.tables import Case
from ...features.flexibility import FlexibilityKeys
from ...features.forced_outages import FAILING_TABLES, AdequacyKeys
from ...wording import listed
from .system import without_retired
from .timeline import timeline_of

_HOURS_IN_YEARS = 8700, 8800


def omissions(case: Case, study: Study) -> Iterator[str]:
    """Warnings for whoever reads a sampled LOLE."""
    case = without_retired(case, study.years[0])
    serving = {name: case[name][case[name]["existing"] > 0] for name in case.asset_tables.values()}
    units, stores, lines, links = (serving[name] for name in (*FAILING_TABLES, "dc_links"))
    buses, interfaces = case["buses"], case["interfaces"]
    failing = {name: serving[name][serving[name]["outage_rate"] > 0] for name in FAILING_TABLES}
    if not any(map(len, failing.values())):
        yield "no asset in service has an outage_rate, so nothing ever fails and lost load is understated"
    elif not len(failing["generators"]):
        yield "no generator in service has an outage_rate, so none ever fails"
    rosy, gloomy = "so lost load may be understated", "so lost load may be overstated"
    notes: list[tuple[pd.DataFrame, str]] = [
        (units[units["capacity_factor_max"] < 1], f"ignores capacity_factor_max, {rosy}"),
        (units[units["p_max_mw"] < 0], f"ignores a unit that can only draw power, {rosy}"),
        (stores[stores["final_mwh"] > 0], f"ignores final_mwh, {rosy}"),
        (
            stores[(stores["initial_mwh"] > 0) & (stores["cycle"] == "day")],
            "gives a store its initial_mwh as the year begins, and not each day",
        ),
        (links[links["loss_mw"] > 0], f"ignores loss_mw, {rosy}"),
        (
            lines[(lines["shift_range_deg"] > 0) & (lines["angle_max_deg"].abs() < 360)],
            f"ignores the angle limits of a phase shifter, {rosy}",
        ),
        (buses[buses["shiftable_share"] > 0], f"shifts no load, {gloomy}"),
        (
            interfaces[(interfaces["min_mw"] > 0) | (interfaces["max_mw"] < 0)],
            "lets the flow on an interface fall to 0",
        ),
    ]
    for own in failing.values():
        repair = f"takes adequacy.repair_h, {AdequacyKeys.of(study).repair_h:g} h, where repair_h is blank"
        notes.append((own[own["repair_h"].isna()], repair))
        notes.append((own[own["divisible"] > 0], f"lets a divisible plant fail as one unit, {gloomy}"))
    for rows, note in notes:
        if len(rows):
            yield f"adequacy {note}: {listed(rows.iloc[:, 0].tolist(), 4)}"
    flexibility = FlexibilityKeys.of(study)
    if flexibility.ramps or flexibility.unit_commitment or flexibility.has_spinning_reserve:
        yield "adequacy ignores flexibility: a unit gives any output at once, and no reserve is held back"
    if study.losses or study.network != "dc":
        yield f"adequacy is sampled on the DC network without losses, {rosy}"
    timeline = timeline_of(case, study)
    if len(stores) and timeline.duration_h.max(initial=0.0) > 1:
        yield "a store spreads its energy over a period, so periods of several hours may overstate the LOLE"
    if not _HOURS_IN_YEARS[0] <= (hours := timeline.hours.sum()) <= _HOURS_IN_YEARS[1]:
        yield f"the year has {hours:,.6g} hours, and lost load is counted over those"
    elif not (case.hourly or len(case["periods"])):
        yield "with no profiles and no periods, adequacy takes the case's load for that of every hour"
