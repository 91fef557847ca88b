"""Storage and shiftable demand, as PyPSA's components.

PyPSA has one cycle through all its snapshots. So what cycles each day is written once for each day.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....models.arrays import Floats
from .network import Value
from .year import Year, given_or

_MOST_DAILY_VALUES = 2_000_000


def add_stores(year: Year) -> None:
    rows = {row.storage: row for row in year.case["storage"].itertuples(index=False)}
    groups: dict[Any, list[Any]] = defaultdict(list)
    for store in year.in_service("storage"):
        groups[store.shares_energy_with or store.storage].append(store)
    for name, members in groups.items():
        head: Any = rows[name]
        repeats = year.hours / year.durations_h
        if head.cycle == "year" and not np.allclose(repeats, 1.0, rtol=0.01):
            year.remark("PyPSA cannot repeat a day, so less energy is carried through the year by", name)
        for suffix, within in _cycles(year, name, len(groups), is_daily=head.cycle != "year"):
            _add_group(year, head, members, suffix, within)
        for store in (one for one in members if not one.simultaneous and one.p_max_mw):
            cause = "PyPSA lets these charge and discharge at once, which pays only at a negative price"
            year.remark(cause, store.storage)


def _cycles(year: Year, name: str, others: int, is_daily: bool = True) -> Iterator[tuple[str, Floats]]:
    """The ending of each copy's name, and 1 in the snapshots in which it works."""
    days = list(dict.fromkeys(year.days))
    if is_daily and len(days) > 1 and len(days) * len(year.days) * others <= _MOST_DAILY_VALUES:
        year.remark("each day is a cycle of its own, so there is a copy for each day of", name)
        yield from ((f" ({day or 'no day'})", 1.0 * (year.days == day)) for day in days)
        return
    if is_daily and len(days) > 1:
        year.remark("there are too many days to keep each a cycle, so PyPSA can carry energy on in", name)
    yield "", np.ones(len(year.days))


def _add_group(year: Year, head: Any, members: list[Any], suffix: str, within: Floats) -> None:
    def series(store: Any, column: str, default: float) -> Floats:
        return year.series("storage_periods", store.storage, column, default)

    def cost(store: Any, column: str) -> Floats:
        return series(store, column, getattr(store, column))

    def powers_mw(store: Any) -> tuple[Floats, Floats]:
        sizes = {
            "discharge_share": store.p_max_mw,
            "charge_share": given_or(store.charge_max_mw, store.p_max_mw),
        }
        giving, taking = (
            store.existing * mw * series(store, name, 1.0) * within for name, mw in sizes.items()
        )
        return giving, taking

    name, network = head.storage + suffix, year.network
    energy_mwh = sum(store.existing * store.energy_mwh for store in members)
    inflow, loss = (
        series(head, "inflow_mw", given_or(head.inflow_mw, 0.0)) * within,
        head.standing_loss_per_h * within,
    )
    low, high = (
        series(head, "min_level_share", given_or(head.min_level_share, 0.0)),
        series(head, "max_level_share", 1.0),
    )
    low, high = low * within, np.where(within, high, 1.0)
    if head.final_mwh > 0 and energy_mwh:
        last = np.flatnonzero(within)[-1]
        low[last] = max(low[last], head.final_mwh / energy_mwh)
    is_cyclic = math.isnan(head.initial_mwh)
    # PyPSA spares the initial level the standing loss of its first snapshot.
    initial_mwh = 0.0 if is_cyclic else head.initial_mwh * (1 - loss[0]) ** year.durations_h[0]
    working = [store for store in members if any(power.any() for power in powers_mw(store))]
    if len(working) == 1 and not (
        low.any() or (high < 1).any() or cost(working[0], "charge_cost_per_mwh").any()
    ):
        store, (giving, taking) = working[0], powers_mw(working[0])
        size = max(giving.max(), taking.max())
        cells: dict[str, Value] = {"p_nom": size, "p_max_pu": giving / size, "p_min_pu": -taking / size}
        cells |= {
            "efficiency_store": store.charge_efficiency,
            "efficiency_dispatch": store.discharge_efficiency,
        }
        cells |= {"cyclic_state_of_charge": is_cyclic, "state_of_charge_initial": initial_mwh}
        cells |= {"inflow": inflow, "spill_cost": cost(head, "spill_cost_per_mwh"), "standing_loss": loss}
        cells |= {"max_hours": energy_mwh / size, "marginal_cost": cost(store, "cost_per_mwh")}
        network.add("storage_units", name, bus=head.bus, carrier=head.technology, **cells)
        return
    bus = network.add("buses", f"{name} energy", carrier="stored energy")
    cells = {"e_nom": energy_mwh, "e_min_pu": low, "e_max_pu": high, "standing_loss": loss}
    network.add(
        "stores", name, bus=bus, carrier=head.technology, e_cyclic=is_cyclic, e_initial=initial_mwh, **cells
    )
    for store in working:
        (giving, taking), gain = powers_mw(store), store.discharge_efficiency
        for way, ends, drawn, efficiency, price in (
            ("charge", (head.bus, bus), taking, store.charge_efficiency, cost(store, "charge_cost_per_mwh")),
            ("discharge", (bus, head.bus), giving / gain, gain, cost(store, "cost_per_mwh") * gain),
        ):
            if size := drawn.max():
                cells = {
                    "p_nom": size,
                    "p_max_pu": drawn / size,
                    "efficiency": efficiency,
                    "marginal_cost": price,
                }
                network.add("links", f"{store.storage}{suffix} {way}", bus0=ends[0], bus1=ends[1], **cells)
    if most := inflow.max():
        network.add("loads", f"{name} inflow", bus=bus, p_set=-inflow)
        cells = {"p_nom": most, "p_max_pu": inflow / most, "marginal_cost": cost(head, "spill_cost_per_mwh")}
        network.add("generators", f"{name} spill", bus=bus, sign=-1.0, **cells)


def add_shiftable_demand(year: Year) -> None:
    """A lossless store that can hold all that could be moved."""
    buses = year.case["buses"]
    shifting = np.flatnonzero(buses["shiftable_share"] > 0)
    for k in shifting:
        bus = buses.iloc[k]
        for suffix, within in _cycles(year, f"{bus['bus']} shifting", len(shifting)):
            movable = bus["shiftable_share"] * year.loads_mw[:, k].clip(min=0) * within
            if size := movable.max():
                year.network.add(
                    "storage_units",
                    f"{bus['bus']} shifting{suffix}",
                    bus=bus["bus"],
                    carrier="demand shifting",
                    p_nom=size,
                    p_max_pu=movable / size,
                    p_min_pu=-movable / size,
                    max_hours=float(movable @ year.durations_h) / size,
                    marginal_cost=bus["shift_cost_per_mwh"],
                    cyclic_state_of_charge=True,
                )
