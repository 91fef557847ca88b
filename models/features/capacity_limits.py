"""The least and the most capacity in service, by technology and area."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from ..algorithms.programs.sketch import quicksum
from ..case.demand import OperatingPoint
from ..case.row_checks import RowCheck, ordered
from ..case.schema import Column, Table, name_column
from ..case.study import Study
from ..case.tables import Case
from ..per_unit import BASE_MVA
from ..physics.grid import Device, Element, Grid, Unit
from ..physics.rows import rows_of
from .choices import Choices
from .converters import Converter
from .feature import Feature, RowNote, Rule

_TABLE = Table(
    "capacity_limits",
    "Limits on the p_max_mw in service, existing and new, of units, stores and converters.",
    (
        name_column("limit", "Name"),
        Column("technology", "The technology that counts; blank for all", "text"),
        Column("area", "The area whose buses count, for a converter its from_bus; blank for all", "text"),
        Column("from_year", "First year in which it holds", "integer"),
        Column("to_year", "Last year in which it holds", "integer"),
        Column("min_mw", "Least capacity", at_least=0),
        Column("max_mw", "Most capacity", at_least=0),
    ),
)
_ROW_CHECKS = (
    ordered("min_mw", "max_mw"),
    ordered("from_year", "to_year"),
    RowCheck(("limit",), lambda _: True, "give min_mw, max_mw or both", if_blank=("min_mw", "max_mw")),
)


def _counted_mw(grid: Grid, limit: Any, one: Element) -> float:
    if not isinstance(one, Unit | Device | Converter) or not hasattr(one.row, "technology"):
        return 0.0
    area = grid.buses[one.start if isinstance(one, Converter) else one.bus].row.area
    counts = limit.technology in ("", one.row.technology) and limit.area in ("", area)
    return float(counts * one.count * max(one.row.p_max_mw, 0.0))


def _in_force(grid: Grid, year: int) -> list[Any]:
    return [row for row in grid.tables[_TABLE.name] if not (year < row.from_year or year > row.to_year)]


class CapacityLimits(Feature):
    tables = (_TABLE,)
    row_checks: ClassVar = {_TABLE.name: _ROW_CHECKS}

    def check_case(self, case: Case) -> Iterator[RowNote]:
        technologies = {
            name for table in ("generators", "storage", "converters") for name in case[table]["technology"]
        }
        for row in rows_of(case, _TABLE.name):
            if row.technology and row.technology not in technologies:
                cause = f"no unit, store or converter has the technology {row.technology!r}"
                yield RowNote(_TABLE.name, row.number, "technology", cause)
            if row.area and row.area not in set(case["buses"]["area"]):
                yield RowNote(_TABLE.name, row.number, "area", f"no bus has the area {row.area!r}")

    def add_build_rows(self, choices: Choices) -> None:
        grid, sketch = choices.grid, choices.sketch
        for year in choices.study.years if choices.study.kind == "expansion" else ():
            for row in _in_force(grid, year):
                counted = ((_counted_mw(grid, row, one) / BASE_MVA, one) for one in grid.elements)
                capacity = quicksum(size * choices.in_service(one, year) for size, one in counted if size)
                if row.min_mw > 0:
                    sketch.at_most("capacity_floor", (row.number, year), row.min_mw / BASE_MVA, capacity)
                if row.max_mw >= 0:
                    sketch.at_most("capacity_ceiling", (row.number, year), capacity, row.max_mw / BASE_MVA)

    def rules(self, grid: Grid, study: Study) -> Iterator[Rule]:
        if names := tuple(row.limit for row in grid.tables[_TABLE.name]):
            yield Rule("the capacity_limits", names, table=_TABLE.name)

    def why_no_plan(self, grid: Grid, study: Study, points: Sequence[OperatingPoint]) -> str:
        year = points[0].year
        standing = [one for one in grid.elements if not one.is_new and one.stands_in(year)]
        possible = [one for one in grid.candidates if one.first_possible_year(study.years[0]) <= year]
        for row in _in_force(grid, year):
            least = sum(_counted_mw(grid, row, one) for one in standing if not grid.replacers(one))
            most = sum(one.size * _counted_mw(grid, row, one) for one in (*standing, *possible))
            if most < row.min_mw:
                needs = f"The limit {row.limit} needs {row.min_mw:.6g} MW"
                return f"{needs}, but at most {most:.6g} MW can be in service."
            if least > row.max_mw:
                allows = f"The limit {row.limit} allows {row.max_mw:.6g} MW"
                return f"{allows}, but {least:.6g} MW is already in service."
        return ""

    def why_needed(
        self, grid: Grid, study: Study, serving: Sequence[Element], points: Sequence[OperatingPoint]
    ) -> str:
        for row in _in_force(grid, points[0].year):
            if (short_mw := row.min_mw - sum(_counted_mw(grid, row, one) for one in serving)) > 1e-6:
                return f"year {points[0].year} is {short_mw:.4g} MW short of the limit {row.limit}"
        return ""


FEATURE = CapacityLimits()
