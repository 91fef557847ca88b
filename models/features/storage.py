"""Stores, and their power in each state. ``state_of_charge.py`` holds their energy."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ..algorithms.programs.sketch import Term
from ..case.row_checks import RowCheck
from ..case.schema import (
    BUILDING_COLUMNS,
    REDISPATCH,
    TECHNOLOGY,
    Column,
    Table,
    flag_column,
    name_column,
    period_table,
)
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Bus, Device, Grid
from ..physics.response import limit_move
from ..physics.rows import elements_of, or_default, rows_of
from .feature import AssetKind, RowNote
from .reading import Columns, StateView

_LONGEST_PERIOD_H = 24
"""An initial level may be above the capacity by what the first period loses."""
_INFLOW = Column("inflow_mw", "Natural inflow to the row as a whole", at_least=0)
_LEAST_LEVEL = Column("min_level_share", "Share of energy_mwh that must stay in it", at_least=0, at_most=1)
_OF_THE_LEVEL = (
    Column("cycle", "Over what its level returns", "text", default="day", choices=("day", "year")),
    Column("standing_loss_per_h", "Share of its energy lost in an hour", default=0, at_least=0, at_most=1),
    _LEAST_LEVEL,
    _INFLOW,
    Column("spill_cost_per_mwh", "Cost of inflow that is spilled", default=0),
    Column("initial_mwh", "The row's energy as a cycle begins; blank to end as it began", at_least=0),
    Column("final_mwh", "With initial_mwh, the least that it holds as the cycle ends", at_least=0),
)

_TABLE = Table(
    "storage",
    "Stores of energy. Values are for one store, unless they are the row's.",
    (
        name_column("storage", "Name"),
        name_column("bus", "Bus", "buses"),
        Column("p_max_mw", "Largest discharge, at the bus", required=True, at_least=0),
        Column("energy_mwh", "Most energy held", required=True, at_least=0),
        Column("charge_efficiency", "Share of a charge that is stored", default=1, above=0, at_most=1),
        Column("discharge_efficiency", "Share of a release that is delivered", default=1, above=0, at_most=1),
        Column("cost_per_mwh", "Running cost of what it delivers", default=0, at_least=0),
        REDISPATCH,
        Column("charge_max_mw", "Largest charge; blank for p_max_mw", at_least=0),
        Column("charge_cost_per_mwh", "Running cost of what it draws", default=0),
        flag_column("simultaneous", "1 if it may charge and discharge at once, each to its own limit"),
        Column(
            "shares_energy_with", "The row whose state of charge it shares", "text", refers_to=("storage",)
        ),
        *_OF_THE_LEVEL,
        Column("profile", "Column of the inflow profiles; blank for its name", "text"),
        TECHNOLOGY,
        *BUILDING_COLUMNS,
    ),
    kind="storage",
)

_BY_PERIOD = period_table(
    "storage",
    "storage",
    "A store's inflow, limits and costs in a period.",
    _INFLOW,
    _LEAST_LEVEL,
    Column("max_level_share", "Share of energy_mwh that it may hold", at_least=0, at_most=1),
    Column("discharge_share", "Share of p_max_mw that it can give", at_least=0, at_most=1),
    Column("charge_share", "Share of its largest charge that it can take", at_least=0, at_most=1),
    Column("cost_per_mwh", "Running cost of what it delivers"),
    Column("charge_cost_per_mwh", "Running cost of what it draws"),
    Column("spill_cost_per_mwh", "Cost of inflow that is spilled"),
)

_COSTS = ("cost_per_mwh", "charge_cost_per_mwh")

_ROW_CHECKS = (
    RowCheck(
        ("final_mwh",),
        lambda _: True,
        "final_mwh needs an initial_mwh; without one, a store ends as it began",
        if_blank=("initial_mwh",),
    ),
    RowCheck(
        ("initial_mwh", "existing", "min_new", "max_new"),
        lambda initial, existing, min_new, max_new: initial > 0 and max_new > 0 and not (existing or min_new),
        "this energy is there whatever is built, so the plan must build enough to hold it or use it at once",
        warning=True,
    ),
)


@dataclass(frozen=True)
class Store(Device):
    kind = "storage"
    stores_energy = True
    level: Any
    """The row that describes its state of charge: its own, or the one that it shares with."""


@dataclass(frozen=True, eq=False)
class Reservoir:
    """The stores that have one state of charge, each after its number."""

    row: Any
    stores: list[tuple[int, Store]]

    @property
    def most_energy(self) -> float:
        return sum(store.most_count * store.row.energy_mwh for _, store in self.stores) / BASE_MVA


def reservoirs(grid: Grid) -> list[Reservoir]:
    shared = defaultdict(list)
    for k, store in grid.numbered(Store):
        shared[store.level.number].append((k, store))
    return [Reservoir(stores[0][1].level, stores) for stores in shared.values()]


class Storage(AssetKind):
    table, result_table, count_column, outputs = _TABLE, "storage", "stores", ("charge", "discharge")
    tables, scheduled = (_BY_PERIOD,), outputs
    row_checks: ClassVar = {"storage": _ROW_CHECKS}

    def check_case(self, case: Case) -> Iterator[RowNote]:
        rows = {row.storage: row for row in rows_of(case, "storage")}
        shared = {row.shares_energy_with for row in rows.values()}
        for row in rows.values():
            if row.shares_energy_with:
                yield from _sharing_faults(row, rows[row.shares_energy_with])
            elif not (row.p_max_mw or row.charge_max_mw > 0 or row.storage in shared):
                cause = "must be above 0, unless the row adds energy to another by shares_energy_with"
                yield RowNote("storage", row.number, "p_max_mw", cause)
        most_mwh: defaultdict[str, float] = defaultdict(float)
        for name, row in rows.items():
            most_mwh[row.shares_energy_with or name] += (row.existing + row.max_new) * row.energy_mwh
        for name, most in most_mwh.items():
            for column in ("initial_mwh", "final_mwh") if most else ():
                if (
                    getattr(rows[name], column) * (1 - rows[name].standing_loss_per_h) ** _LONGEST_PERIOD_H
                    > most
                ):
                    cause = (
                        "this is more than the row can ever hold; it is for all of the row's stores together"
                    )
                    yield RowNote("storage", rows[name].number, column, cause, is_warning=True)
        by_period = case["storage_periods"]
        sharing = by_period[
            by_period["storage"].isin([name for name in rows if rows[name].shares_energy_with])
        ]
        for column in ("inflow_mw", "min_level_share", "max_level_share", "spill_cost_per_mwh"):
            for number in sharing.index[sharing[column].notna()][:1]:
                yield RowNote(
                    "storage_periods", number, column, "give it for the row that this one shares with"
                )

    def elements(
        self,
        case: Case,
        study: Study,
        buses: Sequence[Bus],
        bus_number: Mapping[str, int],
        apart: Collection[str],
    ) -> Iterator[Store]:
        rows = {row.storage: row for row in rows_of(case, "storage")}
        for name, row in rows.items():
            limits = -or_default(row.charge_max_mw, row.p_max_mw) / BASE_MVA, row.p_max_mw / BASE_MVA, 0.0
            level = rows[row.shares_energy_with or name]
            for count, new_number, size in elements_of(row, singly=False, may_merge=name not in apart):
                yield Store(name, row, count, new_number, bus_number[row.bus], *limits, level, size=size)

    def add_assets(self, frame: Frame) -> None:
        costs = []
        for k, store in frame.grid.numbered(Store):
            row = store.row
            charge, discharge = _add_power(frame, k, store)
            is_lossy = row.charge_efficiency * row.discharge_efficiency < 1
            gains_by_both = is_lossy or row.cost_per_mwh + row.charge_cost_per_mwh < 0
            gains_by_both |= any(frame.varies("storage", column, row) for column in _COSTS)
            if gains_by_both and not (row.simultaneous or frame.after_outage):
                frame.sketch.opposites.append(((charge, discharge), ()))
            frame.inject(store.bus, store.count, discharge - charge, 0.0)
            if frame.after_outage:
                limit_move(frame, k, store, {"discharge": 1, "charge": -1})
            giving, taking = (frame.by_period("storage", name, row, getattr(row, name)) for name in _COSTS)
            costs.append(store.count * BASE_MVA * (giving * discharge + taking * charge))
        frame.pay("running_cost", costs)

    def results(self, view: StateView) -> Columns:
        stores = view.rows["storage"]
        return stores.texts("storage", "bus") | {
            "p_mw": stores.total(view.values("discharge") - view.values("charge")) * BASE_MVA
        }


FEATURE = Storage()


def _add_power(frame: Frame, k: int, store: Store) -> tuple[Term, Term]:
    sketch, on = frame.sketch, frame.in_service(k, store)
    limits = {"charge": -store.p_min, "discharge": store.p_max}
    charge, discharge = (sketch.variable(name, k, 0.0, store.size * most) for name, most in limits.items())
    if all(limits.values()) and not store.row.simultaneous:
        sketch.at_most("store_power", k, store.p_max / -store.p_min * charge + discharge, store.p_max * on)
    for name, most in limits.items():
        # Even where the row above implies it, this is how a presolve sees that an absent store is idle.
        if not _has_ample_power(frame, store):
            sketch.at_most(f"{name}_while_off", k, sketch[name][k], most * on)
        if frame.varies("storage", f"{name}_share", store.row):
            share = frame.by_period("storage", f"{name}_share", store.row, 1.0)
            sketch.at_most(f"{name}_available", k, sketch[name][k], most * share * frame.built(store))
    return charge, discharge


def _has_ample_power(frame: Frame, store: Store) -> bool:
    """Whether its energy alone limits it, as it does a tank. Each row that is spared is a dense one."""
    row = store.row
    is_plain = row.simultaneous and row.charge_efficiency * row.discharge_efficiency == 1 and store.is_new
    is_plain = is_plain and row.cost_per_mwh + row.charge_cost_per_mwh >= 0 and not frame.study.has_outages
    is_alone = (
        sum(other.level is store.level for _, other in frame.grid.numbered(Store)) == 1 if is_plain else False
    )
    if not (is_alone and store.level is row) or row.inflow_mw > 0 or row.initial_mwh > 0:
        return False
    shortest_h = min(point.duration_h for point in frame.points)
    is_ample = min(store.p_max, -store.p_min) * BASE_MVA * shortest_h >= row.energy_mwh * (1 - 1e-9)
    return bool(is_ample and not frame.varies("storage", "inflow_mw", row))


def _sharing_faults(row: Any, other: Any) -> Iterator[RowNote]:
    def note(cause: str, column: str = "shares_energy_with") -> RowNote:
        return RowNote("storage", row.number, column, cause)

    if other is row:
        yield note("a row cannot share with itself; leave the cell blank")
    elif other.shares_energy_with:
        yield note(f"{other.storage!r} itself shares with {other.shares_energy_with!r}; name that row")
    elif other.bus != row.bus:
        yield note(f"{other.storage!r} is at bus {other.bus!r}, and this row at bus {row.bus!r}")
    for column in _OF_THE_LEVEL:
        own = getattr(row, column.name)
        if own == own and own not in (column.default, getattr(other, column.name)):
            yield note(f"the state of charge is that of {other.storage!r}, so give this there", column.name)
