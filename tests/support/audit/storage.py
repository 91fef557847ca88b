"""Each store's power and energy, around each day or through the year."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from .findings import POWER_MW, Finding, at_most, equal, within
from .run import Row, Run, State, number

ENERGY_MWH = 0.02
ELAPSED_H = 1e-3


@dataclass(frozen=True)
class Step:
    """One time that a period occurs."""

    state: State
    before_mwh: float
    after_mwh: float


@dataclass(eq=False)
class Pool:
    """The rows that share one state of charge in a year, under the columns of ``row``."""

    run: Run
    year: int
    name: str
    row: Row
    members: list[str]

    @property
    def is_yearly(self):
        return self.row.get("cycle") == "year"

    def assets(self, state):
        return [asset for asset in state.assets("storage") if asset[0] in self.members]

    def total(self, state, column):
        return sum(result.get(column, 0) for *_, result in self.assets(state))

    def inflow_mw(self, state):
        return _own(state, self.name, "inflow_mw", self.row.get("inflow_mw", 0))

    def kept(self, state):
        return (1 - self.row.get("standing_loss_per_h", 0)) ** state.duration_h

    def level_limits_mwh(self, state):
        serving = self.run.in_service("storage", self.year)
        size = sum(number(serving[name]) * serving[name][0].row.energy_mwh for name in self.members)
        lowest = _own(state, self.name, "min_level_share", self.row.get("min_level_share", 0))
        return size * lowest, size * _own(state, self.name, "max_level_share", 1)

    def levels(self, scenario):
        """Its rows of state_of_charge, in order."""
        key = self.year, scenario.scenario, self.name
        rows = (
            row
            for row in self.run.table("state_of_charge")
            if (row.year, row.get("scenario"), row.storage) == key
        )
        return sorted(rows, key=lambda row: row.elapsed_h)

    @cached_property
    def steps(self):
        """By state. A day that takes no part in the year is a cycle of its own."""
        found = defaultdict(list)
        for scenario in self.run.scenarios:
            for step in self._through_the_year(scenario) if self.is_yearly else ():
                found[step.state].append(step)
        for state in self.run.states_of(self.year):
            if state not in found:
                before = self.total(state.previous, "stored_mwh")
                if state is state.day[0]:
                    before = self.row.get("initial_mwh", before)
                found[state].append(Step(state, before, self.total(state, "stored_mwh")))
        return found

    def extreme_steps(self, state):
        return {extreme(self.steps[state], key=lambda step: step.before_mwh) for extreme in (min, max)}

    def _through_the_year(self, scenario):
        """The repeats of a day that are not listed are run as its first was."""
        states = {state.period.period: state for state in self.run.states_of(self.year, scenario)}
        rows, steps, elapsed_h = self.levels(scenario), [], 0
        level = self.row.get("initial_mwh", rows[-1].stored_mwh) if rows else 0
        for row in rows:
            state = states[row.period]
            unlisted_h = row.elapsed_h - elapsed_h - state.duration_h
            if steps and abs(unlisted_h) > ELAPSED_H:
                level = self._repeated(steps[-len(steps[-1].state.day) :], unlisted_h)
            steps.append(Step(state, level, row.stored_mwh))
            level, elapsed_h = row.stored_mwh, row.elapsed_h
        return steps

    def _repeated(self, day, hours):
        day_h = sum(step.state.duration_h for step in day)
        kept, times = (1 - self.row.get("standing_loss_per_h", 0)) ** day_h, hours / day_h
        level = day[-1].after_mwh
        gain = level - kept * day[0].before_mwh
        return kept**times * level + gain * (times if kept == 1 else (1 - kept**times) / (1 - kept))


def pools(run, year):
    def collect():
        members = defaultdict(list)
        for name, elements in run.in_service("storage", year).items():
            members[elements[0].row.get("shares_energy_with", name)].append(name)
        return [Pool(run, year, name, run.rows["storage", name], names) for name, names in members.items()]

    return run.once(("pools", year), collect)


def check(run):
    for year in run.years:
        for pool in pools(run, year):
            for state in run.states_of(year):
                yield from _powers(state, pool)
                yield from _levels(state, pool)
            for scenario in run.scenarios:
                yield from _ends(pool, scenario)
                if pool.is_yearly:
                    yield from _order_of_days(pool, scenario)


def _own(state, name, column, default):
    return state.profile("storage_periods", "storage", name, column, default)


def power_limits_mw(state, name, store, count):
    """A row's largest charge and discharge."""
    return (
        count * store.get("charge_max_mw", store.p_max_mw) * _own(state, name, "charge_share", 1),
        count * store.p_max_mw * _own(state, name, "discharge_share", 1),
    )


def shared_power_excess_mw(store, count, charge, discharge):
    """Unless it is simultaneous, a store that does both divides the period between them."""
    charge_max_mw = store.get("charge_max_mw", store.p_max_mw)
    if store.get("simultaneous") or not charge_max_mw or not store.p_max_mw:
        return 0
    return store.p_max_mw / charge_max_mw * charge + discharge - count * store.p_max_mw


def _powers(state, pool):
    powers = charge_and_discharge_mw(state, pool)
    for name, store, count, _ in pool.assets(state):
        limits = power_limits_mw(state, name, store, count)
        for what, power, most in zip(("the charge", "the discharge"), powers[name], limits, strict=True):
            yield from within(name, what, power, 0, most, POWER_MW, state)
    spill_mw = pool.total(state, "spill_mw")
    yield from within(pool.name, "spill_mw", spill_mw, 0, pool.inflow_mw(state), POWER_MW, state)


def _levels(state, pool):
    powers = charge_and_discharge_mw(state, pool)
    for step in pool.steps[state]:
        yield from within(
            pool.name, "stored_mwh", step.after_mwh, *pool.level_limits_mwh(state), ENERGY_MWH, state
        )
        due = _level_after(pool, step, powers)
        yield from equal(
            pool.name,
            "the change in its energy",
            step.after_mwh - due,
            0,
            ENERGY_MWH + 1e-6 * abs(due),
            state,
        )
    least = min(step.after_mwh for step in pool.steps[state])
    stated = pool.total(state, "stored_mwh")
    yield from at_most(
        pool.name, "stored_mwh is above a level that it stands for", stated, least, ENERGY_MWH, state
    )


def _level_after(pool, step, powers):
    state = step.state
    gain_mw = pool.inflow_mw(state) - pool.total(state, "spill_mw")
    for name, (charge, discharge) in powers.items():
        store = state.run.rows["storage", name]
        gain_mw += store.charge_efficiency * charge - discharge / store.discharge_efficiency
    return pool.kept(state) * step.before_mwh + state.duration_h * gain_mw


def charge_and_discharge_mw(state, pool):
    """By row. Only their difference is reported, but a store that does both loses more energy."""
    powers = {name: (max(-one.p_mw, 0), max(one.p_mw, 0)) for name, _, _, one in pool.assets(state)}
    step = pool.steps[state][0]
    for name, store, count, _ in pool.assets(state):
        missing = _level_after(pool, step, powers) - step.after_mwh
        waste = state.duration_h * (1 / store.discharge_efficiency - store.charge_efficiency)
        if waste and missing > (0 if store.get("simultaneous") else ENERGY_MWH):
            charge, discharge = powers[name]
            most_in, most_out = power_limits_mw(state, name, store, count)
            both = min(missing / waste, most_in - charge, most_out - discharge)
            before, after = (
                shared_power_excess_mw(store, count, charge + x, discharge + x) for x in (0, both)
            )
            if after > max(before, POWER_MW):
                both *= before / (before - after)
            powers[name] = charge + max(both, 0), discharge + max(both, 0)
    return powers


def _ends(pool, scenario):
    if pool.is_yearly:
        ends = [row.stored_mwh for row in pool.levels(scenario)[-1:]]
    else:
        states = pool.run.states_of(pool.year, scenario)
        ends = [pool.total(state, "stored_mwh") for state in states if state is state.day[-1]]
    for level in ends:
        yield from at_most(
            pool.name, "it ends below final_mwh", pool.row.get("final_mwh"), level, ENERGY_MWH, pool.year
        )


def _order_of_days(pool, scenario):
    """Each stretch of like days ends when the calendar says so."""
    run, rows = pool.run, pool.levels(scenario)
    days = {state.period.day: state.day for state in run.states_of(pool.year, scenario)}
    if dates := run.table("profile_days"):
        calendar = [(str(date.day), 24) for date in dates]
    else:
        calendar = [(label, sum(state.period.hours for state in day)) for label, day in days.items()]
    due, elapsed_h = [], 0
    for label, stretch in groupby((one for one in calendar if one[1]), key=lambda one: one[0]):
        elapsed_h += sum(hours for _, hours in stretch)
        due.append((label, elapsed_h))
    stated = [
        (label, list(stretch)[-1].elapsed_h) for label, stretch in groupby(rows, key=lambda row: row.day)
    ]
    if [label for label, _ in stated] != [label for label, _ in due]:
        yield Finding(pool.name, "state_of_charge has the days in another order", 1, str(pool.year))
        return
    for (label, stated_h), (_, due_h) in zip(stated, due, strict=True):
        yield from equal(pool.name, f"the end of the days {label}", stated_h, due_h, ELAPSED_H, pool.year)
