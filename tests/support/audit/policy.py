"""Each year's cap on emissions and share of renewables, in every scenario."""

from .findings import POWER_MW, at_most, equal
from .run import dated

PRICE, SLACK = 0.01, 0.01


def check(run):
    policy = run.study["policy"]
    for year in run.years:
        for scenario in run.scenarios:
            states = run.states_of(year, scenario)
            where = f"{year}, {scenario.scenario}" if scenario.scenario else year
            tolerance = POWER_MW * sum(state.period.hours for state in states)
            cap, emitted = dated(policy["co2_cap_t"], year), total(states, "co2_t_per_mwh")
            yield from at_most("CO2", "tonnes over the cap", emitted, cap, tolerance, where)
            if share := dated(policy["renewable_share"], year):
                due, made = share * total(states, electric=True), total(states, "renewable", electric=True)
                yield from at_most("renewables", "MWh short of the share", due, made, tolerance, where)
            for row in run.table("yearly_limits"):
                if (row.year, row.get("scenario")) == (year, scenario.scenario):
                    yield from at_most(
                        row.limit, "a negative shadow price", 0, row.shadow_price, PRICE, where
                    )
                    if row.limit == "policy.co2_cap_t":
                        yield from _reported_cap(row, cap, emitted, tolerance, where)


def _reported_cap(row, cap, emitted, tolerance, where):
    yield from equal(row.limit, "limit_value", row.limit_value, cap, 0, where)
    yield from equal(row.limit, "total", row.total, emitted, tolerance, where)
    if emitted < (1 - SLACK) * cap - tolerance:
        yield from at_most(row.limit, "a price on a cap that is slack", row.shadow_price, 0, PRICE, where)


def total(states, column=None, electric=False):
    """The MWh generated, each unit's weighted by one of its columns."""
    return sum(
        state.period.hours * result.p_mw * (unit.get(column) if column else 1)
        for state in states
        for _, unit, _, result in state.assets("generator")
        if not electric or state.run.is_electric(unit.bus)
    )
