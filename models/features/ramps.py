"""How fast units and converters can change their output from one period of a day to the next."""

import math
from collections.abc import Iterator

from ..algorithms.programs.sketch import Term
from ..case.study import Study
from ..per_unit import BASE_MVA
from ..physics.grid import Grid, Unit
from .converters import Converter
from .feature import Feature
from .flexibility import FlexibilityKeys
from .span import Span
from .unit_commitment import is_committed


class Ramps(Feature):
    def links_periods(self, grid: Grid, study: Study) -> bool:
        return FlexibilityKeys.of(study).ramps

    def add_daily_rows(self, span: Span) -> None:
        keys = FlexibilityKeys.of(span.study)
        for column, shape in (("p", Unit), ("converter_p", Converter)) if keys.ramps else ():
            for k, one in span.grid.numbered(shape):
                assert isinstance(one, Unit | Converter)
                if one.stands_in(span.year):
                    _add_ramps(span, column, k, one, keys.cyclic)


FEATURE = Ramps()


def _add_ramps(span: Span, column: str, k: int, one: Unit | Converter, is_cyclic: bool) -> None:
    initial = math.nan if one.is_new else getattr(one.row, "initial_mw", math.nan) / BASE_MVA
    for before, t in span.steps(is_cyclic=is_cyclic):
        if before == t or not span.points[t].duration_h or (before is None and math.isnan(initial)):
            continue
        for name, sign, step in _steps(span, one, t):
            earlier = initial * span.built(one) if before is None else span.column(column, k, before)
            change = sign * (span.column(column, k, t) - earlier)
            words = f"{name}_mw_per_h of {one.kind} {one.name}"
            span.require(
                f"{name}_of_{one.kind}", (k, t), words, change, _allowed(span, k, one, before, t, sign, step)
            )


def _steps(span: Span, one: Unit | Converter, t: int) -> Iterator[tuple[str, int, float]]:
    """The most that one asset moves each way in a period, where that can bind."""
    for name, sign in (("ramp_up", 1), ("ramp_down", -1)):
        column = f"{name}_mw_per_h"
        rate = span.by_period(one.kind, column, one.row, t, getattr(one.row, column))
        if (step := rate * span.points[t].duration_h / BASE_MVA) < max(one.p_max, 0.0) - min(one.p_min, 0.0):
            yield name, sign, step


def _allowed(
    span: Span, k: int, one: Unit | Converter, before: int | None, t: int, sign: int, step: float
) -> Term:
    """A unit may start to, and stop from, the greater of its ramp and its minimum output."""
    if not (isinstance(one, Unit) and is_committed(one, span.study)) or before is None:
        return step * span.built(one)
    on, start, stop = (span.column(name, k, t) for name in ("unit_on", "started", "stopped"))
    along, against = (start, stop) if sign > 0 else (stop, start)
    # Those that switch the other way had, or will have, at least their minimum, as far as it is available.
    shares = span.points[before if sign > 0 else t].availability
    floor = min(one.p_min, one.p_max * (1.0 if shares is None else float(shares[one.row.number])))
    return step * (on - start) + max(step, one.p_min) * along - floor * against
