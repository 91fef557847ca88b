"""The hourly series behind a case's periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .programs.program import Floats

HOURS_IN_DAY = 24


@dataclass(frozen=True, eq=False)
class Hourly:
    series: pd.DataFrame
    """A row for each hour of whole days, and a column of factors for each series."""
    bindings: pd.DataFrame
    """kind (load or availability), name (of a bus or unit), weather, and the series that it follows."""
    days: pd.DataFrame
    """date, the representative day that stands for it, kept_for, and weight (times that a year holds it)."""
    errors: pd.DataFrame
    """What the reduction loses, by series and for the system's totals."""

    def period_tables(self, periods: pd.DataFrame, factors: Floats) -> dict[str, pd.DataFrame]:
        """The case tables for these periods. ``factors`` has a row for each, and a column for each series."""
        tables = {"periods": periods}
        for kind, table, key, value in (
            ("load", "period_loads", "bus", "load_factor"),
            ("availability", "availability", "generator", "share"),
        ):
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

    def every_hour_of(self, days: range) -> dict[str, pd.DataFrame]:
        """The case tables in which each hour of these days is a period."""
        rows = [
            (f"{day.date} {hour:02}:00", day.weight, day.date, 1.0)
            for day in self.days.iloc[days.start : days.stop].itertuples()
            for hour in range(HOURS_IN_DAY)
        ]
        factors = self.series.iloc[days.start * HOURS_IN_DAY : days.stop * HOURS_IN_DAY].to_numpy()
        return self.period_tables(
            pd.DataFrame(rows, columns=["period", "hours", "day", "duration_h"]), factors
        )

    def summary(self) -> dict[str, Any]:
        totals = self.errors[self.errors["kind"] == "total"].drop(columns="kind")
        kept = self.days[self.days["kept_for"] != ""]
        return {
            "hours": len(self.series),
            "representative_days": int(self.days["day"].nunique()),
            "kept_days": dict(zip(kept["date"], kept["kept_for"], strict=True)),
            "errors": totals.to_dict("records"),
        }
