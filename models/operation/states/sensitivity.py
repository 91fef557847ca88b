"""What a circuit that is not built would be worth: the flow it would carry, at the prices at its ends."""

import numpy as np

from ...arrays import Floats
from ...physics.topology import islands
from .state import StateModel

_UNRATED_FLOW_PU = 10.0


class CircuitSensitivity:
    """A first-order estimate, by the linear flow equations. It ranks candidates, and bounds nothing."""

    def __init__(self, model: StateModel) -> None:
        grid, template = model.grid, model.template
        island = islands(grid, np.array([not line.is_new for line in grid.circuits], dtype=bool))
        # Across islands the angles say nothing, and a circuit can carry whatever is asked of it.
        new = [one for one in grid.circuits if one.is_new and not model.is_relaxed]
        follows = [
            island[one.start] == island[one.end] and np.isfinite(one.x) and not one.shift_range for one in new
        ]
        # A convex model's own cut prices the others. Ipopt's duals say nothing of an unbuilt circuit.
        lines = [one for one, does in zip(new, follows, strict=True) if does or model.study.network == "ac"]
        self._is_free = np.array([not does for does in follows if does or model.study.network == "ac"], bool)
        self._inputs = np.array([grid.candidate_number(one) for one in lines], dtype=np.int64)
        self._start, self._end = np.array([(one.start, one.end) for one in lines], np.int64).reshape(-1, 2).T
        data = [(one.r, one.x, one.charging, one.tap, one.shift, one.rating) for one in lines]
        self._data = np.array(data, dtype=float).reshape(-1, 6).T
        self._columns = template.columns("angle"), template.columns("v")
        self._rows = template.rows("p_balance"), template.rows("q_balance")
        self._has_losses, self._input_count = model.study.losses, len(model.inputs)

    def __call__(self, values: Floats, row_duals: Floats) -> Floats:
        """By input of a solved state, the change in its cost; NaN for all but candidate circuits."""
        slopes = np.full(self._input_count, np.nan)
        if not len(self._inputs):
            return slopes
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
        change -= charging * mean_q_price
        apart = np.hypot(p_price[start] - p_price[end], q_price[start] - q_price[end])
        slopes[self._inputs] = np.where(self._is_free, -np.minimum(rating, _UNRATED_FLOW_PU) * apart, change)
        return slopes
