"""DC links: a chosen flow between two buses, with losses and reactive support at each end."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..algorithms.programs.sketch import Term
from ..case.row_checks import RowCheck, ordered
from ..case.schema import BUILDING_COLUMNS, REDISPATCH, Column, Table, name_column
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Bus, Connector, Device
from ..physics.islands import equal_in_each_island, island_without
from ..physics.response import limit_move, participation, while_on
from ..physics.rows import can_fail, elements_of, or_default, rows_of
from ..physics.solved import BINDS, Limit
from ..physics.topology import link_rows_in_island
from ..physics.units import quadratic_cost
from .feature import AssetKind, RowNote
from .reading import Columns, StateView

_TABLE = Table(
    "dc_links",
    "Controllable DC links. Values are for one link; flows are measured where they are sent.",
    (
        name_column("link", "Name"),
        name_column("from_bus", "Bus that sends a positive flow", "buses"),
        name_column("to_bus", "Bus that receives it", "buses"),
        Column("p_max_mw", "Largest flow", required=True),
        Column("p_min_mw", "Smallest flow; blank for -p_max_mw"),
        Column("loss_mw", "Constant loss, taken at to_bus", default=0),
        Column("loss_share", "Share of the flow that is lost", default=0, at_least=0, at_most=1),
        Column("q_from_min_mvar", "Smallest reactive output at from_bus", default=0),
        Column("q_from_max_mvar", "Largest reactive output at from_bus", default=0),
        Column("q_to_min_mvar", "Smallest reactive output at to_bus", default=0),
        Column("q_to_max_mvar", "Largest reactive output at to_bus", default=0),
        Column("cost_per_h", "Constant running cost", default=0),
        Column("cost_per_mwh", "Running cost of the flow, with its sign", default=0),
        Column("fee_per_mwh", "Running cost of the flow in either direction", default=0, at_least=0),
        Column("cost_per_mw2h", "Quadratic running cost", default=0, at_least=0),
        REDISPATCH,
        Column("p_set_mw", "Power that it draws at from_bus in a power flow"),
        Column("q_from_set_mvar", "Reactive output at from_bus in a power flow", default=0),
        Column("q_to_set_mvar", "The same at to_bus", default=0),
        Column("v_from_set_pu", "Voltage that it holds at from_bus instead; blank for none", above=0),
        Column("v_to_set_pu", "The same at to_bus", above=0),
        *BUILDING_COLUMNS,
    ),
    kind="dc_link",
)

_ROW_CHECKS = (
    RowCheck(("to_bus", "from_bus"), lambda a, b: a == b, "the link starts and ends at bus {0!r}"),
    ordered("p_min_mw", "p_max_mw"),
    RowCheck(
        ("p_max_mw",),
        lambda p_max: p_max < 0,
        "a negative p_max_mw ({0:g}) needs a p_min_mw below it",
        if_blank=("p_min_mw",),
    ),
    ordered("q_from_min_mvar", "q_from_max_mvar"),
    ordered("q_to_min_mvar", "q_to_max_mvar"),
    RowCheck(
        ("loss_share",), lambda share: share > 0.3, "{0:g} is unusual here; write 0.5% as 0.005", warning=True
    ),
)


@dataclass(frozen=True)
class DcLink(Connector):
    kind = "dc_link"


class DcLinks(AssetKind):
    table, result_table, count_column, outputs = _TABLE, "link_flows", "links", ("link_p",)
    row_checks: ClassVar = {"dc_links": _ROW_CHECKS}

    def check_case(self, case: Case) -> Iterator[RowNote]:
        cause = (
            "this link runs both ways, and its cost_per_mwh is earned when the flow is negative; "
            "for a cost in either direction, use fee_per_mwh"
        )
        for row in rows_of(case, "dc_links"):
            if row.cost_per_mwh and row.p_max_mw > 0 and not row.p_min_mw >= 0:
                yield RowNote("dc_links", row.number, "cost_per_mwh", cause, is_warning=True)

    def elements(
        self,
        case: Case,
        study: Study,
        buses: Sequence[Bus],
        bus_number: Mapping[str, int],
        apart: Collection[str],
    ) -> Iterator[DcLink]:
        for row in rows_of(case, "dc_links"):
            ends = bus_number[row.from_bus], bus_number[row.to_bus]
            most_mvar = max(abs(size) for name, size in vars(row).items() if name.endswith("_mvar"))
            sizes = or_default(row.p_min_mw, -row.p_max_mw), row.p_max_mw, most_mvar, row.loss_mw
            for count, new_number, most in elements_of(
                row,
                singly=can_fail(study, "dc_links"),
                may_merge=row.link not in apart and not study.has_outages,
            ):
                yield DcLink(
                    row.link, row, count, new_number, *ends, *(size / BASE_MVA for size in sizes), size=most
                )

    def add_assets(self, frame: Frame) -> None:
        sketch, costs = frame.sketch, []
        if frame.after_outage:
            _add_islands_without_response(frame)
        for k, link in frame.grid.numbered(DcLink):
            row, on = link.row, frame.in_service(k, link)
            lacks = sketch["no_responder"]
            may_stop = 0.0 if lacks is None else lacks[link.start] + lacks[link.end]
            flow = frame.scaled_variable("link_p", k, link.p_min, link.p_max, on, may_stop, link.size)
            forward, backward = _directions(frame, k, link, flow)
            sent = forward - (1 - row.loss_share) * backward
            received = (1 - row.loss_share) * forward - backward - row.loss_mw / BASE_MVA * on
            for end, bus, p in (("from", link.start, sent), ("to", link.end, -received)):
                limits = (getattr(row, f"q_{end}_{side}_mvar") / BASE_MVA for side in ("min", "max"))
                q = (
                    frame.scaled_variable(f"link_q_{end}", k, next(limits), next(limits), on, size=link.size)
                    if frame.has_voltage
                    else 0.0
                )
                frame.inject(bus, link.count, -sketch.output(f"link_flow_p_{end}", k, p), q)
                sketch.output(f"link_flow_q_{end}", k, -q)
            curved = quadratic_cost(frame, ("link", k), row, flow, frame.built(link), link.size)
            linear = row.cost_per_mwh * flow + row.fee_per_mwh * (forward + backward)
            costs.append(link.count * (row.cost_per_h * on + BASE_MVA * linear + curved))
        frame.pay("running_cost", costs)
        if frame.after_outage:
            for (k, link), share in zip(frame.grid.numbered(DcLink), _link_shares(frame), strict=True):
                limit_move(frame, k, link, {"link_p": 1}, share)

    def results(self, view: StateView) -> Columns:
        return view.end_flows("dc_link", "link", "link_flow")

    def binding_limits(self, view: StateView) -> Iterator[Limit]:
        flows = view.values("link_p") / np.maximum(view.in_service["dc_link"], 1e-9)
        for k, link in view.grid.numbered(DcLink):
            if view.in_service["dc_link"][k] and not link.p_min + BINDS < flows[k] < link.p_max - BINDS:
                yield Limit(
                    "dc_link", link.name, "p_max_mw" if flows[k] >= link.p_max - BINDS else "p_min_mw"
                )


FEATURE = DcLinks()


def _directions(frame: Frame, k: int, link: DcLink, flow: Term) -> tuple[Term, Term]:
    if link.p_min >= 0 or not (link.row.loss_share or link.row.fee_per_mwh):
        return flow, 0.0
    if link.p_max <= 0:
        return 0.0, -flow
    sketch = frame.sketch
    forward, backward = (
        sketch.variable(name, k, 0.0, link.size * most)
        for name, most in (("link_forward", link.p_max), ("link_backward", -link.p_min))
    )
    sketch.equal("link_direction", k, flow, forward - backward)
    sketch.at_most("link_one_way", k, forward / link.p_max - backward / link.p_min, frame.in_service(k, link))
    if link.row.loss_share:
        sketch.opposites.append(((forward, backward), ()))
    return forward, backward


def _add_islands_without_response(frame: Frame) -> None:
    """Where no unit is left to respond to an outage, the DC links must."""
    sketch, grid, preventive = frame.sketch, frame.grid, frame.study.security.mode == "preventive"
    held = [
        not (math.isnan(link.row.redispatch_mw) and link.p_min <= 0 <= link.p_max)
        for _, link in grid.numbered(DcLink)
    ]
    if not (any(held) or (held and preventive)):
        return
    responders = [
        (
            unit.bus,
            sketch.parameter("can_respond", k, 1.0) * (sketch.one if unit.is_sized else frame.whole(k, unit)),
        )
        for k, unit in enumerate(grid.units)
        if (participation(unit) if preventive else unit.row.redispatch_mw != 0)
        and max(unit.p_max, 0.0) > min(unit.p_min, 0.0)
    ]
    responders += [] if preventive else _reasons_to_keep_limits(frame)
    island_without(frame, "no_responder", range(len(grid.buses)), responders)


def _reasons_to_keep_limits(frame: Frame) -> Iterator[tuple[int, Term]]:
    """A corrective link leaves its own limits only where its island's balance leaves it no choice."""
    for k, store in frame.grid.numbered(Device):
        if store.p_max > 0 and store.row.redispatch_mw != 0:
            yield store.bus, frame.is_there(k, store)
    for bus, rows in enumerate(link_rows_in_island(frame.grid)):
        passes_power_on = len(rows) > 1 and any(row.redispatch_mw != 0 for row in rows)
        yield bus, frame.sketch.one if passes_power_on else frame.sketch.parameter("has_load", bus)


def _link_shares(frame: Frame) -> list[Term]:
    """The links of an island with no unit to respond share its imbalance, each by its range."""
    sketch, links = frame.sketch, [link for _, link in frame.grid.numbered(DcLink)]
    if sketch["no_responder"] is None:
        return [0.0] * len(links)
    # One link needs a difference of at most 1, and islands can hang on each other in a chain.
    most = float(len(links))
    want = {
        bus: frame.scaled_variable("link_demand", bus, -most, most, lacks)
        for bus, lacks in sketch["no_responder"].items()
    }
    equal_in_each_island(frame, "same_link_demand", want, 2 * most)

    def share(k: int, link: DcLink) -> Term:
        if link.is_sized:
            return 0.0  # Its size times the island's call would not be convex.
        difference = want[link.end] - want[link.start]
        pull = while_on(frame, "felt_link_demand", k, difference, frame.built(link), 2 * most)
        return (max(link.p_max, 0.0) - min(link.p_min, 0.0)) * frame.present(k, link) * pull

    return [share(k, link) for k, link in enumerate(links)]
