"""A price and a yearly cap on the units' emissions."""

from collections.abc import Iterator

import numpy as np

from ..algorithms.programs.sketch import quicksum
from ..algorithms.programs.template import Parameters
from ..case.demand import OperatingPoint
from ..case.study import Amount, Study, value_in
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Grid
from .feature import Feature, FeatureKeys, Rule
from .span import Measure, Span


class Co2Keys(FeatureKeys):
    section = "policy"

    co2_price_per_t: Amount | dict[int, Amount] | None = None
    """A price on emissions: one value, or values by the year from which each holds."""
    co2_cap_t: float | dict[int, float] | None = None
    """A cap on each year's net emissions, in every scenario; it may be negative."""


def co2_price_in(year: int, study: Study) -> float:
    return value_in(year, Co2Keys.of(study).co2_price_per_t) or 0.0


class Co2(Feature):
    keys = Co2Keys

    def doubts(self, case: Case, study: Study) -> Iterator[str]:
        for key, value in Co2Keys.of(study):
            is_own = key in Co2Keys.model_fields and value is not None
            if is_own and not case["generators"]["co2_t_per_mwh"].any():
                yield f"policy.{key} has no effect, as no generator has a co2_t_per_mwh"

    def add_unit_rows(self, frame: Frame) -> None:
        price, emissions = frame.sketch.parameter("co2_price", 0), frame.sketch["unit_co2"] or {}
        frame.pay("co2_cost", [price * emitted.expr for emitted in emissions.values()])

    def parameters(self, grid: Grid, study: Study, point: OperatingPoint) -> Parameters:
        return {"co2_price": np.array([co2_price_in(point.year, study)])}

    def yearly_limit(self, grid: Grid, study: Study, year: int) -> str:
        return "" if value_in(year, Co2Keys.of(study).co2_cap_t) is None else "policy.co2_cap_t"

    def add_yearly_rows(self, span: Span) -> None:
        cap_t = value_in(span.year, Co2Keys.of(span.study).co2_cap_t)
        if cap_t is not None and span.hours:
            rates = [unit.count * unit.row.co2_t_per_mwh for unit in span.grid.units]
            emitted = quicksum(rate * span.mean_output(k) for k, rate in enumerate(rates) if rate)
            in_tonnes = Measure(emitted, cap_t, "t", per=1 / span.hours / BASE_MVA, price_unit="t")
            span.limit("co2", "policy.co2_cap_t", emitted, cap_t / span.hours / BASE_MVA, in_tonnes)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        return Co2Keys.of(study).rule("the cap", "co2_cap_t")


FEATURE = Co2()
