"""One operating state of a grid: the recipe that joins the parts, and the data that varies."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..demand import OperatingPoint
from ..errors import InputError
from ..programs.program import Flags, Floats, Indices, Program
from ..programs.sketch import Sketch
from ..programs.template import Parameters, Template
from ..study import Study
from . import buses, topology
from .ac_flow import add_ac_flows
from .frame import Frame
from .grid import BASE_MVA, Element, Grid
from .linear_flow import add_linear_flows
from .links import add_links
from .reach import circuit_reaches, exact_reaches
from .units import add_units


class StateModel:
    """Compiled once; gives the program of any operating point. Its cost is that of one hour."""

    def __init__(self, grid: Grid, study: Study, points: Sequence[OperatingPoint]) -> None:
        self.grid, self.study = grid, study
        negative_load = max(float(np.maximum(-point.load_mw, 0).sum()) for point in points) / BASE_MVA
        self.reaches = (
            exact_reaches(grid)
            if study.network == "ac"
            else circuit_reaches(
                grid, negative_load, has_voltage=study.network != "dc", has_losses=study.losses
            )
        )
        self._rooms: dict[bytes, dict[str, Floats]] = {}
        self._room(np.ones(len(grid.circuits), dtype=bool))
        largest_q = max(float(np.abs(point.load_mvar).max()) for point in points) / BASE_MVA
        frame = Frame(Sketch(), grid, study, self.reaches, largest_q)
        for number in range(len(grid.candidates)):
            frame.sketch.variable("built", number, 0.0, 1.0, start=1.0)
        buses.add_voltages(frame)
        buses.add_loads(frame)
        add_units(frame)
        add_links(frame)
        (add_ac_flows if study.network == "ac" else add_linear_flows)(frame)
        buses.add_balances(frame)
        self.template = Template(frame.sketch)

    @cached_property
    def inputs(self) -> Indices:
        """The columns that a master decides: what is built, then any yearly commitment."""
        return np.concatenate([self.template.columns("built"), self.template.columns("committed")])

    def parameters(self, point: OperatingPoint) -> Parameters:
        p, q = point.load_mw / BASE_MVA, point.load_mvar / BASE_MVA
        # Rounding keeps the ratio the same from period to period, so that solvers see no change.
        q_per_p = np.divide(q, p, out=np.zeros(len(p)), where=p > 0).round(12)
        loads = {"load_p": p, "load_q": q, "sheddable": np.maximum(p, 0), "q_per_p": q_per_p}
        return loads | self._room(np.ones(len(self.grid.circuits), dtype=bool))

    def program(self, point: OperatingPoint) -> Program:
        return self.template.program(self.parameters(point))

    def in_service(
        self, values: Floats, parameters: Parameters, presence: str, k: int, element: Element
    ) -> bool:
        present = presence not in parameters or parameters[presence][k] > 0.5
        built = not element.is_new or values[self.inputs[self.grid.candidate_number(element)]] > 0.5
        return bool(present and built)

    def without_builds(self) -> Floats:
        """The inputs with no candidate built and every existing unit committed."""
        committed = [not unit.is_new for unit in self.grid.units if self.study.commitment == "yearly"]
        return np.array([False] * len(self.grid.candidates) + committed, dtype=float)

    def switching_on(self, values: Floats, number: int) -> Floats:
        """The values with one input at 1. A unit that is built is also committed."""
        changed, candidates = values.copy(), self.grid.candidates
        changed[self.inputs[number]] = 1.0
        if (
            self.study.commitment == "yearly"
            and number < len(candidates)
            and candidates[number].kind == "generator"
        ):
            changed[self.inputs[len(candidates) + self.grid.units.index(candidates[number])]] = 1.0
        return changed

    def _room(self, closed: Flags) -> dict[str, Floats]:
        """The big-Ms of the candidate circuits, while only the ``closed`` circuits can be in service."""
        lines, key = self.grid.circuits, closed.tobytes()
        if key not in self._rooms and self.study.network != "ac" and any(line.is_new for line in lines):
            angle = topology.angle_room(self.grid, self.reaches, closed) + [abs(line.shift) for line in lines]
            for line, reach, room in zip(lines, self.reaches, angle, strict=True):
                if line.is_new and not np.isfinite(room + reach.p + reach.q):
                    raise InputError(
                        f"line {line.name}: no bound on the angle across it can be proved. Give rating_mva "
                        "or angle_max_deg to the lines that have neither, first to any with negative r or x."
                    )
            drop = topology.drop_room(self.grid, self.reaches, closed)
            self._rooms[key] = {"angle_room": angle, "drop_room": drop}
        return self._rooms.get(key, {})
