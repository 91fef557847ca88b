"""Locational marginal prices: the cost of serving one more MW or Mvar at a bus for an hour."""

import numpy as np

from ...algorithms.programs.template import Parameters
from ...arrays import Floats
from ...per_unit import BASE_MVA
from .state import StateModel

_FULLY_CUT = 1e-7


def balance_prices(model: StateModel, row_duals: Floats, kind: str) -> Floats:
    """``kind`` is p or q."""
    duals = row_duals[model.template.rows(f"{kind}_balance")]
    return duals / BASE_MVA + 0.0 if len(duals) else np.zeros(len(model.grid.buses))


def energy_prices(model: StateModel, values: Floats, row_duals: Floats, parameters: Parameters) -> Floats:
    """The balance's dual misses that one more MW of load may itself be shed or interrupted."""
    template, prices = model.template, balance_prices(model, row_duals, "p")
    interrupted = values[template.columns("interrupted")]
    for k, amount in zip(np.array(template.column_keys("interrupted"), np.int64), interrupted, strict=True):
        bus = model.grid.buses[k]
        if parameters["sheddable"][k] - _FULLY_CUT <= amount < bus.interruptible - _FULLY_CUT:
            prices[k] = np.minimum(prices[k], bus.interruption_price_per_mwh)
    ceiling = model.study.value_of_lost_load
    return prices if ceiling is None else np.minimum(prices, ceiling)
