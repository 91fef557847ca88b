"""The least cost of operating a given network, in MW and Mvar.

It shares no code with the product and has no big-M: an asset that is not in service is not written.
Flows are admittances times differences, where the product has impedances times flows.
"""

import math
from collections import defaultdict
from itertools import product

from .lp import LinearProgram


def operating_cost(tables, study, circuits, units, states):
    """The cost of ``states``, each (hours, factor on P, factor on Q), with so many of each row in service.

    Losses may lie above their squares, so with losses this is a lower bound.
    """
    if study.commitment != "yearly":
        return _dispatch_cost(tables, study, circuits, units, states)
    choices = product(*(range(count + 1) for count in units.values()))
    return min(
        _dispatch_cost(tables, study, circuits, dict(zip(units, on, strict=True)), states) for on in choices
    )


def _dispatch_cost(tables, study, circuits, units, states):
    per_state = 3 * len(tables["buses"]) + 4 * len(tables["generators"]) + 2 * len(tables["lines"])
    lp, energy = LinearProgram(per_state * len(states)), defaultdict(float)
    hours = sum(state[0] for state in states)
    for state_hours, p_factor, q_factor in states:
        share = state_hours / hours if hours else 1 / len(states)
        state = State(lp, study, tables["buses"], share)
        for row in tables["buses"]:
            state.add_load(row, row.p_mw * p_factor, row.q_mvar * q_factor)
        for row in tables["lines"]:
            if circuits[row.line]:
                state.add_circuits(row, circuits[row.line])
        for row in tables["generators"]:
            if units[row.generator]:
                curves = [one for one in tables["capability_curves"] if one.generator == row.generator]
                energy[row.generator] += share * state.add_units(row, units[row.generator], curves)
        state.balance()
    for row in tables["generators"]:
        if units[row.generator] and row.p_max_mw > 0:
            lp.within(-math.inf, energy[row.generator], row.capacity_factor_max * row.p_max_mw)
    cost = lp.minimum()
    return hours * cost if math.isfinite(cost) else math.inf


class State:
    """One operating point, whose costs count ``share`` times."""

    def __init__(self, lp, study, buses, share):
        self.lp, self.study, self.share = lp, study, share
        self.is_ac = study.network == "linear-ac"
        self.angle = {row.bus: lp.variable() for row in buses}
        self.v = {row.bus: lp.variable(row.v_min_pu, row.v_max_pu) if self.is_ac else lp.one for row in buses}
        self.v_squared = {name: 2 * v - lp.one for name, v in self.v.items()}
        self.p_into, self.q_into = defaultdict(float), defaultdict(float)

    def _inject(self, bus, p, q):
        self.p_into[bus] += p
        self.q_into[bus] += q

    def balance(self):
        for surplus in [*self.p_into.values(), *(self.q_into.values() if self.is_ac else ())]:
            self.lp.within(0, surplus, 0)

    def _within_polygon(self, p, q, radius, scale):
        sides = self.study.polygon_sides
        for k in range(sides if radius > 0 else 0):
            normal = (2 * k + 1) * math.pi / sides
            reach = radius * math.cos(math.pi / sides)
            self.lp.at_most(math.cos(normal) * p + math.sin(normal) * q, reach * scale)

    def add_load(self, row, p_mw, q_mvar):
        lp, served = self.lp, self.lp.one
        if self.study.value_of_lost_load is not None and p_mw > 0:
            served = lp.variable(0, 1)
            lp.cost += self.share * self.study.value_of_lost_load * p_mw * (lp.one - served)
        level = self.v_squared[row.bus]
        self._inject(row.bus, -p_mw * served - row.shunt_mw * level, row.shunt_mvar * level - q_mvar * served)

    def add_units(self, row, count, curves):
        """Returns the output of each."""
        lp = self.lp
        on = lp.variable(0, 1) if self.study.commitment == "relaxed" else lp.one
        p, q = lp.variable(), lp.variable()
        lp.at_most(row.p_min_mw * on, p)
        lp.at_most(p, row.p_max_mw * on)
        if self.is_ac:
            lp.at_most(row.q_min_mvar * on, q)
            lp.at_most(q, row.q_max_mvar * on)
            self._within_polygon(p, q, row.s_max_mva, on)
            for curve in curves:
                limit = curve.q_mvar * on + curve.slope_mvar_per_mw * p
                lp.at_most(*((q, limit) if curve.side == "upper" else (limit, q)))
        self._inject(row.bus, count * p, count * q)
        lp.cost += self.share * count * (row.cost_per_h * on + row.cost_per_mwh * p)
        lp.pay_square(self.share * count * row.cost_per_mw2h, p)
        return p

    def _mid_flows(self, row):
        study, one = self.study, self.lp.one
        across = self.angle[row.from_bus] - self.angle[row.to_bus]
        shifted = across - math.radians(row.shift_deg) * one
        admittance = study.base_mva / complex(row.r_pu, row.x_pu)
        g, b = admittance.real, admittance.imag
        if self.is_ac:
            drop = self.v[row.from_bus] / row.tap_ratio - self.v[row.to_bus]
            return g * drop - b * shifted, -b * drop - g * shifted
        if study.dc_susceptance == "series":
            return -b * across, 0 * one
        return study.base_mva * shifted / (row.x_pu * row.tap_ratio), 0 * one

    def add_circuits(self, row, count):
        lp, base = self.lp, self.study.base_mva
        lowest = -row.angle_max_deg if math.isnan(row.angle_min_deg) else row.angle_min_deg
        across = self.angle[row.from_bus] - self.angle[row.to_bus]
        lp.within(math.radians(lowest), across, math.radians(row.angle_max_deg))
        p, q = self._mid_flows(row)
        half = (lp.above_square(p) + lp.above_square(q)) / base / 2 if self.study.losses else 0 * p
        for bus, sign, tap in ((row.from_bus, 1, row.tap_ratio), (row.to_bus, -1, 1)):
            p_end = sign * p + row.r_pu * half
            q_end = sign * q + row.x_pu * half - base * row.b_pu / 2 * self.v_squared[bus] / tap**2
            self._inject(bus, -count * p_end, -count * q_end)
            if self.is_ac:
                self._within_polygon(p_end, q_end, row.rating_mva, lp.one)
            elif row.rating_mva > 0:
                lp.within(-row.rating_mva, p_end, row.rating_mva)
