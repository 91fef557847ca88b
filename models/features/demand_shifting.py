"""Load that can move to other periods of its day."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from ..algorithms.programs.sketch import quicksum
from ..case.schema import Column
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.flow_bounds import ceiling_over
from ..physics.frame import Frame
from ..physics.grid import Bus, Grid
from .feature import Feature
from .reading import Columns, StateView
from .span import Span

_COLUMNS = (
    Column(
        "shiftable_share",
        "Share of a period's load that can move within its day, out or in",
        default=0,
        at_least=0,
        at_most=1,
    ),
    Column("shift_cost_per_mwh", "Cost of load that is moved", default=0, at_least=0),
)
_WAYS = ("load_moved_in", "load_moved_out")


def _shiftable(grid: Grid) -> list[tuple[int, Bus]]:
    return [(k, bus) for k, bus in enumerate(grid.buses) if bus.row.shiftable_share]


class DemandShifting(Feature):
    columns: ClassVar = {"buses": _COLUMNS}
    scheduled = _WAYS

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        if study.kind in ("genco", "curtailment") and case["buses"]["shiftable_share"].any():
            yield f"buses: kind {study.kind} moves no load; set shiftable_share to 0 in a later layer"

    def links_periods(self, grid: Grid, study: Study) -> bool:
        return bool(_shiftable(grid))

    def add_state_rows(self, frame: Frame) -> None:
        """After an outage the load stays where it was moved."""
        sketch, costs = frame.sketch, []
        for k, bus in _shiftable(frame.grid):
            most = ceiling_over(max(float(point.load_mw[k]) for point in frame.points) / BASE_MVA, 0.0)
            moved_in, moved_out = (
                sketch.variable("base_" * frame.after_outage + way, k, 0.0, most) for way in _WAYS
            )
            load = sketch.parameter("sheddable", k)
            sketch.at_most("shift_limit", k, moved_in + moved_out, bus.row.shiftable_share * load)
            unserved = [sketch[name][k] for name in ("shed", "interrupted") if k in (sketch[name] or ())]
            if unserved:
                sketch.at_most("shift_or_shed", k, sum(unserved) + moved_out, load)
            frame.inject(k, 1, moved_out - moved_in, sketch.parameter("q_per_p", k) * (moved_out - moved_in))
            costs.append(bus.row.shift_cost_per_mwh * BASE_MVA * moved_out)
        if costs:
            frame.pay("running_cost", costs)

    def add_daily_rows(self, span: Span) -> None:
        for k, _ in _shiftable(span.grid):
            for day in span.days.values():
                moved_in, moved_out = (
                    quicksum((span.points[t].duration_h or 1.0) * span.column(way, k, t) for t in day)
                    for way in _WAYS
                )
                span.sketch.equal("shifted_energy", (k, day[0]), moved_in, moved_out)

    def state_results(self, view: StateView) -> Mapping[str, Columns]:
        for prefix in ("", "base_"):
            if view.template.column_keys(prefix + _WAYS[0]):
                moved_in, moved_out = (view.spread(prefix + way, len(view.grid.buses)) for way in _WAYS)
                return {"demand": {"shifted_mw": BASE_MVA * (moved_in - moved_out)}}
        return {}


FEATURE = DemandShifting()
