"""What a circuit that is not built would be worth: the flow it would carry, at the prices at its ends."""

import numpy as np

from ...arrays import Floats
from ...physics.topology import islands
from .state import StateModel


class CircuitSensitivity:
    """A first-order estimate, by the linear flow equations. It ranks candidates, and bounds nothing."""

    def __init__(self, model: StateModel) -> None:
        grid, template = model.grid, model.template
        island = islands(grid, np.array([not line.is_new for line in grid.circuits], dtype=bool))
        # Across islands the angles say nothing, and a circuit can carry whatever is asked of it.
        lines = [one for one in grid.circuits if one.is_new and island[one.start] == island[one.end]]
        lines = [
            one for one in lines if np.isfinite(one.x) and not one.shift_range and model.study.network != "ac"
        ]
        self._inputs = np.array([grid.candidate_number(one) for one in lines], dtype=np.int64)
        self._start, self._end = np.array([(one.start, one.end) for one in lines], np.int64).reshape(-1, 2).T
        data = [(one.r, one.x, one.charging, one.tap, one.shift, one.rating) for one in lines]
        self._data = np.array(data, dtype=float).reshape(-1, 6).T
        self._columns = template.columns("angle"), template.columns("v")
        self._rows = template.rows("p_balance"), template.rows("q_balance")
        self._has_losses, self._input_count = model.study.losses, len(model.inputs)

    def __call__(self, values: Floats, row_duals: Floats) -> Floats:
        """By input of a solved state, the change in its cost; NaN for all but candidate circuits."""
        start, end, (r, x, charging, tap, shift, rating) = self._start, self._end, self._data
        angle, v = (values[columns] for columns in self._columns)
        p_price, q_price = (row_duals[rows] for rows in self._rows)
        across = angle[start] - angle[end] - shift
        if len(v):
            flow = (v[start] / tap - v[end] + 1j * across) / (r + 1j * x)
        else:
            flow, q_price = across / x + 0j, np.zeros(len(p_price))
        flow *= np.minimum(1.0, rating / np.maximum(np.abs(flow), 1e-12))
        change = flow.real * (p_price[start] - p_price[end]) - flow.imag * (q_price[start] - q_price[end])
        mean_p_price, mean_q_price = (p_price[start] + p_price[end]) / 2, (q_price[start] + q_price[end]) / 2
        change += self._has_losses * np.abs(flow) ** 2 * (r * mean_p_price + x * mean_q_price)
        slopes = np.full(self._input_count, np.nan)
        slopes[self._inputs] = change - charging * mean_q_price
        return slopes
