"""Every payment, year by year, and their sum: the objective."""

from collections import Counter, defaultdict

from . import physics
from .findings import POWER_MW, equal
from .network import converter_value
from .policy import total
from .run import Element, dated
from .storage import charge_and_discharge_mw, pools

MONEY = 1.0
COLUMNS = ("build_cost", "salvage", "fixed_cost", "running_cost", "co2_cost", "shedding_cost", "present_cost")


def check(run):
    expected, outcomes = defaultdict(Counter), []
    stated = {row.scenario: row.present_cost for row in run.table("scenario_costs")}
    for path in run.paths:
        yield from _builds(path)
        yield from _yearly(path)
        capital = _capital(path)
        for scenario in path.scenarios:
            present = 0
            for year in run.calendar:
                paid = _operation(path, year, scenario)
                paid["present_cost"] = paid.total() * _weight(run, year)
                paid.update(capital[year])
                present += paid["present_cost"]
                expected[year].update({column: scenario.probability * cost for column, cost in paid.items()})
            outcomes.append((present, scenario.probability))
            if name := scenario.scenario:
                yield from equal(name, "the scenario's present cost", stated.get(name), present, MONEY)
    rows = {row.year: row for row in run.table("costs")}
    for year in run.calendar:
        for column in COLUMNS + ("retirement_cost",) * any(
            row.get("can_retire") for row in run.rows.values()
        ):
            reported = rows[year].get(column) if year in rows else None
            yield from equal("costs", column, reported, expected[year][column], MONEY, year)
    yield from _objective(run, sum(paid["present_cost"] for paid in expected.values()), outcomes)


def _objective(run, mean, outcomes):
    risk, objective = run.study.get("risk", {}), mean
    if weight := risk.get("cvar_weight"):
        tail, stated = cvar(outcomes, risk["cvar_level"]), run.summary.get("risk", {})
        yield from equal("summary", "expected_cost", stated.get("expected_cost"), mean, MONEY)
        yield from equal("summary", "cvar", stated.get("cvar"), tail, MONEY)
        objective = (1 - weight) * mean + weight * tail
    yield from equal("summary", "objective", run.summary["objective"], objective, MONEY)


def cvar(outcomes, level):
    """The mean of the dearest 1 - level of some (cost, probability)."""
    left, total = 1 - level, 0
    for cost, probability in sorted(outcomes, reverse=True):
        total += cost * min(probability, left)
        left -= min(probability, left)
    return total / (1 - level)


def _discount(run, year):
    """From the start of a year to the start of the first."""
    return (1 + run.study["discount_rate"]) ** (run.years[0] - year)


def _weight(run, year):
    """The present value of a calendar year's running and fixed costs."""
    weights, modelled = run.study.get("year_weights"), run.modelled_year(year)
    if not weights:
        return _discount(run, year + 1)
    return weights[str(modelled)] / sum(run.modelled_year(one) == modelled for one in run.calendar)


def _retirement_cost(run, retirement):
    cost = retirement.count * run.rows[retirement.kind, retirement.asset].retirement_cost
    return {"retirement_cost": cost, "present_cost": cost * _discount(run, retirement.year)}


def _builds(run):
    for one in run.table("retirements"):
        for column, cost in _retirement_cost(run, one).items():
            yield from equal(one.asset, f"its retirement's {column}", one.get(column), cost, MONEY, one.year)
    for build in run.table("builds"):
        row = run.rows[build.kind, build.asset]
        cost = run.dated_cost(build.asset, row, "build_cost", build.order_year)
        yield from equal(build.asset, "build_cost", build.build_cost, build.count * cost, MONEY, build.year)
        element = Element(build.kind, build.asset, 1, row, build)
        present = build.count * sum(present for *_, present in _build_payments(run, element))
        yield from equal(build.asset, "present_cost", build.present_cost, present, MONEY, build.year)


def _annuity(run, element, year, order_year):
    row, rate = element.row, run.study["discount_rate"]
    life = row.lifetime_years
    share = rate if life is None else rate / (1 - (1 + rate) ** -life) if rate else 1 / life
    payment = (
        run.dated_cost(element.name, row, "build_cost", order_year) * (1 + rate) ** row.lead_years * share
    )
    return year, "build_cost", payment, payment * _discount(run, year + 1)


def _build_payments(run, element):
    """For one new element: the year, column, amount and present cost of each payment."""
    row, build, method = element.row, element.build, run.study["build_cost_method"]
    life, last = row.lifetime_years, run.calendar[-1]
    years = [year for year in range(build.year, last + 1) if life is None or year < build.year + life]
    for year in range(years[-1] + 1, last + 1):
        if element.serves(run.modelled_year(year)):
            renewed = year - (year - build.year) % life
            yield _annuity(run, element, year, renewed - row.lead_years)
    if method == "annuity":
        yield from (_annuity(run, element, year, build.order_year) for year in years)
        return
    cost = run.dated_cost(build.asset, row, "build_cost", build.order_year)
    yield build.order_year, "build_cost", cost, cost * _discount(run, build.order_year)
    if method == "salvage":
        left = cost * (1 - len(years) / life) if life else cost
        yield last, "salvage", -left, -left * _discount(run, last + 1)


def _capital(run):
    """Build, retirement and fixed costs, by calendar year and column."""
    paid = defaultdict(Counter)
    for retirement in run.table("retirements"):
        paid[retirement.year].update(_retirement_cost(run, retirement))
    for element in run.elements:
        if element.build:
            for year, column, amount, present in _build_payments(run, element):
                paid[year].update({column: element.size * amount, "present_cost": element.size * present})
        for year in run.calendar:
            if element.serves(run.modelled_year(year)):
                fixed = element.size * run.dated_cost(element.name, element.row, "fixed_cost_per_year", year)
                paid[year].update({"fixed_cost": fixed, "present_cost": fixed * _weight(run, year)})
    return paid


def _operation(run, year, scenario):
    """The costs of one calendar year's operation."""
    states = run.states_of(run.modelled_year(year), scenario)
    co2_price = dated(run.study["policy"]["co2_price_per_t"], run.modelled_year(year)) or 0
    return Counter(
        running_cost=sum(state.period.hours * _running_cost_per_h(state) for state in states),
        co2_cost=co2_price * total(states, "co2_t_per_mwh"),
        shedding_cost=(run.study["value_of_lost_load"] or 0) * energy_mwh(states, "shed_mw"),
    )


def _store_cost(state, row, column):
    return state.profile("storage_periods", "storage", row.storage, column, row.get(column, 0))


def _running_cost_per_h(state):
    """The check of units holds each one's reported cost to its output."""
    cost = sum(result.cost_per_h for *_, result in state.assets("generator"))
    for _, unit, _, result in state.assets("generator"):
        switching = unit.startup_cost * result.get("started", 0) + unit.shutdown_cost * result.get(
            "stopped", 0
        )
        cost += switching and switching / state.duration_h
    for pool in pools(state.run, state.year):
        cost += _store_cost(state, pool.row, "spill_cost_per_mwh") * pool.total(state, "spill_mw")
        for name, (charge, discharge) in charge_and_discharge_mw(state, pool).items():
            store = state.run.rows["storage", name]
            cost += _store_cost(state, store, "charge_cost_per_mwh") * charge
            cost += _store_cost(state, store, "cost_per_mwh") * discharge
    for name, row, _, result in state.assets("converter"):
        cost += converter_value(state, name, row, "cost_per_mwh") * result.p_from_mw
    for name, load in state.result("demand", "bus").items():
        cost += state.run.buses[name].get("shift_cost_per_mwh", 0) * max(-load.get("shifted_mw", 0), 0)
    for _, link, count, result in state.assets("dc_link"):
        flow = physics.link_flow_mw(link, count, result)
        each = link.cost_per_h + link.cost_per_mwh * flow + link.cost_per_mw2h * flow**2
        cost += count * (each + link.get("fee_per_mwh", 0) * abs(flow))
    return cost


def energy_mwh(states, column):
    rows = ((state, row) for state in states for row in state.result("demand", "bus").values())
    return sum(state.period.hours * row.get(column) for state, row in rows)


def _yearly(run):
    rows = {(row.year, row.get("scenario")): row for row in run.table("yearly")}
    for year in run.years:
        for scenario in run.scenarios:
            states = run.states_of(year, scenario)
            expected = dict(_operation(run, year, scenario)) | {
                "load_mwh": energy_mwh(states, "p_mw"),
                "shed_mwh": energy_mwh(states, "shed_mw"),
                "co2_t": total(states, "co2_t_per_mwh"),
            }
            row = rows.get((year, scenario.scenario))
            for column, value in expected.items():
                tolerance = MONEY if column.endswith("cost") else POWER_MW
                yield from equal("yearly", column, row and row.get(column), value, tolerance, year)
