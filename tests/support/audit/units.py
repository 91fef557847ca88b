"""Each unit's limits and running cost.

Results give a row's totals. Those of the first release do not say how many of its units run, so there the
audit seeks the commitments that agree with all that is reported. A row's running units share its output
equally, which by convexity loses nothing.
"""

import itertools
from dataclasses import replace

from . import physics
from .findings import POWER_MW, SHARE, at_most, equal, within
from .run import number

COST_PER_H = 0.05


def check(run):
    for year in run.years:
        for name in run.in_service("generator", year):
            yield from min(_findings_by_commitment(run, year, name).values(), key=len)


def commitments(run, year, name):
    """The numbers of a row's units that may be running in a year, highest first."""
    found = _findings_by_commitment(run, year, name)
    fewest = min(map(len, found.values()))
    return [running for running, findings in found.items() if len(findings) == fewest]


def availability(state, name):
    return state.profile("availability", "generator", name, "share")


def own(state, name, unit, column):
    """The period's value, or else the row's."""
    return state.profile("generator_periods", "generator", name, column, unit.get(column))


def least_mw(state, name, unit):
    return min(unit.p_min_mw, unit.p_max_mw * availability(state, name))


def limits(state, name, unit, p, q, on, reserve_mw=0):
    """The limits of so many units as are ``on``, by name, as terms that must not be positive."""
    run = state.run
    most_mw = unit.p_max_mw * availability(state, name)
    terms = [("p_max_mw", p + reserve_mw - most_mw * on), ("p_min_mw", least_mw(state, name, unit) * on - p)]
    if reserve_mw and (ramp := own(state, name, unit, "ramp_up_mw_per_h")) is not None:
        hours = run.study["flexibility"]["reserve_response_min"] / 60
        terms.append(("the reserve that its ramp allows", reserve_mw - ramp * hours * on))
    if not run.reactive:
        return terms + ([("s_max_mva", p - unit.s_max_mva * on)] if unit.s_max_mva else [])
    if unit.q_max_mvar is not None:
        terms.append(("q_max_mvar", q - unit.q_max_mvar * on))
    if unit.q_min_mvar is not None:
        terms.append(("q_min_mvar", unit.q_min_mvar * on - q))
    if unit.s_max_mva:
        terms += [("s_max_mva", side - unit.s_max_mva * on) for side in physics.polygon(run, p, q)]
    for row in run.case("capability_curves"):
        if row.generator == name:
            above = q - row.q_mvar * on - row.slope_mvar_per_mw * p
            terms.append(
                (f"the capability curve {row.segment}", above if row.side == "upper" else -1 * above)
            )
    return terms


def fuel_factor(run, scenario, unit):
    factors = (
        row.fuel_factor
        for row in run.case("scenario_fuels")
        if (row.scenario, row.technology) == (scenario.scenario, unit.technology)
    )
    return next(factors, scenario.fuel_factor)


def _findings_by_commitment(run, year, name):
    def collect():
        elements = run.in_service("generator", year)[name]
        count, unit = number(elements), elements[0].row
        options = range(count, -1, -1) if run.study["commitment"] == "yearly" else [count]
        stated = {
            row.get("committed") for row in run.table("dispatch") if (row.year, row.generator) == (year, name)
        }
        options = [int(one) for one in stated if one is not None] or options
        return {running: list(_year(run, year, name, unit, running)) for running in options}

    return run.once(("commitments", year, name), collect)


def _year(run, year, name, unit, running):
    for scenario in run.scenarios:
        output_mwh = hours = 0
        for state in run.states_of(year, scenario):
            if result := state.result("dispatch", "generator").get(name):
                for finding in _state(state, name, unit, running, result):
                    yield replace(finding, where=f"{state}, with {running} running")
                output_mwh += state.period.hours * result.p_mw
                hours += state.period.hours
        if unit.capacity_factor_max is not None and hours:
            most_mw = running * unit.capacity_factor_max * unit.p_max_mw
            yield from at_most(
                name, "mean MW over capacity_factor_max", output_mwh / hours, most_mw, POWER_MW, year
            )


def _state(state, name, unit, running, result):
    yield from equal(name, "co2_t_per_h", result.co2_t_per_h, unit.co2_t_per_mwh * result.p_mw, POWER_MW)
    if not running:
        for column in ("p_mw", "q_mvar", "cost_per_h"):
            yield from equal(name, column, result.get(column), 0, POWER_MW)
        return
    p, q = result.p_mw / running, result.q_mvar / running
    reserve_mw = result.get("reserve_mw", 0) / running
    lowest = highest = result.get("online", running) / running
    if state.run.study["commitment"] == "relaxed" and result.get("online") is None:
        lowest, highest = _degrees_on(state, name, unit, p, q, reserve_mw)
    # A sliver of a divisible unit is held to the tolerance of a whole one.
    for limit, excess in limits(state, name, unit, p, q, highest, reserve_mw):
        yield from at_most(name, f"beyond {limit}", excess * min(running, 1), 0, POWER_MW)
    if (share := own(state, name, unit, "must_run_share")) is not None:
        floor_mw = min(share, availability(state, name)) * unit.p_max_mw * running
        yield from at_most(name, "below must_run_share", floor_mw, result.p_mw, POWER_MW)
    least, most = _cost_range(state, name, unit, p, min(lowest, highest), highest)
    tolerance = COST_PER_H / min(running, 1) + SHARE * abs(most)
    yield from within(name, "cost_per_h", result.cost_per_h / running, least, most, tolerance)


def _degrees_on(state, name, unit, p, q, reserve_mw):
    """The range of a relaxed commitment that allows an output. Each limit is linear in it."""
    lowest, highest = 0, 1
    off, on = (limits(state, name, unit, p, q, degree, reserve_mw) for degree in (0, 1))
    for (_, when_off), (_, when_on) in zip(off, on, strict=True):
        if when_on != when_off:
            edge = (POWER_MW / 2 - when_off) / (when_on - when_off)
            lowest, highest = (
                (lowest, min(highest, edge)) if when_on > when_off else (max(lowest, edge), highest)
            )
    return lowest, max(highest, 0)


def _cost_range(state, name, unit, p, lowest, highest):
    """The least and the most that an hour can cost over a range of commitment."""
    run = state.run
    points = sorted((row.p_mw, row.cost_per_h) for row in run.case("cost_curves") if row.generator == name)
    slopes = [((c1 - c0) / (p1 - p0), p0, c0) for (p0, c0), (p1, c1) in itertools.pairwise(points)]
    price = run.dated_cost(name, unit, "cost_per_mwh", state.year)
    price = state.profile("generator_periods", "generator", name, "cost_per_mwh", price)

    def cost(on):
        curve = max((slope * (p - p0 * on) + c0 * on for slope, p0, c0 in slopes), default=0)
        fuel = unit.cost_per_h * on + price * p + unit.cost_per_mw2h * p * p + curve
        return fuel_factor(run, state.future, unit) * fuel

    corners = [p / p_mw for p_mw, _ in points if p_mw and lowest < p / p_mw < highest]
    costs = [cost(on) for on in (lowest, highest, *corners)]
    return min(costs), max(costs)
