"""The rules on building, and that the results count the elements which the plan puts in service."""

from collections import Counter, defaultdict

from .findings import COUNT, POWER_MW, SHARE, Finding, at_most, equal, within
from .run import RESULT_TABLES, Run, dated, number


def check(run):
    yield from _dates(run)
    yield from _numbers(run)
    yield from _retirements(run)
    yield from _limits(run)
    yield from _reserve_margin(run)
    yield from _counts_in_service(run)
    if run.study["builds"] == "given":
        yield from _given(run)


def _dates(run):
    for build in run.table("builds"):
        row = run.rows[build.kind, build.asset]
        yield from equal(build.asset, "the lead time", build.year - build.order_year, row.lead_years)
        yield from at_most(build.asset, "ordered before the first year", run.years[0], build.order_year)
        yield from at_most(build.asset, "in service before earliest_year", row.earliest_year, build.year)
        last = row.get("last_entry_year")
        yield from at_most(build.asset, "in service after last_entry_year", build.year, last)


def _numbers(run):
    groups = defaultdict(list)
    for (kind, name), row in run.rows.items():
        builds = run.builds_of(kind, name)
        new = sum(one.count for one in builds)
        yield from at_most(name, "more are built than max_new", new, row.max_new, COUNT)
        due = row.get("latest_year", run.years[-1])
        in_time = sum(one.count for one in builds if one.year <= due)
        yield from at_most(name, "fewer are built in time than min_new", row.min_new, in_time, COUNT)
        if builds and row.exclusive_group:
            groups[row.exclusive_group].append(name)
        if builds and row.get("replaces"):
            groups[f"of those that replace {row.replaces}"].append(name)
    for group, names in groups.items():
        yield from at_most(" and ".join(names), f"built together in the group {group}", len(names), 1)


def _retirements(run):
    retired = Counter()
    for one in run.table("retirements"):
        retired[one.kind, one.asset] += one.count
    for (kind, name), count in retired.items():
        row = run.rows[kind, name]
        most = row.existing * row.get("can_retire", 0)
        yield from at_most(name, "more retire than may", count, most, COUNT)
    for one in run.table("builds") + run.table("retirements"):
        if not run.rows[one.kind, one.asset].get("divisible"):
            yield from equal(one.asset, "the whole number", one.count, round(one.count), 0, one.year)


def _limits(run):
    limits = run.study["build_limits"]
    for kind in ("generator", "line"):
        ordered = Counter()
        for build in run.table("builds"):
            ordered[build.order_year] += build.count * (build.kind == kind)
        yield from at_most(
            f"{kind}s", f"over {kind}s_total", ordered.total(), limits[f"{kind}s_total"], COUNT
        )
        for year, count in ordered.items():
            key = f"{kind}s_per_year"
            yield from at_most(f"{kind}s", f"over {key}", count, limits[key], COUNT, year)
    spent = Counter()
    for one in run.elements:
        if one.build:
            year = one.build.order_year
            spent[year] += one.size * run.dated_cost(one.name, one.row, "build_cost", year)
    for year, cost in spent.items():
        budget = dated(limits["budget_per_year"], year)
        yield from at_most("orders", "over the budget", cost, budget, SHARE * cost, year)


def _peak_mw(run, year):
    return max(
        sum(row.p_mw for bus, row in one.result("demand", "bus").items() if run.is_electric(bus))
        for one in run.states_of(year)
    )


def _reserve_margin(run):
    """The floor is over a path's own peak, and the ceiling over the highest of all."""
    whole = Run(run.folder) if run.path else run
    for year in run.years:
        peaks_mw = {"min": _peak_mw(run, year), "max": _peak_mw(whole, year)}
        firm_mw = sum(
            one.size * one.row.firm_share * one.row.p_max_mw * one.row.get("efficiency", 1)
            for one in run.elements
            if one.kind in ("generator", "storage", "converter") and one.serves(year)
            if run.is_electric(one.row.get("to_bus", one.row.get("bus")))
        )
        margins = ((run.study["reserve_margin"][end], peak_mw) for end, peak_mw in peaks_mw.items())
        limits = (None if margin is None else (1 + margin) * peak_mw for margin, peak_mw in margins)
        yield from within("reserve margin", "firm MW", firm_mw, *limits, POWER_MW, year)


def _counts_in_service(run):
    for state in run.states:
        for kind, (table, key, column) in RESULT_TABLES.items():
            if kind == "shunt" and not run.reactive:
                continue
            serving, reported = run.in_service(kind, state.year), state.result(table, key)
            for name in sorted(serving.keys() | reported.keys()):
                count = reported[name].get(column) if name in reported else 0
                elements = serving.get(name, ())
                due = len(elements) if kind == "line" else number(elements)
                yield from equal(name, "the number in service", count, due, COUNT, state)


def _given(run):
    excess = Counter()
    for sign, rows in ((1, run.table("builds")), (-1, run.case("given_builds"))):
        for row in rows:
            excess[row.asset, row.year] += sign * row.count
    for (name, year), count in excess.items():
        if abs(count) > COUNT:
            yield Finding(name, "differs from the given plan", count, str(year))
