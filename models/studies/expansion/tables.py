"""The tables that describe a plan."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ...algorithms.benders.problem import Plan
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...case.scenarios import ALL_SCENARIOS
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
    investment, tree = expansion.investment, expansion.tree
    owning = {path: list(_owning(expansion, tree.plan_in(path, plan.values))) for path in tree.paths}
    totals = _yearly_totals(expansion, states)
    operating = {key: list(_operating(investment, key[0], amounts)) for key, amounts in totals.items()}
    probability = {point.scenario: point.probability for point in states}
    expected = [
        (probability[scenario], payment) for (_, scenario), due in operating.items() for payment in due
    ]
    owed = [(tree.paths[path], payment) for path, due in owning.items() for payment in due]
    rows = [{"year": year, "scenario": scenario, **amounts} for (year, scenario), amounts in totals.items()]
    tables = {
        "builds": builds_table(expansion, plan.values),
        "costs": _costs_table(investment, [*owed, *expected]),
        "yearly": pd.DataFrame(rows).drop(columns=[] if any(probability) else ["scenario"]),
    }
    if any(isinstance(one, Retirement) for one in investment.grid.changes):
        retired = builds_table(expansion, plan.values, of_retirements=True)
        tables["retirements"] = retired.drop(columns="order_year").rename(
            columns={"build_cost": "retirement_cost"}
        )
    else:
        tables["costs"] = tables["costs"].drop(columns="retirement_cost")
    if tree.branches:
        tables["orders"] = _orders_table(expansion, tables["builds"])
    if any(probability):
        costs = {name: present_value(owning[tree.path_of(name)]) for name in probability}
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


def by_path(expansion: Expansion, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """As one table, which for a tree begins with the scenario."""
    if not expansion.tree.branches:
        return tables[ALL_SCENARIOS]
    joined = pd.concat(tables, names=["scenario"]).reset_index("scenario")
    return joined.astype({"scenario": "str"}).reset_index(drop=True)


def builds_table(expansion: Expansion, values: Floats, *, of_retirements: bool = False) -> pd.DataFrame:
    investment, tables = expansion.investment, {}
    for path in expansion.tree.paths:
        changes = investment.changes(expansion.tree.plan_in(path, values))
        own = [one for one in changes if isinstance(one.element, Retirement) == of_retirements]
        tables[path] = _changes_table(investment, own)
    return by_path(expansion, tables)


def _orders_table(expansion: Expansion, builds: pd.DataFrame) -> pd.DataFrame:
    """Each order once, with the scenarios that place it."""
    keys, paths = ["order_year", "year", "asset", "kind", "count"], expansion.tree.paths
    alike = defaultdict(list)
    for row in builds.to_dict("records"):
        alike[*(row[key] for key in keys[:-1]), round(row["count"], 9)].append(row)
    rows = []
    for _, same in sorted(alike.items()):
        names = [row["scenario"] for row in same]
        shares = ", ".join(names), sum(paths[name] for name in names), len(names) == len(paths)
        rows.append((*(same[0][key] for key in (*keys, "build_cost")), *shares))
    types = builds.dtypes[[*keys, "build_cost"]].to_dict()
    types |= {"scenarios": "str", "probability": "float", "in_all": "bool"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _changes_table(investment: Investment, builds: Sequence[Build]) -> pd.DataFrame:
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


def renewal_warnings(expansion: Expansion, values: Floats) -> list[str]:
    investment, tree = expansion.investment, expansion.tree
    builds = [one for path in tree.paths for one in investment.builds(tree.plan_in(path, values))]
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


def _owning(expansion: Expansion, values: Floats) -> Iterator[Payment]:
    investment = expansion.investment
    for build in investment.changes(values):
        yield from investment.payments.for_building(build)
    for year in expansion.study.years:
        for element in investment.in_service(values, year):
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
