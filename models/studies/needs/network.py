"""The network with nothing built, and its models with soft limits."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ...algorithms.programs.template import Parameters
from ...arrays import Flags
from ...case.demand import OperatingPoint
from ...case.planned import without_candidates
from ...case.study import Study
from ...case.tables import Case
from ...operation.blocks import Operation
from ...operation.security.outages import Outage, OutageList
from ...operation.security.screen import Screen
from ...operation.security.states import OutageStates, is_coupled
from ...operation.states.build import build_grid
from ...operation.states.state import Part, StateModel
from ...physics import soft_limits
from ...physics.frame import presence
from ...physics.grid import Grid


class UnbuiltNetwork:
    def __init__(self, case: Case, study: Study, points: Sequence[OperatingPoint]) -> None:
        # A yearly commitment is a plan's decision. Relaxed, it lists nothing that some commitment would cure.
        commitment = "always" if study.commitment == "always" else "relaxed"
        study = study.model_copy(update={"value_of_lost_load": None, "commitment": commitment})
        self.grid, self.points = build_grid(without_candidates(case), study), points
        self.emergency_grid = self.grid.in_emergency()
        self.study = study = _with_existing_outages(study, self.grid)
        listed = OutageList(self.grid, study, output_matters=is_coupled(self.grid, study))
        self.outages = {year: listed.in_year[year] + listed.left_out[year] for year in study.years}
        self.splitting: dict[int, set[Outage]] = {year: set(own) for year, own in listed.left_out.items()}
        self.base = StateModel(
            soft_limits.without_limits(self.grid), study, points, more_parts=_soft(self.grid)
        )
        self.operation = Operation(self.base, points, is_whole_year=False, with_outages=False)
        # What stores hold, and which units are on, follow from the dispatch too.
        self.is_coupled = is_coupled(self.grid, study) or self.base.links_periods

    @cached_property
    def after(self) -> OutageStates:
        grid = self.emergency_grid
        return OutageStates(
            self.base, self.points, more_parts=_soft(grid), grid=soft_limits.without_limits(grid)
        )

    def screen(self) -> Screen:
        """Of the states after an outage, with their limits firm."""
        return Screen(OutageStates(self.base, self.points, grid=self.emergency_grid), self.points)


def dead_buses(model: StateModel, parameters: Parameters) -> Flags:
    """Those in an island with nothing to supply it, or nothing to supply."""
    present = {kind: parameters[presence(kind)] > 0 for kind in model.grid.by_kind}
    present |= {name: parameters[name] > 0 for name in ("has_load", "has_infeed")}
    return np.asarray(np.any(list(model.dead_islands.energisers.dead_buses(present).values()), axis=0))


def _soft(grid: Grid) -> list[Part]:
    limits = (soft_limits.add_soft_ratings, soft_limits.add_soft_angles, soft_limits.add_soft_voltages)
    return [*(partial(add, grid) for add in limits), soft_limits.add_shortage]


def _with_existing_outages(study: Study, grid: Grid) -> Study:
    """A plan's list of outages may name candidates."""
    if isinstance(study.security.outages, str):
        return study
    there = Counter(name for one in grid.elements for name in (one.name, f"{one.kind}:{one.name}"))
    groups = ([entry] if isinstance(entry, str) else entry for entry in study.security.outages)
    kept = [[name for k, name in enumerate(group) if group[:k].count(name) < there[name]] for group in groups]
    security = study.security.model_copy(update={"outages": [group for group in kept if group]})
    return study.model_copy(update={"security": security})
