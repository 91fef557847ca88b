"""The intact network in each state: the flow laws, losses, limits and every bus's balance."""

from collections import Counter

from . import physics
from .findings import ANGLE_DEG, POWER_MW, VOLTAGE_PU, equal, within


def check(run):
    for state in run.states:
        live = _live_buses(state)
        voltages = state.result("voltages", "bus")
        for name, line, count, result in state.assets("line"):
            if line.from_bus in live:
                yield from _circuit(state, name, line, count, result)
            else:
                yield from equal(name, "the flow in a dead island", result.p_from_mw, 0, POWER_MW, state)
        for name, row in voltages.items():
            yield from equal(name, "energised", row.get("energised", name in live), name in live, 0, state)
        for asset in state.assets("dc_link"):
            yield from _link(state, *asset)
        if run.reactive:
            for name, bus in run.buses.items():
                if name in live:
                    limits = bus.v_min_pu, bus.v_max_pu
                    yield from within(name, "v_pu", voltages[name].v_pu, *limits, VOLTAGE_PU, state)
            for name, bank, count, result in state.assets("shunt"):
                full = bank.q_mvar * physics.squared_voltage(run, voltages[bank.bus].get("v_pu", 0))
                yield from within(name, "q_mvar", result.q_mvar / count, *sorted((0, full)), POWER_MW, state)
        yield from _balances(state, live)


def _live_buses(state):
    lines, units, stores, links = (
        [row for _, row, _, _ in state.assets(kind)] for kind in ("line", "generator", "storage", "dc_link")
    )
    return physics.live_buses(state, physics.islands(state.run.buses, lines), units + stores, links)


def mid_line_flows(state, line, count, result):
    """Of one circuit."""
    voltages = state.result("voltages", "bus")
    v_pu = (voltages[bus].get("v_pu", 1) for bus in (line.from_bus, line.to_bus))
    at_from, at_to = physics.charging_mvar(state.run, line, *v_pu)
    p = (result.p_from_mw - result.p_to_mw) / count / 2
    return p, ((result.q_from_mvar - result.q_to_mvar) / count + at_from - at_to) / 2


def shift_deg(run, line, result):
    lowest, highest = physics.shift_limits_deg(run, line)
    return result.shift_deg if lowest < highest else lowest


def _circuit(state, name, line, count, result):
    run, voltages = state.run, state.result("voltages", "bus")
    start, end = voltages[line.from_bus], voltages[line.to_bus]
    reported = [
        (result.p_from_mw / count, result.q_from_mvar / count),
        (result.p_to_mw / count, result.q_to_mvar / count),
    ]
    angle, shift = start.angle_deg - end.angle_deg, shift_deg(run, line, result)
    yield from within(name, "the angle", angle, *physics.angle_limits_deg(line), ANGLE_DEG, state)
    yield from within(name, "the shift", shift, *physics.shift_limits_deg(run, line), ANGLE_DEG, state)
    if run.exact:
        expected = physics.exact_ends(run, line, start.v_pu, end.v_pu, angle - shift)
        for flow, due in zip([*reported[0], *reported[1]], expected, strict=True):
            yield from equal(name, "the flow that its voltages drive", flow, due, POWER_MW, state)
    else:
        p, q = mid_line_flows(state, line, count, result)
        expected = physics.ends(run, line, p, q, p * p + q * q, start.v_pu, end.v_pu)
        for unit, part in (("MW", 0), ("Mvar", 1)):
            lost, due = (sum(end[part] for end in both) for both in (reported, expected))
            yield from equal(name, f"the loss in {unit}", lost, due, POWER_MW, state)
        drop = physics.angle_drop_deg(run, line, p, q)
        yield from equal(name, "the angle that its flow needs", angle - shift, drop, ANGLE_DEG, state)
        error = physics.voltage_error_pu(run, line, p, q, start.v_pu, end.v_pu) if run.reactive else 0
        yield from equal(name, "the error in its voltage drop", error, 0, VOLTAGE_PU, state)
    if line.rating_mva:
        flow = max(term for end in reported for term in physics.rated_terms(run, *end))
        yield from within(name, "the flow", flow, None, line.rating_mva, POWER_MW, state)


def _link(state, name, link, count, result):
    flow = physics.link_flow_mw(link, count, result)
    yield from within(name, "the flow", flow, *physics.link_limits_mw(link), POWER_MW, state)
    lost = (result.p_from_mw + result.p_to_mw) / count
    yield from equal(
        name, "the loss in MW", lost, link.loss_mw + link.loss_share * abs(flow), POWER_MW, state
    )
    if state.run.reactive:
        for end in ("from", "to"):
            given = -result.get(f"q_{end}_mvar") / count
            limits = link.get(f"q_{end}_min_mvar"), link.get(f"q_{end}_max_mvar")
            yield from within(name, f"Mvar at its {end}_bus", given, *limits, POWER_MW, state)


def _balances(state, live):
    """Sums are complex: MW + j Mvar."""
    run, surplus = state.run, Counter()
    for kind in ("generator", "storage", "shunt"):
        for _, row, _, result in state.assets(kind):
            surplus[row.bus] += complex(result.get("p_mw", 0), result.get("q_mvar", 0))
    for kind in ("line", "dc_link"):
        for _, row, _, result in state.assets(kind):
            if row.from_bus in live:
                surplus[row.from_bus] -= complex(result.p_from_mw, result.q_from_mvar)
                surplus[row.to_bus] -= complex(result.p_to_mw, result.q_to_mvar)
    for name, load in state.result("demand", "bus").items():
        served = 1 - load.shed_mw / load.p_mw if load.p_mw else 1
        net = surplus[name] - served * complex(load.p_mw, load.q_mvar)
        if name in live:
            bus, v_pu = run.buses[name], state.result("voltages", "bus")[name].v_pu
            net += complex(-bus.shunt_mw, bus.shunt_mvar) * physics.squared_voltage(run, v_pu)
        yield from equal(name, "the balance in MW", net.real, 0, POWER_MW, state)
        if run.reactive:
            yield from equal(name, "the balance in Mvar", net.imag, 0, POWER_MW, state)
