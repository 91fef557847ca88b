"""What owning an asset costs, and when it is paid."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

from ...case.study import Study, value_in
from ...case.tables import Case
from ...physics.grid import Element, Retirement
from .horizon import Horizon


@dataclass(frozen=True)
class Build:
    element: Element
    year: int
    """The first year in service; for a retirement, the first out of it."""
    count: float = 1

    @property
    def order_year(self) -> int:
        return int(self.year - self.element.row.lead_years)


@dataclass(frozen=True)
class Payment:
    """``purpose`` is a column of the costs table."""

    purpose: str
    year: int
    amount: float
    present_value: float


def _life(build: Build) -> float:
    life: float = build.element.row.lifetime_years
    return math.inf if math.isnan(life) else life


class Payments:
    def __init__(self, case: Case, study: Study) -> None:
        self._horizon, self._method = Horizon.of(study), study.build_cost_method
        self._by_year: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
        for row in case["yearly_costs"].to_dict("records"):
            for column in ("build_cost", "fixed_cost_per_year"):
                if not math.isnan(row[column]):
                    self._by_year[row["asset"], column][row["year"]] = row[column]
        self.build_costs_change = any(column == "build_cost" for _, column in self._by_year)

    def _price(self, element: Element, column: str, year: int) -> float:
        changed = value_in(year, self._by_year.get((element.name, column)))
        return float(getattr(element.row, column) if changed is None else changed)

    def for_operating(self, purpose: str, year: int, amount: float) -> Payment:
        return Payment(purpose, year, amount, amount * self._horizon.weight_of(year))

    def _at_year_end(self, purpose: str, year: int, amount: float) -> Payment:
        return Payment(purpose, year, amount, amount * self._horizon.at_start(year + 1))

    def build_cost(self, build: Build) -> float:
        if isinstance(build.element, Retirement):
            return float(build.count * build.element.row.retirement_cost)
        return build.count * self._price(build.element, "build_cost", build.order_year)

    def for_building(self, build: Build) -> list[Payment]:
        horizon, cost, life = self._horizon, self.build_cost(build), _life(build)
        if isinstance(build.element, Retirement):
            return [Payment("retirement_cost", build.year, cost, cost * horizon.at_start(build.year))]
        served = int(min(life, horizon.last_year + 1 - build.year))
        if self._method == "annuity":
            payments = [self._annuity(build, year) for year in range(build.year, build.year + served)]
        else:
            payments = [
                Payment("build_cost", build.order_year, cost, cost * horizon.at_start(build.order_year))
            ]
        if self._method == "salvage":
            payments.append(self._at_year_end("salvage", horizon.last_year, -cost * (1 - served / life)))
        for year in self.years_beyond_life(build):
            renewed = replace(build, year=year - (year - build.year) % int(life))
            payments.append(self._annuity(renewed, year))
        return payments

    def years_beyond_life(self, build: Build) -> range:
        """Those in which it still counts, because their modelled year finds it in service."""
        end = build.year + _life(build)
        serves = [year for year in self._horizon.years if build.year <= year < end]
        counted_to = self._horizon.span(serves[-1]).stop if serves else 0
        return range(int(min(end, counted_to)), counted_to)

    def _annuity(self, build: Build, year: int) -> Payment:
        """Paid over its whole life, these would be worth exactly the cost at the order."""
        rate, life = self._horizon.discount_rate, _life(build)
        if rate == 0:
            recovery = 1 / life
        else:
            recovery = max(rate, 0) if math.isinf(life) else rate / (1 - (1 + rate) ** -life)
        amount = self.build_cost(build) * (1 + rate) ** build.element.row.lead_years * recovery
        return self._at_year_end("build_cost", year, amount)

    def for_keeping(self, element: Element, modelled_year: int) -> list[Payment]:
        """The fixed costs of an element that is in service in a modelled year."""
        # A line of fixed impedance with none existing has a circuit that is no asset.
        if isinstance(element, Retirement) or not (element.is_new or element.row.existing):
            return []
        if not (element.row.fixed_cost_per_year or (element.name, "fixed_cost_per_year") in self._by_year):
            return []
        return [
            self.for_operating(
                "fixed_cost", year, element.count * self._price(element, "fixed_cost_per_year", year)
            )
            for year in self._horizon.span(modelled_year)
        ]


def present_value(payments: list[Payment]) -> float:
    return sum(payment.present_value for payment in payments)
