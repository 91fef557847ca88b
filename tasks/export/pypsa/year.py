"""A planned year in one scenario, while it is being written as a PyPSA network."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ....models.arrays import Floats
from ....models.case.periods import periods_of
from ....models.case.study import Study
from ....models.case.tables import Case
from .network import Network

_NAMES_SHOWN = 5


class Year:
    def __init__(self, case: Case, study: Study, year: int) -> None:
        self.case, self.study, self.year = case, study, year
        periods = periods_of(case, study)
        # A day's periods need not stand together in the table.
        order = np.argsort(pd.factorize(np.array(periods.days))[0], kind="stable")
        self.days = np.array(periods.days)[order]
        self.hours, self.durations_h = np.array(periods.hours)[order], np.array(periods.durations_h)[order]
        self.loads_mw = (periods.load_factors * case["buses"]["p_mw"].to_numpy())[order]
        self.loads_mvar = (periods.load_factors * case["buses"]["q_mvar"].to_numpy())[order]
        names = [periods.names[t] for t in order]
        self.network = Network(f"{study.name} {year}", names, self.hours, self.durations_h)
        self.flexibility = dict(study)["flexibility"]
        self._periods = pd.Index(names)
        self._by_asset: dict[str, dict[Any, pd.DataFrame]] = {}
        self._remarks: dict[str, list[str]] = defaultdict(list)

    def in_service(self, table: str) -> list[Any]:
        return list(self.case[table].query("existing > 0").itertuples(index=False))

    def series(self, table: str, name: str, column: str, default: float) -> Floats:
        """An asset's value in each snapshot, from a table by period."""
        if table not in self._by_asset:
            self._by_asset[table] = dict(iter(self.case[table].groupby(self.case.schema[table].key[1])))
        values = np.full(len(self.hours), float(default))
        if (rows := self._by_asset[table].get(name)) is not None:
            rows = rows[rows[column].notna() & rows["period"].isin(self._periods)]
            values[self._periods.get_indexer(pd.Index(rows["period"]))] = rows[column]
        return values

    def ramp_limits(self, table: str, row: Any, size_mw: float) -> Iterator[tuple[str, Floats]]:
        """As shares of ``size_mw``, which is that of the whole row. None joins a day to the one before."""
        starts = np.append(True, self.days[1:] != self.days[:-1])
        for way in ("up", "down") if self.flexibility.ramps and size_mw else ():
            column = f"ramp_{way}_mw_per_h"
            limit = self.series(table, row[0], column, getattr(row, column)) * self.durations_h
            if np.isnan(limit).all():
                continue
            if self.flexibility.cyclic:
                self.remark("PyPSA has no ramp limit from a day's last period to its first, for", row[0])
            yield (
                f"ramp_limit_{way}",
                np.where(starts & self.has_days, math.nan, limit * row.existing / size_mw),
            )

    @property
    def has_days(self) -> bool:
        return bool(self.days[0] != self.days[-1])

    def remark(self, cause: str, name: str = "") -> None:
        self._remarks[cause].append(name)

    def warnings(self) -> list[str]:
        found = []
        for cause, given in self._remarks.items():
            names = [name for name in dict.fromkeys(given) if name]
            more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
            found.append(f"{cause}: {', '.join(names[:_NAMES_SHOWN])}{more}" if names else cause)
        return found


def given_or(value: float, default: float) -> float:
    return default if math.isnan(value) else value
