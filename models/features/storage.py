"""Stores in one state. Their energy couples states, and is followed where those are joined."""

from ..per_unit import BASE_MVA
from ..physics.frame import Frame


def add_stores(frame: Frame) -> None:
    sketch, costs = frame.sketch, []
    for k, store in enumerate(frame.grid.stores):
        charge, discharge = (sketch.variable(name, k, 0.0, store.p_max) for name in ("charge", "discharge"))
        sketch.at_most("store_power", k, charge + discharge, store.p_max * frame.in_service(k, store))
        for name, flow in (("charge", charge), ("discharge", discharge)):
            # Implied, but this is how a presolve sees that both are zero in a store that is not there.
            sketch.at_most(f"{name}_while_off", k, flow, store.p_max * frame.in_service(k, store))
        if store.row.charge_efficiency * store.row.discharge_efficiency < 1 and not frame.after_outage:
            sketch.opposites.append(((charge, discharge), ()))
        frame.inject(store.bus, store.count, discharge - charge, 0.0)
        costs.append(store.count * store.row.cost_per_mwh * BASE_MVA * discharge)
    frame.pay("storage_cost", costs)
