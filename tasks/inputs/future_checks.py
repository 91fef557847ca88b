"""Rules across the tables of days, growth, scenarios and dated costs. Every cell is valid by now."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from ...models.case.study import Study
from ...models.errors import Fault
from ...models.features.inputs import TABLES
from .cells import Value
from .dates import check_table_dates
from .findings import Findings, nearest, quoted
from .table_checks import Parsed

PROBABILITY_TOLERANCE = 1e-5
# How far rounding may leave the times that a day's periods repeat from each other.
REPEAT_TOLERANCE = 0.01

_OUT_OF_PROPORTION = "hours are not proportional to duration_h, so a store's yearly totals need not balance"

Tables = Mapping[str, Parsed]


def check_futures(tables: Tables, study: Study, place: str, findings: Findings) -> None:
    _check_probabilities(tables["scenarios"], findings)
    for table in ("areas", "area_forecasts"):
        _check_labels(tables[table], "area", _labels(tables["buses"], "area"), "bus", findings)
    technologies = _labels(tables["generators"], "technology")
    _check_labels(tables["scenario_fuels"], "technology", technologies, "generator", findings)
    _check_weathers(tables, study, findings)
    _check_area_forecasts(tables, findings)
    _check_assets(tables, findings)
    check_table_dates(tables, study, findings)
    _check_given_builds(tables["given_builds"], study, place, findings)
    moves_energy = bool(tables["storage"]) or any(values["shiftable_share"] for _, values in tables["buses"])
    years = _grouped(tables["periods"], "year")
    for of_year in years.values():
        for day, periods in _grouped(of_year, "day").items():
            _check_day(day, periods, moves_energy, findings)
    if len(years) > 1 and "" in years:
        findings.add_fault(years[""][0][0].fault("year", "give it for all the periods, or for none"))


def _grouped(rows: Parsed, column: str) -> dict[str, Parsed]:
    groups = defaultdict(list)
    for row, values in rows:
        groups[str(values[column] or "")].append((row, values))
    return groups


def _labels(rows: Parsed, column: str) -> set[str]:
    return {str(values[column]) for _, values in rows if values[column]}


def _number(value: Value) -> float:
    return float(value or 0)


def _check_probabilities(scenarios: Parsed, findings: Findings) -> None:
    total = sum(_number(values["probability"]) for _, values in scenarios)
    if scenarios and abs(total - 1) > PROBABILITY_TOLERANCE:
        cause = f"the probabilities sum to {total:.9g}, and must sum to 1"
        findings.add_fault(scenarios[-1][0].fault("probability", cause))


def _check_labels(rows: Parsed, column: str, known: Collection[str], owner: str, findings: Findings) -> None:
    for label, group in _grouped(rows, column).items():
        if label and label not in known:
            match = None if label.isdigit() else nearest(label, sorted(known))
            hint = f"; did you mean {quoted(match)}?" if match else ""
            findings.add_fault(
                group[0][0].fault(column, f"no {owner} has the {column} {quoted(label)}{hint}")
            )


def _check_weathers(tables: Tables, study: Study, findings: Findings) -> None:
    rows = [row for name, table in TABLES.items() if "weather" in table.key for row in tables[name]]
    _check_labels(rows, "weather", _labels(tables["scenarios"], "weather"), "scenario", findings)
    # Hourly profiles bring weathers of their own, and rows without one serve every other weather.
    if not study.profiles.files and all(one["weather"] for _, one in rows):
        owner = "row of period_loads or availability"
        _check_labels(tables["scenarios"], "weather", _labels(rows, "weather"), owner, findings)
    elif rows:
        given = _labels(rows, "weather")
        cause = "no row of period_loads or availability has the weather {}, so those without one apply"
        findings.warn_once(
            [
                row.fault("weather", cause.format(quoted(values["weather"])))
                for row, values in tables["scenarios"]
                if values["weather"] and values["weather"] not in given
            ]
        )


def _check_area_forecasts(tables: Tables, findings: Findings) -> None:
    own, buses = _labels(tables["bus_forecasts"], "bus"), _grouped(tables["buses"], "area")
    for area, rows in _grouped(tables["area_forecasts"], "area").items():
        if area in buses and _labels(buses[area], "bus") <= own:
            cause = f"every bus of area {quoted(area)} has a forecast of its own, so none can follow this one"
            findings.add_fault(rows[0][0].fault("area", cause))


def _check_assets(tables: Tables, findings: Findings) -> None:
    homes = defaultdict(list)
    for name, table in TABLES.items():
        for _, values in tables[name] if table.buildable else ():
            homes[values[table.key[0]]].append(name)
    for row, values in tables["yearly_costs"] + tables["given_builds"]:
        asset, found = quoted(values["asset"]), homes[values["asset"]]
        if len(found) > 1:
            cause = f"{asset} is a name in both {found[0]} and {found[1]}; rename one of them"
            findings.add_fault(row.fault("asset", cause))
        elif values.get("cost_per_mwh") is not None and found != ["generators"]:
            cause = f"only a generator's cost_per_mwh can change by year, and {asset} is in {found[0]}"
            findings.add_fault(row.fault("cost_per_mwh", cause))


def _check_given_builds(builds: Parsed, study: Study, place: str, findings: Findings) -> None:
    if builds and study.builds != "given":
        cause = "given_builds has no effect unless the study says `builds: given`"
        findings.warnings.append(builds[0][0].fault("asset", cause))
    elif not builds and study.builds == "given":
        cause = "the study says `builds: given`, and there are no given_builds, so nothing is built"
        findings.warnings.append(Fault(cause, place))


def _check_day(day: str, periods: Parsed, has_storage: bool, findings: Findings) -> None:
    """A store would make energy if it charged in a period that repeats less often than the next."""
    subject = f"day {quoted(day)}" if day else "the periods without a day"
    blank = [row for row, values in periods if values["duration_h"] is None]
    if blank:
        if len(blank) < len(periods):
            findings.add_fault(blank[0].fault("duration_h", f"give it for all of {subject}, or for none"))
        return
    repeats = [_number(values["hours"]) / _number(values["duration_h"]) for _, values in periods]
    for (row, _), count in zip(periods, repeats, strict=True):
        if has_storage and abs(count - repeats[0]) > REPEAT_TOLERANCE * max(count, repeats[0]):
            cause = (
                f"with storage, hours must be proportional to duration_h in {subject}: this period "
                f"repeats {count:.6g} times a year, and the first {repeats[0]:.6g} times"
            )
            if row.is_converted:  # Another tool's weightings are used as they are.
                findings.warnings.append(row.fault("hours", _OUT_OF_PROPORTION))
            else:
                findings.add_fault(row.fault("hours", cause))
            return
