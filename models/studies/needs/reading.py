"""The needs of one solved state."""

from collections.abc import Iterator

import numpy as np

from ...algorithms.programs.template import Parameters
from ...arrays import Flags, Floats
from ...case.demand import OperatingPoint
from ...operation.states.state import StateModel
from ...per_unit import BASE_MVA
from ...physics.frame import presence
from ...physics.grid import Grid
from .tables import Need
from .violation import NOTICEABLE_PU

_TRACE = 1e-3


class NeedReader:
    def __init__(self, model: StateModel, limits: Grid) -> None:
        self._model, self._limits = model, limits

    def needs(self, values: Floats, parameters: Parameters, dead: Flags | None = None) -> list[Need]:
        """Nothing is read at ``dead`` buses."""
        live = np.ones(len(self._limits.buses), dtype=bool) if dead is None else ~dead
        serving = parameters[presence("line")] > 0
        return [
            *self._supply(values, parameters, live),
            *self._overloads(values, parameters, serving),
            *self._angles(values, serving),
            *self._voltages(values, live),
        ]

    def cut_off(self, point: OperatingPoint, dead: Flags) -> list[Need]:
        loads = ((self._limits.buses[k].name, float(point.load_mw[k])) for k in np.flatnonzero(dead))
        return [Need("supply", bus, load_mw, "MW", load_mw, 0.0) for bus, load_mw in loads if load_mw > 0]

    def _supply(self, values: Floats, parameters: Parameters, live: Flags) -> Iterator[Need]:
        columns = self._model.template.columns
        for part, unit in (("p", "MW"), ("q", "Mvar"))[: 1 if self._model.study.network == "dc" else 2]:
            short = values[columns(f"{part}_short")] - values[columns(f"{part}_surplus")]
            short += values[columns("shed")] if part == "p" else 0.0
            # The room left to the solvers spreads traces of a large shortage over other buses.
            trace = _TRACE * np.minimum(np.abs(short[live]).sum(), np.abs(parameters[f"load_{part}"]))
            for k in np.flatnonzero(live & (np.abs(short) > np.maximum(trace, NOTICEABLE_PU))):
                amount, load = BASE_MVA * short[k], BASE_MVA * parameters[f"load_{part}"][k]
                yield Need(
                    "supply", self._limits.buses[k].name, amount, unit, load, round(load - amount, 3) + 0.0
                )

    def _overloads(self, values: Floats, parameters: Parameters, serving: Flags) -> Iterator[Need]:
        """The circuits of a row are added up, as in the table of flows."""
        study, lines = self._model.study, self._limits.circuits
        if not lines:
            return
        outputs = self._model.template.outputs(values, parameters)
        in_mva = study.flow_limit == "mva" and study.network != "dc"
        ends = (
            np.hypot(outputs[f"flow_p_{end}"], in_mva * outputs[f"flow_q_{end}"]) for end in ("from", "to")
        )
        flows, totals = np.maximum(*ends), dict[str, Floats]()
        ratings = np.maximum(self._model.rating_scales(values), 1e-12) * [line.rating for line in lines]
        for k in np.flatnonzero(serving & (flows > ratings + NOTICEABLE_PU)):
            own = BASE_MVA * lines[k].count * np.array([flows[k], ratings[k]])
            totals[lines[k].name] = totals.get(lines[k].name, 0.0) + own
        for name, (flow, rating) in totals.items():
            yield Need("overload", name, flow - rating, "MVA" if in_mva else "MW", flow, rating)

    def _angles(self, values: Floats, serving: Flags) -> Iterator[Need]:
        angles, lines = values[self._model.template.columns("angle")], self._limits.circuits
        across = np.subtract(*angles[self._limits.circuit_ends])
        nearest = np.clip(across, [line.angle_min for line in lines], [line.angle_max for line in lines])
        for k in np.flatnonzero(serving & (np.abs(across - nearest) > NOTICEABLE_PU)):
            value, limit = np.degrees([across[k], nearest[k]])
            yield Need("overload", lines[k].name, abs(value - limit), "deg", value, limit)

    def _voltages(self, values: Floats, live: Flags) -> Iterator[Need]:
        if not len(v := values[self._model.template.columns("v")]):
            return
        buses = self._limits.buses
        nearest = np.clip(v, [bus.v_min for bus in buses], [bus.v_max for bus in buses])
        for k in np.flatnonzero(live & (np.abs(v - nearest) > NOTICEABLE_PU)):
            yield Need("voltage", buses[k].name, v[k] - nearest[k], "pu", v[k], nearest[k])
