"""One operating state of a grid: the recipe that joins the parts, and the data that varies."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ...algorithms.programs import tangents
from ...algorithms.programs.program import ONE, Program
from ...algorithms.programs.sketch import Sketch, collector_paused
from ...algorithms.programs.template import Parameters, Template
from ...arrays import Flags, Floats, Indices
from ...case.demand import OperatingPoint
from ...case.study import Study
from ...errors import InputError
from ...features.registry import ASSET_KINDS, FEATURES
from ...per_unit import BASE_MVA
from ...physics import buses, topology
from ...physics.ac_flow import add_ac_flows
from ...physics.dead_islands import DeadIslands, load_presence
from ...physics.flow_bounds import exact_flow_bounds, linear_flow_bounds
from ...physics.frame import Frame, presence
from ...physics.grid import LEAST_COUNT, Grid, Lost, Retirement, Unit
from ...physics.linear_flow import add_linear_flows
from ...physics.response import add_response
from ...physics.soc_flow import add_soc_flows
from ...physics.units import add_units

Part = Callable[[Frame], None]


class StateModel:
    """Compiled once; gives the program of any operating point. Its cost is that of one hour."""

    @collector_paused()
    def __init__(
        self,
        grid: Grid,
        study: Study,
        points: Sequence[OperatingPoint],
        *,
        outages: Mapping[int, Sequence[Lost]] | None = None,
        only_units: bool = False,
        is_relaxed: bool = False,
        more_parts: Sequence[Part] = (),
    ) -> None:
        """With ``outages``, by year, it is the state after any one of them.

        ``is_relaxed`` puts the convex relaxation in the place of exact AC.
        """
        self.grid, self.study, self.is_relaxed = grid, study, is_relaxed
        self.after_outage = after_outage = outages is not None
        self._loads: dict[int, dict[str, Flags]] = {}
        for point in points:
            now, before = load_presence(point.load_mw, point.load_mvar), self._loads.get(point.year)
            self._loads[point.year] = {name: now[name] | before[name] for name in now} if before else now
        self.dead_islands = DeadIslands.of(grid, self._loads, outages or {}, study.network != "dc")
        negative_load = max(float(np.maximum(-point.load_mw, 0).sum()) for point in points) / BASE_MVA
        self.flow_bounds = (
            exact_flow_bounds(grid)
            if study.network == "ac"
            else linear_flow_bounds(
                grid, negative_load, has_voltage=study.network != "dc", has_losses=study.losses
            )
        )
        self._big_ms: dict[bytes, dict[str, Floats]] = {}
        self._standing: dict[int, dict[str, Floats]] = {}
        self._big_m(np.ones(len(grid.circuits), dtype=bool))
        largest_q = max(float(np.abs(point.load_mvar).max()) for point in points) / BASE_MVA
        frame = Frame(Sketch(), grid, study, points, self.flow_bounds, largest_q, after_outage, is_relaxed)
        for number, candidate in enumerate(grid.candidates):
            frame.sketch.variable("built", number, 0.0, candidate.size, start=1.0)
        flows = add_soc_flows if is_relaxed else add_ac_flows if study.network == "ac" else add_linear_flows
        units: list[Part] = [add_units, *(feature.add_unit_rows for feature in FEATURES)]
        parts: list[Part] = [buses.add_voltages, buses.add_loads, *units]
        parts += [*(kind.add_assets for kind in ASSET_KINDS), self.dead_islands, flows]
        parts += [add_response] * after_outage
        parts += [*(feature.add_state_rows for feature in FEATURES), *more_parts, buses.add_balances]
        for part in units if only_units else parts:
            part(frame)
        self.template = Template(frame.sketch)

    @cached_property
    def inputs(self) -> Indices:
        """The columns that a master decides: what is built, then any yearly commitment."""
        return np.concatenate([self.template.columns("built"), self.template.columns("committed")])

    @cached_property
    def links_periods(self) -> bool:
        """If so, the periods of a day depend on each other."""
        return any(feature.links_periods(self.grid, self.study) for feature in FEATURES)

    def parameters(self, point: OperatingPoint, lost: Sequence[tuple[str, int]] = ()) -> Parameters:
        """``lost`` names the elements that have failed, by kind and number."""
        present = dict(self.presence_in(point.year))
        for kind, k in lost:
            present[presence(kind)] = present[presence(kind)].copy()
            present[presence(kind)][k] = 0.0
        p, q = point.load_mw / BASE_MVA, point.load_mvar / BASE_MVA
        # Rounding keeps the ratio the same from period to period, so that solvers see no change.
        q_per_p = np.divide(q, p, out=np.zeros(len(p)), where=p > 0).round(12)
        loads = {"load_p": p, "load_q": q, "sheddable": np.maximum(p, 0), "q_per_p": q_per_p}
        loads["firm_sheddable"] = loads["sheddable"] * (not self.must_serve(point))
        loads |= {
            name: 1.0 * (now | self._loads[point.year][name]) for name, now in load_presence(p, q).items()
        }
        units = self._unit_parameters(point, present[presence("generator")]) | dict(point.by_period)
        for feature in FEATURES:
            units |= feature.parameters(self.grid, self.study, point)
        return loads | present | units | self._big_m(present[presence("line")] > 0) | self._what_is_lost(lost)

    def must_serve(self, point: OperatingPoint) -> bool:
        """At a point with no weight shedding would be free, so it is allowed only where it steers nothing."""
        has_decisions = bool(self.grid.candidates) or self.study.commitment == "yearly"
        stands_alone = self.study.kind in ("expansion", "opf", "curtailment") and not has_decisions
        return not (point.hours * point.probability or stands_alone)

    def _what_is_lost(self, lost: Sequence[tuple[str, int]]) -> dict[str, Floats]:
        """Which candidates are lost, and last whether anything is that every plan has; and which circuits."""
        grid = self.grid
        is_lost, unless_replaced = np.zeros(len(grid.candidates) + 1), np.zeros(len(grid.circuits))
        for kind, k in lost:
            if replacers := grid.replacers(one := grid.by_kind[kind][k]):
                if kind == "line":
                    unless_replaced[k] = 1.0
                else:
                    is_lost[replacers] = 1.0
            else:
                is_lost[grid.candidate_number(one) if one.is_new else -1] = 1.0
        return {"is_lost": is_lost, "is_lost_unless_replaced": unless_replaced}

    def program(self, point: OperatingPoint) -> Program:
        return self.template.program(self.parameters(point))

    def with_true_costs(self, point: OperatingPoint, values: Floats) -> Floats:
        return tangents.with_true_costs(self.program(point), values)

    def presence_in(self, year: int) -> dict[str, Floats]:
        if year not in self._standing:
            self._standing[year] = {
                presence(kind): np.array([one.stands_in(year) for one in elements], dtype=float)
                for kind, elements in self.grid.by_kind.items()
            }
        return self._standing[year]

    @cached_property
    def _unit_data(self) -> Floats:
        data = [(unit.row.number, unit.p_min, unit.p_max, unit.row.cost_per_mwh) for unit in self.grid.units]
        return np.array(data, dtype=float).reshape(-1, 4).T

    def _unit_parameters(self, point: OperatingPoint, present: Floats) -> dict[str, Floats]:
        rows, p_min, p_max, price = self._unit_data

        def by_unit(by_row: Floats | None, otherwise: Floats) -> Floats:
            return otherwise if by_row is None else by_row[rows.astype(np.int64)]

        available, fuel = (
            by_unit(given, np.ones(len(rows))) for given in (point.availability, point.fuel_factor)
        )
        ceiling = np.where(p_max > 0, available * p_max, p_max)
        return {
            "p_ceiling": ceiling,
            "p_floor": np.minimum(p_min, ceiling),
            "responding": (responding := present * np.where(p_min >= 0, available, 1.0)),
            "can_respond": 1.0 * (responding > 0),
            "fuel_factor": fuel,
            "energy_price": fuel * by_unit(point.cost_per_mwh, price),
        }

    def in_service(self, kind: str, values: Floats, parameters: Parameters) -> Floats:
        """How much of each element of a kind serves in a solved state: 1 or 0, unless the plan sizes it."""
        built, elements = values[self._built_columns[kind]], self.grid.by_kind[kind]
        is_divisible = self.grid.cells(kind, "divisible") > 0
        serving = np.where(is_divisible, built * (built > LEAST_COUNT), built.round())
        for k in self._replaceable[kind]:
            serving[k] = self.grid.share_in_plan(elements[k], values[self.inputs])
        return serving * parameters[presence(kind)]

    @cached_property
    def _replaceable(self) -> dict[str, list[int]]:
        grid = self.grid
        return {
            kind: [k for k, one in enumerate(own) if grid.replacers(one)]
            for kind, own in grid.by_kind.items()
        }

    @cached_property
    def _built_columns(self) -> dict[str, Indices]:
        return {
            kind: np.array(
                [self.inputs[self.grid.candidate_number(e)] if e.is_new else ONE for e in elements], np.int64
            )
            for kind, elements in self.grid.by_kind.items()
        }

    def without_builds(self) -> Floats:
        """The inputs with no candidate built and every existing unit committed."""
        committed = [not unit.is_new for unit in self.grid.units if self.study.commitment == "yearly"]
        return np.array([False] * len(self.grid.candidates) + committed, dtype=float)

    def whole_inputs(self, inputs: Floats) -> Floats:
        """Rounded, but for what is divisible."""
        whole = inputs.round()
        divisible = [c for c, one in enumerate(self.grid.candidates) if one.is_divisible]
        whole[divisible] = inputs[divisible]
        return whole

    def fully_built(self) -> Floats:
        """The inputs with every candidate built, nothing retired and every unit committed."""
        built = [one.size * (not isinstance(one, Retirement)) for one in self.grid.candidates]
        return np.concatenate([built, np.ones(len(self.inputs) - len(built))])

    def rating_scales(self, values: Floats) -> Floats:
        """By circuit, the share of its rating that it has in a solved state."""
        scales = np.ones(len(self.grid.circuits))
        varying = np.array(self.template.column_keys("rating_scale"), np.int64)
        scales[varying] = values[self.template.columns("rating_scale")]
        return scales

    def switching(self, inputs: Floats, number: int, value: float) -> Floats:
        """The inputs with one of them changed. A unit's commitment follows its being built."""
        changed, candidates = inputs.copy(), self.grid.candidates
        changed[number] = value
        if (
            self.study.commitment == "yearly"
            and number < len(candidates)
            and isinstance(candidates[number], Unit)
        ):
            changed[len(candidates) + self.grid.units.index(candidates[number])] = value
        return changed

    def _big_m(self, closed: Flags) -> dict[str, Floats]:
        """The big-Ms of the candidate circuits, while only the ``closed`` circuits can be in service."""
        lines, key = self.grid.circuits, closed.tobytes()
        has_big_ms = self.is_relaxed or self.study.network != "ac"
        if key not in self._big_ms and has_big_ms and any(line.is_new for line in lines):
            angle = topology.angle_big_m(self.grid, self.flow_bounds, closed) + [
                line.largest_shift for line in lines
            ]
            for line, bound, big_m in zip(lines, self.flow_bounds, angle, strict=True):
                if line.is_switched and not np.isfinite(big_m + bound.p + bound.q):
                    raise InputError(
                        f"line {line.name}: no bound on the angle across it can be proved. Give rating_mva "
                        "or angle_max_deg to the lines that have neither, first to any with negative r or x."
                    )
            drop = topology.drop_big_m(self.grid, self.flow_bounds, closed)
            self._big_ms[key] = {"angle_big_m": angle, "drop_big_m": drop}
        return self._big_ms.get(key, {})
