"""The periods of a year as arrays: their lengths, load factors and availability."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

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
    by_period: Mapping[str, Floats] = field(default_factory=dict)
    """By ``period_data`` name, a column for each row of the assets' table; NaN where none is given."""
    years: list[float] | None = None
    """The one that each belongs to, or NaN for all."""
    dates: Mapping[str, tuple[tuple[int, str], ...]] = field(default_factory=dict)
    """By day, those of the year that it stands for, each after its place in the year."""

    def numbers_in(self, year: int) -> list[int]:
        return [t for t in range(len(self.names)) if not (self.years and abs(self.years[t] - year) > 0)]


def period_data(kind: str, column: str) -> str:
    """The name under which an operating point holds a column of the table ``KIND_periods``."""
    return f"{kind}_periods_{column}"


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
        _assets_by_period(case, weather),
        table["year"].tolist(),
        _dates_by_day(case),
    )


def day_sequence(case: Case) -> pd.DataFrame:
    return case.hourly.days[["date", "day"]] if case.hourly else case["day_sequence"]


def _dates_by_day(case: Case) -> dict[str, tuple[tuple[int, str], ...]]:
    dates = defaultdict(list)
    for place, (date, day) in enumerate(day_sequence(case).to_numpy().tolist()):
        dates[day].append((place, date))
    return {day: tuple(own) for day, own in dates.items()}


def _assets_by_period(case: Case, weather: str) -> dict[str, Floats]:
    found = {}
    for table in (one for one in case.schema.values() if one.varies):
        key = table.key[1]
        for column in (one.name for one in table.columns[table.key_length :]):
            values = _by_period(case, table.name, table.varies, key, column, weather, np.nan)
            if values is not None and not np.isnan(values).all():
                found[period_data(key, column)] = values
    return found


def _durations_h(periods: pd.DataFrame) -> pd.Series:
    hours, days = periods["hours"], periods.groupby(["year", "day"], dropna=False)["hours"]
    total = days.transform("sum")
    shared = HOURS_IN_DAY * (hours / total).where(total > 0, 1 / days.transform("size"))
    is_literal = (periods["day"] == "") & (total > 0) & (total <= HOURS_IN_WEEK)
    return periods["duration_h"].fillna(hours.where(is_literal, shared))


def _by_period(
    case: Case, table: str, assets: str, key: str, value: str, weather: str, otherwise: float = 1.0
) -> Floats | None:
    """A weather's own rows take the place of those with none."""
    if not len(case[table]):
        return None
    periods, names = pd.Index(case["periods"]["period"]), pd.Index(case[assets][key])
    factors = np.full((len(periods), len(names)), otherwise)
    for label in dict.fromkeys(("", weather)):
        rows = case[table][(case[table]["weather"] == label) & case[table][value].notna()]
        cells = periods.get_indexer(pd.Index(rows["period"])), names.get_indexer(pd.Index(rows[key]))
        factors[cells] = rows[value].to_numpy()
    return factors
