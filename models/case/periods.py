"""The periods of a year as arrays: their lengths, load factors and availability."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats
from .hourly import HOURS_IN_DAY
from .study import Study
from .tables import Case

SINGLE_PERIOD = "base"
HOURS_IN_WEEK = 168


@dataclass(frozen=True, eq=False)
class Periods:
    """Each field has an entry, or a row, for each period."""

    names: list[str]
    hours: list[float]
    days: list[str]
    durations_h: list[float]
    load_factors: Floats
    """A column for each bus, or one for all."""
    availability: Floats | None = None
    """A column for each row of the generators table."""


def periods_of(case: Case, study: Study, weather: str = "") -> Periods:
    table = case["periods"]
    if not len(table):
        hours = study.hours_per_year if study.has_years else 1.0
        return Periods([SINGLE_PERIOD], [hours], [""], [1.0], np.ones((1, 1)))
    load_factors = table[["load_factor"]].to_numpy()
    if (own := _by_period(case, "period_loads", "buses", "bus", "load_factor", weather)) is not None:
        load_factors = load_factors * own
    return Periods(
        table["period"].tolist(),
        table["hours"].tolist(),
        table["day"].tolist(),
        _durations_h(table).tolist(),
        load_factors,
        _by_period(case, "availability", "generators", "generator", "share", weather),
    )


def _durations_h(periods: pd.DataFrame) -> pd.Series:
    hours, days = periods["hours"], periods.groupby("day")["hours"]
    total = days.transform("sum")
    shared = HOURS_IN_DAY * (hours / total).where(total > 0, 1 / days.transform("size"))
    is_literal = (periods["day"] == "") & (total > 0) & (total <= HOURS_IN_WEEK)
    return periods["duration_h"].fillna(hours.where(is_literal, shared))


def _by_period(case: Case, table: str, assets: str, key: str, value: str, weather: str) -> Floats | None:
    """A weather's own rows take the place of those with none."""
    if not len(case[table]):
        return None
    periods, names = pd.Index(case["periods"]["period"]), pd.Index(case[assets][key])
    factors = np.ones((len(periods), len(names)))
    for label in dict.fromkeys(("", weather)):
        rows = case[table][case[table]["weather"] == label]
        cells = periods.get_indexer(pd.Index(rows["period"])), names.get_indexer(pd.Index(rows[key]))
        factors[cells] = rows[value].to_numpy()
    return factors
