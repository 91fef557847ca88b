"""Ramps, starts and stops, minimum times, and spinning reserve. `units` checks the headroom."""

from . import storage, units
from .findings import COUNT, POWER_MW, at_most, equal, within
from .network import converter_value


def check(run):
    keys = run.study.get("flexibility")
    for state in run.states if keys else ():
        follows = keys["cyclic"] or state is not state.day[0]
        for name, unit, count, result in state.assets("generator"):
            before = state.previous.result("dispatch", "generator")[name] if follows else None
            if keys["unit_commitment"] and result.get("online") is not None:
                yield from _commitment(state, name, unit, count, result, before)
            if keys["ramps"]:
                yield from _unit_ramps(state, name, unit, count, result, before)
        for name, row, count, result in state.assets("converter") if keys["ramps"] and follows else ():
            rise = result.p_from_mw - state.previous.result("conversion", "converter")[name].p_from_mw
            for way, sign in (("up", 1), ("down", -1)):
                if (ramp := converter_value(state, name, row, f"ramp_{way}_mw_per_h")) is not None:
                    most = ramp * state.duration_h * count
                    yield from at_most(name, f"it ramps {way} too fast", sign * rise, most, POWER_MW, state)
        yield from _reserve(state, keys)


def _commitment(state, name, unit, count, result, before):
    yield from within(name, "online", result.online, 0, count, COUNT, state)
    for column in ("started", "stopped"):
        yield from within(name, column, result.get(column), 0, None, COUNT, state)
    if before:
        rise = result.online - before.online
        yield from equal(name, "started less stopped", result.started - result.stopped, rise, COUNT, state)
    for column, key, most in (
        ("started", "min_up_h", result.online),
        ("stopped", "min_down_h", count - result.online),
    ):
        recent = sum(
            one.result("dispatch", "generator")[name].get(column) for one in _within(state, unit.get(key))
        )
        yield from at_most(name, f"more {column} than {key} allows", recent, most, COUNT, state)


def _within(state, hours):
    """The periods of its day that began less than so many hours before this one did."""
    place = state.day.index(state)
    earlier = state.day[:place][::-1]
    if state.run.study["flexibility"]["cyclic"]:
        earlier += state.day[place + 1 :][::-1]
    found, since_h = [state] if hours else [], 0
    for one in earlier:
        since_h += one.duration_h
        if since_h < hours - 1e-9:
            found.append(one)
    return found


def _unit_ramps(state, name, unit, count, result, before):
    if before is None:
        if unit.initial_mw is None or count != unit.existing:
            return
        rise = result.p_mw - count * unit.initial_mw
    else:
        rise = result.p_mw - before.p_mw
    started, stopped = result.get("started", 0), result.get("stopped", 0)
    steady = result.get("online", count) - started
    now, earlier = (units.least_mw(one, name, unit) for one in (state, state.previous))
    ways = (("up", rise, started, now, stopped, earlier), ("down", -rise, stopped, earlier, started, now))
    for way, move, helping, helping_mw, hindering, hindering_mw in ways:
        if (ramp := units.own(state, name, unit, f"ramp_{way}_mw_per_h")) is not None:
            reach = ramp * state.duration_h
            most = reach * steady + max(reach, helping_mw) * helping - hindering_mw * hindering
            yield from at_most(name, f"it ramps {way} too fast", move, most, POWER_MW, state)


def _reserve(state, keys):
    run, held_mw, due_mw = state.run, 0, keys["spinning_reserve_mw"]
    for bus, load in state.result("demand", "bus").items():
        due_mw += keys["spinning_reserve_load_share"] * load.p_mw * run.is_electric(bus)
    for name, unit, _, result in state.assets("generator"):
        counts = run.is_electric(unit.bus)
        due_mw += keys["spinning_reserve_renewable_share"] * result.p_mw * unit.renewable * counts
        most = None if counts and not unit.renewable else 0
        yield from within(name, "reserve_mw", result.get("reserve_mw"), 0, most, POWER_MW, state)
        held_mw += result.get("reserve_mw", 0)
    for pool in storage.pools(run, state.year):
        if reserve_mw := pool.total(state, "reserve_mw"):
            yield from _stores_reserve(state, pool)
            held_mw += reserve_mw * run.is_electric(pool.row.bus)
    yield from at_most("spinning reserve", "MW are lacking", due_mw, held_mw, POWER_MW, state)


def _stores_reserve(state, pool):
    drawn_mw = -pool.inflow_mw(state)
    for name, store, count, result in pool.assets(state):
        unused = storage.power_limits_mw(state, name, store, count)[1] - result.p_mw
        yield from within(name, "reserve_mw", result.get("reserve_mw"), 0, unused, POWER_MW, state)
        called = result.p_mw + result.get("reserve_mw", 0)
        drawn_mw += max(called / store.discharge_efficiency, called * store.charge_efficiency)
    held = pool.kept(state) * min(step.before_mwh for step in pool.steps[state])
    needed = state.duration_h * drawn_mw + pool.level_limits_mwh(state)[0]
    yield from at_most(pool.name, "MWh are lacking for its reserve", needed, held, storage.ENERGY_MWH, state)
