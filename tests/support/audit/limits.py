"""The limits that a planner is given: on interfaces, on capacity, and the rules on builds."""

from collections import defaultdict

from .findings import COUNT, POWER_MW, equal, within
from .run import number


def check(run):
    yield from _interfaces(run)
    yield from _capacities(run)
    yield from _rules(run)


def _interfaces(run):
    for state in run.states if run.case("interfaces") else ():
        assets = (asset for kind in ("line", "dc_link", "converter") for asset in state.assets(kind))
        flows = {name: result.p_from_mw for name, _, _, result in assets}
        for row in run.case("interfaces"):
            name, members = row.interface, run.case("interface_members")
            flow = sum(one.direction * flows.get(one.asset, 0) for one in members if one.interface == name)
            yield from within(name, "the flow", flow, row.min_mw, row.max_mw, POWER_MW, state)
            stated = state.result("interface_flows", "interface").get(name)
            yield from equal(name, "p_mw", stated and stated.p_mw, flow, POWER_MW, state)


def _capacities(run):
    for limit in run.case("capacity_limits"):
        for year in run.years:
            if limit.get("from_year", year) <= year <= limit.get("to_year", year):
                total_mw = sum(
                    number(elements) * elements[0].row.p_max_mw
                    for kind in ("generator", "storage", "converter")
                    for elements in run.in_service(kind, year).values()
                    if _covers(run, limit, elements[0].row)
                )
                yield from within(
                    limit.limit, "the capacity", total_mw, limit.min_mw, limit.max_mw, POWER_MW, year
                )


def _covers(run, limit, row):
    area = run.buses[row.get("bus", row.get("from_bus"))].area
    return limit.technology in (None, row.technology) and limit.area in (None, area)


def _rules(run):
    rules = defaultdict(list)
    for row in run.case("build_rules"):
        rules[row.rule].append(row)
    for name, rows in rules.items():
        lowest, highest, year = (
            next((row.get(column) for row in rows if row.get(column) is not None), None)
            for column in ("at_least", "at_most", "year")
        )
        total = sum(
            row.coefficient * build.count
            for row in rows
            for build in run.table("builds")
            if build.asset == row.asset and (year is None or build.year <= year)
        )
        yield from within(name, "the sum", total, lowest, highest, COUNT)
