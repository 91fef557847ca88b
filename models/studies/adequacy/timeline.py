"""A year as steps in time order, and what each scenario gives in them with nothing on outage."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...arrays import Floats, Indices
from ...case.growth import yearly_loads
from ...case.hourly import HOURS_IN_DAY
from ...case.periods import SINGLE_PERIOD, Periods, period_data, periods_of
from ...case.scenarios import Scenario, source_in
from ...case.study import Study
from ...case.tables import Case
from .system import System


@dataclass(frozen=True, eq=False)
class Timeline:
    names: list[str]
    """Of the periods: every hour of the profiles, or the rows of the periods table."""
    period: Indices
    """By step, as are the rest."""
    duration_h: Floats
    hours: Floats
    """Of the year, that it stands for."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """Those of one scenario. Each array has a row for each period."""

    scenario: Scenario
    load_mw: Floats
    capacity_mw: Floats
    """By bus: its units, any negative load, and the load that may be interrupted under contract."""
    unit_mw: Floats
    """Of one unit of each row."""
    rating_share: Floats
    """By row of the lines table."""
    ratings_vary: bool
    arc_mw: Floats
    arc_efficiency: Floats
    discharge_mw: Floats
    """Of one store of each row."""
    charge_mw: Floats
    inflow_mw: Floats
    least_mwh: Floats
    most_mwh: Floats


def timeline_of(case: Case, study: Study) -> Timeline:
    """Each day of a periods table comes as often as its hours say, or on its dates."""
    periods = _periods(case, study, "")
    durations, hours = np.array(periods.durations_h, dtype=float), np.array(periods.hours, dtype=float)
    days = defaultdict(list)
    for number in periods.numbers_in(study.years[0]):
        if durations[number] > 0:
            days[periods.days[number]].append(number)
    days = defaultdict(list, {day: own for day, own in days.items() if hours[own].sum() > 0})
    order = [day for _, day in sorted((at, day) for day in days for at, _ in periods.dates.get(day, ()))]
    for day, own in days.items():
        if day not in periods.dates:
            order += [day] * max(1, round(hours[own].sum() / durations[own].sum()))
    steps = np.array([number for day in order for number in days[day]], dtype=np.int64)
    if len(steps):
        # A few days that stand for a year come again and again, so that a sampled year is as long as a year.
        steps = np.tile(steps, max(1, round(hours[np.unique(steps)].sum() / durations[steps].sum())))
    return Timeline(periods.names, steps, durations[steps], hours[steps] / np.bincount(steps)[steps])


def conditions_of(case: Case, study: Study, system: System, scenario: Scenario) -> Conditions:
    periods = _periods(case, study, scenario.weather)
    buses, units, stores = case["buses"], case["generators"], case["storage"]

    def each_period(values: Floats, columns: int) -> Floats:
        return np.broadcast_to(values, (len(periods.names), columns))

    def given(kind: str, column: str, usual: "pd.Series[float] | Floats") -> Floats:
        own, usual = periods.by_period.get(period_data(kind, column)), np.asarray(usual, dtype=float)
        return each_period(usual, len(usual)) if own is None else np.where(np.isnan(own), usual, own)

    source = source_in(case, scenario, study.years[0])
    p_mw = yearly_loads(case, study, source.demand_factor, source.extra_growth)[study.years[0]][0]
    demand = each_period(periods.load_factors * p_mw, len(buses))
    load = demand + buses["shunt_mw"].to_numpy()
    capacity = np.maximum(-load, 0.0) + np.clip(demand, 0.0, buses["interruptible_mw"].to_numpy())
    shares = 1.0 if periods.availability is None else periods.availability
    unit_mw = each_period(shares * np.maximum(units["p_max_mw"].to_numpy(), 0.0), len(units))
    np.add.at(capacity.T, system.unit_bus, (unit_mw * units["existing"].to_numpy()).T)

    links, converters = case["dc_links"], case["converters"]
    size = converters["p_max_mw"].to_numpy()
    highest = size * given("converter", "max_share", np.ones(len(size)))
    lowest = given("converter", "min_share", np.full(len(size), np.nan)) * size
    lowest = np.where(np.isnan(lowest), converters["p_min_mw"].to_numpy(), lowest)
    gain = given("converter", "efficiency", converters["efficiency"])
    forwards, backwards, kept = (
        each_period(column.to_numpy(), len(links))
        for column in (
            links["p_max_mw"],
            -links["p_min_mw"].fillna(-links["p_max_mw"]),
            1 - links["loss_share"],
        )
    )
    counts = np.tile(np.concatenate([links["existing"], converters["existing"]]), 2)
    whole, energy = np.ones(len(stores)), system.stores.energy_mwh
    return Conditions(
        scenario,
        np.maximum(load, 0.0),
        capacity,
        unit_mw,
        given("line", "rating_share", np.ones(len(case["lines"]))),
        period_data("line", "rating_share") in periods.by_period,
        np.maximum(np.hstack([forwards, highest, backwards, -lowest * gain]), 0.0) * counts,
        np.hstack([kept, gain, kept, 1 / np.where(gain > 0, gain, 1.0)]),
        given("storage", "discharge_share", whole) * stores["p_max_mw"].to_numpy(),
        given("storage", "charge_share", whole)
        * stores["charge_max_mw"].fillna(stores["p_max_mw"]).to_numpy(),
        given("storage", "inflow_mw", stores["inflow_mw"].fillna(0.0)),
        given("storage", "min_level_share", stores["min_level_share"].fillna(0.0)) * energy,
        given("storage", "max_level_share", whole) * energy,
    )


def _periods(case: Case, study: Study, weather: str) -> Periods:
    if not (hourly := case.hourly):
        if len(case["periods"]):
            return periods_of(case, study, weather)
        return Periods([SINGLE_PERIOD], [study.hours_per_year], [""], [1.0], np.ones((1, 1)))
    series = hourly.series.to_numpy()

    def followed(kind: str, table: str, otherwise: float) -> Floats:
        columns, names = hourly.columns_followed(kind, weather), case[table][case.schema[table].key[0]]
        numbers = np.array([columns.get(name, -1) for name in names], dtype=np.int64)
        return np.where(numbers >= 0, series[:, numbers], otherwise)

    dates = np.repeat(hourly.days["date"].to_numpy(), HOURS_IN_DAY).tolist()
    varying = (
        ("inflow", "storage", "storage", "inflow_mw"),
        ("line_rating", "lines", "line", "rating_share"),
    )
    return Periods(
        [f"{date} {hour % HOURS_IN_DAY:02}:00" for hour, date in enumerate(dates)],
        np.repeat(hourly.days["weight"].to_numpy(), HOURS_IN_DAY).tolist(),
        dates,
        [1.0] * len(dates),
        followed("load", "buses", 1.0),
        followed("availability", "generators", 1.0),
        {
            period_data(key, column): followed(kind, table, np.nan)
            for kind, table, key, column in varying
            if (hourly.bindings["kind"] == kind).any()
        },
        dates={date: ((place, date),) for place, date in enumerate(hourly.days["date"])},
    )
