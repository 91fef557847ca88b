"""The state after an outage, as a linear program over single elements that starts from the reported state."""

import math
from collections import Counter
from random import Random

from . import physics, storage, units
from .findings import COUNT, POWER_MW
from .network import converter_limits_mw, converter_value, mid_line_flows, rating_share, served, shift_deg
from .program import Program

SHORTFALL_MW = 0.02
"""The tolerance on the sum of all that is unbalanced or overloaded."""
MOST_LINEARISATIONS = 30
FURTHER_STARTS = 10
MOVE_COST = 1e-4
"""On each MW that a flow moves from where its loss was linearised. It doubles until the steps settle."""


def shortfall(state, committed, lost):
    """None if the outage is survived. Else what fails most, and the least sum of all failures.

    Losses are equalities, linearised anew until they are exact, so no circuit can burn power.
    """
    flows = {name: mid_line_flows(state, *rest) for name, *rest in state.assets("line")}
    around = {one: flows[one.name] for one in serving(state, "line", lost)}
    failure, random = _settle(state, committed, lost, around), Random(0)
    # Exact losses are not convex, so other reactive flows can lead to a state that these did not.
    for _ in range(FURTHER_STARTS if failure and state.run.study["losses"] and state.run.reactive else 0):
        reach = max((math.hypot(*flow) for flow in flows.values()), default=0)
        start = {one: (p, random.uniform(-reach, reach)) for one, (p, _) in around.items()}
        if not _settle(state, committed, lost, start):
            return None
    return failure


def _settle(state, committed, lost, around):
    directions = {}
    for step in range(MOST_LINEARISATIONS):
        after = Aftermath(state, committed, lost, around, directions, min(MOVE_COST * 2**step, 0.2))
        if not after.program.solve():
            return "no state within the limits of units, angles and voltages", math.inf
        value = after.program.value
        reached = {one: (value(p), value(q)) for one, (p, q) in after.flows.items()}
        burning = after.burning_links()
        error_mw = sum(
            math.hypot(one.row.r_pu, one.row.x_pu) * math.dist(flow, around[one]) ** 2
            for one, flow in reached.items()
        ) * (state.run.study["losses"] / state.run.study["base_mva"])
        if error_mw < POWER_MW and not burning:
            return after.failure()
        around, directions = around | reached, directions | burning
    return "losses that do not settle", error_mw


def serving(state, kind, lost):
    rows = state.run.in_service(kind, state.year)
    return [one for name, *_ in state.assets(kind) for one in rows[name] if one not in lost]


class Aftermath:
    def __init__(self, state, committed, lost, around, directions, move_cost):
        self.move_cost = move_cost
        self.state, self.run, self.program = state, state.run, Program()
        self.preventive = self.run.study["security"]["mode"] == "preventive"
        self.slacks, self.flows, self.sent = [], {}, {}
        self.mw, self.mvar = Counter(), Counter()
        circuits, links, stores = (serving(state, kind, lost) for kind in ("line", "dc_link", "storage"))
        generators = serving(state, "generator", lost)

        self.island_of = physics.islands(self.run.buses, [one.row for one in circuits])
        sources = [one.row for one in generators + stores]
        self.live = physics.live_buses(state, self.island_of, sources, [one.row for one in links])
        self.imbalance = {island: self.program.variable() for island in set(self.island_of.values())}
        self.angle_deg = {bus: self.program.variable() for bus in self.run.buses}
        self.v_pu = {
            name: self.program.variable(bus.v_min_pu, bus.v_max_pu) if self.run.reactive else 1
            for name, bus in self.run.buses.items()
        }

        running = [one for one in generators if one in committed and one.row.bus in self.live]
        self._units(running, committed)
        followed = self._islands_that_links_follow(running, stores)
        for link in links:
            self._link(link, followed, directions.get(link))
        for pool in storage.pools(self.run, state.year):
            if pool.row.bus in self.live:
                self._pool(pool)
        for asset in state.assets("converter"):
            self._converter(*asset)
        for circuit in circuits:
            if circuit.row.from_bus in self.live:
                self._circuit(circuit, around[circuit])
        if self.run.reactive:
            for bank in serving(state, "shunt", lost):
                self._bank(bank)
        self._balances()

    def _slack(self, what):
        self.slacks.append((what, self.program.variable(0, cost=1)))
        return self.slacks[-1][1]

    def burning_links(self):
        """Those that carry power both ways, and whether more goes forward."""
        value = self.program.value
        return {
            link: value(forward) >= value(backward)
            for link, (forward, backward) in self.sent.items()
            if link.row.loss_share * min(value(forward), value(backward)) > POWER_MW / 10
        }

    def failure(self):
        failures = Counter()
        for what, slack in self.slacks:
            failures[what] += self.program.value(slack)
        return (
            (max(failures, key=failures.get), failures.total()) if failures.total() > SHORTFALL_MW else None
        )

    def _squared_voltage(self, bus):
        return physics.squared_voltage(self.run, self.v_pu[bus])

    def _before(self, element):
        """Its row's number in service, and result."""
        return next(asset[2:] for asset in self.state.assets(element.kind) if asset[0] == element.name)

    def _near(self, term, before, most_mw, count=1):
        if most_mw is not None:
            self.program.not_positive(term - before - count * most_mw - POWER_MW / 10)
            self.program.not_positive(before - term - count * most_mw - POWER_MW / 10)

    def _weight(self, one):
        own = one.row.get("participation", one.row.p_max_mw) if self.preventive else one.row.p_max_mw
        return 0 if self.preventive and one.is_plant else own * units.availability(self.state, one.name)

    def _islands_that_links_follow(self, running, stores):
        island_of = self.island_of
        if self.preventive:
            return set(self.imbalance) - {island_of[one.row.bus] for one in running if self._weight(one)}
        movers = [one for one in [*filter(self._weight, running), *stores] if one.row.redispatch_mw != 0]
        hubs = {
            island_of[bus]
            for bus, rows in physics.neighbouring_links(self.run).items()
            if len(rows) > 1 and any(row.redispatch_mw != 0 for row in rows)
        }
        others = hubs | physics.loaded_islands(self.state, island_of)
        return set(self.imbalance) - others - {island_of[one.row.bus] for one in movers}

    def _outputs_before(self, elements):
        """Like units share their row's output equally. A plant beside them has any part of it."""
        total_mw = self._before(elements[0])[1].p_mw
        if not any(one.is_plant for one in elements) or len(elements) == 1:
            return dict.fromkeys(elements, total_mw / len(elements))
        each = self.program.variable()
        outputs = {one: self.program.variable() if one.is_plant else each for one in elements}
        self.program.zero(sum(outputs.values()) - total_mw)
        for one, p in outputs.items():
            most_mw = one.size * one.row.p_max_mw * units.availability(self.state, one.name)
            self.program.zero(
                p - self.program.variable(min(one.size * one.row.p_min_mw, 0), most_mw + POWER_MW)
            )
        return outputs

    def _share_on_line(self, one):
        """Under unit commitment no unit starts after an outage."""
        count, result = self._before(one)
        most = result.get("online", count) + COUNT
        is_mixed = any(
            other.is_plant for other in self.run.in_service("generator", self.state.year)[one.name]
        )
        return min(most / (one.size if is_mixed else count), 1)

    def _units(self, running, committed):
        program, outputs = self.program, {}
        for name in dict.fromkeys(one.name for one in running):
            row = self.run.in_service("generator", self.state.year)[name]
            outputs |= self._outputs_before([one for one in row if one in committed])
        for one in running:
            unit, before = one.row, outputs[one]
            if self.preventive:
                p = before + self._weight(one) * self.imbalance[self.island_of[unit.bus]]
            else:
                p = program.variable()
                self._near(p, before, unit.redispatch_mw, one.size)
            q = program.variable() if self.run.reactive else 0
            on = one.size
            if self.run.study["commitment"] == "relaxed":
                on = program.variable(0, one.size * self._share_on_line(one))
            for _, excess in units.limits(self.state, one.name, unit, p, q, on):
                program.not_positive(excess - POWER_MW / 2)
            self.mw[unit.bus] += p
            self.mvar[unit.bus] += q

    def _link(self, one, followed, forward_only):
        link, program = one.row, self.program
        lowest, highest = physics.link_limits_mw(link)
        signs = ((self.island_of[link.from_bus], -1), (self.island_of[link.to_bus], 1))
        moves = [
            sign * (highest - lowest) * self.imbalance[island] for island, sign in signs if island in followed
        ]
        if moves:
            lowest, highest = min(lowest, 0), max(highest, 0)
        forward = program.variable(max(lowest, 0), 0 if forward_only is False else max(highest, 0), MOVE_COST)
        backward = program.variable(max(-highest, 0), 0 if forward_only else max(-lowest, 0), MOVE_COST)
        self.sent[one] = forward, backward
        before = physics.link_flow_mw(link, *self._before(one))
        if self.preventive:
            self._near(forward - backward, before + sum(moves), 0)
        elif not moves:
            self._near(forward - backward, before, link.redispatch_mw)
        for end, entering in zip(("from", "to"), physics.link_ends(link, forward, backward), strict=True):
            bus = link.get(f"{end}_bus")
            self.mw[bus] -= one.size * entering
            limits = link.get(f"q_{end}_min_mvar"), link.get(f"q_{end}_max_mvar")
            self.mvar[bus] += one.size * program.variable(*limits)

    def _pool(self, pool):
        """Its stores can keep up, for the whole period, only what the level at its start allows."""
        program, state, gain_mw = self.program, self.state, 0
        for name, store, count, result in pool.assets(state):
            most_in, most_out = storage.power_limits_mw(state, name, store, count)
            charge, discharge = (
                program.variable(0, most_in + POWER_MW),
                program.variable(0, most_out + POWER_MW),
            )
            program.not_positive(storage.shared_power_excess_mw(store, count, charge, discharge) - POWER_MW)
            self._near(discharge - charge, result.p_mw, 0 if self.preventive else store.redispatch_mw, count)
            self.mw[store.bus] += discharge - charge
            gain_mw += store.charge_efficiency * charge - discharge * (1 / store.discharge_efficiency)
        lowest, highest = pool.level_limits_mwh(state)
        for step in pool.extreme_steps(state):
            inflow_mw = program.variable(0, pool.inflow_mw(state))
            level = pool.kept(state) * step.before_mwh + state.duration_h * (gain_mw + inflow_mw)
            program.zero(level - program.variable(lowest - storage.ENERGY_MWH, highest + storage.ENERGY_MWH))

    def _converter(self, name, row, count, result):
        drawn = count * self.program.variable(*converter_limits_mw(self.state, name, row))
        self._near(drawn, result.p_from_mw, 0 if self.preventive else row.redispatch_mw, count)
        self.mw[row.from_bus] -= drawn
        self.mw[row.to_bus] += converter_value(self.state, name, row, "efficiency") * drawn

    def _bank(self, one):
        bank = one.row
        if bank.bus in self.live:
            size = self.program.variable(0)
            square = (
                self.run.buses[bank.bus].v_min_pu ** 2 if one.is_plant else self._squared_voltage(bank.bus)
            )
            self.program.not_positive(size - one.size * abs(bank.q_mvar) * square)
            self.mvar[bank.bus] += math.copysign(1, bank.q_mvar) * size

    def _flow(self, around):
        if not self.run.study["losses"]:
            return self.program.variable()
        rise, fall = (self.program.variable(0, cost=self.move_cost) for _ in range(2))
        return around + rise - fall

    def _drop_deg(self, one):
        """The angle across its impedance."""
        program, line = self.program, one.row
        angle = self.angle_deg[line.from_bus] - self.angle_deg[line.to_bus]
        program.zero(angle - program.variable(*physics.angle_limits_deg(line)))
        if self.preventive:
            return angle - shift_deg(self.run, line, self._before(one)[1])
        return angle - program.variable(*physics.shift_limits_deg(self.run, line))

    def _circuit(self, one, around):
        run, program, line, (p0, q0) = self.run, self.program, one.row, around
        p, q = self.flows[one] = self._flow(p0), self._flow(q0) if run.reactive else 0
        v_pu = self.v_pu[line.from_bus], self.v_pu[line.to_bus]
        program.zero(self._drop_deg(one) - physics.angle_drop_deg(run, line, p, q))
        if run.reactive:
            program.zero(physics.voltage_error_pu(run, line, p, q, *v_pu))
        square = 2 * p0 * p + 2 * q0 * q - p0**2 - q0**2
        self._connect(one, physics.ends(run, line, p, q, square, *v_pu))

    def _connect(self, one, ends):
        run, program, line = self.run, self.program, one.row
        rating, share = line.get("emergency_rating_mva", line.rating_mva), rating_share(self.state, one)
        overload = self._slack(f"{one} overloaded")
        for bus, end in zip((line.from_bus, line.to_bus), ends, strict=True):
            self.mw[bus] -= end[0]
            self.mvar[bus] -= end[1]
            if rating:
                for term in physics.rated_terms(run, *end):
                    program.not_positive(term - rating * share - overload)

    def _balances(self):
        for name, load in self.state.result("demand", "bus").items():
            bus, shed = self.run.buses[name], max(load.shed_mw, 0)
            if not self.preventive:
                shed = self.program.variable(0, shed)
            p_mw, q_mvar = served(load, shed)
            square = self._squared_voltage(name) if name in self.live else 0
            balances = {"MW": self.mw[name] - p_mw - bus.shunt_mw * square}
            if self.run.reactive:
                balances["Mvar"] = self.mvar[name] - q_mvar + bus.shunt_mvar * square
            for unit, net in balances.items():
                short, spare = (
                    self._slack(f"bus {name} {how} {unit}") for how in ("short of", "with too many")
                )
                self.program.zero(net + short - spare)
