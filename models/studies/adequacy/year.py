"""One sampled year, operated in time order with no knowledge of what comes next.

Stores give only what saves load, and charge as soon as there is power to spare.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from ...arrays import Flags, Floats, Indices
from .outages import History
from .screen import Topology
from .shedding import NOTICEABLE_MW, LeastShedding, StoreLimits, shared_by_area
from .system import System
from .timeline import Conditions, Timeline

_MOST_TOPOLOGIES = 256
_MOST_REMEMBERED = 20_000
_STEPS_AHEAD = 96
_STEPS_IN_TEST = 1024
"""Arrays of this many steps stay in the processor's cache."""
_USUAL_LOADING = 0.8
_FULL_MWH = 1e-6


@dataclass(frozen=True, eq=False)
class Start:
    """What a scenario's sampled years begin from."""

    now: Conditions
    output_mw: Floats
    """By period and bus, a dispatch that leaves room on the lines: the quick test's first guess."""
    level_mwh: Floats


class Operator:
    """What is kept from one year to the next, to save work."""

    def __init__(self, system: System, timeline: Timeline) -> None:
        self.system, self.timeline, self.program = system, timeline, LeastShedding(system)
        self.topology = lru_cache(_MOST_TOPOLOGIES)(partial(Topology, system))
        self.remembered: dict[tuple[object, ...], Floats] = {}

    def start_of(self, now: Conditions, no_outages: History) -> Start:
        """Unless its level is given, a store begins as it would end a year that it began empty."""
        periods, stores = np.arange(len(now.load_mw)), self.system.stores
        capacity = now.capacity_mw
        _, output = self.topology(()).serves(now, periods, now.load_mw, capacity, capacity, _USUAL_LOADING)
        given = np.minimum(stores.initial_mwh, stores.energy_mwh)
        if not np.isnan(given[stores.energy_mwh > 0]).any():
            return Start(now, output, np.nan_to_num(given))
        year = Year(self, Start(now, output, np.fmax(given, now.least_mwh[0])), no_outages)
        year.operate()
        return Start(now, output, np.where(np.isnan(given), year.level_mwh, given))


class Year:
    def __init__(self, operator: Operator, start: Start, history: History) -> None:
        self._operator, self._start, self._history = operator, start, history
        self._system, self._now, self._periods = operator.system, start.now, operator.timeline.period
        self.level_mwh = start.level_mwh
        self._capacity = self._now.capacity_mw[self._periods]
        steps, rows = history.units
        cells = steps * self._system.buses + self._system.unit_bus[rows]
        np.subtract.at(self._capacity.reshape(-1), cells, self._now.unit_mw[self._periods[steps], rows])
        np.maximum(self._capacity, 0.0, out=self._capacity)
        self._stores = np.tile(self._system.stores.count, (len(self._periods), 1))
        np.subtract.at(self._stores, history.stores, 1.0)

    def operate(self) -> tuple[Indices, Floats]:
        """The steps in which load is lost, and for each the MW by bus."""
        every = np.arange(len(self._periods))
        doubtful = every[~self._serves(every)]
        steps, shed = self._in_order(doubtful) if self._system.stores.count.any() else self._apart(doubtful)
        is_lost = shed.sum(axis=1) > NOTICEABLE_MW
        return steps[is_lost], shed[is_lost]

    def _serves(self, steps: Indices, more_load: Floats | None = None) -> Flags:
        is_served, places = np.zeros(len(steps), dtype=bool), self._history.topology[steps]
        size = _STEPS_IN_TEST if self._system.buses > 1 else len(steps)
        for place in np.flatnonzero(np.bincount(places)):
            topology = self._operator.topology(self._history.circuits_out[place])
            alike = np.flatnonzero(places == place)
            for own in (alike[first : first + size] for first in range(0, len(alike), size)):
                periods = self._periods[steps[own]]
                load = self._now.load_mw[periods]
                if more_load is not None:
                    load += more_load[own]
                guess = self._start.output_mw[periods]
                is_served[own], _ = topology.serves(
                    self._now, periods, load, self._capacity[steps[own]], guess
                )
        return is_served

    def _apart(self, steps: Indices) -> tuple[Indices, Floats]:
        """With no stores. Where it is enough to shed what the whole system lacks, no less would do."""
        now, system = self._now, self._system
        load, capacity = now.load_mw[self._periods[steps]], self._capacity[steps]
        lacking = (load - capacity).sum(axis=1)
        shed = shared_by_area(system, load, capacity, np.maximum(lacking, 0.0))
        makes_energy = ((now.arc_efficiency > 1) & (now.arc_mw > 0)).any()
        is_known = (lacking > 0) & bool(system.is_electric.all() and not makes_energy)
        if is_known.any():
            is_known[is_known] = self._serves(steps[is_known], -shed[is_known])
        remembered, idle = self._operator.remembered, StoreLimits(*np.zeros((4, len(system.stores.bus))))
        if len(remembered) > _MOST_REMEMBERED:
            remembered.clear()
        for k in np.flatnonzero(~is_known):
            out = self._history.circuits_out[self._history.topology[steps[k]]]
            state = now.scenario.scenario, self._periods[steps[k]], out, capacity[k].tobytes()
            if state not in remembered:
                remembered[state], _ = self._solve(steps[k], idle)
            shed[k] = remembered[state]
        return steps, shed

    def _in_order(self, doubtful: Indices) -> tuple[Indices, Floats]:
        stores, most_mwh, end = self._system.stores, self._now.most_mwh, len(self._periods)
        can_rest = (stores.kept_per_h == 1).all() and (most_mwh == most_mwh[0]).all()
        stops, lost = np.append(doubtful, end), dict[int, Floats]()
        step, is_tight = 0, False
        while step < end:
            stop = int(stops[np.searchsorted(stops, step)])
            if step < stop and can_rest and (self.level_mwh >= most_mwh[0] - _FULL_MWH).all():
                step = stop
            elif step < stop and not is_tight:
                last = min(stop, step + _STEPS_AHEAD)
                step = self._charge_freely(np.arange(step, last))
                is_tight = step < last
            else:
                before, limits = self._limits(step, self.level_mwh)
                lost[step], rise = self._solve(step, limits)
                self.level_mwh = self._after(step, before, rise)
                is_tight = bool((rise < self._fastest_charge(limits)[1] - NOTICEABLE_MW).any())
                step += 1
        shed = np.array(list(lost.values())).reshape(len(lost), self._system.buses)
        return np.array(list(lost), dtype=np.int64), shed

    def _charge_freely(self, steps: Indices) -> int:
        """Charge at full power while the quick test allows it. Returns the step at which that ends."""
        levels, drawn = [self.level_mwh], np.zeros((len(steps), self._system.buses))
        for k, step in enumerate(steps.tolist()):
            before, limits = self._limits(step, levels[-1])
            charge, rise = self._fastest_charge(limits)
            drawn[k] = np.bincount(self._system.stores.bus, charge, self._system.buses)
            levels.append(self._after(step, before, rise))
        is_served: Flags = drawn.sum(axis=1) == 0
        if not is_served.all():
            is_served[~is_served] = self._serves(steps[~is_served], drawn[~is_served])
        done = len(steps) if is_served.all() else int(is_served.argmin())
        self.level_mwh = levels[done]
        return int(steps[0]) + done

    def _limits(self, step: int, level_mwh: Floats) -> tuple[Floats, StoreLimits]:
        """With the level at which the step would end if the stores were idle and spilled nothing."""
        now, period, duration_h = self._now, self._periods[step], self._operator.timeline.duration_h[step]
        idle = level_mwh * self._system.stores.kept_per_h**duration_h + now.inflow_mw[period] * duration_h
        return idle, StoreLimits(
            now.charge_mw[period] * self._stores[step],
            now.discharge_mw[period] * self._stores[step],
            np.maximum(now.most_mwh[period] - idle, 0.0) / duration_h,
            np.maximum(idle - now.least_mwh[period], 0.0) / duration_h,
        )

    def _fastest_charge(self, limits: StoreLimits) -> tuple[Floats, Floats]:
        """What each row then draws, and the rate at which each state of charge rises."""
        stores = self._system.stores
        most = np.bincount(stores.level, limits.charge_mw * stores.charge_efficiency, len(stores.level))
        rise = np.minimum(most, limits.intake_mw)
        return limits.charge_mw * (rise / np.maximum(most, 1e-12))[stores.level], rise

    def _after(self, step: int, idle_mwh: Floats, rise_mw: Floats) -> Floats:
        level = idle_mwh + rise_mw * self._operator.timeline.duration_h[step]
        return np.minimum(level, self._now.most_mwh[self._periods[step]])

    def _solve(self, step: int, limits: StoreLimits) -> tuple[Floats, Floats]:
        period, out = self._periods[step], self._history.circuits_out[self._history.topology[step]]
        place = f"period {self._operator.timeline.names[period]}"
        return self._operator.program.solve(self._now, period, self._capacity[step], out, limits, place)
