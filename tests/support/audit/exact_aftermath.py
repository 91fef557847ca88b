"""The state after an outage under exact AC, by linear programs about the last voltages until they settle."""

import math
from collections import Counter
from random import Random

from . import physics
from .aftermath import FURTHER_STARTS, MOST_LINEARISATIONS, MOVE_COST, Aftermath, serving
from .findings import POWER_MW
from .network import shift_deg

STEP = 1e-6
MW_PER_PU, MW_PER_DEGREE = 300, 5
"""About what moving a voltage or an angle moves a flow by."""


def shortfall(state, committed, lost):
    voltages, random = state.result("voltages", "bus"), Random(0)
    around = {bus: row.get("v_pu", 1) or 1 for bus, row in voltages.items()}
    for one in serving(state, "line", lost):
        line, result = one.row, next(asset[3] for asset in state.assets("line") if asset[0] == one.name)
        across = voltages[line.from_bus].get("angle_deg", 0) - voltages[line.to_bus].get("angle_deg", 0)
        around[one] = across - shift_deg(state.run, line, result)
    failure = _settle(state, committed, lost, around)
    for _ in range(FURTHER_STARTS if failure else 0):
        start = {name: random.uniform(bus.v_min_pu, bus.v_max_pu) for name, bus in state.run.buses.items()}
        if not _settle(state, committed, lost, around | start):
            return None
    return failure


def _settle(state, committed, lost, around):
    directions = {}
    for step in range(MOST_LINEARISATIONS):
        after = _Linearised(state, committed, lost, around, directions, min(MOVE_COST * 2**step, 0.2))
        if not after.program.solve():
            return "no state within the limits of units, angles and voltages", math.inf
        value, errors = after.program.value, Counter()
        reached = {key: value(term) for key, term in (after.v_pu | after.drops_deg).items()}
        for one, flows in after.flows.items():
            line = one.row
            exact = physics.exact_ends(
                state.run, line, reached[line.from_bus], reached[line.to_bus], reached[one]
            )
            errors[one] = sum(abs(value(term) - flow) for term, flow in zip(flows, exact, strict=True))
        burning = after.burning_links()
        if errors.total() < POWER_MW and not burning:
            return after.failure()
        around, directions = around | reached, directions | burning
    return "flows that do not settle", errors.total()


class _Linearised(Aftermath):
    def __init__(self, state, committed, lost, around, directions, move_cost):
        self.around, self.drops_deg = around, {}
        super().__init__(state, committed, lost, around, directions, move_cost)

    def _move(self, term, before, mw_per_unit):
        rise, fall = (self.program.variable(0, cost=self.move_cost * mw_per_unit) for _ in range(2))
        self.program.zero(term - before - rise + fall)
        return rise - fall

    def _squared_voltage(self, bus):
        return 2 * self.around[bus] * self.v_pu[bus] - self.around[bus] ** 2

    def _circuit(self, one, drop_deg):
        line = one.row
        self.drops_deg[one] = self._drop_deg(one)
        at = [self.around[line.from_bus], self.around[line.to_bus], drop_deg]
        terms = self.v_pu[line.from_bus], self.v_pu[line.to_bus], self.drops_deg[one]
        flows = before = physics.exact_ends(self.run, line, *at)
        for k, (term, size) in enumerate(zip(terms, (MW_PER_PU, MW_PER_PU, MW_PER_DEGREE), strict=True)):
            nudged = physics.exact_ends(self.run, line, *(x + STEP * (j == k) for j, x in enumerate(at)))
            move = self._move(term, at[k], size)
            flows = [
                flow + (new - old) / STEP * move for flow, new, old in zip(flows, nudged, before, strict=True)
            ]
        self.flows[one] = flows
        self._connect(one, (flows[:2], flows[2:]))
