"""Stores: their power in each state, and their state of charge through each day."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..case.schema import BUILDING_COLUMNS, REDISPATCH, Column, Table, name_column
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Bus, Device
from ..physics.response import limit_move
from ..physics.rows import elements_of, rows_of
from .feature import AssetKind
from .reading import Columns, StateView
from .span import Span

_TABLE = Table(
    "storage",
    "Stores, which end each day as full as they began it. Values are for one store.",
    (
        name_column("storage", "Name"),
        name_column("bus", "Bus", "buses"),
        Column("p_max_mw", "Largest charge and discharge, at the bus", required=True, above=0),
        Column("energy_mwh", "Most energy held", required=True, at_least=0),
        Column("charge_efficiency", "Share of a charge that is stored", default=1, above=0, at_most=1),
        Column("discharge_efficiency", "Share of a release that is delivered", default=1, above=0, at_most=1),
        Column("cost_per_mwh", "Running cost of what it delivers", default=0, at_least=0),
        REDISPATCH,
        *BUILDING_COLUMNS,
    ),
    kind="storage",
)


@dataclass(frozen=True)
class Store(Device):
    kind = "storage"
    stores_energy = True


class Storage(AssetKind):
    table, result_table, count_column, outputs = _TABLE, "storage", "stores", ("charge", "discharge")

    def elements(
        self, case: Case, study: Study, buses: Sequence[Bus], bus_number: Mapping[str, int]
    ) -> Iterator[Store]:
        for row in rows_of(case, "storage"):
            p_max = row.p_max_mw / BASE_MVA
            for count, new_number in elements_of(row, singly=False):
                yield Store(row.storage, row, count, new_number, bus_number[row.bus], -p_max, p_max, 0.0)

    def add_assets(self, frame: Frame) -> None:
        sketch, costs = frame.sketch, []
        for k, store in frame.grid.numbered(Store):
            charge, discharge = (
                sketch.variable(name, k, 0.0, store.p_max) for name in ("charge", "discharge")
            )
            sketch.at_most("store_power", k, charge + discharge, store.p_max * frame.in_service(k, store))
            for name, flow in (("charge", charge), ("discharge", discharge)):
                # Implied, but this is how a presolve sees that both are zero in a store that is not there.
                sketch.at_most(f"{name}_while_off", k, flow, store.p_max * frame.in_service(k, store))
            if store.row.charge_efficiency * store.row.discharge_efficiency < 1 and not frame.after_outage:
                sketch.opposites.append(((charge, discharge), ()))
            frame.inject(store.bus, store.count, discharge - charge, 0.0)
            if frame.after_outage:
                limit_move(frame, k, store, {"discharge": 1, "charge": -1})
            costs.append(store.count * store.row.cost_per_mwh * BASE_MVA * discharge)
        frame.pay("running_cost", costs)

    def add_daily_rows(self, span: Span) -> None:
        """``stored`` is the energy at the end of a period. A day's first period follows its last."""
        sketch, days = span.sketch, defaultdict(list)
        for t, point in enumerate(span.points):
            days[point.day].append(t)
        for k, store in span.grid.numbered(Store):
            size = store.row.energy_mwh / BASE_MVA
            stored = [sketch.variable("stored", (k, t), 0.0, size) for t in range(len(span.points))]
            for day in days.values():
                for before, t in zip([day[-1], *day], day, strict=False):
                    charge, discharge = (span.column(name, k, t) for name in ("charge", "discharge"))
                    gain = store.row.charge_efficiency * charge - discharge / store.row.discharge_efficiency
                    sketch.equal(
                        "energy", (k, t), stored[t] - stored[before], span.points[t].duration_h * gain
                    )
                    if store.is_new:
                        sketch.at_most("energy_while_off", (k, t), stored[t], size * span.built(store))

    def results(self, view: StateView) -> Columns:
        stores = view.rows["storage"]
        return stores.texts("storage", "bus") | {
            "p_mw": stores.total(view.values("discharge") - view.values("charge")) * BASE_MVA,
            "stored_mwh": stores.total(view.state.linked.get("stored", np.nan)) * BASE_MVA,
        }


FEATURE = Storage()
