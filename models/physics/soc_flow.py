"""The second-order cone relaxation of AC flows, in branch flow form. It holds every exact AC state.

With w = V² behind any tap, the power p + jq that enters the series impedance, and l its current squared:

    w_from - w_to = 2(r·p + x·q) - |z|²·l
    l·w_from >= p² + q²

Exact AC has equality in the second, and the angles of its flows sum to zero around each loop. Here that is
exact for parallel circuits, and holds within a convex envelope for other loops.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass

from ..algorithms.programs.sketch import Term
from .buses import v_squared
from .circuits import EndFlows, add_law, connect, extra_shift, hold_within, limit_flow, switch
from .flow_bounds import series_current_bound
from .frame import Frame
from .grid import Circuit
from .topology import shifts_may_wind

_LOWEST_TANGENT_V = 0.2
"""Tangents to a cone are taken at no lower voltage, where they would be too steep for a solver."""


@dataclass(frozen=True)
class _End:
    """The voltage at one end of a series impedance, before the tap's own ratio."""

    square: Term
    """A column: V² while the circuit is in service."""
    switched: Term
    """The same, but zero while it is not."""
    v_min: float
    v_max: float


@dataclass(frozen=True)
class _Branch:
    number: int
    line: Circuit
    on: Term
    start: _End
    end: _End
    p: Term
    q: Term
    most_current: float

    def voltage_product(self, turn: float) -> tuple[Term, Term]:
        """The real and imaginary parts of V_from·conj(V_to)·exp(j·turn), at the buses but for the shift."""
        line, cos, sin = self.line, math.cos(turn), math.sin(turn)
        real = self.start.switched / line.tap - line.tap * (line.r * self.p + line.x * self.q)
        imaginary = line.tap * (line.x * self.p - line.r * self.q)
        return cos * real - sin * imaginary, sin * real + cos * imaginary


def add_soc_flows(frame: Frame) -> None:
    corridors, may_wind = defaultdict(list), shifts_may_wind(frame.grid)
    for k, line in enumerate(frame.grid.circuits):
        # A dead island takes away a tap and a shift, and leaves nothing to say of the angle.
        is_plain = not any(frame.can_lift(name, k) for name in ("v", "shift"))
        branch = _add_branch(frame, k, line, is_plain)
        if is_plain:
            _limit_angle(frame, branch)
        if is_plain and not may_wind:
            _follow_angles(frame, branch)
        if is_plain and not line.shift_range:
            corridors[frozenset((line.start, line.end))].append(branch)
    for parallel in corridors.values():
        if len(parallel) > 1:
            _share_voltages(frame, parallel)


def _add_branch(frame: Frame, k: int, line: Circuit, is_plain: bool) -> _Branch:
    sketch, on, size, tap = frame.sketch, switch(frame, k, line), line.impedance, line.tap
    start, end = _end(frame, k, "from", on), _end(frame, k, "to", on)
    ranges = (start.v_min / tap, start.v_max / tap), (end.v_min, end.v_max)
    current = series_current_bound(line, *ranges, has_angle_limits=is_plain)
    most, charged = current * start.v_max / tap, abs(line.charging) / 2 * (start.v_max / tap) ** 2
    flows, losses = [], []
    for part, largest in (("p", min(most, line.rating)), ("q", min(most, line.q_rating + charged))):
        flow = sketch.variable(f"series_{part}", k, -largest, largest)
        hold_within(frame, f"series_{part}_while_off", k, flow, largest * on)
        # Measured as apparent power, so that one tolerance suits every circuit.
        loss = sketch.variable("loss", (k, part), 0.0, size * current**2)
        sketch.at_most("loss_while_off", (k, part), loss, size * current**2 * on)
        ratio = largest / max(start.v_min, _LOWEST_TANGENT_V) ** 2
        sketch.loss_squares.append(((loss, flow, start.square), (size * tap**2, -ratio, ratio)))
        flows.append(flow)
        losses.append(loss)
    (p, q), loss, w_from, w_to = flows, sum(losses), start.switched / tap**2, end.switched
    sketch.at_most("loss_at_rating", k, loss, size * current**2 * on)
    sketch.equal("drop_law", k, w_from - w_to, 2 * (line.r * p + line.x * q) - size * loss)
    ends = EndFlows(
        p,
        q - line.charging / 2 * w_from if line.charging else q,
        line.r / size * loss - p,
        line.x / size * loss - q - line.charging / 2 * w_to,
    )
    connect(frame, k, line, ends)
    limit_flow(frame, (k, "from"), line, on, ends.p_from, ends.q_from)
    limit_flow(frame, (k, "to"), line, on, ends.p_to, ends.q_to)
    return _Branch(k, line, on, start, end, p, q, current)


def _end(frame: Frame, k: int, side: str, on: Term) -> _End:
    sketch, line, key = frame.sketch, frame.grid.circuits[k], (k, side)
    bus = line.start if side == "from" else line.end
    square, low, high = v_squared(frame, bus), frame.grid.buses[bus].v_min, frame.grid.buses[bus].v_max
    if side == "from" and frame.can_lift("v", k):
        lifted = frame.lifted("v", k)
        low, high = max(low + lifted.lb, 0.0), high + lifted.ub
        tapped = sketch.variable("tapped_v_squared", k, low**2, high**2)
        hold_within(frame, "tap_lifted", k, tapped - square, 2 * high * (lifted if lifted.ub else -lifted))
        square = tapped
    if not line.is_switched:
        return _End(square, on * square, low, high)
    switched = frame.scaled_variable("switched_v_squared", key, low**2, high**2, on)
    sketch.at_most("switched_v_while_on", (*key, "above"), square - switched, high**2 * (1 - on))
    sketch.at_most("switched_v_while_on", (*key, "below"), low**2 * (1 - on), square - switched)
    return _End(switched, switched, low, high)


def _limit_angle(frame: Frame, branch: _Branch) -> None:
    """The voltage product lies in a sector, and beyond two chords of it (the lifted nonlinear cuts)."""
    sketch, line, k = frame.sketch, branch.line, branch.number
    half = (line.angle_max - line.angle_min) / 2 + line.shift_range
    if not half <= math.pi / 2:
        return
    middle = (line.angle_max + line.angle_min) / 2 - line.shift
    along, across = branch.voltage_product(-middle)
    hold_within(frame, "angle_sector", k, math.cos(half) * across, math.sin(half) * along)
    start, end = branch.start, branch.end
    start_sum, end_sum = start.v_min + start.v_max, end.v_min + end.v_max
    spread = start.v_max * end.v_max - start.v_min * end.v_min
    for sign, v_from, v_to in ((-1, start.v_max, end.v_max), (1, start.v_min, end.v_min)):
        chord = v_to * end_sum * start.switched + v_from * start_sum * end.switched
        chord += sign * v_from * v_to * spread * branch.on
        sketch.at_most("angle_chord", (k, sign), math.cos(half) * chord, start_sum * end_sum * along)


def _follow_angles(frame: Frame, branch: _Branch) -> None:
    """McCormick's envelope of V_from·V_to·sin(angle), so that flows around a loop keep near Kirchhoff's law.

    The product of the magnitudes lies between the real part of the complex one, and the mean of the squares.
    """
    sketch, line, k, on, start, end = (
        frame.sketch,
        branch.line,
        branch.number,
        branch.on,
        branch.start,
        branch.end,
    )
    if (most := frame.flow_bounds[k].angle) >= math.pi / 2:
        return
    angle = sketch.variable("series_angle", k, -most, most)
    if line.is_switched:
        hold_within(frame, "series_angle_while_off", k, angle, most * on)
    across = (
        sketch["angle"][line.start] - sketch["angle"][line.end] - line.shift - extra_shift(frame, k, line)
    )
    add_law(frame, "angle", k, on, angle, across)
    real, imaginary = branch.voltage_product(0.0)
    mean = (start.switched / line.tap + line.tap * end.switched) / 2
    low, high, sine = start.v_min * end.v_min, start.v_max * end.v_max, math.sin(most)
    for side, product, room in (("low", low, mean - low * on), ("high", high, high * on - real)):
        allowed = sine * room + product * (most - sine) * on
        hold_within(frame, "angle_envelope", (k, side), (imaginary - product * angle) / most, allowed / most)


def _share_voltages(frame: Frame, parallel: list[_Branch]) -> None:
    """Circuits in service between buses a and b agree on V_a·conj(V_a - V_b)."""
    sketch, first = frame.sketch, parallel[0]
    a, unit = first.line.start, max(one.line.impedance for one in parallel)
    shared = [sketch.variable("corridor_drop", (first.number, part)) for part in ("real", "imaginary")]
    # With none in service it can be zero, so it need never exceed what one of them allows.
    big_m = frame.grid.buses[a].v_max * max(map(_largest_drop, parallel)) / unit
    for branch in parallel:
        real, imaginary = branch.voltage_product(branch.line.shift)
        is_forward = branch.line.start == a
        at_a = branch.start if is_forward else branch.end
        own = at_a.switched - real, -imaginary if is_forward else imaginary
        for part, (drop, common) in enumerate(zip(own, shared, strict=True)):
            key = (branch.number, part)
            if branch.line.is_switched:
                hold_within(frame, "parallel_law", key, drop / unit - common, big_m * (1 - branch.on))
            else:
                sketch.equal("parallel_law", key, drop / unit, branch.on * common)


def _largest_drop(branch: _Branch) -> float:
    """Of the complex voltage from bus to bus: that over the tap, and that over the impedance."""
    line = branch.line
    by_tap = branch.start.v_max * abs(1 - cmath.rect(1 / line.tap, line.shift))
    return by_tap + line.impedance * branch.most_current
