"""Snapshots and investment periods, as periods and modelled years."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .....models.arrays import Floats
from .....models.errors import Fault, InputError
from ...findings import quoted
from ...limits import MAX_ROWS, check_limit
from .assets import Asset
from .stored import WEIGHTINGS, Stored


@dataclass(frozen=True, eq=False)
class Timeline:
    """The arrays have a row for each snapshot that is kept, and one column."""

    kept: NDArray[np.bool_]
    names: list[str]
    years: list[int]
    """The investment periods; empty if the network has none."""
    year: Floats
    objective: Floats
    stores: Floats
    generators: Floats
    period_weightings: dict[str, dict[float, float]]

    def weight(self, purpose: str, year: int) -> float:
        return self.period_weightings.get(purpose, {}).get(year, 1.0)

    def total(self, weights: Floats, year: int | None = None) -> float:
        """Over an investment period, by default the first."""
        return float(weights[self.year == (self.year[0, 0] if year is None else year)].sum())

    def years_of(self, asset: Asset) -> list[int]:
        """The investment periods in which it is in service."""
        if not self.years:
            return []
        built, life = asset.number("build_year"), asset.number("lifetime")
        return [year for year in self.years if built <= year < built + life]

    def in_service(self, asset: Asset) -> NDArray[np.bool_]:
        return np.isin(self.year, self.years_of(asset) or [0])


def timeline_of(stored: Stored, chosen_years: object) -> Timeline:
    """``chosen_years`` is what the study gives as its years, if anything."""

    def refusal(cause: str) -> InputError:
        return InputError(Fault(cause, stored.file))

    count, names = len(stored.snapshots), [name.removesuffix(".0") for name in stored.snapshots]
    check_limit(count, MAX_ROWS, "snapshots", stored.file)
    if not count or not all(names):
        raise refusal("a snapshot has no name" if count else "the network has no snapshots")
    if all(name.endswith(":00") and name.count(":") == 2 for name in names):
        names = [name[:-3] for name in names]
    weights = [stored.weightings.get(name, np.ones(count)) for name in WEIGHTINGS]
    for name, values in zip(WEIGHTINGS, weights, strict=True):
        if values.shape != (count,) or not (np.isfinite(values) & (values >= 0)).all():
            raise refusal(f"the snapshot weighting {name} must be a number from 0 up in every snapshot")
    year, years, kept = np.zeros(count), list[int](), np.ones(count, dtype=bool)
    if stored.snapshot_periods is not None:
        year = stored.snapshot_periods
        if year.shape != (count,) or not np.isin(year, range(10_000)).all() or (np.diff(year) < 0).any():
            raise refusal("the snapshots' investment periods must be years, in rising order")
        years = [int(one) for one in np.unique(year)]
        names = [f"{one:.0f} {name}" for one, name in zip(year, names, strict=True)]
        if isinstance(chosen_years, list) and chosen_years:
            if not all(one in years for one in chosen_years):
                listed = ", ".join(map(str, years))
                raise refusal(f"the study's years must be among the network's investment periods: {listed}")
            years = [one for one in years if one in chosen_years]
            kept = np.isin(year, years)
    if twice := [name for name, times in Counter(names).items() if times > 1]:
        raise refusal(f"the snapshot {quoted(twice[0])} stands twice")
    for name, by_period in stored.period_weightings.items():
        if not all(0 < by_period.get(one, math.nan) < math.inf for one in years if by_period):
            raise refusal(f"the weighting {name} must be a number above 0 in every investment period")
    names = [name for name, is_kept in zip(names, kept, strict=True) if is_kept]
    objective, stores, generators = (values[kept, None] for values in weights)
    return Timeline(
        kept, names, years, year[kept, None], objective, stores, generators, stored.period_weightings
    )
