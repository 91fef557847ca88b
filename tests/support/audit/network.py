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
        for asset in state.assets("converter"):
            yield from _converter(state, *asset)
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
        rating = line.rating_mva * rating_share(state, run.in_service("line", state.year)[name][0])
        flow = max(term for end in reported for term in physics.rated_terms(run, *end))
        yield from within(name, "the flow", flow, None, rating, POWER_MW, state)


def rating_share(state, circuit):
    return circuit.size * state.profile("line_periods", "line", circuit.name, "rating_share")


def converter_value(state, name, row, column):
    return state.profile("converter_periods", "converter", name, column, row.get(column))


def converter_limits_mw(state, name, row):
    """Of one converter's input."""
    lowest, highest = (converter_value(state, name, row, f"{end}_share") for end in ("min", "max"))
    return (
        row.p_min_mw if lowest is None else max(row.p_min_mw, lowest * row.p_max_mw),
        row.p_max_mw if highest is None else min(row.p_max_mw, highest * row.p_max_mw),
    )


def _converter(state, name, row, count, result):
    limits = (count * limit for limit in converter_limits_mw(state, name, row))
    yield from within(name, "the input", result.p_from_mw, *limits, POWER_MW, state)
    due = converter_value(state, name, row, "efficiency") * result.p_from_mw
    yield from equal(name, "the output", -result.p_to_mw, due, POWER_MW, state)


def served(load, shed_mw):
    """The MW and Mvar that a bus takes. Load is shed and shifted at its own power factor."""
    share = 1 + (load.get("shifted_mw", 0) - shed_mw) * (1 / load.p_mw) if load.p_mw else 1
    return load.p_mw * share, load.q_mvar * share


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
    for _, row, _, result in state.assets("converter"):
        surplus[row.from_bus] -= result.p_from_mw
        surplus[row.to_bus] -= result.p_to_mw
    for name, load in state.result("demand", "bus").items():
        net = surplus[name] - complex(*served(load, load.shed_mw))
        if name in live:
            bus, v_pu = run.buses[name], state.result("voltages", "bus")[name].v_pu
            net += complex(-bus.shunt_mw, bus.shunt_mvar) * physics.squared_voltage(run, v_pu)
        yield from equal(name, "the balance in MW", net.real, 0, POWER_MW, state)
        if run.reactive:
            yield from equal(name, "the balance in Mvar", net.imag, 0, POWER_MW, state)
