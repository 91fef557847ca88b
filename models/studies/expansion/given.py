"""A plan that the user gives, to be evaluated and not optimised."""

from collections import defaultdict

from ...case.study import Study
from ...case.tables import Case
from ...errors import Fault, InputError
from ...physics.grid import LEAST_COUNT, Grid, Retirement


def given_years(case: Case, grid: Grid, study: Study) -> dict[int, dict[int, float]]:
    """By candidate and year, how much of it enters service."""
    # A result's own builds table has the kind too, so its names need not be unique.
    names, members = [name for name in ("kind", "asset") if name in case["given_builds"]], defaultdict(list)
    for c, element in enumerate(grid.candidates):
        if not isinstance(element, Retirement):
            members[(element.kind, element.name)[-len(names) :]].append(c)
    years: defaultdict[int, dict[int, float]] = defaultdict(dict)
    faults = []
    for row in case["given_builds"].sort_values("year").to_dict("records"):
        asset, year, left = row["asset"], row["year"], row["count"]
        own, place = members[tuple(row[name] for name in names)], f"given_builds: {asset} in {year}"
        for c in own:
            if (taken := min(left, grid.candidates[c].size - sum(years[c].values()))) > 0:
                years[c][year], left = years[c].get(year, 0) + taken, left - taken
        if left > LEAST_COUNT * max(row["count"], 1):
            faults.append(Fault(f"{place} makes more of them than its max_new"))
        elif row["count"] and year < (first := grid.candidates[own[0]].first_possible_year(study.years[0])):
            faults.append(
                Fault(f"{place} is before {first}, the first year that its lead time and dates allow")
            )
        elif year > study.years[-1]:
            faults.append(Fault(f"{place} is after the last modelled year, {study.years[-1]}"))
        elif row["count"] and year > (last := grid.candidates[own[0]].row.last_entry_year):
            faults.append(Fault(f"{place} is after its last_entry_year, {last:g}"))
    if faults:
        raise InputError(faults)
    return years
