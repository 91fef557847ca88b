"""The state that a network's set points give, with the sources held within their reactive limits or not."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...algorithms.solvers.solution import Deadline
from ...arrays import Flags, Floats
from ...per_unit import BASE_MVA
from .network import SetNetwork
from .newton import Iterate, Phasors, newton

COLLAPSED_PU = 0.5
"""A solution with a lower voltage is probably the equations' other one, at which no network runs."""
_MOST_ROUNDS = 100
_MOST_RELEASES = 3
"""A bus that has gone back to its voltage this often stays at its limit, so that the rounds end."""
_NEGLIGIBLE_MVA = 1e-6
_NEGLIGIBLE_PU = 1e-8


@dataclass(frozen=True, eq=False)
class State:
    iterate: Iterate
    """With the iterations of every round."""
    p_mw: Floats
    q_mvar: Floats
    at_limit: Flags
    """These three are by source."""
    restarted: bool


def solve_state(network: SetNetwork, load_mva: Phasors, deadline: Deadline, share: float = 1.0) -> State:
    """``share`` scales the loads and the sources' MW together."""
    limited, slacks, holds = network.study.power_flow.q_limits, network.slacks, network.holds
    is_slack = np.isin(np.arange(len(load_mva)), network.bus[slacks])
    controls, free_angle = ~np.isnan(network.held_pu), network.energised & ~is_slack
    p_mw, load_mva = share * network.p_set, share * load_mva
    q_set = np.clip(network.q_set, network.q_min, network.q_max) if limited else network.q_set
    lowest, highest = (network.at_buses(np.where(holds, q, 0.0)) for q in (network.q_min, network.q_max))
    other_mvar = network.at_buses(np.where(holds, 0.0, q_set)) - load_mva.imag
    side, releases = np.zeros(len(load_mva)), np.zeros(len(load_mva))
    voltage, iterations, restarted = _stored_start(network), 0, False
    for round_number in range(_MOST_ROUNDS):
        deadline.check()
        held = controls & (side == 0)
        fixed_mvar = other_mvar + np.select([side > 0, side < 0], [highest, lowest])
        given = (network.at_buses(p_mw) - load_mva.real + 1j * fixed_mvar) / BASE_MVA
        free = free_angle, network.energised & ~held
        start = np.where(held, network.held_pu, np.abs(voltage)) * np.exp(1j * np.angle(voltage))
        found = newton(network.admittance, given, start, *free)
        iterations += found.iterations
        if not round_number and _merit(network, found) < (True, COLLAPSED_PU):
            again = newton(network.admittance, given, _linear_start(network, given, start, *free), *free)
            iterations += again.iterations
            if restarted := _merit(network, again) > _merit(network, found):
                found = again
        voltage = found.voltage
        needed = BASE_MVA * voltage * np.conj(network.admittance @ voltage)
        held_mvar = needed.imag - other_mvar
        if not found.converged:
            break
        is_settled = _balance(network, p_mw, needed.real + load_mva.real)
        if limited:
            can_switch = held & ~is_slack
            over = can_switch & (held_mvar > highest + _NEGLIGIBLE_MVA)
            under = can_switch & (held_mvar < lowest - _NEGLIGIBLE_MVA)
            # At its upper limit with the voltage above its set point, a regulator would back off.
            released = side * (np.abs(voltage) - network.held_pu) > _NEGLIGIBLE_PU
            released &= (releases < _MOST_RELEASES) & (lowest < highest)
            side, releases = np.select([over, under, released], [1, -1, 0], side), releases + released
            is_settled &= not (over | under | released).any()
        if is_settled:
            break
    else:
        found = replace(found, converged=False)
    q_mvar = np.where(holds, _shared(network, held_mvar), q_set)
    at_limit = np.where(holds, side[network.bus] != 0, q_set != network.q_set)
    return State(replace(found, iterations=iterations), p_mw, q_mvar, at_limit, restarted)


def _stored_start(network: SetNetwork) -> Phasors:
    """A bus with no stored angle starts at that of its island's slack."""
    angle, at_slack = network.buses["stored_angle_deg"].to_numpy(), np.zeros(len(network.island))
    slack_buses = network.bus[network.slacks]
    at_slack[network.island[slack_buses]] = np.nan_to_num(angle[slack_buses])
    angle = np.radians(np.where(np.isnan(angle), at_slack[network.island], angle))
    return np.asarray(network.energised * network.buses["stored_v_pu"].fillna(1.0) * np.exp(1j * angle))


def _merit(network: SetNetwork, found: Iterate) -> tuple[bool, float]:
    """A solution beats none, a higher one a lower, and a small mismatch a larger."""
    if found.converged:
        return True, round(float(np.abs(found.voltage[network.energised]).min()), 4)
    return False, -float(np.abs(found.mismatch).max())


def _linear_start(
    network: SetNetwork, given: Phasors, fixed: Phasors, free_angle: Flags, free_magnitude: Flags
) -> Phasors:
    """The angles of a DC power flow, and the magnitudes that the taps give at no load."""
    own, lines = sparse.eye_array(len(given), format="csr"), network.lines
    incidence, weight = own[network.start] - own[network.end], np.abs(network.circuit_admittances[1])
    susceptance = sparse.csr_array(incidence.T @ sparse.diags_array(weight) @ incidence)

    def spread(power: Floats | float, steps: Floats, known: Floats, free: Flags) -> Floats:
        values = np.where(free, 0.0, known)
        pushed = power + incidence.T @ (weight * steps) - susceptance @ values
        if free.any():
            values[free] = splu(sparse.csc_array(susceptance[free][:, free])).solve(pushed[free])
        return values

    angle = spread(given.real, np.radians(lines["shift_deg"].to_numpy()), np.angle(fixed), free_angle)
    held = np.log(np.where(network.energised, np.abs(fixed), 1.0))
    level = spread(0.0, np.log(lines["tap_ratio"].to_numpy()), held, free_magnitude)
    return np.asarray(network.energised * np.exp(level + 1j * angle))


def _balance(network: SetNetwork, p_mw: Floats, needed_mw: Floats) -> bool:
    """Moves the slacks in ``p_mw``. False if one is a link, and its other end has moved too."""
    slacks = network.slacks
    p_mw[slacks] += (needed_mw - network.at_buses(p_mw))[network.bus[slacks]]
    ends = slacks[~network.is_unit[slacks]]
    moved = network.at_other_ends(ends, p_mw[ends]) - p_mw[network.other_ends(ends)]
    p_mw[network.other_ends(ends)] += moved
    return bool((np.abs(moved) < _NEGLIGIBLE_MVA).all())


def _shared(network: SetNetwork, by_bus_mvar: Floats) -> Floats:
    """The sources that hold a bus's voltage each stand at the same point of their range, as in MATPOWER."""

    def at_its_bus(values: Floats) -> Floats:
        return network.at_buses(np.where(network.holds, values, 0.0))[network.bus]

    total, limits = by_bus_mvar[network.bus], (network.q_min, network.q_max)
    wide = np.abs(total) + sum(at_its_bus(np.where(np.isinf(one), 0.0, np.abs(one))) for one in limits)
    lowest, highest = (np.where(np.isinf(one), np.sign(one) * wide * network.count, one) for one in limits)
    weight = np.where(at_its_bus(highest - lowest) > 0, highest - lowest, network.count)
    share = weight / np.where(network.holds, at_its_bus(weight), 1.0)
    return np.asarray(lowest + (total - at_its_bus(lowest)) * share)
