"""Converters, such as electrolysers and turbines: a chosen input at one bus, and its yield at another."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from ..algorithms.programs.sketch import Term
from ..case.row_checks import RowCheck, ordered
from ..case.schema import (
    BUILDING_COLUMNS,
    RAMPS,
    REDISPATCH,
    TECHNOLOGY,
    Column,
    Table,
    name_column,
    period_table,
)
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Bus, Connector
from ..physics.response import limit_move
from ..physics.rows import elements_of, rows_of
from ..physics.solved import BINDS, Limit
from .feature import AssetKind
from .reading import Columns, StateView

_TABLE = Table(
    "converters",
    "Converters between buses. Values are for one converter; power is measured at its input.",
    (
        name_column("converter", "Name"),
        name_column("from_bus", "Bus of its input", "buses"),
        name_column("to_bus", "Bus of its output", "buses"),
        Column("p_max_mw", "Largest input", required=True, at_least=0),
        Column("p_min_mw", "Smallest input; if negative, it runs backwards by the same equation", default=0),
        Column("efficiency", "Output over input", default=1, above=0),
        Column("cost_per_mwh", "Running cost of the input, with its sign", default=0),
        *RAMPS,
        REDISPATCH,
        TECHNOLOGY,
        *BUILDING_COLUMNS,
    ),
    kind="converter",
)

_BY_PERIOD = period_table(
    "converter",
    "converters",
    "A converter's limits, efficiency and cost in a period.",
    Column("min_share", "Smallest input, as a share of p_max_mw", at_most=1),
    Column("max_share", "Largest input, likewise", at_most=1),
    Column("efficiency", "Output over input", at_least=0),
    Column("cost_per_mwh", "Running cost of the input"),
    *RAMPS,
)

_ROW_CHECKS = (
    RowCheck(("to_bus", "from_bus"), lambda a, b: a == b, "the converter starts and ends at bus {0!r}"),
    ordered("p_min_mw", "p_max_mw"),
    RowCheck(
        ("efficiency",), lambda share: share > 10, "{0:g} is unusual here; write 60% as 0.6", warning=True
    ),
    RowCheck(
        ("p_min_mw", "efficiency"),
        lambda p_min, efficiency: p_min < 0 and efficiency < 1,
        "running backwards at an efficiency of {1:g}, it makes energy; give each direction a row",
        warning=True,
    ),
)


@dataclass(frozen=True)
class Converter(Connector):
    kind = "converter"


class Converters(AssetKind):
    table, result_table, count_column, outputs = _TABLE, "conversion", "converters", ("converter_p",)
    tables = (_BY_PERIOD,)
    row_checks: ClassVar = {"converters": _ROW_CHECKS, _BY_PERIOD.name: (ordered("min_share", "max_share"),)}

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        if study.kind == "power-flow" and case["converters"]["existing"].any():
            yield "converters have no set points for kind power-flow; give their power as loads and units"

    def elements(
        self,
        case: Case,
        study: Study,
        buses: Sequence[Bus],
        bus_number: Mapping[str, int],
        apart: Collection[str],
    ) -> Iterator[Converter]:
        best = case[_BY_PERIOD.name].groupby("converter")["efficiency"].max().dropna()
        for row in rows_of(case, "converters"):
            name, ends = row.converter, (bus_number[row.from_bus], bus_number[row.to_bus])
            limits = row.p_min_mw / BASE_MVA, row.p_max_mw / BASE_MVA, 0.0, 0.0
            gain = max(row.efficiency, best.get(name, 0.0))
            for count, new_number, size in elements_of(row, singly=False, may_merge=name not in apart):
                yield Converter(name, row, count, new_number, *ends, *limits, size=size, gain=gain)

    def add_assets(self, frame: Frame) -> None:
        sketch, costs = frame.sketch, []
        for k, one in frame.grid.numbered(Converter):
            row, on = one.row, frame.in_service(k, one)
            drawn = frame.scaled_variable("converter_p", k, one.p_min, one.p_max, on, size=one.size)
            for side, sign, usual in (("min", -1, row.p_min_mw), ("max", 1, row.p_max_mw)):
                if row.p_max_mw and frame.varies("converter", f"{side}_share", row):
                    share = frame.by_period("converter", f"{side}_share", row, usual / row.p_max_mw)
                    sketch.at_most(
                        f"converter_{side}",
                        k,
                        sign * drawn,
                        sign * one.p_max * share * _serving(frame, k, on),
                    )
            delivered = frame.by_period("converter", "efficiency", row, row.efficiency) * drawn
            for end, bus, p in (("from", one.start, drawn), ("to", one.end, -delivered)):
                frame.inject(bus, one.count, -sketch.output(f"converter_flow_p_{end}", k, p), 0.0)
            if frame.after_outage:
                limit_move(frame, k, one, {"converter_p": 1})
            costs.append(
                one.count
                * BASE_MVA
                * frame.by_period("converter", "cost_per_mwh", row, row.cost_per_mwh)
                * drawn
            )
        if costs:
            frame.pay("running_cost", costs)

    def results(self, view: StateView) -> Columns:
        flows = view.end_flows("converter", "converter", "converter_flow")
        return {name: column for name, column in flows.items() if not name.endswith(("_mvar", "rent_per_h"))}

    def binding_limits(self, view: StateView) -> Iterator[Limit]:
        drawn, serving = view.values("converter_p"), view.in_service["converter"]
        for k, one in view.grid.numbered(Converter):
            if serving[k] and drawn[k] >= serving[k] * one.p_max - BINDS:
                yield Limit("converter", one.name, "p_max_mw")
            elif serving[k] and one.p_min and drawn[k] <= serving[k] * one.p_min + BINDS:
                yield Limit("converter", one.name, "p_min_mw")


FEATURE = Converters()


def _serving(frame: Frame, k: int, on: Term) -> Term:
    """As a column, which another parameter may multiply."""
    known = frame.sketch["converters_serving"]
    return known[k] if known is not None and k in known else frame.sketch.column("converters_serving", k, on)
