"""The company's master problem, which has no network: profit, ramps and commitment (eqs. 4.1-4.4)."""

import math
from collections.abc import Sequence

import numpy as np

from ...algorithms.programs.assembly import Attachment, attach
from ...algorithms.programs.sketch import Sketch, Term, quicksum
from ...algorithms.programs.template import Template
from ...arrays import Floats, Indices
from ...operation.states.state import StateModel
from ...per_unit import BASE_MVA
from ...physics.grid import Grid, Unit
from .market import Market


class Schedule:
    """Its cost is the negative of the profit. Other owners' outputs are free, within their limits."""

    def __init__(self, market: Market, grid: Grid, free: Sequence[tuple[float, float]]) -> None:
        """``free`` gives the bounds of further columns for each period, which only subproblems restrict."""
        self.market, self.grid = market, grid
        self.own = [k for k, unit in enumerate(grid.units) if market.is_own[unit.row.number]]
        self._periods = range(len(market.points))
        self.units = StateModel(
            grid, market.study.model_copy(update={"network": "dc"}), market.points, only_units=True
        )
        self.template = Template(self._sketch(free))
        own = np.concatenate([self.units.template.columns(name) for name in ("p", "committed")])
        parts = [
            Attachment(
                self.units.program(point),
                own,
                np.concatenate([self.columns(name, t) for name in ("p", "on")]),
                point.hours,
            )
            for t, point in enumerate(market.points)
        ]
        self.program, self.placements = attach(self.template.program(), parts)

    def columns(self, name: str, t: int) -> Indices:
        keys = self.template.column_keys(name)
        return self.template.columns(name, [key for key in keys if isinstance(key, tuple) and key[1] == t])

    def switching_costs(self, values: Floats) -> Floats:
        """By unit, then period."""
        costs = self.template.outputs(values).get(
            "switching_cost", np.zeros(len(self.grid.units) * len(self._periods))
        )
        return costs.reshape(len(self.grid.units), -1)

    def _sketch(self, free: Sequence[tuple[float, float]]) -> Sketch:
        sketch, market, costs = Sketch(), self.market, []
        for k, unit in enumerate(self.grid.units):
            p = [sketch.variable("p", (k, t)) for t in self._periods]
            on = (
                self._add_commitment(sketch, k, unit)
                if market.study.commitment == "yearly"
                else [sketch.one] * len(p)
            )
            is_standing = unit.stands_in(market.points[0].year)
            for t, point in enumerate(market.points):
                costs.append(
                    -float(point.hours * unit.count * market.prices[t, unit.row.number]) * BASE_MVA * p[t]
                )
                if is_standing and not math.isnan(floor := float(market.p_min_mw[t, unit.row.number])):
                    sketch.at_most("hourly_floor", (k, t), floor / BASE_MVA * on[t], p[t])
            if is_standing:
                self._add_ramps(sketch, k, unit, p, on)
        for t, point in enumerate(market.points):
            supplied = quicksum(self.grid.units[k].count * sketch["p"][k, t] for k in self.own)
            sketch.at_most(
                "demand_cap", t, supplied, float(point.load_mw.sum()) / BASE_MVA + sketch.slack("over_cap", t)
            )
            for number, bounds in enumerate(free):
                sketch.variable("free", (number, t), *bounds)
        sketch.pay("cost", [*costs, *(sketch["switching_cost"] or {}).values()])
        return sketch

    def _add_ramps(self, sketch: Sketch, k: int, unit: Unit, p: Sequence[Term], on: Sequence[Term]) -> None:
        """Eq. 2.4. A unit may start to, and stop from, the greater of its ramp and its minimum output."""
        row = unit.row
        initial = 0.0 if row.initial_on_h < 0 else row.initial_mw / BASE_MVA
        outputs, running = [initial, *p], [float(_was_on(unit)), *on]
        floors = [unit.p_min, *np.fmax(unit.p_min, self.market.p_min_mw[:, row.number] / BASE_MVA).tolist()]
        for t, point in enumerate(self.market.points):
            for name, rate, low, high in (
                ("ramp_up", row.ramp_up_mw_per_h, t, t + 1),
                ("ramp_down", row.ramp_down_mw_per_h, t + 1, t),
            ):
                if not math.isnan(rate) and (t or not math.isnan(initial)):
                    step = rate * point.duration_h / BASE_MVA
                    allowed = step + max(floors[high] - step, 0.0) * (1 - running[low])
                    excess = sketch.slack(f"over_{name}", (k, t))
                    sketch.at_most(name, (k, t), outputs[high] - outputs[low], allowed + excess)

    def _add_commitment(self, sketch: Sketch, k: int, unit: Unit) -> list[Term]:
        """Start-ups, shut-downs and minimum times. Other owners' units are always on."""
        row, points, own = unit.row, self.market.points, k in self.own
        standing = float(unit.stands_in(points[0].year))
        begins = np.cumsum([0.0, *(point.duration_h for point in points)])
        held = (row.min_up_h if _was_on(unit) else row.min_down_h) - abs(row.initial_on_h)
        on, before = [], standing * _was_on(unit)
        for t in self._periods:
            fixed = standing * _was_on(unit) if own and begins[t] < held - 1e-9 else None if own else standing
            bounds = (0.0, standing) if fixed is None else (fixed, fixed)
            on.append(sketch.variable("on", (k, t), *bounds, integer=True))
            start, stop = (sketch.variable(name, (k, t), 0.0, 1.0) for name in ("start", "stop"))
            sketch.equal("switching", (k, t), on[t] - before, start - stop)
            # A period that stands for more hours than it lasts recurs, and so do its starts and stops.
            times = (
                float(own * unit.count * points[t].hours / points[t].duration_h) if points[t].hours else 0.0
            )
            sketch.output(
                "switching_cost", (k, t), times * (row.startup_cost * start + row.shutdown_cost * stop)
            )
            for name, least, state in (("start", row.min_up_h, on[t]), ("stop", row.min_down_h, 1 - on[t])):
                recent = [s for s in range(t + 1) if s == t or begins[t] - begins[s] < least - 1e-9]
                sketch.at_most(
                    f"time_since_{name}", (k, t), quicksum(sketch[name][k, s] for s in recent), state
                )
            before = on[t]
        return on


def _was_on(unit: Unit) -> bool:
    """Before the first period; on, unless the case says otherwise."""
    row = unit.row
    return (
        bool(row.initial_on_h > 0)
        if not math.isnan(row.initial_on_h)
        else not (row.initial_mw == 0 and unit.p_min > 0)
    )
