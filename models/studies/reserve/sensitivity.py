"""The paper's second method: a line's outage enters through AC sensitivities (eqs. 11-21)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...arrays import Flags, Floats
from ...case.demand import OperatingPoint
from ...operation.security.outages import Outage
from ...operation.security.screen import Pair
from ...operation.security.states import OutageStates
from ...operation.states.state import Part, StateModel
from ...physics.ac_flow import END_FLOWS, end_flows
from ...physics.circuits import limit_flow
from ...physics.frame import Frame
from ...physics.grid import Circuit, Grid
from ...physics.topology import reference_buses
from .regulation import TOLERANCE, Job, Regulator, add_regulation

_MOST_ROUNDS = 20


def flow_sensitivities(
    grid: Grid, closed: Flags, v: Floats, angle: Floats, injections: Floats
) -> tuple[Floats, Floats]:
    """Eq. 12: each circuit's change of P, and Q, at its from end, by column of ``injections`` of P, and Q.

    They come from the inverse of the power flow's Jacobian. Reference buses hold their voltage and take up
    the difference; every other bus holds its P and Q.
    """
    size, (start, end) = len(grid.buses), grid.circuit_ends.tolist()
    state = casadi.SX.sym("state", 2 * size)
    angles, levels = state[:size], state[size:]
    r, x, charging, tap, shift, count = (
        casadi.DM([getattr(line, name) for line in grid.circuits])
        for name in ("r", "x", "charging", "tap", "shift", "count")
    )
    across = angles[start] - angles[end] - shift
    flows = end_flows(
        levels[start] / tap, levels[end], across, r / (r**2 + x**2), -x / (r**2 + x**2), charging
    )
    derivatives = casadi.Function("derivatives", [state], [casadi.jacobian(flow, state) for flow in flows])
    p_from, q_from, p_to, q_to = (
        sparse.csr_array(one.sparse()) for one in derivatives(np.concatenate([angle, v]))
    )
    weights, lines = closed * count.full().ravel(), np.arange(len(start))
    at_from, at_to = (
        sparse.csr_array((weights, (buses, lines)), shape=(size, len(lines))) for buses in (start, end)
    )
    by_shunts = [
        sparse.diags_array(2 * v * shunts, offsets=size, shape=(size, 2 * size))
        for shunts in (
            np.array([bus.shunt_g for bus in grid.buses]),
            -np.array([bus.shunt_b for bus in grid.buses]),
        )
    ]
    jacobian = sparse.vstack(
        [at_from @ p_from + at_to @ p_to + by_shunts[0], at_from @ q_from + at_to @ q_to + by_shunts[1]],
        "csr",
    )
    free = np.tile(~np.isin(np.arange(size), list(reference_buses(grid, closed))), 2)
    solve, nothing = splu(sparse.csc_array(jacobian[free][:, free])).solve, 0 * injections
    return (
        p_from[:, free] @ solve(np.vstack([injections, nothing])[free]),
        q_from[:, free] @ solve(np.vstack([nothing, injections])[free]),
    )


def _add_estimated_limits(rated: Sequence[Circuit], slots: int, frame: Frame) -> None:
    """Eqs. 8 and 21: the ratings apply to each flow plus its share of the lost lines' flows."""
    sketch, count = frame.sketch, len(rated)
    lost = {
        (kind, slot): sketch.column(
            f"lost_{kind}",
            slot,
            sum(
                sketch.parameter("is_lost", slot * count + k) * sketch[f"{kind}_from"][k]
                for k in range(count)
            ),
        )
        for kind in "pq"
        for slot in range(slots)
    }
    for k, line in enumerate(rated):
        kept, estimates = sketch.parameter("is_kept", k, 1.0), {}
        for name in END_FLOWS:
            gained = sum(
                sketch.parameter(f"share_of_{name[0]}", slot * count + k) * lost[name[0], slot]
                for slot in range(slots)
            )
            estimates[name] = kept * sketch[name][k] + (gained if name.endswith("from") else -gained)
        for end in ("from", "to"):
            limit_flow(frame, (k, end), line, sketch.one, estimates[f"p_{end}"], estimates[f"q_{end}"])


class SensitivityRegulator(Regulator):
    """The network stays whole. A lost unit gives nothing, which is exact; a lost line is estimated."""

    def __init__(self, base: StateModel, points: Sequence[OperatingPoint], slots: int) -> None:
        super().__init__(base, points)
        rated, self._slots = base.grid.in_emergency().circuits, slots
        unrated = replace(base.grid, circuits=tuple(replace(line, rating=np.inf) for line in rated))
        parts: list[Part] = [add_regulation, partial(_add_estimated_limits, rated, slots)]
        self.states = OutageStates(base, points, more_parts=parts, grid=unrated)

    def regulate(self, pair: Pair, job: Job) -> tuple[Floats | None, float]:
        """The sensitivities are refreshed at each solution, until the outputs settle."""
        states, point, base = self.states, self.points[pair[0]], job.base_values[pair[0]]
        template, values = states.model.template, states.start_from(base)
        parameters = states.model.parameters(point, [one for one in pair[1].lost if one[0] != "line"])
        for _ in range(_MOST_ROUNDS):
            program = template.program(
                {**parameters, **self._shares(pair[1], parameters["line_present"] > 0, values)}
            )
            found, shed_mw = self.cheapest(
                replace(program, start=values).fixing(states.inputs, base[states.base_columns]), job.deadline
            )
            if found is None or np.abs(found - values)[template.columns("p")].max() <= 10 * TOLERANCE:
                return found, shed_mw
            values = found
        return None, np.nan

    def _shares(self, outage: Outage, closed: Flags, values: Floats) -> dict[str, Floats]:
        """Eq. 20: a lost flow is put in at its line's from end and taken out at the other."""
        grid, template = self.states.model.grid, self.states.model.template
        is_lost, injections = (
            np.zeros((self._slots, len(grid.circuits))),
            np.zeros((len(grid.buses), self._slots)),
        )
        for slot, k in enumerate(k for kind, k in outage.lost if kind == "line"):
            is_lost[slot, k], injections[grid.circuit_ends[:, k], slot] = 1.0, (1.0, -1.0)
        kept = closed * (1 - is_lost.sum(axis=0))
        v, angle = values[template.columns("v")], values[template.columns("angle")]
        of_p, of_q = (
            (shares.T * kept).ravel() for shares in flow_sensitivities(grid, closed, v, angle, injections)
        )
        return {"is_lost": is_lost.ravel(), "is_kept": kept, "share_of_p": of_p, "share_of_q": of_q}
