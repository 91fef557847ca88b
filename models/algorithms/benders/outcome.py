"""The part of a study's outcome that every Benders search gives."""

import math
from dataclasses import astuple, fields

import numpy as np
import pandas as pd

from ...outcome import Outcome
from .problem import Search
from .runtime import Progress


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None


def outcome_of(search: Search) -> Outcome:
    columns = [field.name for field in fields(Progress)]
    iterations = pd.DataFrame([astuple(step) for step in search.history], columns=columns)
    lower, upper = search.reported_bounds
    return Outcome(
        search.status,
        objective=_finite(lower if search.maximises else upper),
        lower_bound=None if search.maximises and search.is_local else _finite(lower),
        gap=_finite(search.gap),
        message=search.message,
        solves=search.solves,
        cache_hits=search.cache_hits,
        details={"local": search.is_local} | ({"upper_bound": _finite(upper)} if search.maximises else {}),
        tables={"iterations": iterations.replace([np.inf, -np.inf], np.nan)},
        repeatable=not search.cut_short,
    )
