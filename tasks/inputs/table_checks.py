"""Rules that relate several rows."""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ...models.case.study import Study
from .cells import Value
from .findings import Findings, quoted
from .limits import MAX_CURVE_POINTS
from .raw import RawRow

Parsed = list[tuple[RawRow, dict[str, Value]]]
"""Each row with its valid values: a cell that is at fault has none."""

HOURS_IN_LEAP_YEAR = 8784
_LABELS = ("area", "exclusive_group", "technology", "owner", "day", "weather")
_FEWEST_HOURS_IN_YEAR = 360 * 24
# How far, relative to a curve's largest cost, rounding may leave a point below another segment's line.
CONVEXITY_TOLERANCE = 1e-4


def never_serves(values: Mapping[str, Value]) -> bool:
    """Whether a row is out of service and cannot be built, so that no model holds it."""
    return all(values.get(count) == 0 for count in ("existing", "max_new", "min_new"))


def check_across_rows(tables: Mapping[str, Parsed], study: Study | None, findings: Findings) -> None:
    """``tables`` leaves out those that could not be read in full."""
    unused = {values.get("generator") for _, values in tables.get("generators", []) if never_serves(values)}
    points = [point for point in tables.get("cost_curves", []) if point[1].get("generator") not in unused]
    _check_cost_curves(points, findings)
    periods = tables.get("periods", [])
    for year in dict.fromkeys(values.get("year") for _, values in periods):
        _check_hours([one for one in periods if one[1].get("year") == year], study, findings)
    for column in _LABELS:
        _check_spellings(
            column, [row for rows in tables.values() for row, _ in rows if column in row.cells], findings
        )


def _check_spellings(column: str, rows: Sequence[RawRow], findings: Findings) -> None:
    """A label is looked up in no table, so South and SOUTH would silently be two areas."""
    firsts: dict[str, str] = {}
    others = []
    for row in rows:
        label = row.cells[column]
        loosely = "".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")
        if (first := firsts.setdefault(loosely, label)) != label:
            others.append(
                row.fault(column, f"{quoted(label)} is read as another {column} than {quoted(first)}")
            )
    findings.warn_once(others)


def _check_hours(periods: Parsed, study: Study | None, findings: Findings) -> None:
    hours = sum(float(values.get("hours") or 0) for _, values in periods)
    if hours > HOURS_IN_LEAP_YEAR + 0.5:
        cause = f"the periods add up to {hours:g} hours, more than a year has"
    elif periods and study and study.has_years and not findings.faults:
        if hours >= _FEWEST_HOURS_IN_YEAR or math.isclose(hours, study.hours_per_year, rel_tol=1e-3):
            return
        cause = (
            f"the periods add up to {hours:g} hours, so a year's running costs count for that long only; "
            f"make them add up to 8760, or write hours_per_year: {hours:g} in the study if this is meant"
        )
    else:
        return
    findings.warnings.append(periods[-1][0].fault("hours", cause))


def _check_cost_curves(points: Parsed, findings: Findings) -> None:
    curves: defaultdict[Value, Parsed] = defaultdict(list)
    for row, values in points:
        curves[values.get("generator")].append((row, values))
    for unit, curve in curves.items():
        if unit is None or not all({"p_mw", "cost_per_h"} <= values.keys() for _, values in curve):
            continue
        subject, first = f"the cost curve of {quoted(unit)}", curve[0][0]
        if len(curve) < 2:
            findings.add_fault(first.fault("p_mw", f"{subject} has one point, and needs at least two"))
        elif len(curve) > MAX_CURVE_POINTS:
            findings.add_fault(
                first.fault("p_mw", f"{subject} is past the limit of {MAX_CURVE_POINTS:,} points")
            )
        else:
            _check_convex(subject, curve, findings)


def _check_convex(subject: str, curve: Parsed, findings: Findings) -> None:
    """The model takes the highest of the segments' lines, which must pass through every point."""
    points = np.array([(values["p_mw"], values["cost_per_h"]) for _, values in curve], dtype=float)
    order = np.argsort(points[:, 0])
    p_mw, cost = points[order].T
    if not np.diff(p_mw).all():
        return  # a repeated point is a fault of its own
    with np.errstate(over="ignore", invalid="ignore"):
        slopes = np.diff(cost) / np.diff(p_mw)
        lines = cost[:-1, None] + slopes[:, None] * (p_mw - p_mw[:-1, None])
    if len(slopes) > 1 and (lines - cost).max() > CONVEXITY_TOLERANCE * np.abs(cost).max():
        at = int(np.argmin(np.diff(slopes))) + 1
        cause = (
            f"{subject} is not convex: its slope falls from {slopes[at - 1]:.6g} to {slopes[at]:.6g} "
            f"per MWh at {p_mw[at]:g} MW"
        )
        findings.add_fault(curve[order[at]][0].fault("cost_per_h", cause))
