"""Limits on the sum of the flows across an interface, in the base case."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from ..algorithms.programs.sketch import Term, quicksum
from ..case.row_checks import RowCheck, ordered
from ..case.schema import Column, Table, name_column
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Grid
from ..physics.rows import or_default, rows_of
from ..physics.solved import BINDS, Limit
from .feature import Feature, RowNote, Rule, ambiguous_assets
from .reading import Columns, StateView

_FLOWS = {"line": "flow_p_from", "dc_link": "link_flow_p_from", "converter": "converter_flow_p_from"}
_MEMBER_TABLES = ("lines", "dc_links", "converters")

_INTERFACES = Table(
    "interfaces",
    "Limits on the active power across a set of lines and links.",
    (
        name_column("interface", "Name"),
        Column("max_mw", "Largest flow; blank for no limit"),
        Column("min_mw", "Smallest flow, negative for the other way; blank for no limit"),
    ),
)
_MEMBERS = Table(
    "interface_members",
    "What crosses an interface. Each flow is measured at its from_bus.",
    (
        name_column("interface", "Interface", "interfaces"),
        name_column("asset", "Name", *_MEMBER_TABLES),
        Column("direction", "1 if from_bus to to_bus is forwards, -1 if backwards", "integer", default=1),
    ),
    key_length=2,
)


class Interfaces(Feature):
    tables = (_INTERFACES, _MEMBERS)
    row_checks: ClassVar = {
        "interfaces": (ordered("min_mw", "max_mw"),),
        "interface_members": (
            RowCheck(("direction",), lambda way: abs(way) != 1, "must be 1 or -1, not {0:g}"),
        ),
    }

    def check_case(self, case: Case) -> Iterator[RowNote]:
        crossed = set(case["interface_members"]["interface"])
        for row in rows_of(case, "interfaces"):
            if row.interface not in crossed:
                yield RowNote("interfaces", row.number, "interface", "no row of interface_members names it")
        yield from ambiguous_assets(case, "interface_members", _MEMBER_TABLES)

    def add_state_rows(self, frame: Frame) -> None:
        sketch, grid = frame.sketch, frame.grid
        if frame.after_outage or not grid.tables["interfaces"]:
            return
        flows, members = defaultdict[str, list[Term]](list), defaultdict[str, list[Term]](list)
        for kind, name in _FLOWS.items():
            for k, one in enumerate(grid.by_kind[kind]):
                flows[one.name].append(one.count * sketch[name][k].expr)
        for row in grid.tables["interface_members"]:
            members[row.interface] += [row.direction * flow for flow in flows[row.asset]]
        for row in grid.tables["interfaces"]:
            flow = sketch.output("interface_flow", row.number, quicksum(members[row.interface]))
            least, most = or_default(row.min_mw, -math.inf), or_default(row.max_mw, math.inf)
            sketch.within("interface", row.number, least / BASE_MVA, flow, most / BASE_MVA)

    def state_results(self, view: StateView) -> Mapping[str, Columns]:
        if not len(rows := view.template.rows("interface")):
            return {}
        columns = {
            "interface": np.array([row.interface for row in view.grid.tables["interfaces"]], dtype=str),
            "p_mw": view.outputs["interface_flow"] * BASE_MVA,
        }
        if view.prices is not None:
            columns["shadow_price_per_mwh"] = np.abs(view.state.row_duals[rows]) / BASE_MVA
        return {"interface_flows": columns}

    def binding_limits(self, view: StateView) -> Iterator[Limit]:
        for row, flow in zip(
            view.grid.tables["interfaces"], view.outputs.get("interface_flow", ()), strict=False
        ):
            for name in ("max_mw", "min_mw"):
                if abs(flow - getattr(row, name) / BASE_MVA) <= BINDS:
                    yield Limit("interface", row.interface, name)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        if names := tuple(row.interface for row in grid.tables["interfaces"]):
            yield Rule("the limit on the interface", names, table="interfaces")


FEATURE = Interfaces()
