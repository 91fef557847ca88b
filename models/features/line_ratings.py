"""Ratings that change: from period to period, or as a line of fixed impedance is built up."""

from collections.abc import Iterator
from typing import ClassVar

from ..algorithms.programs.sketch import Term
from ..case.schema import Column, flag_column, period_table
from ..case.study import Study
from ..case.tables import Case
from ..physics.circuits import hold_within
from ..physics.frame import Frame
from ..physics.grid import Circuit, Uprating
from ..physics.rows import rows_of
from .feature import Feature, RowNote

_FIXED = flag_column("fixed_impedance", "1 if building adds to its rating alone, as for every divisible line")
_BY_PERIOD = period_table(
    "line",
    "lines",
    "A line's rating in a period.",
    Column(
        "rating_share", "Share of rating_mva and emergency_rating_mva", required=True, at_least=0, at_most=1
    ),
)


class LineRatings(Feature):
    columns: ClassVar = {"lines": (_FIXED,)}
    tables = (_BY_PERIOD,)

    def check_case(self, case: Case) -> Iterator[RowNote]:
        lines, varying = case["lines"], set(case[_BY_PERIOD.name]["line"])
        if not (varying or lines["divisible"].any() or lines["fixed_impedance"].any()):
            return
        for row in rows_of(case, "lines"):
            is_uprated = row.max_new and (row.divisible or row.fixed_impedance)
            if not (is_uprated or row.line in varying):
                continue
            what = "a line of fixed impedance" if is_uprated else "a line in line_periods"
            faults = {
                "rating_mva": (not row.rating_mva > 0, "needs a rating_mva"),
                "emergency_rating_mva": (
                    0 < row.emergency_rating_mva < row.rating_mva,
                    "cannot have a lower rating in an emergency",
                ),
                "replaces": (is_uprated and row.replaces, "cannot replace another"),
                "line": (is_uprated and (lines["replaces"] == row.line).any(), "cannot be replaced"),
                "retire_year": (
                    is_uprated and row.retire_year > 0,
                    "cannot retire, as what is built is part of it",
                ),
                "exclusive_group": (is_uprated and row.exclusive_group, "cannot be in an exclusive group"),
            }
            for column, (is_wrong, cause) in faults.items():
                if is_wrong:
                    yield RowNote("lines", row.number, column, f"{what} {cause}")

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        estimates = study.kind == "reserve" and study.reserve.method == "sensitivity"
        if estimates and len(case[_BY_PERIOD.name]):
            yield "line_periods: reserve.method sensitivity takes one rating for a line; use exact or joint"

    def add_state_rows(self, frame: Frame) -> None:
        sketch = frame.sketch
        upratings = {one.name: one for one in frame.grid.changes if isinstance(one, Uprating)}
        for k, line in enumerate(frame.grid.circuits):
            if not (line.name in upratings or frame.varies("line", "rating_share", line.row)):
                continue
            share = frame.by_period("line", "rating_share", line.row, 1.0)
            scale, most = sketch.variable("rating_scale", k, 0.0, 1.0, start=1.0), 1.0
            if uprating := upratings.get(line.name):
                most = line.row.existing + uprating.size
                share *= line.row.existing * sketch.one + frame.built(uprating)
            sketch.equal("rating_in_period", k, most * scale, share)
            _limit(frame, k, line, scale)


FEATURE = LineRatings()


def _limit(frame: Frame, k: int, line: Circuit, scale: Term) -> None:
    sketch = frame.sketch
    ends = ("from", "to") if frame.has_voltage or frame.study.losses else ("from",)
    for end in ends if line.rating < float("inf") else ():
        p, q, key = sketch[f"flow_p_{end}"][k].expr, sketch[f"flow_q_{end}"][k].expr, (k, f"{end}, in period")
        if frame.has_voltage and line.limits_mva:
            p, q = (
                sketch.column(name, key, x, line.rating) for name, x in (("limited_p", p), ("limited_q", q))
            )
            frame.limit_apparent_power(p, q, scale, line.rating)
        else:
            hold_within(frame, "scaled_rating", key, p, line.rating * scale)
