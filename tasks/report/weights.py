"""How much of a year each row of a result table stands for."""

import pandas as pd

from ...models.case.periods import SINGLE_PERIOD
from .blocks import Run


def period_hours(run: Run, year: int | None = None) -> pd.Series:
    """By period: of one modelled year, or of all."""
    periods = run.case["periods"]
    if not len(periods):
        return pd.Series({SINGLE_PERIOD: run.study.hours_per_year if run.study.has_years else 1.0})
    if year is not None:
        periods = periods[periods["year"].isna() | (periods["year"] == year)]
    return periods.set_index("period")["hours"]


def probabilities(run: Run, frame: pd.DataFrame) -> pd.Series:
    if "scenario" not in frame:
        return pd.Series(1.0, frame.index)
    return frame["scenario"].map(run.case["scenarios"].set_index("scenario")["probability"])


def expected_hours(run: Run, frame: pd.DataFrame) -> pd.Series:
    """The hours a year that each row stands for, times the probability of its scenario."""
    return frame["period"].map(period_hours(run)).astype(float) * probabilities(run, frame)
