"""Headroom on running units and on stores, in every base case."""

import math
from collections.abc import Iterator, Mapping

from ..algorithms.programs.sketch import Term, quicksum
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.rows import or_default
from ..physics.solved import BINDS
from .feature import Feature
from .flexibility import FlexibilityKeys
from .reading import Columns, StateView
from .state_of_charge import release
from .storage import reservoirs

_SHORTFALL_WEIGHT = 0.5
"""Under that of a bus's balance, so that an explanation names the reserve where load could be served."""


class SpinningReserve(Feature):
    def add_state_rows(self, frame: Frame) -> None:
        sketch, grid, keys = frame.sketch, frame.grid, FlexibilityKeys.of(frame.study)
        if frame.after_outage or not keys.has_spinning_reserve:
            return
        load = quicksum(sketch.parameter("load_p", k) for k in grid.electric_buses.tolist())
        units = [(k, unit) for k, unit in enumerate(grid.units) if grid.buses[unit.bus].is_electric]
        renewable = quicksum(unit.count * sketch["p"][k] for k, unit in units if unit.row.renewable)
        needed = keys.spinning_reserve_mw / BASE_MVA + keys.spinning_reserve_load_share * load
        needed += keys.spinning_reserve_renewable_share * renewable
        held = [*_of_stores(frame)]
        for k, unit in units:
            if unit.p_max > 0 and not unit.row.renewable:
                reserve, on = (
                    sketch.variable("unit_reserve", k, 0.0, unit.size * (unit.p_max - min(unit.p_min, 0.0))),
                    sketch["unit_on"][k],
                )
                sketch.at_most("headroom", k, sketch["p"][k] + reserve, sketch["p_ceiling"][k] * on)
                usual = unit.row.ramp_up_mw_per_h
                if not math.isnan(usual) or frame.varies("generator", "ramp_up_mw_per_h", unit.row):
                    ample = BASE_MVA * (unit.p_max - min(unit.p_min, 0.0)) * 60 / keys.reserve_response_min
                    rate = (
                        frame.by_period("generator", "ramp_up_mw_per_h", unit.row, or_default(usual, ample))
                        / BASE_MVA
                    )
                    sketch.at_most("reserve_ramp", k, reserve, rate * keys.reserve_response_min / 60 * on)
                held.append(unit.count * reserve)
        short = sketch.slack("reserve_short", 0, _SHORTFALL_WEIGHT)
        sketch.at_most("spinning_reserve", 0, needed, quicksum(held) + short)

    def state_results(self, view: StateView) -> Mapping[str, Columns]:
        if not view.template.column_keys("reserve_short"):
            return {}
        return {
            table: {
                "reserve_mw": BASE_MVA
                * view.rows[kind].total(view.spread(name, len(view.grid.by_kind[kind])))
            }
            for table, kind, name in (
                ("dispatch", "generator", "unit_reserve"),
                ("storage", "storage", "store_reserve"),
            )
            if view.grid.by_kind[kind]
        }

    def unmet(self, view: StateView) -> Iterator[str]:
        if (short := float(view.spread("reserve_short", 1)[0])) > BINDS / 10:
            yield f"the spinning reserve is {BASE_MVA * short:.4g} MW short"


FEATURE = SpinningReserve()


def _of_stores(frame: Frame) -> Iterator[Term]:
    """Their unused power, as far as their energy lasts for the period."""
    sketch = frame.sketch
    for one in reservoirs(frame.grid):
        if not frame.grid.buses[one.stores[0][1].bus].is_electric:
            continue
        falls = []
        for k, store in one.stores:
            reserve = sketch.variable("store_reserve", k, 0.0, store.size * (store.p_max - store.p_min))
            output = sketch["discharge"][k] - sketch["charge"][k] + reserve
            sketch.at_most("store_headroom", k, output, store.p_max * frame.in_service(k, store))
            if frame.varies("storage", "discharge_share", store.row):
                share = frame.by_period("storage", "discharge_share", store.row, 1.0)
                sketch.at_most(
                    "store_headroom_available", k, output, store.p_max * share * frame.built(store)
                )
            # Reserve that comes from charging less needs no energy, but puts none in either.
            paused = sketch.variable("charge_paused", k, 0.0, -store.size * store.p_min)
            sketch.at_most("pause_within_charge", k, paused, sketch["charge"][k])
            sketch.at_most("pause_within_reserve", k, paused, reserve)
            falls.append(
                release(store, sketch["charge"][k] - paused, sketch["discharge"][k] + reserve - paused)
            )
            yield store.count * reserve
        sketch.at_most(
            "reserve_energy", one.row.number, quicksum(falls), sketch["most_release"][one.row.number]
        )
