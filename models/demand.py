"""Demand growth: the operating points of every modelled year."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .case import Case
from .programs.program import Floats
from .study import Study

SINGLE_PERIOD = "base"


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

    def __str__(self) -> str:
        named = [f"{name} {label}" for name, label in self.labels.items() if label != SINGLE_PERIOD]
        return ", ".join(named) or "the base case"


def growth_factors(years: list[int], rates: float | list[float]) -> Floats:
    """Each modelled year's load over the first year's."""
    steps = np.array([later - earlier for earlier, later in pairwise(years)])
    return np.concatenate([[1.0], np.cumprod((1 + np.asarray(rates, dtype=float)) ** steps)])


def yearly_loads(case: Case, study: Study) -> dict[int, tuple[Floats, Floats]]:
    """MW and Mvar by bus in each modelled year, before any period's factor."""
    growth = study.demand_growth
    p_factors = growth_factors(study.years, growth.p)
    q_factors = p_factors if growth.q is None else growth_factors(study.years, growth.q)
    p_mw, q_mvar = case["buses"]["p_mw"].to_numpy(), case["buses"]["q_mvar"].to_numpy()
    factors = zip(study.years, p_factors, q_factors, strict=True)
    return {year: (p_mw * p_factor, q_mvar * q_factor) for year, p_factor, q_factor in factors}


def operating_points(case: Case, study: Study) -> list[OperatingPoint]:
    table = case["periods"]
    periods = list(zip(table["period"], table["hours"], table["load_factor"], strict=True))
    whole = (SINGLE_PERIOD, study.hours_per_year if study.kind == "expansion" else 1.0, 1.0)
    return [
        OperatingPoint(
            year,
            period,
            hours,
            p_mw * load_factor,
            q_mvar * load_factor,
            ({"year": year} if study.kind == "expansion" else {}) | {"period": period},
        )
        for year, (p_mw, q_mvar) in yearly_loads(case, study).items()
        for period, hours, load_factor in periods or [whole]
    ]
