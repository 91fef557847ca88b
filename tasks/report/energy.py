"""A run's energy: the mix, capacity factors, curtailment, a week of dispatch, and what the stores hold."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...models.case.hourly import HOURS_IN_DAY
from ...models.case.periods import day_sequence
from ...models.studies.energy import NEARLY_FREE_PER_MWH, electric_buses, technology_names
from .blocks import Block, Figure, Run, bars, table
from .branches import is_tree
from .timed import choice_of, levels, stacked_steps
from .weights import expected_hours, period_hours, probabilities

_MOST_FUTURES = 8
_MOST_STORES = 8
_NOISE_MW = 1e-4
_DEMAND = {"shed": "Load shed", "interrupted": "Load interrupted"}
_FACTORS = {
    "year": "Year",
    "technology": "Technology",
    "capacity_mw": "Capacity (MW)",
    "energy_mwh": "Energy (MWh)",
    "capacity_factor": "Capacity factor (%)",
    "curtailed_mwh": "Curtailed (MWh)",
    "curtailed_share": "Curtailed (% of available)",
}
_CURTAILABLE = (
    "Curtailment is what could have been generated and was not: by renewable units, and by units of varying "
    f"availability that cost at most {NEARLY_FREE_PER_MWH:g} a MWh."
)


def energy_blocks(run: Run) -> Iterator[Block]:
    supply = supply_of(run)
    names = list(dict.fromkeys(supply["technology"]))
    if len(supply):
        yield from _mix(run, supply, names)
    yield from _week(run, names)
    yield from _stores(run)


def supply_of(run: Run) -> pd.DataFrame:
    """By year and technology, what supplies electricity. Energy is expected over the scenarios."""
    amounts = ["capacity_mw", "energy_mwh", "available_mwh", "curtailed_mwh", "full_mwh"]
    parts = [rows for rows in (_units(run), _converters(run)) if len(rows)]
    if not parts:
        return pd.DataFrame(columns=["year", "technology", *amounts])
    rows = pd.concat(parts, ignore_index=True).reindex(columns=["year", "technology", *amounts])
    rows["year"] = rows["year"].fillna(run.study.years[0]).astype(int)
    supply = rows.groupby(["year", "technology"], sort=False, as_index=False)[amounts].sum()
    return supply[supply["capacity_mw"] > 0].sort_values("year", kind="stable")


def _units(run: Run) -> pd.DataFrame:
    if not run.has("generation"):
        return pd.DataFrame()
    rows, units = run.tables["generation"], run.case["generators"]
    rows = rows[rows["generator"].isin(units["generator"][units["bus"].isin(electric_buses(run.case))])]
    hours = {year: period_hours(run, year).sum() for year in run.study.years}
    own_hours = rows["year"].map(hours) if "year" in rows else hours[run.study.years[0]]
    rows = rows.assign(full_mwh=rows["capacity_mw"] * own_hours)
    amounts, share = [name for name in rows if str(name).endswith(("_mw", "_mwh"))], probabilities(run, rows)
    return rows.assign(**{str(name): rows[name] * share for name in amounts})


def _converters(run: Run) -> pd.DataFrame:
    """Those that make electricity from another carrier, rated by their output."""
    if not run.has("conversion"):
        return pd.DataFrame()
    rows, electric = run.tables["conversion"], electric_buses(run.case)
    rows = rows[rows["to_bus"].isin(electric) & ~rows["from_bus"].isin(electric)]
    assets, hours = run.case["converters"].set_index("converter"), expected_hours(run, rows)
    size_mw = rows["converters"] * rows["converter"].map(assets["p_max_mw"] * assets["efficiency"])
    is_first = ~rows.duplicated([name for name in ("year", "scenario", "converter") if name in rows])
    return rows.assign(
        technology=rows["converter"].map(technology_names(run.case, "converters")),
        capacity_mw=size_mw * is_first * probabilities(run, rows),
        energy_mwh=-rows["p_to_mw"] * hours,
        full_mwh=size_mw * hours,
    )


def _mix(run: Run, supply: pd.DataFrame, names: list[str]) -> Iterator[Block]:
    expected = " Energy is the mean over the scenarios." * (len(run.case["scenarios"]) > 1)
    converted = " Converters from other carriers count by their output." * bool(len(_converters(run)))

    def chart(column: str, title: str) -> Figure:
        wide = supply.pivot_table(column, "year", "technology", "sum", fill_value=0, sort=False)
        wide = wide.loc[:, wide.any()] if column == "curtailed_mwh" else wide
        return bars(wide, "Year", title, styles=names)

    is_curtailed = supply["curtailed_mwh"].any()
    if run.study.has_years:
        converted += " Capacity is the mean over the branches." * is_tree(run.tables)
        yield Block(
            "capacity", "Generating capacity", converted.strip(), chart("capacity_mw", "Capacity (MW)")
        )
        yield Block(
            "energy", "Energy generated", expected.strip(), chart("energy_mwh", "Energy (MWh per year)")
        )
        if is_curtailed:
            yield Block(
                "curtailment", "Energy curtailed", _CURTAILABLE, chart("curtailed_mwh", "MWh per year")
            )
    factors = supply.assign(
        capacity_factor=100 * supply["energy_mwh"] / supply["full_mwh"].where(supply["full_mwh"] > 0),
        curtailed_mwh=supply["curtailed_mwh"].where(supply["curtailed_mwh"] > 0),
    )
    factors["curtailed_share"] = 100 * factors["curtailed_mwh"] / factors["available_mwh"]
    headings = {key: text for key, text in _FACTORS.items() if key != "year" or run.study.has_years}
    note = f" {_CURTAILABLE}" * bool(is_curtailed and not run.study.has_years) + expected + converted
    latest_first = factors.sort_values("year", ascending=False, kind="stable")
    yield table("capacity-factors", "Capacity factors", latest_first, headings, note.strip())


def _futures(frame: pd.DataFrame) -> tuple[dict[str, pd.DataFrame], str]:
    """The rows of each year and scenario, the last year first; and a note if some are left out."""
    labels = [name for name in ("year", "scenario") if name in frame]
    if not labels:
        return {"": frame}, ""
    groups = [rows for _, rows in frame.groupby(labels, sort=False)]
    groups.sort(key=lambda rows: -rows["year"].iloc[0] if "year" in rows else 0)
    shown = {
        ", ".join(f"{name} {rows[name].iloc[0]}" for name in labels): rows for rows in groups[:_MOST_FUTURES]
    }
    return shown, " The run's tables hold the other years and scenarios." * (len(groups) > len(shown))


def _week(run: Run, names: list[str]) -> Iterator[Block]:
    if not run.has("dispatch_week"):
        return
    week = run.tables["dispatch_week"]
    futures, more = _futures(week)
    styles = list(dict.fromkeys([*names, *week["technology"][week["technology"] != ""]]))
    figure = choice_of({label: _week_figure(rows, styles) for label, rows in futures.items()})
    note = "Around the highest net load. What stores and converters draw is below zero."
    if day_sequence(run.case)["day"].duplicated().any():
        note += " Each date is shown as the representative day that stands for it."
    is_whole = week["period"].nunique() == len(run.case["periods"])
    yield Block("week", "Dispatch through time" if is_whole else "A week of dispatch", note + more, figure)


def _week_figure(rows: pd.DataFrame, styles: list[str]) -> Figure:
    steps = rows.drop_duplicates("start_h").set_index("start_h")
    by_kind = rows.pivot_table("p_mw", "start_h", "kind", "sum")
    plant = rows[rows["technology"] != ""]
    wide = (
        plant["p_mw"].groupby([plant["start_h"], plant["technology"]], sort=False).sum().unstack(sort=False)
    )
    wide = wide.loc[:, wide.abs().max() > _NOISE_MW].reindex(steps.index)
    marked = by_kind[[kind for kind in _DEMAND if kind in by_kind]].rename(columns=_DEMAND)
    if (curtailed := rows.groupby("start_h")["curtailed_mw"].sum()).max() > _NOISE_MW:
        marked["Curtailed"] = curtailed
    loads = {"Load": -by_kind["load"]}
    if "shifted" in by_kind:
        loads["Load after shifting"] = -by_kind["load"] - by_kind["shifted"]
    return stacked_steps(steps, wide, marked, pd.DataFrame(loads), styles)


def _stores(run: Run) -> Iterator[Block]:
    stores, parts = run.case["storage"].set_index("storage"), []
    owners = stores["shares_energy_with"].where(stores["shares_energy_with"] != "", stores.index.to_series())
    if run.has("state_of_charge"):
        parts.append(run.tables["state_of_charge"])
    if run.has("storage") and (ends_h := _ends_of_one_long_day(run)) is not None:
        others = run.tables["storage"]
        others = others[others["storage"].map(owners.map(stores["cycle"])) != "year"]
        parts.append(others.assign(elapsed_h=others["period"].map(ends_h).astype(float)))
    if not parts:
        return
    rows = pd.concat(parts, ignore_index=True).round({"elapsed_h": 6})
    if rows["storage"].drop_duplicates().map(owners).nunique() > _MOST_STORES:
        owners = owners.map(technology_names(run.case, "storage"))
    futures, more = _futures(rows)
    figures = {}
    for label, own in futures.items():
        by_store = own["stored_mwh"].groupby([own["elapsed_h"] / HOURS_IN_DAY, own["storage"].map(owners)])
        wide = by_store.sum().unstack()
        if (is_used := wide.max() > _NOISE_MW).any():
            figures[label] = levels(wide.loc[:, is_used], list(dict.fromkeys(owners)))
    if figures:
        note = f"What each store holds at the end of each period.{more}"
        yield Block("state-of-charge", "State of charge through the year", note, choice_of(figures))


def _ends_of_one_long_day(run: Run) -> pd.Series | None:
    """By period, the hours to its end, where each year's periods run unbroken for more than a day."""
    periods, years = run.case["periods"], run.case["periods"]["year"].fillna(np.inf)
    is_unbroken = len(periods) and (periods["day"].groupby(years).nunique() == 1).all()
    if not is_unbroken or periods["duration_h"].isna().any():
        return None
    ends_h = periods["duration_h"].groupby(years).cumsum()
    return ends_h.set_axis(pd.Index(periods["period"])) if ends_h.max() > HOURS_IN_DAY else None
