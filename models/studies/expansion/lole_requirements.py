"""The firm capacity to ask of the next plan, from the plans that were short and the best that was not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ...features.lole_limit import CREDITS
from .lole_sampling import Asset, Counts

_LARGEST_LOG_STEP = 3.0
"""Far from the limit, the tail of the shortfalls says little of how far away it is."""
_LEAST_SHARE = 1e-3
"""Of the mean shortfall. A row must cut off its own plan by more than a solver's tolerance."""


@dataclass(frozen=True, eq=False)
class YearOfPlan:
    counts: Counts
    lole_h: float
    """The figure that is held to the limit."""


@dataclass(frozen=True, eq=False)
class ShortYear:
    """A year in which a round's plan was over the limit. Later plans must have more credit than it had."""

    round: int
    year: int
    plan: YearOfPlan
    credits: Mapping[Asset, float]
    mean_shortfall_mw: float
    room_mw: float

    def credit_mw(self, counts: Counts) -> float:
        return sum(mw * counts.get(asset, 0.0) for asset, mw in self.credits.items())

    def least_mw(self, target_h: float, within: YearOfPlan | None, share: float) -> float:
        """By Newton's step on ln LOLE, or the secant to a plan within the limit; ``share`` shortens it."""
        own_mw, excess = self.credit_mw(self.plan.counts), math.log(self.plan.lole_h / target_h)
        if within is None:
            step_mw = self.mean_shortfall_mw * min(excess, _LARGEST_LOG_STEP)
        else:
            part = min(excess / math.log(self.plan.lole_h / within.lole_h), 1) if within.lole_h else 0.5
            step_mw = part * (self.credit_mw(within.counts) - own_mw)
        most_mw = self.room_mw * (1 - 1e-9)
        return own_mw + min(
            max(share * min(step_mw, most_mw), _LEAST_SHARE * self.mean_shortfall_mw), most_mw
        )


def credit_rows(shorts: Sequence[ShortYear], least_mw: Sequence[float]) -> pd.DataFrame:
    rows = [
        (short.round, short.year, kind, asset, credit_mw, least)
        for short, least in zip(shorts, least_mw, strict=True)
        for (kind, asset), credit_mw in short.credits.items()
    ]
    return pd.DataFrame(rows, columns=[column.name for column in CREDITS.columns])
