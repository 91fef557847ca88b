"""A plan that the user gives, to be evaluated and not optimised."""

from collections import defaultdict

from ...case.study import Study
from ...case.tables import Case
from ...errors import Fault, InputError
from ...physics.grid import Grid


def given_years(case: Case, grid: Grid, study: Study) -> dict[int, int]:
    """By candidate, its first year in service; those that are not built are absent."""
    # A result's own builds table has the kind too, so its names need not be unique.
    names, unbuilt = [name for name in ("kind", "asset") if name in case["given_builds"]], defaultdict(list)
    for c, element in enumerate(grid.candidates):
        unbuilt[(element.kind, element.name)[-len(names) :]].append(c)
    years: dict[int, int] = {}
    faults = []
    for row in case["given_builds"].sort_values("year").to_dict("records"):
        asset, year, count = row["asset"], row["year"], row["count"]
        key = tuple(row[name] for name in names)
        chosen, unbuilt[key] = unbuilt[key][:count], unbuilt[key][count:]
        place = f"given_builds: {asset} in {year}"
        if len(chosen) < count:
            faults.append(Fault(f"{place} makes more of them than its max_new"))
        elif chosen and year < (first := grid.candidates[chosen[0]].first_possible_year(study.years[0])):
            faults.append(
                Fault(f"{place} is before {first}, the first year that its lead time and dates allow")
            )
        elif year > study.years[-1]:
            faults.append(Fault(f"{place} is after the last modelled year, {study.years[-1]}"))
        years |= dict.fromkeys(chosen, year)
    if faults:
        raise InputError(faults)
    return years
