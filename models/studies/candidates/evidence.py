"""What a study of needs says of each line and bus, and the columns that every candidate shares."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...case.demand import OperatingPoint
from ...case.study import Study
from ...case.tables import Case
from .costs import Costs, Row

_ROUND_SIZES = (1.0, 1.5, 2.0, 3.0, 5.0, 7.5, 10.0)
_CLEARLY_SHORTER = 1.5
"""Any outage adds losses, and so a little to a shortage that the intact network has."""


def round_size(size: float) -> float:
    """The next round number up."""
    scale = 10.0 ** math.floor(math.log10(max(size, 0.01)))
    return round(next(step for step in _ROUND_SIZES if step * scale >= size * (1 - 1e-9)) * scale, 3)


@dataclass(frozen=True)
class Reason:
    words: str
    due: int | None = None
    """The first year of the need that it meets; None if it would only save money."""


@dataclass(frozen=True)
class Need:
    """The worst of one kind at one line or bus."""

    asset: str
    amount: float
    unit: str
    year: int
    outage: str
    first_year: int

    def reason(self, what: str) -> Reason:
        after = f" after the outage of {self.outage}" * bool(self.outage)
        worst = f"by up to {abs(self.amount):.3g} {self.unit} in {self.year}{after}"
        return Reason(f"{what} from {self.first_year}, {worst}", self.first_year)


class Evidence:
    def __init__(
        self,
        case: Case,
        study: Study,
        points: Sequence[OperatingPoint],
        tables: Mapping[str, pd.DataFrame],
        costs: Costs,
    ) -> None:
        self.case, self.study, self.points, self.costs = case, study, points, costs
        self._tables = tables
        self.buses = case["buses"].set_index("bus", drop=False)
        lines = case["lines"]
        self.lines = lines[lines["existing"] > 0].set_index("line", drop=False)
        self._taken = {
            name for table in case.asset_tables.values() for name in self._existing_names(case, table)
        }

    @staticmethod
    def _existing_names(case: Case, table: str) -> "pd.Series[str]":
        """A row that was offered before keeps its name, so that a new workbook overrides it."""
        rows = case[table]
        return rows.loc[(rows["existing"] > 0) | (rows["offered_for"] == ""), case.schema[table].key[0]]

    def states(self, table: str) -> pd.DataFrame:
        """A table of the base states, with the expected ``hours`` of each in a year."""
        hours = pd.DataFrame(
            [point.labels | {"hours": point.hours * point.probability} for point in self.points]
        )
        return self._tables[table].merge(hours)

    def needs(self, kind: str, sign: int = 0, unit: str = "") -> list[Need]:
        """The largest first; with ``sign``, only those whose amount has it."""
        rows = self._tables["needs"]
        rows = rows[(rows["kind"] == kind) & (rows["amount"] * sign >= 0) & rows["unit"].str.startswith(unit)]
        rows = rows.assign(first_year=rows.groupby("asset")["year"].transform("min"))
        worst = rows.sort_values("amount", key=np.abs, ascending=False, kind="stable").drop_duplicates(
            "asset"
        )
        return [Need(*row) for row in worst[list(Need.__dataclass_fields__)].itertuples(index=False)]

    @cached_property
    def first_year_short(self) -> int | None:
        """In which the intact network lacks active power."""
        rows = self._tables["needs"].query(
            "kind == 'supply' and outage == '' and unit == 'MW' and amount > 0"
        )
        return min(map(int, rows["year"]), default=None)

    @cached_property
    def splitting_outages(self) -> dict[str, int]:
        """The outages that make supply fall short, or clearly shorter, each with its first such year."""
        rows = self._tables["needs"].query("kind == 'supply'")
        worst = rows["amount"].abs().groupby([rows["year"], rows["outage"]]).max().reset_index()
        intact = worst["year"].map(worst[worst["outage"] == ""].set_index("year")["amount"]).fillna(0.0)
        first = worst[worst["amount"] > _CLEARLY_SHORTER * intact].groupby("outage")["year"].min()
        return {str(name): int(year) for name, year in first.items()}

    def mean_price(self, column: str) -> "pd.Series[float]":
        """By bus, over the hours of the last year."""
        prices = self.states("prices").dropna(subset=column)
        prices = prices[prices["year"] == prices["year"].max()]
        weights = prices["hours"] + 1e-9
        means = (prices[column] * weights).groupby(prices["bus"]).sum() / weights.groupby(prices["bus"]).sum()
        return means.reindex(self.buses.index, fill_value=0.0)

    @cached_property
    def year_hours(self) -> float:
        return sum(point.hours * point.probability for point in self.points) / len(self.study.years)

    @cached_property
    def peak(self) -> OperatingPoint:
        return max(self.points, key=lambda point: point.load_mw.sum())

    def row(self, item: str, name: str, size: float, count: int, why: Reason, length_km: float = 0.0) -> Row:
        """A need that comes before the usual lead time is up shortens it, and the row says so."""
        cost, first = self.costs[item], self.study.years[0]
        lead_years = cost.lead_years if why.due is None else min(cost.lead_years, why.due - first)
        usual = f"{cost.lead_years} year{'s' * (cost.lead_years > 1)}"
        hurried = f"; the usual lead time of {usual} is cut to meet a need of {why.due}"
        while name in self._taken:
            name += " (new)"
        columns: dict[str, Any] = {"name": name, "existing": 0, "max_new": count}
        return columns | {
            "build_cost": cost.build_cost(size, length_km),
            "lead_years": lead_years,
            "lifetime_years": cost.lifetime_years,
            "offered_for": why.words + hurried * (lead_years < cost.lead_years),
            "cost_source": cost.cost_source,
        }
