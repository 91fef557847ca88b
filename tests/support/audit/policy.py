"""Each year's cap on emissions and share of renewables, in every scenario."""

from .findings import POWER_MW, at_most
from .run import dated


def check(run):
    policy = run.study["policy"]
    for year in run.years:
        for scenario in run.scenarios:
            states = run.states_of(year, scenario)
            where = f"{year}, {scenario.scenario}" if scenario.scenario else year
            tolerance = POWER_MW * sum(state.period.hours for state in states)
            cap = dated(policy["co2_cap_t"], year)
            yield from at_most(
                "CO2", "tonnes over the cap", total(states, "co2_t_per_mwh"), cap, tolerance, where
            )
            if share := dated(policy["renewable_share"], year):
                due, made = share * total(states), total(states, "renewable")
                yield from at_most("renewables", "MWh short of the share", due, made, tolerance, where)


def total(states, column=None):
    """The MWh generated, each unit's weighted by one of its columns."""
    return sum(
        state.period.hours * result.p_mw * (unit.get(column) if column else 1)
        for state in states
        for _, unit, _, result in state.assets("generator")
    )
