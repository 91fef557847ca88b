"""The subproblems of operation: one per operating point, or one for points that a limit ties together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
import pyomo.environ as pyo

from ..benders.subproblem import Subproblem
from ..demand import OperatingPoint
from ..network.state import StateModel
from ..network.tables import SolvedState
from ..programs.assembly import Attachment, Placement, attach
from ..programs.program import Floats
from ..programs.sketch import Sketch
from ..programs.template import Template
from ..solvers.solution import Deadline, Solution
from ..solvers.workbench import Workbench


@dataclass(frozen=True, eq=False)
class Block:
    """Operating points of one year that share a subproblem, whose cost is their mean cost per hour."""

    points: Sequence[OperatingPoint]
    subproblem: Subproblem
    placements: Sequence[Placement]
    ties: Mapping[int, str] = field(default_factory=dict)
    """What each row that ties the points together stands for."""

    @property
    def year(self) -> int:
        return self.points[0].year

    @property
    def hours(self) -> float:
        return sum(point.hours for point in self.points)

    def least_imbalance(self, inputs: Floats, workbench: Workbench, deadline: Deadline) -> Solution:
        """The l1 problem with these builds."""
        subproblem = self.subproblem
        program = subproblem.program.elastic().fixing(subproblem.inputs, inputs)
        relaxed = workbench.solve(program, subproblem.shape, 0.0, deadline)
        real = (
            workbench.make_real(program, subproblem.shape, relaxed, 0.0, deadline) if relaxed.solved else None
        )
        return real or relaxed

    def binding_ties(self, solution: Solution) -> list[str]:
        return list(
            dict.fromkeys(name for row, name in self.ties.items() if abs(solution.row_duals[row]) > 1e-6)
        )

    def states(self, model: StateModel, operation: Solution) -> Iterator[tuple[OperatingPoint, SolvedState]]:
        for point, at in zip(self.points, self.placements, strict=True):
            duals = operation.row_duals[at.rows] / (at.weight or np.nan)
            yield (
                point,
                SolvedState(point.labels, model.parameters(point), operation.values[at.columns], duals),
            )


def build_blocks(model: StateModel, points: Sequence[OperatingPoint]) -> list[Block]:
    """Heavier loads come first in each year, as they are the likelier to fail."""
    if not _capped_units(model):
        return [_single(model, point) for point in sorted(points, key=lambda p: (p.year, -p.load_mw.sum()))]
    return [_tied(model, list(same)) for _, same in groupby(points, key=lambda point: point.year)]


def _capped_units(model: StateModel) -> list[int]:
    return [
        k for k, unit in enumerate(model.grid.units) if unit.row.capacity_factor_max < 1 and unit.p_max > 0
    ]


def _single(model: StateModel, point: OperatingPoint) -> Block:
    program = model.program(point)
    subproblem = Subproblem(str(point), program, model.inputs)
    return Block([point], subproblem, [Placement(np.arange(program.width), slice(0, len(program.rows)), 1.0)])


def _tied(model: StateModel, points: Sequence[OperatingPoint]) -> Block:
    hours = np.array([point.hours for point in points])
    shares = (hours / hours.sum() if hours.any() else np.full(len(points), 1 / len(points))).tolist()
    capped, sketch = _capped_units(model), Sketch()
    for number in range(len(model.inputs)):
        sketch.variable("input", number, 0.0, 1.0)
    for k in capped:
        _add_capacity_factor(sketch, model, k, shares)
    ties = Template(sketch)
    own = np.concatenate([model.inputs, model.template.columns("p", capped)])
    attachments = [
        Attachment(
            model.program(point),
            own,
            np.concatenate([ties.columns("input"), ties.columns("p", [(k, t) for k in capped])]),
            shares[t],
        )
        for t, point in enumerate(points)
    ]
    program, placements = attach(ties.program(), attachments)
    names = [f"capacity_factor_max of generator {model.grid.units[k].name}" for k in capped]
    subproblem = Subproblem(f"year {points[0].year}", program, ties.columns("input"))
    return Block(
        points, subproblem, placements, dict(zip(ties.rows("capacity_factor").tolist(), names, strict=True))
    )


def _add_capacity_factor(sketch: Sketch, model: StateModel, k: int, shares: Sequence[float]) -> None:
    """Eq. 33, on the year's mean output."""
    unit = model.grid.units[k]
    mean = pyo.quicksum(share * sketch.variable("p", (k, t)) for t, share in enumerate(shares))
    built = sketch["input"][model.grid.candidate_number(unit)] if unit.is_new else 1.0
    allowed = unit.row.capacity_factor_max * unit.p_max * built
    sketch.at_most("capacity_factor", k, mean, allowed + sketch.slack("capacity_factor_excess", k))
