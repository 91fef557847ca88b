"""The energy in stores: through a day, from day to day, and what is left for an outage.

Representative days are linked as by Kotzur et al. (2018). Here ``stored`` follows a day from the lowest level
at which it ever begins, and ``spread`` reaches to the highest, so the limits are exact on every date.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..algorithms.programs.sketch import Term, quicksum
from ..case.demand import OperatingPoint
from ..case.periods import periods_of
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.frame import Frame
from ..physics.grid import Grid
from ..physics.rows import or_default
from ..physics.solved import SolvedState
from .feature import Feature
from .flexibility import FlexibilityKeys
from .reading import Columns, StateView
from .span import Span
from .storage import Reservoir, Store, reservoirs

_REPEAT_TOLERANCE = 0.01


@dataclass(frozen=True)
class _Spell:
    """A day of the periods table at its place in the year, so many times in a row."""

    day: str
    date: str
    repeats: float


def _spells(points: Sequence[OperatingPoint], days: Mapping[str, list[int]]) -> list[_Spell]:
    dated = sorted((place, date, day) for day, own in days.items() for place, date in points[own[0]].dates)
    if dated:
        return [_Spell(day, date, 1.0) for _, date, day in dated]
    return [
        _Spell(day, "", sum(points[t].hours for t in own) / sum(points[t].duration_h for t in own))
        for day, own in days.items()
    ]


def _kept(row: Any, points: Sequence[OperatingPoint], day: Sequence[int]) -> list[float]:
    """By period of a day, the share of the level at its start that standing losses have left."""
    return list(((1 - row.standing_loss_per_h) ** np.cumsum([points[t].duration_h for t in day])).tolist())


def _after(level: Term, gain: Term, kept: float, repeats: float) -> Term:
    """The level after some days, each of which keeps a share of it and adds a gain."""
    return kept**repeats * level + (repeats if kept == 1 else (1 - kept**repeats) / (1 - kept)) * gain


def _is_seasonal(one: Reservoir) -> bool:
    return bool(one.row.cycle == "year")


def has_seasonal_stores(grid: Grid) -> bool:
    return any(map(_is_seasonal, reservoirs(grid)))


def release(store: Store, charge: Term, discharge: Term) -> Term:
    """The rate at which they lower its level."""
    return store.count * (discharge / store.row.discharge_efficiency - store.row.charge_efficiency * charge)


class StateOfCharge(Feature):
    scheduled = ("most_release", "most_intake", "most_net_charge")

    def refusals(self, case: Case, study: Study) -> Iterator[str]:
        dates = case["day_sequence"]["day"].value_counts()
        if not len(dates):
            return
        if case.hourly:
            yield "day_sequence: the profiles give the order of the days, so leave this table out"
            return
        periods = periods_of(case, study)
        times = dict(
            zip(periods.days, np.divide(periods.hours, np.fmax(periods.durations_h, 1e-9)), strict=True)
        )
        if unknown := [day for day in dates.index if day not in times]:
            yield f"day_sequence: no period has the day {unknown[0]!r}"
        # Profiles of less than a year make each date count several times.
        each = {
            day: count / dates[day] if day in dates else math.inf for day, count in times.items() if count
        }
        odd = [day for day in each if each[day] > min(each.values()) * (1 + _REPEAT_TOLERANCE)]
        if odd and study.kind != "power-flow":
            yield (
                f"day_sequence lists the day {odd[0]!r} {dates.get(odd[0], 0)} times, but by its hours it "
                f"comes {times[odd[0]]:.4g} times a year"
            )

    def links_periods(self, grid: Grid, study: Study) -> bool:
        return bool(grid.by_kind["storage"])

    def yearly_limit(self, grid: Grid, study: Study, year: int) -> str:
        return "the level of stores with cycle: year" if has_seasonal_stores(grid) else ""

    def add_state_rows(self, frame: Frame) -> None:
        sketch, spill_costs = frame.sketch, []
        is_called_on = frame.study.has_outages or FlexibilityKeys.of(frame.study).has_spinning_reserve
        shortest_h = min((point.duration_h for point in frame.points if point.duration_h), default=1.0)
        for one in reservoirs(frame.grid):
            row, usual = one.row, or_default(one.row.inflow_mw, 0.0)
            most_inflow = float(np.fmax(frame.highest("storage", "inflow_mw", row), usual)) / BASE_MVA
            if most_inflow and not frame.after_outage:
                spill = sketch.variable("spill", row.number, 0.0, most_inflow)
                inflow = frame.by_period("storage", "inflow_mw", row, usual) / BASE_MVA
                sketch.at_most("spill_limit", row.number, spill, inflow)
                price = frame.by_period("storage", "spill_cost_per_mwh", row, row.spill_cost_per_mwh)
                spill_costs.append(price * BASE_MVA * spill)
            if is_called_on:
                most = max(one.most_energy, or_default(row.initial_mwh, 0.0) / BASE_MVA) / shortest_h
                _add_rates_allowed(frame, one, most, most_inflow)
        if spill_costs:
            frame.pay("running_cost", spill_costs)

    def add_daily_rows(self, span: Span) -> None:
        for one in reservoirs(span.grid):
            levels = _Levels(span, one)
            if not _is_seasonal(one):
                levels.add_days(levels.initial)
            elif span.is_whole_year:
                levels.add_year()
            elif span.hours:
                levels.add_days(None, begins_freely=True)  # Other days may have filled it.
            else:
                levels.add_days(None)  # A day of no weight has no place in the year, so it borrows nothing.

    def state_results(self, view: StateView) -> Mapping[str, Columns]:
        if not (stores := view.grid.by_kind["storage"]):
            return {}
        rows, shared = view.rows["storage"], reservoirs(view.grid)
        levels = view.state.linked.get("stored", np.full(len(shared), np.nan))
        room = view.in_service["storage"] * rows.count * (view.grid.cells("storage", "energy_mwh") + 1e-12)
        spills = dict(
            zip(view.template.column_keys("spill"), np.atleast_1d(view.values("spill")), strict=False)
        )
        stored, spilled = np.zeros((2, len(stores)))
        for one, level in zip(shared, levels, strict=True):
            own = [k for k, _ in one.stores]
            shares = room[own] / (room[own].sum() or 1.0) / rows.count[own] * BASE_MVA
            stored[own], spilled[own] = level * shares, spills.get(one.row.number, 0.0) * shares
        columns = {"stored_mwh": rows.total(stored)}
        return {"storage": columns | ({"spill_mw": rows.total(spilled)} if spills else {})}

    def linked_results(
        self, grid: Grid, states: Mapping[OperatingPoint, SolvedState]
    ) -> Mapping[str, pd.DataFrame]:
        years = defaultdict(dict)  # type: ignore[var-annotated]
        for point, state in states.items() if has_seasonal_stores(grid) else ():
            if point.hours:
                years[point.year, point.scenario][point] = state
        parts = [part for year in years.values() for part in _through_the_year(grid, year)]
        return {"state_of_charge": pd.concat(parts, ignore_index=True)} if parts else {}


FEATURE = StateOfCharge()


def _add_rates_allowed(frame: Frame, one: Reservoir, most: float, most_inflow: float) -> None:
    """What the energy at a period's start, and the room above it, allow for the whole period."""
    sketch, key, prefix = frame.sketch, one.row.number, "base_" * frame.after_outage
    most_release = sketch.variable(f"{prefix}most_release", key, -most, most + most_inflow, start=most)
    most_intake = sketch.variable(f"{prefix}most_intake", key, -most, most, start=most)
    sure_mwh = sum(store.count * store.row.energy_mwh for _, store in one.stores if not store.is_new)
    may_have_to_fall = frame.varies("storage", "max_level_share", one.row) or one.row.initial_mwh > sure_mwh
    most_net = most_intake
    if may_have_to_fall:
        most_net = sketch.variable(f"{prefix}most_net_charge", key, -most, most, start=most)
    if not frame.after_outage:
        return
    falls, charges = [], []
    for k, store in one.stores:
        charge, discharge = sketch["charge"][k], sketch["discharge"][k]
        falls.append(release(store, charge, discharge))
        # By the net charge, doing both at once burns no surplus.
        net = store.count * store.row.charge_efficiency * (charge - discharge)
        charges.append(-falls[-1] if store.row.simultaneous else net)
    over_room = sketch.slack("over_room", key)
    sketch.at_most(
        "energy_after_outage", key, quicksum(falls), most_release + sketch.slack("over_energy", key)
    )
    sketch.at_most("room_after_outage", key, quicksum(charges), most_net + over_room)
    if may_have_to_fall:
        sketch.at_most("level_after_outage", key, -quicksum(falls), most_intake + over_room)


def _can_serve(store: Store, span: Span) -> bool:
    """A candidate holds no initial energy in a year in which it cannot be there."""
    if not store.is_new:
        return store.stands_in(span.year)
    is_gone = store.row.last_entry_year + store.row.lifetime_years <= span.year
    return store.first_possible_year(span.study.years[0]) <= span.year and not is_gone


class _Levels:
    """The rows of one reservoir. ``stored`` is its energy at the end of a period."""

    def __init__(self, span: Span, one: Reservoir) -> None:
        self._span, self._one, self._row, self._key = span, one, one.row, one.row.number
        self._most = one.most_energy
        self._capacity = sum(
            store.count * store.row.energy_mwh / BASE_MVA * span.in_service(store) for _, store in one.stores
        )
        stands = any(_can_serve(store, span) and store.row.energy_mwh for _, store in one.stores)
        self.initial = None if math.isnan(one.row.initial_mwh) else stands * one.row.initial_mwh / BASE_MVA
        self._final = stands * or_default(one.row.final_mwh, 0.0) / BASE_MVA
        self._spills = self._key in span.state.column_keys("spill")
        self._is_called_on = self._key in span.state.column_keys("most_release")
        self._limits_net_charge = self._key in span.state.column_keys("most_net_charge")
        for t in range(len(span.points)):
            span.sketch.variable("stored", (self._key, t), 0.0, self._most)

    def _stored(self, t: int) -> Term:
        return self._span.sketch["stored"][self._key, t]

    def add_days(self, initial: float | None, *, begins_freely: bool = False) -> None:
        sketch = self._span.sketch
        for day in self._span.days.values():
            start = self._stored(day[-1]) if initial is None else initial
            if begins_freely:
                start = sketch.variable("day_start", (self._key, day[0]), 0.0, self._most)
                sketch.at_most("energy_at_start", (self._key, day[0]), start, self._capacity)
            self._add_day(day, start, 0.0)
            if initial is not None:
                self._end_with(day[-1], self._stored(day[-1]))

    def _end_with(self, t: int, level: Term) -> None:
        if self._final:
            self._span.require(
                "final_level", (self._key, t), f"final_mwh of storage {self._row.storage}", self._final, level
            )

    def add_year(self) -> None:
        span, sketch, key = self._span, self._span.sketch, self._key
        spells, most = _spells(span.points, span.days), max(self._most, self.initial or 0.0)
        times: defaultdict[str, list[float]] = defaultdict(list)
        for spell in spells:
            times[spell.day].append(spell.repeats)
        lowest, spread = {}, {}
        for name, day in span.days.items():
            lowest[name] = sketch.variable("day_start", (key, day[0]), 0.0, most)
            spread[name] = sketch.variable("spread", (key, day[0]), 0.0, most * (times[name] != [1.0]))
            self._add_day(day, lowest[name], spread[name])
        starts = [
            sketch.variable("spell_start", (key * len(spells) + n, 0), 0.0, most) for n in range(len(spells))
        ]
        for n, (spell, start) in enumerate(zip(spells, starts, strict=True)):
            day, low = span.days[spell.day], lowest[spell.day]
            kept = _kept(self._row, span.points, day)[-1]
            gain = self._stored(day[-1]) - kept * low
            # The level moves one way through a spell, so its first and last days are the extremes.
            for done in {0.0, max(spell.repeats - 1, 0.0)}:
                above = _after(start, gain, kept, done) - low
                sketch.at_most("above_lowest", (key, n, done), 0.0, above)
                sketch.at_most("within_spread", (key, n, done), above, spread[spell.day])
            end = _after(start, gain, kept, spell.repeats)
            if n + 1 < len(spells) or self.initial is None:
                sketch.equal("carried", (key, n), starts[(n + 1) % len(spells)], end)
            else:
                sketch.equal("carried", (key, n), starts[0], self.initial)
                self._end_with(day[-1], end)

    def _add_day(self, day: Sequence[int], before: Term, spread: Term) -> None:
        span, sketch, row, key = self._span, self._span.sketch, self._row, self._key
        for t, kept in zip(day, _kept(row, span.points, day), strict=True):
            hours, stored = span.points[t].duration_h, self._stored(t)
            left = (1 - row.standing_loss_per_h) ** hours * before
            inflow = span.by_period("storage", "inflow_mw", row, t, or_default(row.inflow_mw, 0.0)) / BASE_MVA
            gain = inflow - (span.column("spill", key, t) if self._spills else 0.0)
            for k, store in self._one.stores:
                charge, discharge = (span.column(name, k, t) for name in ("charge", "discharge"))
                gain -= release(store, charge, discharge)
            sketch.equal("energy", (key, t), stored, left + hours * gain)
            ceiling = span.by_period("storage", "max_level_share", row, t, 1.0) * self._capacity
            if not isinstance(ceiling + spread, float) or ceiling < self._most:
                sketch.at_most("energy_max", (key, t), stored + kept * spread, ceiling)
            least = span.by_period("storage", "min_level_share", row, t, or_default(row.min_level_share, 0.0))
            if least:
                name = f"min_level_share of storage {row.storage}"
                span.require("energy_min", (key, t), name, least * self._capacity, stored)
            if self._is_called_on and hours:
                out, intake = (span.column(name, key, t) for name in ("most_release", "most_intake"))
                usable = left + hours * inflow - least * self._capacity
                sketch.equal("release_allowed", (key, t), hours * out, usable)
                sketch.equal("intake_allowed", (key, t), hours * intake, ceiling - left - kept * spread)
                if self._limits_net_charge:
                    # An initial level may be above the capacity, and then there is room for nothing.
                    is_given = isinstance(left, float) and isinstance(self._capacity, float)
                    room = self._capacity - left - kept * spread
                    room = max(room, 0.0) if is_given else room + (left if isinstance(left, float) else 0.0)
                    sketch.equal(
                        "net_charge_allowed", (key, t), hours * span.column("most_net_charge", key, t), room
                    )
            before = stored


def _through_the_year(grid: Grid, states: Mapping[OperatingPoint, SolvedState]) -> Iterator[pd.DataFrame]:
    points, linked = list(states), [state.linked for state in states.values()]
    days = defaultdict(list)
    for t, point in enumerate(points):
        days[point.day].append(t)
    spells, shared = _spells(points, days), reservoirs(grid)
    seasonal = [place for place, one in enumerate(shared) if _is_seasonal(one)]
    labels = {name: label for name, label in points[0].labels.items() if name != "period"}
    for number, place in enumerate(seasonal):
        row, rows, elapsed_h = shared[place].row, [], 0.0
        for spell, start in zip(
            spells, linked[0]["spell_start"].reshape(len(seasonal), -1)[number], strict=True
        ):
            day = days[spell.day]
            kept, lowest = np.array(_kept(row, points, day)), linked[day[0]]["day_start"][number]
            gains = np.array([linked[t]["stored"][place] for t in day]) - kept * lowest
            ends_h = np.cumsum([points[t].duration_h for t in day])
            for done in sorted({0.0, max(spell.repeats - 1, 0.0)}):
                levels = kept * _after(start, gains[-1], kept[-1], done) + gains
                times_h = elapsed_h + done * ends_h[-1] + ends_h
                rows += [
                    (spell.date, spell.day, points[t].period, time_h, BASE_MVA * level + 0.0)
                    for t, time_h, level in zip(day, times_h, levels, strict=True)
                ]
            elapsed_h += spell.repeats * ends_h[-1]
        table = pd.DataFrame(rows, columns=["date", "day", "period", "elapsed_h", "stored_mwh"])
        yield pd.concat([pd.DataFrame(labels | {"storage": row.storage}, table.index), table], axis=1)
