"""A run folder as plain rows, with its physical elements and its operating states."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace

import pyarrow.parquet as pq

ASSET_TABLES = {
    "lines": "line",
    "generators": "generator",
    "dc_links": "dc_link",
    "storage": "storage",
    "shunts": "shunt",
    "converters": "converter",
}
LONGEST_UNLABELLED_DAY_H = 168
RESULT_TABLES = {
    "line": ("flows", "line", "circuits"),
    "generator": ("dispatch", "generator", "units"),
    "dc_link": ("link_flows", "link", "links"),
    "storage": ("storage", "storage", "stores"),
    "shunt": ("shunts", "shunt", "banks"),
    "converter": ("conversion", "converter", "converters"),
}
"""By kind of asset: its result table, and the columns that name a row and count those in service."""


class Row(SimpleNamespace):
    """A blank cell is None."""

    def get(self, column, default=None):
        """For a column that may be blank, or that older runs lack."""
        value = getattr(self, column, None)
        return default if value is None else value


@dataclass(frozen=True, eq=False)
class Element:
    """One unit, circuit, link, store, bank or converter; or a plant of any ``size`` of a divisible row."""

    kind: str
    name: str
    number: int
    row: Row
    build: Row | None
    gone_in: float = math.inf
    """The year in which an existing one is replaced, or retired by the plan."""
    size: float = 1
    is_plant: bool = False

    def __str__(self):
        return f"{self.name} #{self.number}"

    def serves(self, year):
        if self.build is None:
            return year < min(self.row.get("retire_year", math.inf), self.gone_in)
        life = self.row.lifetime_years
        return self.build.year <= year and (life is None or year < self.build.year + life)


@dataclass(eq=False)
class State:
    """One modelled year, scenario and period."""

    run: "Run"
    year: int
    scenario: Row
    period: Row

    def __str__(self):
        return ", ".join(str(label) for label in self.labels if label is not None)

    @property
    def labels(self):
        return self.year, self.scenario.scenario, self.period.period

    @property
    def future(self):
        """The scenario whose factors on demand and fuel hold."""
        return self.run.followed(self.scenario, self.year, "differs_from_year")

    def result(self, table, key):
        """This state's rows of a result table, by the name in the column ``key``."""
        return self.run.by_state(table, key)[self.labels]

    def assets(self, kind):
        """Each row with something in service: its name, its case row, how many serve, and its result."""
        return self.run.once((self, kind), lambda: self._assets(kind))

    def _assets(self, kind):
        results = self.result(*RESULT_TABLES[kind][:2])
        return [
            (name, elements[0].row, len(elements) if kind == "line" else number(elements), results[name])
            for name, elements in self.run.in_service(kind, self.year).items()
            if name in results  # The check of builds reports those that are missing.
        ]

    def profile(self, table, key, name, column, default=1):
        """The period's value for a bus or asset: that of the scenario's weather, or else the general one."""
        rows = self.run.profile_rows(table, key)
        general = rows.get((self.period.period, name, None))
        row = rows.get((self.period.period, name, self.scenario.weather), general)
        return default if row is None else row.get(column, default)

    @cached_property
    def day(self):
        states = self.run.states_of(self.year, self.scenario)
        return [one for one in states if one.period.day == self.period.day]

    @property
    def previous(self):
        """A day's first period follows its last."""
        return self.day[self.day.index(self) - 1]

    @cached_property
    def duration_h(self):
        period, hours = self.period, sum(one.period.hours for one in self.day)
        if period.duration_h is not None:
            return period.duration_h
        if period.day is None and hours <= LONGEST_UNLABELLED_DAY_H:
            return period.hours
        return 24 * (period.hours / hours if hours else 1 / len(self.day))


class Run:
    """With ``path``, only that scenario of a tree: its own builds, states and results."""

    def __init__(self, folder, path=None):
        self.folder, self.path = Path(folder), path
        self.study = json.loads((self.folder / "manifest.json").read_text())["study"]
        self.summary = json.loads((self.folder / "summary.json").read_text())
        if self.study["kind"] != "expansion":
            raise ValueError(f"{folder} is not an expansion")
        if self.summary["status"] not in ("optimal", "feasible"):
            raise ValueError(f"{folder} holds no plan: its status is {self.summary['status']}")
        self._known = {}
        self.years = self.study["years"]
        self.calendar = range(self.years[0], (self.study["end_year"] or self.years[-1]) + 1)
        self.reactive, self.exact = self.study["network"] != "dc", self.study["network"] == "ac"
        self.buses = {row.bus: row for row in self.case("buses")}
        self.rows = {
            (kind, row.get(RESULT_TABLES[kind][1])): row
            for table, kind in ASSET_TABLES.items()
            for row in self.case(table)
        }
        self.named = {row.scenario: row for row in self.case("scenarios")}
        parents = {row.get("parent") for row in self.named.values()} - {None}
        self.is_tree = bool(parents)
        futures = [row for name, row in self.named.items() if row.probability or name not in parents]
        self.scenarios = [row for row in futures if path in (None, row.scenario)] or [
            Row(scenario=None, probability=1, demand_factor=1, extra_growth=0, fuel_factor=1, weather=None)
        ]
        self.periods = self.case("periods") or [
            Row(period="base", hours=self.study["hours_per_year"], load_factor=1, day=None, duration_h=None)
        ]
        self.states = [
            State(self, year, scenario, period)
            for year in self.years
            for scenario in self.scenarios
            for period in self.periods
            if period.get("year", year) == year
        ]

    @cached_property
    def paths(self):
        """The run in parts that have one plan each."""
        return [Run(self.folder, row.scenario) for row in self.scenarios] if self.is_tree else [self]

    def followed(self, scenario, year, column):
        """The scenario itself from the year in ``column``, and before that the ancestor that it follows."""
        while scenario.get("parent") and year < scenario.get(column, year):
            scenario = self.named[scenario.parent]
        return scenario

    def once(self, key, compute):
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def table(self, name):
        def read():
            file = self.folder / f"{name}.parquet"
            records = pq.ParquetFile(file).read(use_threads=False).to_pylist() if file.exists() else []
            if self.path and not name.startswith("case/"):
                records = [one for one in records if one.get("scenario", self.path) == self.path]
            return [Row(**{key: _cell(value) for key, value in record.items()}) for record in records]

        return self.once(name, read)

    def case(self, name):
        return self.table(f"case/{name}")

    def by_state(self, table, key):
        def index():
            rows = defaultdict(dict)
            for row in self.table(table):
                rows[row.year, row.get("scenario"), row.period][row.get(key)] = row
            return rows

        return self.once((table, key), index)

    def profile_rows(self, table, key):
        def index():
            return {(row.period, row.get(key), row.weather): row for row in self.case(table)}

        return self.once((table, key), index)

    def states_of(self, year, scenario=None):
        return [one for one in self.states if one.year == year and (not scenario or one.scenario is scenario)]

    def is_electric(self, bus):
        return self.buses[bus].get("carrier", "electricity") == "electricity"

    def modelled_year(self, calendar_year):
        """The one that stands for a calendar year."""
        return max(year for year in self.years if year <= calendar_year)

    def builds_of(self, kind, name):
        return [build for build in self.table("builds") if (build.kind, build.asset) == (kind, name)]

    def replaced_by(self, build):
        return build.kind, self.rows[build.kind, build.asset].get("replaces")

    @cached_property
    def elements(self):
        """As they are paid for: each build or retirement of a divisible row is one."""
        found = []
        for (kind, name), row in self.rows.items():
            replacing = [one for one in self.table("builds") if self.replaced_by(one) == (kind, name)]
            gone = min((one.year for one in replacing), default=math.inf)
            retired = [one for one in self.table("retirements") if (one.kind, one.asset) == (kind, name)]
            origins = [(None, gone, row.existing - sum(one.count for one in retired))]
            origins += [(None, one.year, one.count) for one in retired]
            origins += [(one, math.inf, one.count) for one in self.builds_of(kind, name)]
            parts, in_part = [], any(abs(one.count - round(one.count)) > 1e-9 for one in retired)
            for build, year, count in origins:
                if row.get("divisible") and (build or in_part):
                    parts += [(build, year, count, True)] * (count > 1e-9)
                else:
                    parts += [(build, year)] * round(count)
            found += [Element(kind, name, k, row, *part) for k, part in enumerate(parts, start=1)]
        return found

    def in_service(self, kind, year):
        """The elements that serve in a modelled year, by the name of their row."""

        def collect():
            found = {}
            for (of_kind, name), row in self.rows.items():
                if of_kind == kind:
                    serving = [one for one in self.elements if one.row is row and one.serves(year)]
                    if kind == "line" and (row.get("fixed_impedance") or row.get("divisible")):
                        found[name] = self._uprated(name, row, number(serving), year)
                    else:
                        found[name] = _as_plants(serving)
            return {name: elements for name, elements in found.items() if elements}

        return self.once((kind, year), collect)

    def _uprated(self, name, row, ratings, year):
        """The circuits of a line of fixed impedance, which share its rating."""
        first = max(self.years[0] + row.lead_years, row.get("earliest_year", -math.inf))
        end = row.get("last_entry_year", math.inf) + row.get("lifetime_years", math.inf)
        count = row.existing or int(first <= year < end and row.max_new > 0)
        return [Element("line", name, k + 1, row, None, size=ratings / count) for k in range(count)]

    def dated_cost(self, name, row, column, year):
        given = [one for one in self.case("yearly_costs") if one.asset == name and one.year <= year]
        given = [one for one in given if one.get(column) is not None]
        return max(given, key=lambda one: one.year).get(column) if given else row.get(column)


def _as_plants(serving):
    """What is built of a divisible row is one plant, and so is what is retired in part."""
    parts = [one for one in serving if one.is_plant]
    groups = ([one for one in parts if bool(one.build) == new] for new in (False, True))
    plants = [replace(group[0], size=number(group)) for group in groups if group]
    return [one for one in serving if one not in parts] + plants


def number(elements):
    return sum(one.size for one in elements)


def dated(value, year):
    """A study's one value, or that of its values by year which holds in ``year``."""
    if not isinstance(value, dict):
        return value
    begun = [key for key in value if int(key) <= year]
    return value[max(begun, key=int)] if begun else None


def _cell(value):
    return None if value != value or value == "" else value
