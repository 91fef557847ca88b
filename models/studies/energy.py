"""What a result means in energy: each unit's year, what is curtailed, and the week of highest net load."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Indices
from ..case.demand import OperatingPoint
from ..case.hourly import HOURS_IN_DAY
from ..case.periods import HOURS_IN_WEEK, day_sequence
from ..case.tables import Case
from ..physics.grid import ELECTRIC_CARRIERS

Tables = Mapping[str, pd.DataFrame]

NEARLY_FREE_PER_MWH = 2.0
"""Open data gives wind and sun a running cost of up to about this, for their upkeep."""
_DAYS_BEFORE_PEAK = 3
_NOISE = 1e-6


def electric_buses(case: Case) -> pd.Series:
    buses = case["buses"]
    return buses["bus"][buses["carrier"].str.casefold().isin(ELECTRIC_CARRIERS)]


def technology_names(case: Case, table: str) -> pd.Series:
    """By asset. One with no technology goes under its own name."""
    names, given = case[table][case.schema[table].key[0]], case[table]["technology"]
    return given.where(given != "", names).set_axis(pd.Index(names))


def energy_tables(case: Case, points: Sequence[OperatingPoint], tables: Tables) -> dict[str, pd.DataFrame]:
    """``generation``, ``dispatch_week`` where periods have an order, and ``yearly`` with its curtailment."""
    if "yearly" not in tables and len(case["periods"]) < 2:
        return {}
    states = _States(case, points, tables)
    units = _Units.of(states)
    generation = pd.concat([_generation(states, units, own) for own in states.futures], ignore_index=True)
    found = {"generation": generation}
    if weeks := [_week(states, units, own) for own in states.futures if _has_order(states, own)]:
        found["dispatch_week"] = pd.concat(weeks, ignore_index=True)
    if "yearly" in tables:
        labels = [name for name in ("year", "scenario") if name in generation]
        curtailed = generation.groupby(labels, as_index=False)["curtailed_mwh"].sum()
        found["yearly"] = tables["yearly"].merge(curtailed, "left", labels).fillna({"curtailed_mwh": 0.0})
    return found


class _States:
    """Turns a result table's column into a matrix, with a row for each operating point."""

    def __init__(self, case: Case, points: Sequence[OperatingPoint], tables: Tables) -> None:
        self.case, self.points, self.tables = case, points, tables
        self.labels = pd.DataFrame([point.labels for point in points])
        self.hours = np.array([point.hours for point in points])
        self.durations_h = np.array([point.duration_h for point in points])
        self.days = np.array([point.day for point in points])
        numbers = pd.DataFrame([(point.year, point.scenario) for point in points]).groupby([0, 1], sort=False)
        self.futures: list[Indices] = [rows.index.to_numpy() for _, rows in numbers]
        """The points of each year and scenario."""
        self._cells: dict[str, tuple[Indices, Indices]] = {}
        self._matrices: dict[tuple[str, str], Floats] = {}

    def matrix(self, result: str, column: str, table: str) -> Floats:
        """A column for each row of the case's ``table``; zero where the result has none."""
        if (result, column) in self._matrices:
            return self._matrices[result, column]
        key = self.case.schema[table].key[0]
        values = self._matrices[result, column] = np.zeros((len(self.points), len(self.case[table])))
        if column in (frame := self.tables.get(result, pd.DataFrame())) and len(frame):
            if result not in self._cells:
                self._cells[result] = self._point_numbers(frame), _places(frame[key], self.case[table][key])
            values[self._cells[result]] = frame[column].to_numpy()
        return values

    def _point_numbers(self, frame: pd.DataFrame) -> Indices:
        known = {str(name): column.drop_duplicates() for name, column in self.labels.items()}
        numbers = np.zeros([len(values) for values in known.values()], np.int64)
        own, given = (
            tuple(_places(rows[name], values) for name, values in known.items())
            for rows in (self.labels, frame)
        )
        numbers[own] = np.arange(len(self.points))
        return np.asarray(numbers[given])

    def labels_of(self, own: Indices) -> dict[str, int | str]:
        return {name: label for name, label in self.points[own[0]].labels.items() if name != "period"}

    def is_electric(self, table: str, column: str = "bus") -> Flags:
        return self.case[table][column].isin(electric_buses(self.case)).to_numpy()


def _places(cells: pd.Series, names: pd.Series) -> Indices:
    """Only the distinct cells are looked up, since a table can have millions."""
    codes, distinct = pd.factorize(cells)
    return np.asarray(pd.Index(names).get_indexer(distinct)[codes])


@dataclass(frozen=True, eq=False)
class _Units:
    """By point and row of the generators table."""

    count: Floats
    output_mw: Floats
    available_mw: Floats
    is_curtailable: Flags
    """By row."""

    @classmethod
    def of(cls, states: _States) -> "_Units":
        units = states.case["generators"]
        count = states.matrix("dispatch", "units", "generators")
        whole = np.ones(len(units))
        shares = np.array([whole if one.availability is None else one.availability for one in states.points])
        is_variable = (np.ptp(shares, axis=0) > 0) & _is_nearly_free(states.case)
        return cls(
            count,
            states.matrix("dispatch", "p_mw", "generators"),
            count * shares * units["p_max_mw"].clip(lower=0).to_numpy(),
            ((units["renewable"] == 1).to_numpy() | is_variable) & (units["p_max_mw"] > 0).to_numpy(),
        )


def _is_nearly_free(case: Case) -> Flags:
    units, dear = case["generators"], set(case["cost_curves"]["generator"])
    for table, key in (
        ("generators", "generator"),
        ("generator_periods", "generator"),
        ("yearly_costs", "asset"),
    ):
        dear.update(case[table][key][case[table]["cost_per_mwh"] > NEARLY_FREE_PER_MWH].unique())
    has_fuel = (units[["cost_per_h", "cost_per_mw2h", "co2_t_per_mwh"]] > 0).any(axis=1)
    return (~(has_fuel | units["generator"].isin(dear))).to_numpy()


def _generation(states: _States, units: _Units, own: Indices) -> pd.DataFrame:
    rows, hours, count = states.case["generators"], states.hours[own], units.count[own].max(axis=0)
    capacity_mw = count * rows["p_max_mw"].clip(lower=0).to_numpy()
    full_mwh, energy_mwh = capacity_mw * hours.sum(), hours @ units.output_mw[own]
    # Water that a reservoir does not have is not curtailed.
    available_mwh = np.fmin(
        hours @ units.available_mw[own], rows["capacity_factor_max"].to_numpy() * full_mwh
    )
    unused_mwh = available_mwh - np.maximum(energy_mwh, 0.0)
    columns = {
        "generator": rows["generator"].to_numpy(),
        "technology": technology_names(states.case, "generators").to_numpy(),
        "capacity_mw": capacity_mw,
        "energy_mwh": energy_mwh,
        "available_mwh": available_mwh,
        "curtailed_mwh": np.where(units.is_curtailable & (unused_mwh > _NOISE * full_mwh), unused_mwh, 0.0),
        "capacity_factor": energy_mwh / np.where(full_mwh > 0, full_mwh, np.nan),
    }
    return pd.DataFrame({**states.labels_of(own), **columns})[count > 0]


def _has_order(states: _States, own: Indices) -> bool:
    """Blocks of a duration curve, such as peak and off-peak, follow each other in no order."""
    periods = states.case["periods"]
    is_timed = (periods["day"] != "").any() or periods["duration_h"].notna().any()
    return len(own) > 1 and bool(is_timed or np.allclose(states.hours[own], states.durations_h[own]))


def _calendar(states: _States, own: Indices) -> pd.DataFrame:
    """The ``point`` and ``date`` of each period in time order, and the hours before it begins."""
    days = pd.Series(own).groupby(states.days[own], sort=False)
    by_day = {str(day): numbers.to_numpy() for day, numbers in days}
    dates, order = [""] * len(by_day), list(by_day)
    sequence = day_sequence(states.case)
    if len(sequence := sequence[sequence["day"].isin(by_day)]):
        dates, order = sequence["date"].tolist(), sequence["day"].tolist()
    numbers = np.concatenate([by_day[day] for day in order])
    durations_h = states.durations_h[numbers]
    return pd.DataFrame(
        {
            "point": numbers,
            "date": np.repeat(dates, [len(by_day[day]) for day in order]),
            "start_h": (durations_h.cumsum() - durations_h).round(6),
            "duration_h": durations_h,
        }
    )


def _around_the_peak(states: _States, units: _Units, own: Indices) -> pd.DataFrame:
    calendar, is_electric = _calendar(states, own), states.is_electric("buses")
    free_mw = units.available_mw[own] @ (units.is_curtailable & states.is_electric("generators"))
    net_mw = np.array([states.points[k].load_mw for k in own]) @ is_electric - free_mw
    peak = own[np.where(np.isin(own, calendar["point"]), net_mw, -np.inf).argmax()]
    times = calendar[calendar["point"] == peak]
    # Of the dates that a day stands for, its own.
    peak_h = times["start_h"].iloc[int((times["date"] == states.days[peak]).argmax())]
    ends_h = (calendar["start_h"] + calendar["duration_h"]).round(6)
    first_h = (peak_h // HOURS_IN_DAY - _DAYS_BEFORE_PEAK) * HOURS_IN_DAY
    first_h = max(min(first_h, ends_h.iloc[-1] - HOURS_IN_WEEK), 0.0)
    return calendar[(ends_h > first_h) & (calendar["start_h"] < first_h + HOURS_IN_WEEK)]


def _week(states: _States, units: _Units, own: Indices) -> pd.DataFrame:
    calendar = _around_the_peak(states, units, own)
    numbers = calendar["point"].to_numpy()
    parts = list(_injections(states, units, numbers))
    kinds = [kind for kind, power, _ in parts for _ in power]
    steps = calendar.drop(columns="point")
    steps.insert(0, "period", states.labels["period"].to_numpy()[numbers])
    series = {
        "kind": np.tile(kinds, len(steps)),
        "technology": np.tile([name for _, power, _ in parts for name in power], len(steps)),
        "p_mw": np.hstack([power.to_numpy() for _, power, _ in parts]).ravel() + 0.0,
        "curtailed_mw": np.hstack([curtailed for _, _, curtailed in parts]).ravel(),
    }
    rows = steps.iloc[np.repeat(np.arange(len(steps)), len(kinds))]
    times = {str(name): column.to_numpy() for name, column in rows.items()}
    return pd.DataFrame({**states.labels_of(own), **times, **series})


def _injections(
    states: _States, units: _Units, numbers: Indices
) -> Iterator[tuple[str, pd.DataFrame, Floats]]:
    """For each kind, by period and technology: the MW given to the electric buses, and those curtailed."""

    def read(result: str, column: str, table: str) -> Floats:
        return states.matrix(result, column, table)[numbers]

    def summed(table: str, power_mw: Floats, is_shown: Flags) -> pd.DataFrame:
        names = technology_names(states.case, table).to_numpy()[is_shown]
        return pd.DataFrame(power_mw[:, is_shown].T).groupby(names, sort=False).sum().T

    is_shown = units.count[numbers].any(axis=0) & states.is_electric("generators")
    output_mw = units.output_mw[numbers]
    unused_mw = (units.available_mw[numbers] - output_mw.clip(0)).round(6).clip(0)
    # A unit with a yearly cap holds its energy back for another hour.
    is_lost = units.is_curtailable & ~(states.case["generators"]["capacity_factor_max"] < 1).to_numpy()
    curtailed = summed("generators", unused_mw * is_lost, is_shown)
    yield "generator", summed("generators", output_mw, is_shown), curtailed.to_numpy()

    is_shown = read("storage", "stores", "storage").any(axis=0) & states.is_electric("storage")
    others = {"storage": summed("storage", read("storage", "p_mw", "storage"), is_shown)}
    ends = {end: states.is_electric("converters", f"{end}_bus") for end in ("from", "to")}
    drawn_mw = np.sum([read("conversion", f"p_{end}_mw", "converters") * on for end, on in ends.items()], 0)
    is_shown = read("conversion", "converters", "converters").any(axis=0) & (ends["from"] | ends["to"])
    others["converter"] = summed("converters", -drawn_mw, is_shown)
    for kind, column, sign in (
        ("shed", "shed_mw", 1),
        ("interrupted", "interrupted_mw", 1),
        ("shifted", "shifted_mw", -1),
        ("load", "p_mw", -1),
    ):
        total_mw = sign * read("demand", column, "buses") @ states.is_electric("buses")
        if kind == "load" or np.abs(total_mw).max() > _NOISE:
            others[kind] = pd.DataFrame({"": total_mw})
    for kind, power in others.items():
        yield kind, power, np.zeros(power.shape)
