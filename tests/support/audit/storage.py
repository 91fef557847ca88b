"""Each store's power and energy, around each day."""

from .findings import POWER_MW, equal, within

ENERGY_MWH = 0.02
LONGEST_UNLABELLED_DAY_H = 168


def check(run):
    for state in run.states:
        for name, store, count, result in state.assets("storage"):
            yield from within(
                name, "stored_mwh", result.stored_mwh / count, 0, store.energy_mwh, ENERGY_MWH, state
            )
            charge, discharge = charge_and_discharge_mw(state, name, store)
            for what, power in (("the charge", charge), ("the discharge", discharge)):
                yield from within(name, what, power / count, 0, store.p_max_mw, POWER_MW, state)
            due = _duration_h(state) * (
                store.charge_efficiency * charge - discharge / store.discharge_efficiency
            )
            yield from equal(name, "the change in its energy", _gain_mwh(state, name), due, ENERGY_MWH, state)


def charge_and_discharge_mw(state, name, store):
    """Of a whole row. Only their difference is reported, but a store that does both loses more energy."""
    net = state.result("storage", "storage")[name].p_mw
    charge, discharge = max(-net, 0), max(net, 0)
    waste = 1 / store.discharge_efficiency - store.charge_efficiency
    hours = _duration_h(state)
    due = hours * (store.charge_efficiency * charge - discharge / store.discharge_efficiency)
    missing = due - _gain_mwh(state, name)
    both = missing / waste / hours if waste and hours and missing > ENERGY_MWH else 0
    return charge + both, discharge + both


def _day(state):
    return [
        one for one in state.run.states_of(state.year, state.scenario) if one.period.day == state.period.day
    ]


def _gain_mwh(state, name):
    day = _day(state)
    before, after = (one.result("storage", "storage")[name] for one in (day[day.index(state) - 1], state))
    return after.stored_mwh - before.stored_mwh


def _duration_h(state):
    period, day = state.period, _day(state)
    hours = sum(one.period.hours for one in day)
    if period.duration_h is not None:
        return period.duration_h
    if period.day is None and hours <= LONGEST_UNLABELLED_DAY_H:
        return period.hours
    return 24 * (period.hours / hours if hours else 1 / len(day))
