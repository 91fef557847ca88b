"""The hourly series behind a case's periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats

HOURS_IN_DAY = 24
_FILLS = {
    "load": ("period_loads", "bus", "load_factor"),
    "availability": ("availability", "generator", "share"),
    "inflow": ("storage_periods", "storage", "inflow_mw"),
    "line_rating": ("line_periods", "line", "rating_share"),
    "must_run": ("generator_periods", "generator", "must_run_share"),
}
"""By kind of series: the case's table, its key, and the column that the series fills."""


@dataclass(frozen=True)
class FailingDay:
    """A day on which a plan fails."""

    date: str
    hours: tuple[int, ...]
    """Of the day, those that must be periods of their own."""
    fault: str
    round: int = 0
    """In which it joined the representative days; 0 if it has not."""


@dataclass(frozen=True, eq=False)
class Hourly:
    series: pd.DataFrame
    """A row for each hour of whole days, and a column for each series: factors, or an inflow's MW."""
    bindings: pd.DataFrame
    """kind (its key under `profiles`), name (of a bus or asset), weather, and the series that it follows."""
    days: pd.DataFrame
    """date, the representative day that stands for it, kept_for, and weight (times that a year holds it).
    For a day that was added: its round, failed_hours and fault."""
    errors: pd.DataFrame
    """What the reduction loses, by series and for the system's totals."""

    def period_tables(self, periods: pd.DataFrame, factors: Floats) -> dict[str, pd.DataFrame]:
        """The case tables for these periods. ``factors`` has a row for each, and a column for each series."""
        tables = {"periods": periods}
        for kind, (table, key, value) in _FILLS.items():
            bound = self.bindings[self.bindings["kind"] == kind]
            columns = self.series.columns.get_indexer(pd.Index(bound["series"]))
            tables[table] = pd.DataFrame(
                {
                    "period": np.repeat(periods["period"].to_numpy(), len(bound)),
                    key: np.tile(bound["name"].to_numpy(), len(periods)),
                    "weather": np.tile(bound["weather"].to_numpy(), len(periods)),
                    value: factors[:, columns].ravel(),
                }
            )
        return tables

    def tables_of(self, hours: Sequence[int]) -> dict[str, pd.DataFrame]:
        """The case tables in which each of these rows of the series is a period."""
        dates, weights = self.days["date"].tolist(), self.days["weight"].tolist()
        rows = [
            (f"{dates[day]} {hour:02}:00", weights[day], dates[day], 1.0)
            for day, hour in (divmod(row, HOURS_IN_DAY) for row in hours)
        ]
        periods = pd.DataFrame(rows, columns=["period", "hours", "day", "duration_h"])
        return self.period_tables(periods, self.series.to_numpy()[list(hours)])

    def columns_followed(self, kind: str, weather: str) -> dict[str, int]:
        """By bus or asset, the number of its series. A weather's own takes the place of that for all."""
        bound = self.bindings[(self.bindings["kind"] == kind) & self.bindings["weather"].isin(["", weather])]
        bound = bound.sort_values("weather", kind="stable")
        columns = self.series.columns.get_indexer(pd.Index(bound["series"])).tolist()
        return dict(zip(bound["name"], columns, strict=True))

    def exact_hours(self, periods: pd.DataFrame, *, whole_days: bool) -> set[int]:
        """The rows of the series that are among these periods as they are; or only whole days of them."""
        kept = {date: day for day, date in enumerate(self.days["date"]) if self.days["kept_for"].iloc[day]}
        own = periods[periods["day"].isin(kept) & (periods["duration_h"] == 1)]
        if whole_days:
            own = own[own.groupby("day")["day"].transform("size") == HOURS_IN_DAY]
        return {
            kept[date] * HOURS_IN_DAY + int(period[-5:-3])
            for date, period in zip(own["day"], own["period"], strict=True)
        }

    def added_days(self) -> list[FailingDay]:
        # Runs of earlier releases have no such columns.
        rows = self.days[self.days["round"] > 0].to_dict("records") if "round" in self.days else []
        return [
            FailingDay(row["date"], tuple(map(int, row["failed_hours"].split())), row["fault"], row["round"])
            for row in rows
        ]

    def summary(self) -> dict[str, Any]:
        totals = self.errors[self.errors["kind"] == "total"].drop(columns="kind")
        kept = self.days[self.days["kept_for"] != ""]
        return {
            "hours": len(self.series),
            "representative_days": int(self.days["day"].nunique()),
            "kept_days": dict(zip(kept["date"], kept["kept_for"], strict=True)),
            "errors": totals.to_dict("records"),
        }
