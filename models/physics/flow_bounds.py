"""Proved bounds on what a circuit can carry, and so on the differences between its buses.

Every big-M of the models comes from here. With mid-line flows p and q, a circuit in service has
``angle = x*p - r*q`` and ``drop = r*p + x*q``. Its rating bounds p and q, the voltage limits bound
the drop, and its angle limits bound the angle. Where none of these bounds the angle, the supply
does: flows that follow angles cannot loop, so none exceeds all the power that enters the network.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .grid import Circuit, Grid, Unit


@dataclass(frozen=True)
class FlowBound:
    """Largest sizes while in service; infinite where nothing proves a bound."""

    p: float
    q: float
    angle: float
    drop: float
    apparent: float = math.inf


def _times(factor: float, bound: float) -> float:
    return abs(factor) * bound if factor else 0.0


def ceiling_over(needed: float, usual: float) -> float:
    """A round number above both, so that growing demand seldom changes the model and its cache keys."""
    return float(2 ** math.ceil(math.log2(max(needed, usual, 1e-3))))


def linear_flow_bounds(
    grid: Grid, negative_load: float, *, has_voltage: bool, has_losses: bool
) -> list[FlowBound]:
    """``negative_load`` is the most that loads ever feed in."""
    own = [_own_bound(grid, line, has_voltage) for line in grid.circuits]
    if all(math.isfinite(bound.angle) for bound in own):
        return own
    supply = _supply(grid, own, negative_load, has_voltage, has_losses)
    return [
        _tightened(
            line, replace(bound, angle=supply / _pull(line, has_voltage) + line.largest_shift), has_voltage
        )
        if math.isinf(bound.angle) and _pull(line, has_voltage) > 0
        else bound
        for line, bound in zip(grid.circuits, own, strict=True)
    ]


def exact_flow_bounds(grid: Grid) -> list[FlowBound]:
    """Under exact AC the voltage limits bound the flows at each end, and the current bounds the angle."""
    flow_bounds = []
    for line in grid.circuits:
        v = max(grid.buses[line.start].v_max / line.tap, grid.buses[line.end].v_max)
        flow = min(line.q_rating, v**2 * (2 / line.impedance + abs(line.charging) / 2))
        flow_bounds.append(FlowBound(flow, flow, _exact_angle_bound(grid, line), math.inf))
    return flow_bounds


def _exact_angle_bound(grid: Grid, line: Circuit) -> float:
    """Across the impedance, which is taken to be within half a turn."""
    start, end = grid.buses[line.start], grid.buses[line.end]
    v_from, v_to = (start.v_min / line.tap, start.v_max / line.tap), (end.v_min, end.v_max)
    drop = line.impedance * series_current_bound(line, v_from, v_to, has_angle_limits=True)
    diameter = 2 * math.sqrt(v_from[0] * v_to[0])
    return min(_angle_by_limits(line), 2 * math.asin(drop / diameter) if drop < diameter else math.pi)


def _angle_by_limits(line: Circuit) -> float:
    return max(line.angle_max - line.shift, line.shift - line.angle_min) + line.shift_range


def series_current_bound(
    line: Circuit, v_from: tuple[float, float], v_to: tuple[float, float], *, has_angle_limits: bool
) -> float:
    """Under exact AC, from the ranges of the voltages at the two ends of its impedance."""
    turn = cmath.rect(1.0, min(_angle_by_limits(line), math.pi) if has_angle_limits else math.pi)
    # The size of a difference is convex in the two voltages, so it is largest at a corner.
    by_voltage = max(abs(one * turn - other) for one in v_from for other in v_to) / line.impedance
    by_rating = (line.q_rating / low + abs(line.charging) / 2 * high for low, high in (v_from, v_to) if low)
    return min([by_voltage, *by_rating])


def _pull(line: Circuit, has_voltage: bool) -> float:
    """Active flow per unit of angle."""
    return line.x / line.impedance**2 if has_voltage else 1 / line.x


def _own_bound(grid: Grid, line: Circuit, has_voltage: bool) -> FlowBound:
    angle = _angle_by_limits(line)
    if not has_voltage:
        return _tightened(line, FlowBound(line.rating, 0.0, angle, 0.0), has_voltage)
    start, end = grid.buses[line.start], grid.buses[line.end]
    drop = max(start.v_max / line.tap - end.v_min, end.v_max - start.v_min / line.tap)
    # A mid-line flow is half the difference of its end flows, apart from unequal charging.
    levels = [(2 * v - 1) / line.tap**2 for v in (start.v_min, start.v_max)]
    imbalance = max(levels[1] - (2 * end.v_min - 1), (2 * end.v_max - 1) - levels[0])
    unequal = abs(line.charging) / 4 * imbalance
    apparent = line.q_rating + unequal
    by_rating = line.impedance * apparent
    bound = FlowBound(line.rating, apparent, min(angle, by_rating), min(drop, by_rating), apparent)
    return _tightened(line, bound, has_voltage)


def _tightened(line: Circuit, bound: FlowBound, has_voltage: bool) -> FlowBound:
    r, x = line.r, line.x
    if not has_voltage:
        if math.isinf(x):
            return replace(bound, p=0.0)
        return FlowBound(min(bound.p, bound.angle / abs(x)), 0.0, min(bound.angle, abs(x) * bound.p), 0.0)
    p = min(bound.p, (_times(r, bound.drop) + _times(x, bound.angle)) / line.impedance**2)
    q = min(bound.q, (_times(x, bound.drop) + _times(r, bound.angle)) / line.impedance**2)
    angle = min(bound.angle, _times(x, p) + _times(r, q))
    return FlowBound(p, q, angle, min(bound.drop, _times(r, p) + _times(x, q)), bound.apparent)


def _supply(
    grid: Grid, own: Sequence[FlowBound], negative_load: float, has_voltage: bool, has_losses: bool
) -> float:
    """All that can enter the network, counting as injections the flows that do not follow angles."""
    capacity = sum(max(unit.p_max, 0.0) * unit.most_count for unit in grid.units)
    total = capacity + (ceiling_over(negative_load, capacity) if negative_load else 0.0)
    total += sum(one.most_count * max(one.p_max, 0.0) for one in grid.devices)
    total += sum(
        one.most_count * (max(one.gain, 1.0) * max(-one.p_min, one.p_max) + abs(one.constant_loss))
        for one in grid.connectors
    )
    total += sum(max(-bus.shunt_g, 0.0) * max(bus.v_max, 1.0) ** 2 for bus in grid.buses)
    for line, bound in zip(grid.circuits, own, strict=True):
        if (pull := _pull(line, has_voltage)) > 0:
            total += line.count * (_times(line.r, bound.drop) / line.impedance**2 + pull * line.largest_shift)
        else:
            total += line.count * bound.p
        if has_losses and line.r < 0:
            total += line.count * -line.r * (bound.p**2 + bound.q**2)
    # With a margin, so that the bound never binds and takes a part in the prices.
    return 1.25 * total


def end_flow_bound(grid: Grid, line: Circuit, bound: FlowBound) -> float:
    """The most active or reactive power at either end of a circuit."""
    highest = max(grid.buses[line.start].v_max, grid.buses[line.end].v_max, 1.0)
    charging = abs(line.charging) / 2 * highest**2 / min(line.tap, 1.0) ** 2
    losses = _times(line.impedance / 2, bound.p**2 + bound.q**2)
    return min(line.q_rating, max(bound.p, bound.q + charging) + losses)


def reactive_bound(grid: Grid, flow_bounds: Sequence[FlowBound], unit: Unit, largest_load: float) -> float:
    """The most reactive power that a unit with no limit of its own can ever need to give or take."""
    bus = grid.buses[unit.bus]
    total = ceiling_over(largest_load, sum(abs(one.p_max) * one.most_count for one in grid.units))
    total += abs(bus.shunt_b) * max(bus.v_max, 1.0) ** 2
    total += sum(one.most_count * one.most_q for one in grid.devices if one.bus == unit.bus)
    total += sum(one.most_count * one.most_q for one in grid.connectors if unit.bus in (one.start, one.end))
    for line, bound in zip(grid.circuits, flow_bounds, strict=True):
        if unit.bus in (line.start, line.end):
            charging = abs(line.charging) / 2 * max(bus.v_max, 1.0) ** 2 / min(line.tap, 1.0) ** 2
            losses = _times(line.x / 2, bound.p**2 + bound.q**2)
            total += line.count * min(line.q_rating, bound.q + charging + losses)
    for other in grid.units:
        if other.bus == unit.bus:
            size = max(abs(other.p_min), abs(other.p_max))
            limits = [abs(limit) for limit in (other.q_min, other.q_max) if math.isfinite(limit)]
            limits += [abs(line.intercept) + abs(line.slope) * size for line in other.capability]
            total += other.most_count * max(limits, default=0.0)
    return total
