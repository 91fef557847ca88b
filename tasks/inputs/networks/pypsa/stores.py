"""Storage units and stores."""

import numpy as np

from ..network import Cell
from .assets import Asset, Varying, highest, lowest, settled
from .draft import Draft, if_varying
from .sizes import Size, dates_of_fixed, size_of

_LEVEL = {
    "storage_units": ("cyclic_state_of_charge", "state_of_charge_initial", "state_of_charge_set"),
    "stores": ("e_cyclic", "e_initial", "e_set"),
}
_ROUNDING = 1e-9
_Series = dict[str, np.ndarray | None]


def add_storage_unit(unit: Asset, draft: Draft) -> None:
    size, hours = size_of(unit, draft), unit.number("max_hours")
    giving, taking = (unit.varying("p_max_pu") * size.share, -unit.varying("p_min_pu") * size.share)
    inflow = settled(np.where(draft.timeline.in_service(unit), unit.varying("inflow"), 0.0))
    for attribute, value in (("p_max_pu", giving), ("p_min_pu", taking), ("inflow", inflow)):
        if lowest(value) < 0:
            unit.refuse(attribute, "has a sign that is not modelled")
    cells: dict[str, Cell] = {
        "p_max_mw": size.each * highest(giving),
        "charge_max_mw": size.each * highest(taking),
        "charge_efficiency": unit.number("efficiency_store"),
        "discharge_efficiency": unit.number("efficiency_dispatch"),
        "inflow_mw": None if isinstance(inflow, np.ndarray) else inflow,
    }
    series = {
        "inflow_mw": if_varying(inflow),
        "discharge_share": if_varying(giving / (highest(giving) or 1.0)),
        "charge_share": if_varying(taking / (highest(taking) or 1.0)),
    }
    _price(
        cells,
        series,
        cost_per_mwh=draft.cost(unit, "marginal_cost"),
        spill_cost_per_mwh=draft.cost(unit, "spill_cost"),
    )
    _add(unit, draft, size, size.each * hours, (0.0, size.share), cells, series)


def add_store(store: Asset, draft: Draft) -> None:
    """It has no limit on power, so it gets enough to fill or empty it in the shortest snapshot."""
    size = size_of(store, draft)
    low, high = (store.varying(name) * size.share for name in ("e_min_pu", "e_max_pu"))
    if lowest(low) < 0:
        store.refuse("e_min_pu", "is negative, which is not modelled")
    top, shortest_h = highest(high) if highest(high) > 0 else 1.0, lowest(draft.durations_h)
    initial_mwh = _initial_mwh(store, draft) or 0.0
    energy_mwh = size.each * top
    cells: dict[str, Cell] = {"p_max_mw": energy_mwh / shortest_h}
    cells |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    cost, series = draft.cost(store, "marginal_cost"), _Series()
    _price(cells, series, cost_per_mwh=cost, charge_cost_per_mwh=-cost)
    _add(store, draft, size, energy_mwh, (low / top, high / top), cells, series)
    if initial_mwh > energy_mwh * float(size.cells.get("min_new") or size.cells["existing"] or 0):
        # What it starts with can leave in the first snapshot, however small it is.
        cells |= {
            "p_max_mw": initial_mwh / shortest_h,
            "charge_max_mw": 0,
            "energy_mwh": 0,
            "simultaneous": 1,
        }
        cells |= dates_of_fixed(store, draft)
        name = f"{store.label} (outlet)"
        draft.add(
            "storage", store, storage=name, bus=store.text("bus"), shares_energy_with=store.label, **cells
        )
        draft.add_series("storage_periods", name, **series)


def _price(cells: dict[str, Cell], series: _Series, **costs: Varying) -> None:
    """Only by period can the cost of discharging be negative."""
    for column, cost in costs.items():
        if isinstance(cost, np.ndarray) or (column == "cost_per_mwh" and cost < 0):
            series[column] = np.atleast_2d(cost)
        else:
            cells[column] = cost


def _add(
    store: Asset,
    draft: Draft,
    size: Size,
    energy_mwh: float,
    levels: tuple[Varying, Varying],
    cells: dict[str, Cell],
    series: _Series,
) -> None:
    low, high = _with_set_levels(store, size, energy_mwh, *levels)
    if highest(low - high) > _ROUNDING:
        store.refuse("", "have a least level above the highest")
    if not (cells["p_max_mw"] or cells.get("charge_max_mw")):
        if "inflow" not in store.given and not _initial_mwh(store, draft) and not size.is_extendable:
            store.warn("", "that have no power are left out")
            store.pass_over(*store.given)
            return
        cells = cells | {"p_max_mw": 1, "charge_max_mw": 0}  # A row needs some power.
        series = series | {"discharge_share": np.zeros((1, 1))}
    draft.add(
        "storage",
        store,
        storage=store.label,
        bus=store.text("bus"),
        technology=store.text("carrier"),
        energy_mwh=energy_mwh,
        simultaneous=1,
        standing_loss_per_h=store.number("standing_loss"),
        min_level_share=lowest(low),
        initial_mwh=_initial_mwh(store, draft),
        **cells,
        **size.cells,
    )
    most = high if isinstance(high, np.ndarray) or high < 1 else None
    draft.add_series(
        "storage_periods", store.label, min_level_share=if_varying(low), max_level_share=most, **series
    )


def _with_set_levels(
    store: Asset, size: Size, energy_mwh: float, low: Varying, high: Varying
) -> tuple[Varying, Varying]:
    attribute = _LEVEL[store.component][2]
    if attribute in store.given and energy_mwh and not size.is_extendable:
        share = np.atleast_2d(store.varying(attribute)) / energy_mwh
        low, high = np.fmax(low, share), np.fmin(high, share)
    return settled(low), settled(high)


def _is_cyclic(store: Asset, draft: Draft) -> bool:
    cyclic, initial, _ = _LEVEL[store.component]
    if not draft.timeline.years:
        store.pass_over(f"{cyclic}_per_period", f"{initial}_per_period")
        return store.flag(cyclic)
    flags = [store.flag(name) for name in (cyclic, f"{cyclic}_per_period", f"{initial}_per_period")]
    if flags[1] or flags[2]:
        return flags[1]
    if len(draft.timeline.years_of(store)) > 1:
        start = "is a cycle of its own" if flags[0] else f"starts at {initial}"
        cause = f"carry no energy from one investment period to the next, unlike in PyPSA: each {start}"
        store.warn("", cause)
    return flags[0]


def _initial_mwh(store: Asset, draft: Draft) -> float | None:
    """PyPSA spares it the standing loss of the first snapshot, so it is raised by as much."""
    attribute, timeline = _LEVEL[store.component][1], draft.timeline
    if _is_cyclic(store, draft):
        store.pass_over(attribute)
        return None
    if not (initial := store.number(attribute)):
        return 0.0
    if not 0 <= (loss := store.number("standing_loss")) < 1:
        store.refuse("standing_loss", "must be from 0 to below 1")
        return initial
    firsts = [int(np.argmax(timeline.year[:, 0] == year)) for year in timeline.years_of(store) or [0]]
    return store.constant(attribute, initial / (1 - loss) ** draft.durations_h[firsts])
