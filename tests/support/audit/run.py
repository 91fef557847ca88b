"""A run folder as plain rows, with its physical elements and its operating states."""

import json
import math
from collections import defaultdict
from dataclasses import dataclass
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
}
RESULT_TABLES = {
    "line": ("flows", "line", "circuits"),
    "generator": ("dispatch", "generator", "units"),
    "dc_link": ("link_flows", "link", "links"),
    "storage": ("storage", "storage", "stores"),
    "shunt": ("shunts", "shunt", "banks"),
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
    """One unit, circuit, link, store or bank."""

    kind: str
    name: str
    number: int
    row: Row
    build: Row | None
    replaced_in: float = math.inf

    def __str__(self):
        return f"{self.name} #{self.number}"

    def serves(self, year):
        if self.build is None:
            return year < min(self.row.get("retire_year", math.inf), self.replaced_in)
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

    def result(self, table, key):
        """This state's rows of a result table, by the name in the column ``key``."""
        return self.run.by_state(table, key)[self.labels]

    def assets(self, kind):
        """Each row with something in service: its name, its case row, how many serve, and its result."""
        results = self.result(*RESULT_TABLES[kind][:2])
        return [
            (name, elements[0].row, len(elements), results[name])
            for name, elements in self.run.in_service(kind, self.year).items()
            if name in results  # The check of builds reports those that are missing.
        ]

    def profile(self, table, key, name, column):
        """The period's factor for a bus or unit: that of the scenario's weather, or else the general one."""
        rows = self.run.profile_rows(table, key)
        general = rows.get((self.period.period, name, None))
        row = rows.get((self.period.period, name, self.scenario.weather), general)
        return 1 if row is None else row.get(column)


class Run:
    def __init__(self, folder):
        self.folder = Path(folder)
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
        self.scenarios = self.case("scenarios") or [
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
        ]

    def once(self, key, compute):
        if key not in self._known:
            self._known[key] = compute()
        return self._known[key]

    def table(self, name):
        def read():
            file = self.folder / f"{name}.parquet"
            records = pq.ParquetFile(file).read(use_threads=False).to_pylist() if file.exists() else []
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

    def modelled_year(self, calendar_year):
        """The one that stands for a calendar year."""
        return max(year for year in self.years if year <= calendar_year)

    def builds_of(self, kind, name):
        return [build for build in self.table("builds") if (build.kind, build.asset) == (kind, name)]

    def replaced_by(self, build):
        return build.kind, self.rows[build.kind, build.asset].get("replaces")

    @cached_property
    def elements(self):
        found = []
        for (kind, name), row in self.rows.items():
            new = [build for build in self.builds_of(kind, name) for _ in range(build.count)]
            origins = enumerate([None] * row.existing + new, start=1)
            replacing = [one for one in self.table("builds") if self.replaced_by(one) == (kind, name)]
            gone = min((one.year for one in replacing), default=math.inf)
            found += [Element(kind, name, number, row, build, gone) for number, build in origins]
        return found

    def in_service(self, kind, year):
        """The elements that serve in a modelled year, by the name of their row."""

        def collect():
            found = {}
            for element in self.elements:
                if element.kind == kind and element.serves(year):
                    found.setdefault(element.name, []).append(element)
            return found

        return self.once((kind, year), collect)

    def dated_cost(self, name, row, column, year):
        given = [one for one in self.case("yearly_costs") if one.asset == name and one.year <= year]
        given = [one for one in given if one.get(column) is not None]
        return max(given, key=lambda one: one.year).get(column) if given else row.get(column)


def dated(value, year):
    """A study's one value, or that of its values by year which holds in ``year``."""
    if not isinstance(value, dict):
        return value
    begun = [key for key in value if int(key) <= year]
    return value[max(begun, key=int)] if begun else None


def _cell(value):
    return None if value != value or value == "" else value
