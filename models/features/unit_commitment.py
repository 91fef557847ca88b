"""Start-up costs and minimum times, by relaxed, clustered unit commitment (Palmintier and Webster, 2014)."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..algorithms.programs.sketch import quicksum
from ..algorithms.programs.template import Parameters
from ..case.demand import OperatingPoint
from ..case.study import Study
from ..case.tables import Case
from ..physics.frame import Frame
from ..physics.grid import Grid, Unit
from .feature import Feature
from .flexibility import FlexibilityKeys
from .reading import Columns, StateView
from .span import Span

_KINDS = ("expansion", "needs", "opf", "secure-dispatch")


def is_committed(unit: Unit, study: Study) -> bool:
    """A unit with no minimum output and no cost at no load stays on."""
    return FlexibilityKeys.of(study).unit_commitment and (
        unit.p_min > 0 or unit.row.cost_per_h > 0 or bool(unit.cost_segments)
    )


def _committed(grid: Grid, study: Study) -> list[tuple[int, Unit]]:
    return [(k, unit) for k, unit in enumerate(grid.units) if is_committed(unit, study)]


class UnitCommitment(Feature):
    keys = FlexibilityKeys

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        keys = FlexibilityKeys.of(study)
        if study.kind not in _KINDS and (keys.ramps or keys.unit_commitment or keys.has_spinning_reserve):
            yield f"flexibility is for kinds expansion, opf and secure-dispatch, not {study.kind}"
        elif keys.unit_commitment and study.commitment != "relaxed":
            yield f"flexibility.unit_commitment needs commitment: relaxed, not {study.commitment}"

    def links_periods(self, grid: Grid, study: Study) -> bool:
        return bool(_committed(grid, study))

    def add_state_rows(self, frame: Frame) -> None:
        sketch, costs = frame.sketch, []
        for k, unit in _committed(frame.grid, frame.study):
            if frame.after_outage:
                # There is no time to start a unit.
                base_on = sketch.variable("base_unit_on", k, 0.0, unit.size, start=unit.size)
                sketch.at_most("no_start_after_outage", k, sketch["unit_on"][k], base_on)
                continue
            start, stop = (sketch.variable(name, k, 0.0, unit.size) for name in ("started", "stopped"))
            paid = unit.count * (unit.row.startup_cost * start + unit.row.shutdown_cost * stop)
            costs.append(sketch.output("switching_cost", k, sketch.parameter("periods_per_h", 0) * paid))
        if costs:
            frame.pay("running_cost", costs)

    def parameters(self, grid: Grid, study: Study, point: OperatingPoint) -> Parameters:
        return {"periods_per_h": np.array([1 / point.duration_h if point.duration_h else 0.0])}

    def add_daily_rows(self, span: Span) -> None:
        sketch, is_cyclic = span.sketch, FlexibilityKeys.of(span.study).cyclic
        for k, unit in _committed(span.grid, span.study):
            for before, t in span.steps(is_cyclic=is_cyclic):
                on, start, stop = (span.column(name, k, t) for name in ("unit_on", "started", "stopped"))
                if before is None or before == t or not span.points[t].duration_h:
                    sketch.equal("switching", (k, t), start + stop, 0.0)
                    continue
                sketch.equal("switching", (k, t), on - span.column("unit_on", k, before), start - stop)
                for name, least_h, most in (
                    ("started", unit.row.min_up_h, on),
                    ("stopped", unit.row.min_down_h, span.in_service(unit) - on),
                ):
                    recent = _recent(span, span.days[span.points[t].day], t, least_h, is_cyclic)
                    sketch.at_most(
                        f"time_since_{name}", (k, t), quicksum(span.column(name, k, s) for s in recent), most
                    )

    def state_results(self, view: StateView) -> Mapping[str, Columns]:
        if not view.template.column_keys("started"):
            return {}
        rows, count = view.rows["generator"], len(view.grid.units)
        columns = {"online": rows.total(view.values("unit_on"))}
        return {
            "dispatch": columns
            | {name: rows.total(view.spread(name, count)) for name in ("started", "stopped")}
        }


FEATURE = UnitCommitment()


def _recent(span: Span, day: Sequence[int], t: int, least_h: float, is_cyclic: bool) -> Iterator[int]:
    """That period, and those that began less than so long before it. None comes twice."""
    place, ago_h = day.index(t), 0.0
    yield t
    for back in range(1, len(day) if is_cyclic else place + 1):
        ago_h += span.points[day[place - back]].duration_h
        if ago_h >= least_h - 1e-9:
            return
        yield day[place - back]
