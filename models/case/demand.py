"""The operating points of every modelled year, scenario and period."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats
from .growth import growth_factors, yearly_loads
from .periods import SINGLE_PERIOD, Periods, period_data, periods_of
from .scenarios import Scenario, costs_in, fuel_factors, scenarios_of, source_in
from .study import Study
from .tables import Case

__all__ = [
    "SINGLE_PERIOD",
    "OperatingPoint",
    "growth_factors",
    "operating_points",
    "points_of",
    "yearly_loads",
]


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    year: int
    period: str
    hours: float
    load_mw: Floats
    """By bus, in the order of the case."""
    load_mvar: Floats
    labels: dict[str, int | str]
    """What tells it from the study's other points: the leading columns of its rows in every table."""

    scenario: str = ""
    probability: float = 1.0
    day: str = ""
    """Points of one year, scenario and day follow each other in the order of the list."""
    duration_h: float = 1.0
    availability: Floats | None = None
    """By row of the generators table, the share of p_max_mw that it can give; None for all of it."""
    fuel_factor: Floats | None = None
    """By row of the generators table, what multiplies its running cost; None for 1."""
    cost_per_mwh: Floats | None = None
    """By row of the generators table, this year's value before the fuel factor; None for the table's."""
    by_period: Mapping[str, Floats] = field(default_factory=dict)
    """By ``period_data`` name and row of the assets' table, this period's own value, or NaN."""
    dates: tuple[tuple[int, str], ...] = ()
    """Those that its day stands for, if they are known, each after its place in the year."""

    def __str__(self) -> str:
        named = [f"{name} {label}" for name, label in self.labels.items() if label != SINGLE_PERIOD]
        return ", ".join(named) or "the base case"


def operating_points(case: Case, study: Study) -> list[OperatingPoint]:
    """By year, then scenario, then in the order of the periods table."""
    scenarios = scenarios_of(case)
    periods = {weather: periods_of(case, study, weather) for weather in {one.weather for one in scenarios}}
    points = [point for one in scenarios for point in points_of(case, study, periods[one.weather], one)]
    return sorted(points, key=lambda point: point.year)


def points_of(
    case: Case, study: Study, periods: Periods, scenario: Scenario, year: int | None = None
) -> list[OperatingPoint]:
    """A scenario's points in any periods, in one modelled year or in all."""
    own_prices = periods.by_period.get(period_data("generator", "cost_per_mwh"))
    prices_change = case["yearly_costs"]["cost_per_mwh"].notna().any()
    points, source = [], None
    for modelled in study.years if year is None else [year]:
        if (present := source_in(case, scenario, modelled)) is not source:
            source, fuel = present, fuel_factors(case, present)
            loads = yearly_loads(case, study, present.demand_factor, present.extra_growth)
            fuel_factor = fuel if (fuel != 1).any() else None
        p_mw, q_mvar = (periods.load_factors * load for load in loads[modelled])
        prices = costs_in(case, "generators", "cost_per_mwh", modelled) if prices_change else None
        if own_prices is not None:
            usual = case["generators"]["cost_per_mwh"].to_numpy() if prices is None else prices
            prices = np.where(np.isnan(own_prices), usual, own_prices)
        labels: dict[str, int | str] = {"year": modelled} if study.has_years else {}
        labels |= {"scenario": scenario.scenario} if scenario.scenario else {}
        points += [
            OperatingPoint(
                modelled,
                periods.names[t],
                periods.hours[t],
                p_mw[t],
                q_mvar[t],
                labels | {"period": periods.names[t]},
                scenario=scenario.scenario,
                probability=scenario.probability,
                day=periods.days[t],
                duration_h=periods.durations_h[t],
                availability=None if periods.availability is None else periods.availability[t],
                fuel_factor=fuel_factor,
                cost_per_mwh=prices if prices is None or prices.ndim == 1 else prices[t],
                by_period={name: values[t] for name, values in periods.by_period.items()},
                dates=periods.dates.get(periods.days[t], ()),
            )
            for t in periods.numbers_in(modelled)
        ]
    return points
