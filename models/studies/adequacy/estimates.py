"""Sums over sampled years, and the means and standard errors that they give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from ...arrays import Floats
from ...case.tables import Case
from .system import System
from .timeline import Conditions, Timeline

FEWEST_YEARS_WITH_LOSS = 30
"""With fewer, the standard error is itself too uncertain to stop on."""


@dataclass(eq=False)
class Tally:
    """The first axis of each array is hours, then MWh. A year's value is the mean of its scenarios'."""

    sums: Floats
    """For the system, then each area, each bus and each scenario."""
    squares: Floats
    by_period: Floats
    """By scenario and period, before the scenario's probability."""
    years: int = 0
    years_with_loss: int = 0
    solves: int = 0

    @classmethod
    def empty(cls, system: System, timeline: Timeline, scenarios: int) -> "Tally":
        places = 1 + len(system.areas) + system.buses + scenarios
        return cls(
            np.zeros((2, places)), np.zeros((2, places)), np.zeros((2, scenarios, len(timeline.names)))
        )

    def add(self, other: "Tally") -> None:
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


@dataclass(frozen=True, eq=False)
class Adequacy:
    lole_h: float
    lole_h_error: float
    eue_mwh: float
    eue_mwh_error: float
    years: int
    """Sampled."""
    years_with_loss: int
    is_precise: bool
    """Whether the precision was reached, which it never is with few years of loss."""
    is_exact: bool
    """Nothing is random, so one year gives the answer."""
    solves: int
    areas: pd.DataFrame
    buses: pd.DataFrame
    scenarios: pd.DataFrame
    hours: pd.DataFrame
    """By scenario and period with any loss. Its lole_h and eue_mwh sum to the totals."""
    is_late: bool = False
    """Time ran out. With fewer than two years there are no standard errors: they are infinite."""

    @property
    def loss_year_share_max(self) -> float:
        """With 95% confidence, the most that the share of years with any lost load can be."""
        if self.is_exact or self.years_with_loss == self.years:
            return float(self.years_with_loss == self.years)
        return float(betaincinv(self.years_with_loss + 1, self.years - self.years_with_loss, 0.95))


def estimate(
    tally: Tally,
    case: Case,
    system: System,
    timeline: Timeline,
    futures: Sequence[Conditions],
    precision: float,
    *,
    is_exact: bool,
) -> Adequacy:
    years = tally.years
    means = tally.sums / years
    errors = np.sqrt(np.maximum(tally.squares / years - means**2, 0.0) / max(years - 1, 1))
    if years == 1:
        errors[:] = 0.0 if is_exact else np.inf
    values = {"lole_h": means[0], "lole_h_error": errors[0], "eue_mwh": means[1], "eue_mwh_error": errors[1]}
    ends = np.cumsum([1, len(system.areas), system.buses, len(futures)])

    def table(part: int, **labels: object) -> pd.DataFrame:
        return pd.DataFrame(labels | {name: one[ends[part] : ends[part + 1]] for name, one in values.items()})

    names = np.array([one.scenario.scenario for one in futures])
    chances = np.array([one.scenario.probability for one in futures])
    future, period = np.nonzero(tally.by_period[0])
    lost_h, lost_mwh = tally.by_period[:, future, period] / years
    hours = {
        "scenario": names[future],
        "period": np.array(timeline.names)[period],
        "loss_probability": lost_h / np.bincount(timeline.period, timeline.hours)[period],
        "lole_h": chances[future] * lost_h,
        "eue_mwh": chances[future] * lost_mwh,
    }
    buses = table(1, bus=case["buses"]["bus"].to_numpy(), area=case["buses"]["area"].to_numpy())
    is_precise = tally.years_with_loss >= FEWEST_YEARS_WITH_LOSS and errors[1, 0] <= precision * means[1, 0]
    return Adequacy(
        float(means[0, 0]),
        float(errors[0, 0]),
        float(means[1, 0]),
        float(errors[1, 0]),
        tally.years,
        tally.years_with_loss,
        bool(is_precise or is_exact),
        is_exact,
        tally.solves,
        table(0, area=system.areas),
        buses[system.is_electric].reset_index(drop=True),
        table(2, scenario=names, probability=chances),
        pd.DataFrame(hours),
    )
