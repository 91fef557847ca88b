"""Each bus's load, from growth, forecasts, new loads, scenarios and periods; and what of it is shed."""

import math

import numpy as np

from .findings import POWER_MW, Finding, equal, within


def check(run):
    yearly = {year: _yearly_loads(run, year) for year in run.years}
    for state in run.states:
        scenario, reported = state.future, state.result("demand", "bus")
        scale = scenario.demand_factor * (1 + scenario.extra_growth) ** (state.year - run.years[0])
        for name, load in yearly[state.year].items():
            own = state.profile("period_loads", "bus", name, "load_factor")
            p_mw, q_mvar = load * scale * state.period.load_factor * own
            if name not in reported:
                yield Finding(name, "has no row in demand", p_mw, str(state))
                continue
            row = reported[name]
            yield from equal(name, "the load in MW", row.p_mw, p_mw, POWER_MW, state)
            if run.reactive:
                yield from equal(name, "the load in Mvar", row.q_mvar, q_mvar, POWER_MW, state)
            reach_mw = run.buses[name].get("shiftable_share", 0) * max(p_mw, 0)
            shifted_mw = row.get("shifted_mw", 0)
            yield from within(name, "shifted_mw", shifted_mw, -reach_mw, reach_mw, POWER_MW, state)
            if state is state.day[0]:
                yield from _shifts_cancel(state.day, name)
            most_mw = max(p_mw + shifted_mw, 0) if _may_shed(state) else 0
            yield from within(name, "shed_mw", row.shed_mw, 0, most_mw, POWER_MW, state)
            yield from equal(name, "interrupted_mw", row.interrupted_mw, 0, POWER_MW, state)


def _shifts_cancel(day, name):
    loads = ((one.duration_h, one.result("demand", "bus").get(name)) for one in day)
    moved_mwh = sum(hours * load.get("shifted_mw", 0) for hours, load in loads if load)
    tolerance = POWER_MW * sum(one.duration_h for one in day)
    yield from equal(name, "the energy shifted into a day", moved_mwh, 0, tolerance, day[0])


def _may_shed(state):
    """Not where it would be free, unless there is nothing to choose."""
    run = state.run
    chooses = run.study["commitment"] == "yearly" or any(
        row.max_new or row.get("can_retire") for row in run.rows.values()
    )
    free = not state.period.hours * state.scenario.probability
    return run.study["value_of_lost_load"] is not None and not (free and chooses)


def _yearly_loads(run, year):
    """By bus, as an array of MW and Mvar."""
    loads, forecast = {}, set()
    for name in run.buses:
        rows = [row for row in run.case("bus_forecasts") if row.bus == name and row.year >= run.years[0]]
        loads[name] = _forecast(run, [name], rows, year)
        if rows:
            forecast.add(name)
    for area in {row.area for row in run.case("area_forecasts")}:
        rows = [row for row in run.case("area_forecasts") if row.area == area and row.year >= run.years[0]]
        members = [name for name, bus in run.buses.items() if bus.area == area]
        others = [name for name in members if name not in forecast]
        if rows and others:
            rest = _forecast(run, members, rows, year) - sum(loads[name] for name in forecast & {*members})
            factor = _ratio(rest, sum(loads[name] for name in others))
            loads |= {name: loads[name] * factor for name in others}
    for row in run.case("new_loads"):
        if row.from_year <= year:
            loads[row.bus] = loads[row.bus] + (row.p_mw, row.q_mvar)
    return loads


def _forecast(run, names, rows, year):
    """The total of some buses: linear between the forecast's years, and growing after the last."""
    first = run.years[0]

    def grown(until):
        buses = (run.buses[name] for name in names)
        return sum(np.array([bus.p_mw, bus.q_mvar]) * _growth(run, bus, until) for bus in buses)

    start = grown(first)
    points = {first: start}
    for row in sorted(rows, key=lambda row: row.year):
        points[row.year] = (row.p_mw, row.get("q_mvar", row.p_mw * start[1] / start[0] if start[0] else 0))
    last = max(points)
    if year >= last:
        return points[last] * _ratio(
            grown(year), grown(last), else_=_growth(run, run.buses[names[0]], year, last)
        )
    return np.array([np.interp(year, list(points), part) for part in zip(*points.values(), strict=True)])


def _ratio(above, below, else_=(1, 1)):
    return np.divide(above, below, out=np.array(else_, dtype=float), where=below != 0)


def _growth(run, bus, until, since=None):
    """The factors on a bus's MW and Mvar between two years."""
    area = [row for row in run.case("areas") if row.area == bus.area]
    given = [(row.growth_p, row.get("growth_q", row.growth_p)) for row in (bus, *area)]
    p, q = (run.study["demand_growth"][part] for part in "pq")
    given.append((p, p if q is None else q))
    rates = [next(rate for rate in part if rate is not None) for part in zip(*given, strict=True)]

    def rate_in(rate, year):
        if not isinstance(rate, list):
            return rate
        return rate[min(run.years.index(run.modelled_year(year)), len(rate) - 1)]

    years = range(run.years[0] if since is None else since, until)
    return np.array([math.prod(1 + rate_in(rate, year) for year in years) for rate in rates])
