"""Output that units must give, whatever their commitment; and a unit's data by period."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..algorithms.programs.template import Parameters
from ..case.demand import OperatingPoint
from ..case.periods import period_data
from ..case.schema import RAMPS, Column, period_table
from ..case.study import Study
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Grid
from ..physics.solved import BINDS, Limit
from .feature import Feature
from .reading import StateView

_SHARE = Column(
    "must_run_share", "Least output as a share of p_max_mw, as far as that is available", at_most=1
)
_BY_PERIOD = period_table(
    "generator",
    "generators",
    "A unit's least output, cost and ramps in a period.",
    _SHARE,
    Column("cost_per_mwh", "Linear running cost, before any fuel_factor"),
    *RAMPS,
)


class MustRun(Feature):
    columns: ClassVar = {"generators": (_SHARE,)}
    tables = (_BY_PERIOD,)

    def add_unit_rows(self, frame: Frame) -> None:
        sketch = frame.sketch
        for k, unit in () if frame.after_outage else enumerate(frame.grid.units):
            if not math.isnan(unit.row.must_run_share) or frame.varies("generator", _SHARE.name, unit.row):
                floor = sketch.parameter("must_run_floor", k) * frame.whole(k, unit)
                sketch.at_most("must_run", k, floor, sketch["p"][k])

    def parameters(self, grid: Grid, study: Study, point: OperatingPoint) -> Parameters:
        share, own = (
            grid.cells("generator", _SHARE.name),
            point.by_period.get(period_data("generator", _SHARE.name)),
        )
        if own is None and np.isnan(share).all():
            return {}
        rows = grid.cells("generator", "number").astype(np.int64)
        share = share if own is None else np.where(np.isnan(own[rows]), share, own[rows])
        share = share if point.availability is None else np.minimum(share, point.availability[rows])
        p_min, p_max = (grid.cells("generator", name) / BASE_MVA for name in ("p_min_mw", "p_max_mw"))
        floor = np.where(np.isnan(share) | (p_max <= 0), np.minimum(p_min, 0.0), share * p_max)
        return {"must_run_floor": floor * [unit.stands_in(point.year) for unit in grid.units]}

    def binding_limits(self, view: StateView) -> Iterator[Limit]:
        outputs = view.values("p")
        for k in np.array(view.template.row_keys("must_run"), np.int64):
            floor = view.state.parameters["must_run_floor"][k] * view.in_service["generator"][k]
            if floor > 0 and outputs[k] <= floor + BINDS:
                yield Limit("generator", view.grid.units[k].name, _SHARE.name)


FEATURE = MustRun()
