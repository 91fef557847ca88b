"""The least share of a year's generation that is renewable."""

from collections.abc import Iterator
from typing import ClassVar

from ..algorithms.programs.sketch import quicksum
from ..case.schema import Column
from ..case.study import Share, Study, value_in
from ..physics.grid import Grid
from .feature import Feature, FeatureKeys, Rule
from .span import Measure, Span

_COLUMN = Column(
    "renewable", "1 if it counts in the renewable share", "integer", default=0, at_least=0, at_most=1
)


class RenewableKeys(FeatureKeys):
    section = "policy"

    renewable_share: Share | dict[int, Share] | None = None
    """The least share of each year's generation that is renewable, in every scenario."""


class RenewableShare(Feature):
    keys = RenewableKeys
    columns: ClassVar = {"generators": (_COLUMN,)}

    def yearly_limit(self, grid: Grid, study: Study, year: int) -> str:
        return "policy.renewable_share" if value_in(year, RenewableKeys.of(study).renewable_share) else ""

    def add_yearly_rows(self, span: Span) -> None:
        share = value_in(span.year, RenewableKeys.of(span.study).renewable_share) or 0.0
        units = [
            (k, unit)
            for k, unit in enumerate(span.grid.units)
            if unit.p_max > 0 and span.grid.buses[unit.bus].is_electric
        ]
        outputs = [(unit.row.renewable, unit.count * span.mean_output(k)) for k, unit in units]
        lacking = quicksum((share - is_renewable) * output for is_renewable, output in outputs)
        renewable = quicksum(output for is_renewable, output in outputs if is_renewable)
        measure = Measure(renewable, share, "share", per=quicksum(output for _, output in outputs))
        span.limit("renewable", "policy.renewable_share", lacking, 0.0, measure)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        return RenewableKeys.of(study).rule("the target", "renewable_share")


FEATURE = RenewableShare()
