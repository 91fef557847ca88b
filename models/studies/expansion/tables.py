"""The tables that describe a plan."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ...algorithms.benders.problem import Plan
from ...case.demand import OperatingPoint
from ...per_unit import BASE_MVA
from ...physics.grid import Retirement
from ...physics.solved import SolvedState
from .investment import Investment
from .model import Expansion
from .payments import Build, Payment, present_value

_PURPOSES = (
    "build_cost",
    "retirement_cost",
    "salvage",
    "fixed_cost",
    "running_cost",
    "co2_cost",
    "shedding_cost",
)


def plan_tables(
    expansion: Expansion, plan: Plan, states: Mapping[OperatingPoint, SolvedState]
) -> dict[str, pd.DataFrame]:
    investment = expansion.investment
    builds = investment.builds(plan.values)
    changes = investment.changes(plan.values)
    owning = list(_owning(expansion, plan, changes))
    totals = _yearly_totals(expansion, states)
    operating = {key: list(_operating(investment, key[0], amounts)) for key, amounts in totals.items()}
    probability = {point.scenario: point.probability for point in states}
    expected = [
        (probability[scenario], payment) for (_, scenario), due in operating.items() for payment in due
    ]
    rows = [{"year": year, "scenario": scenario, **amounts} for (year, scenario), amounts in totals.items()]
    tables = {
        "builds": builds_table(investment, builds),
        "costs": _costs_table(investment, [*((1.0, payment) for payment in owning), *expected]),
        "yearly": pd.DataFrame(rows).drop(columns=[] if any(probability) else ["scenario"]),
    }
    if any(isinstance(one, Retirement) for one in investment.grid.changes):
        retired = builds_table(investment, [one for one in changes if isinstance(one.element, Retirement)])
        tables["retirements"] = retired.drop(columns="order_year").rename(
            columns={"build_cost": "retirement_cost"}
        )
    else:
        tables["costs"] = tables["costs"].drop(columns="retirement_cost")
    if any(probability):
        costs = dict.fromkeys(probability, present_value(owning))
        for (_, scenario), due in operating.items():
            costs[scenario] += present_value(due)
        tables["scenario_costs"] = pd.DataFrame(
            {
                "scenario": list(costs),
                "probability": list(probability.values()),
                "present_cost": list(costs.values()),
            }
        )
    return tables


def builds_table(investment: Investment, builds: Sequence[Build]) -> pd.DataFrame:
    alike, payments, rows = defaultdict(list), investment.payments, []
    for build in builds:
        alike[build.order_year, build.year, build.element.kind, build.element.name].append(build)
    for (order_year, year, kind, asset), own in sorted(alike.items()):
        together = replace(own[0], count=sum(build.count for build in own))
        costs = payments.build_cost(together), present_value(payments.for_building(together))
        rows.append((asset, kind, together.count, order_year, year, *costs))
    count_type = "float" if any(row[2] % 1 for row in rows) else "int64"
    types = {"asset": "str", "kind": "str", "count": count_type, "order_year": "int64", "year": "int64"}
    types |= {"build_cost": "float", "present_cost": "float"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def renewal_warnings(investment: Investment, builds: Sequence[Build]) -> list[str]:
    beyond = {
        (one.element.kind, one.element.name, investment.payments.years_beyond_life(one)): None
        for one in builds
    }
    return [
        f"{kind} {name} wears out before {years[0]}, but counts until {years[-1]}, and pays for those years "
        f"as if it were renewed; add {years[0]} to years to let the plan choose what follows it"
        for kind, name, years in beyond
        if years
    ]


def _owning(expansion: Expansion, plan: Plan, builds: Sequence[Build]) -> Iterator[Payment]:
    investment = expansion.investment
    for build in builds:
        yield from investment.payments.for_building(build)
    for year in expansion.study.years:
        for element in investment.in_service(plan.values, year):
            yield from investment.payments.for_keeping(element, year)


def _yearly_totals(
    expansion: Expansion, states: Mapping[OperatingPoint, SolvedState]
) -> dict[tuple[int, str], dict[str, float]]:
    """By modelled year and scenario: the amounts of one year's operation."""
    template = expansion.model.template
    totals: dict[tuple[int, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for point, state in states.items():
        outputs = {
            name: float(values.sum())
            for name, values in template.outputs(state.values, state.parameters).items()
        }
        hourly = {
            "load_mwh": point.load_mw.sum(),
            "shed_mwh": state.values[template.columns("shed")].sum() * BASE_MVA,
            "co2_t": outputs.get("unit_co2", 0.0),
            "running_cost": outputs["running_cost"],
            "co2_cost": outputs["co2_cost"],
            "shedding_cost": outputs["shedding_cost"],
        }
        for name, amount in hourly.items():
            totals[point.year, point.scenario][name] += point.hours * amount
    return totals


def _operating(investment: Investment, modelled_year: int, amounts: Mapping[str, float]) -> Iterator[Payment]:
    for year in investment.horizon.span(modelled_year):
        for purpose in filter(amounts.__contains__, _PURPOSES):
            yield investment.payments.for_operating(purpose, year, amounts[purpose])


def _costs_table(investment: Investment, payments: Sequence[tuple[float, Payment]]) -> pd.DataFrame:
    """By calendar year: expected payments, and their value at the start, which sums to the objective."""
    years = pd.RangeIndex(investment.horizon.years[0], investment.horizon.last_year + 1, name="year")
    columns = {name: dict.fromkeys(years, 0.0) for name in (*_PURPOSES, "present_cost")}
    for probability, payment in payments:
        columns[payment.purpose][payment.year] += probability * payment.amount
        columns["present_cost"][payment.year] += probability * payment.present_value
    return pd.DataFrame(columns, index=years).reset_index()
