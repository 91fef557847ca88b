"""Interfaces, limits by period, limits on capacity and builds, and the yearly limits' shadow prices."""

from random import Random

import pytest

from support import built, bus, line, make_case, period, solve, unit
from support.audit.program import Program
from support.cases import converter, day_of, store
from support.solving import expect, optima, refusal, warnings_on


def two_areas(**tables):
    """Each MW that reaches the east saves 40 of its 5,000."""
    return {
        "buses": [bus("a", area="west"), bus("b", 100, area="east")],
        "generators": [unit("cheap", "a", 200, 10), unit("dear", "b", 200, 50)],
        "lines": [line("a-b", rating_mva=80), line("b-a", rating_mva=80)],
        "periods": day_of(1),
    } | tables


def interface(members, **limits):
    rows = [{"interface": "cut", "asset": name, "direction": sign} for name, sign in members.items()]
    return {"interfaces": [{"interface": "cut"} | limits], "interface_members": rows}


@pytest.mark.parametrize(
    ("members", "limits", "sent_mw"),
    [
        ({"a-b": 1, "b-a": -1}, {"max_mw": 70}, 70),
        ({"a-b": -1, "b-a": 1}, {"min_mw": -70}, 70),
        ({"a-b": 1}, {"max_mw": 30}, 60),
    ],
    ids=str,
)
def test_an_interface_limits_the_sum_of_its_flows(members, limits, sent_mw):
    [limit] = limits.values()
    for outcome in expect(two_areas(**interface(members, **limits)), 5000 - 40 * sent_mw):
        [row] = outcome.tables["interface_flows"].itertuples()
        assert row.p_mw == pytest.approx(limit)
        assert abs(row.shadow_price_per_mwh) == pytest.approx(40 * sent_mw / abs(limit))


def test_an_interface_counts_what_links_and_converters_draw():
    """The link takes 20 of the 70 MW, and the converter makes 40 of the other 50."""
    tables = two_areas(
        lines=[],
        dc_links=[{"link": "cable", "from_bus": "a", "to_bus": "b", "p_max_mw": 20}],
        converters=[converter("pump", "a", "b", 100, 0.8)],
        **interface({"cable": 1, "pump": 1}, max_mw=70),
    )
    expect(tables, 700 + 40 * 50)


def test_an_interface_counts_new_circuits_and_holds_only_before_an_outage():
    """One circuit is built for 100, so that either can carry the 70 MW alone."""
    wire = line("a-b", rating_mva=80, existing=1, max_new=2, build_cost=100)
    tables = two_areas(lines=[wire], **interface({"a-b": 1}, max_mw=70))
    tables["generators"][1]["redispatch_mw"] = 0
    expect(tables, 5000 - 70 * 40 + 100, {"a-b": 1}, security={"outages": "lines"})


def test_a_period_has_its_own_rating_before_and_after_an_outage():
    derated = [{"period": "d2", "line": "a-b", "rating_share": 0.25}]
    tables = two_areas(periods=day_of(1, 1), line_periods=derated)
    expect(tables, 1000 + 5000 - 40 * 40)
    tables["lines"][0]["emergency_rating_mva"], tables["generators"][1]["redispatch_mw"] = 120, 0
    expect(tables, 1000 + 5000 - 30 * 40, security={"outages": ["b-a"]})


@pytest.mark.parametrize("commitment", ["relaxed", "always"])
def test_a_unit_must_run_as_far_as_it_is_available(commitment):
    """The dear unit gives 60 MW, then 20, and then the 10 that it can."""
    tables = two_areas(
        periods=day_of(1, 1, 1),
        generator_periods=[{"period": "d2", "generator": "dear", "must_run_share": 0.1}],
        availability=[{"period": "d3", "generator": "dear", "share": 0.05}],
    )
    tables["generators"][1]["must_run_share"] = 0.3
    expect(tables, 3000 + 40 * 90, commitment=commitment)


def test_a_period_has_its_own_price_under_the_fuel_factor():
    tables = two_areas(
        periods=day_of(1, 1),
        generator_periods=[{"period": "d2", "generator": "dear", "cost_per_mwh": 4}],
        scenarios=[{"scenario": "only", "probability": 1, "fuel_factor": 2}],
    )
    expect(tables, 2 * (1000 + 400))


def test_a_period_can_belong_to_one_year_and_years_can_have_weights():
    periods = [period("early", 2, 0.3, year=1), period("late", 1, 1.1, year=5)]
    tables = two_areas(periods=periods)
    tables["generators"][1]["fixed_cost_per_year"] = 7
    expect(tables, 4 * 607 + 1107, years=[1, 5])
    expect(tables, 3 * 607 + 0.5 * 1107, years=[1, 5], discount_rate=0.1, year_weights={1: 3, 5: 0.5})


def candidates(**tables):
    """Of 5,000, each wind farm saves 1,000 for 600, and each solar farm 500 for 700."""
    units = [
        unit("dear", "b", 200, 50, technology="gas"),
        unit("wind_w", "a", 20, build_cost=600, max_new=4, technology="wind"),
        unit("wind_e", "b", 20, build_cost=610, max_new=4, technology="wind"),
        unit("solar", "b", 10, build_cost=700, max_new=4, technology="solar"),
    ]
    return two_areas(generators=units, **tables)


@pytest.mark.parametrize(
    ("limit", "plan", "cost"),
    [
        ({"technology": "wind", "max_mw": 50}, {"wind_w": 2}, 4200),
        ({"technology": "wind", "area": "west", "max_mw": 20}, {"wind_w": 1, "wind_e": 4}, 3040),
        ({"area": "east", "max_mw": 200}, {"wind_w": 4}, 3400),  # The existing unit counts.
        ({"technology": "solar", "min_mw": 15}, {"wind_w": 4, "solar": 2}, 3800),
    ],
    ids=str,
)
def test_capacity_is_limited_by_technology_and_area(limit, plan, cost):
    expect(candidates(capacity_limits=[{"limit": "target"} | limit]), cost, plan)


def test_a_capacity_limit_holds_in_its_years_and_counts_stores_and_converters():
    limit = {"limit": "target", "technology": "new", "min_mw": 25, "from_year": 2, "to_year": 2}
    new = {"technology": "new", "lifetime_years": 1, "max_new": 2}
    tables = two_areas(
        storage=[store("s", "b", 10, 0, build_cost=30, **new)],
        converters=[converter("c", "a", "b", 5, 1, build_cost=20, **new)],
        capacity_limits=[limit],
    )
    for outcome in expect(tables, 3000 + 80, years=[1, 2, 3]):
        assert built(outcome) == {"s": [2, 2], "c": [2]}


def rule(coefficients, **bounds):
    rows = [{"rule": "deal", "asset": name, "coefficient": one} for name, one in coefficients.items()]
    return [*rows[:-1], rows[-1] | bounds]


@pytest.mark.parametrize(
    ("rows", "plan", "cost"),
    [
        (rule({"wind_w": 1, "wind_e": 1}, at_most=3), {"wind_w": 3}, 3800),
        # A solar farm for every two of wind.
        (rule({"solar": 2, "wind_w": -1, "wind_e": -1}, at_least=0), {"wind_w": 4, "solar": 2}, 3800),
    ],
)
def test_a_rule_ties_builds_together(rows, plan, cost):
    expect(candidates(build_rules=rows), cost, plan)


def test_a_rule_counts_what_is_built_by_its_year():
    tables = candidates(build_rules=rule({"wind_w": 1, "wind_e": 1}, at_most=1, year=1))
    del tables["generators"][3]
    expect(tables, 4000 + 4 * 600 + 610, {"wind_w": 4, "wind_e": 1}, years=[1, 2])


@pytest.mark.parametrize(
    ("tables", "name"),
    [
        (candidates(capacity_limits=[{"limit": "target", "technology": "solar", "min_mw": 41}]), "target"),
        (candidates(capacity_limits=[{"limit": "target", "technology": "gas", "max_mw": 100}]), "target"),
        (candidates(build_rules=rule({"solar": 1}, at_least=5)), "deal"),
        (two_areas(**interface({"a-b": 1, "b-a": -1}, min_mw=120)), "cut"),
    ],
)
def test_an_infeasible_study_names_the_limit_at_fault(method, tables, name):
    outcome = solve(make_case(**tables), method=method)
    assert outcome.status == "infeasible"
    assert name in outcome.message


@pytest.mark.parametrize(
    ("tables", "word"),
    [
        (two_areas(**interface({"cheap": 1}, max_mw=1)), "cheap"),
        (two_areas(**interface({"a-b": 2}, max_mw=1)), "direction"),
        (two_areas(**interface({"a-b": 1}, max_mw=1, min_mw=2)), "min_mw"),
        (two_areas(**interface({}, max_mw=1)), "interface_members"),
        (candidates(capacity_limits=[{"limit": "target", "technology": "wnd", "max_mw": 1}]), "wnd"),
        (candidates(capacity_limits=[{"limit": "target", "area": "nort", "max_mw": 1}]), "nort"),
        (candidates(capacity_limits=[{"limit": "target", "min_mw": 2, "max_mw": 1}]), "min_mw"),
        (candidates(build_rules=rule({"solar": 1})), "deal"),
        (candidates(build_rules=rule({"solar": 1}, at_most=1) + rule({"wind_w": 1}, at_most=2)), "at_most"),
        (two_areas(periods=[period("first", 1, year=1), period("any", 1)]), "year"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(tmp_path, tables, word):
    assert word in refusal(tmp_path, tables)


def test_a_period_of_a_year_that_is_not_modelled_is_warned_of(tmp_path):
    periods = [period("first", 1, year=1), period("never", 1, year=7)]
    assert "column year" in warnings_on(tmp_path, two_areas(periods=periods))


def test_weights_must_be_given_for_every_modelled_year(tmp_path):
    assert "year_weights" in refusal(tmp_path, two_areas(), years=[1, 2], year_weights={1: 1})


def fuels(**coal):
    """Two days of 500 MWh in all. Coal costs 20, gas 50 with 0.6 t less, and biomass 90."""
    units = [
        unit("coal", "a", 100, 20, co2_t_per_mwh=1, **coal),
        unit("gas", "a", 100, 50, co2_t_per_mwh=0.4),
        unit("biomass", "a", 100, 90, renewable=1),
    ]
    periods = day_of(1, times=3) + day_of(0.5, name="e", times=4)
    return {"buses": [bus("a", 100)], "generators": units, "periods": periods}


def test_the_shadow_price_of_a_co2_cap_is_that_of_switching_fuel_in_its_own_year():
    """Each tonne takes 30 / 0.6 from coal to gas, and then 40 / 0.4 from gas to biomass."""
    cost = (10_000 + 120 * 50) / 1.25 + (25_000 + 80 * 100) / 1.25**2
    keys = {"years": [1, 2], "discount_rate": 0.25, "policy": {"co2_cap_t": {1: 380, 2: 120}}}
    for outcome in expect(fuels(), cost, **keys):
        limits = outcome.tables["yearly_limits"]
        assert [*limits["limit_value"], *limits["total"]] == pytest.approx([380, 120] * 2, rel=1e-4)
        assert list(limits["shadow_price"]) == pytest.approx([50, 100], rel=1e-3)


@pytest.mark.parametrize(
    ("coal", "policy", "cost", "price"),
    [
        ({}, {"co2_cap_t": 600}, 10_000, 0),
        ({}, {"renewable_share": 0.2}, 10_000 + 100 * 70, 70),
        ({"capacity_factor_max": 0.5}, {}, 10_000 + 150 * 30, 30),
    ],
    ids=str,
)
def test_each_yearly_limit_has_a_shadow_price(coal, policy, cost, price):
    for outcome in expect(fuels(**coal), cost, policy=policy):
        assert list(outcome.tables["yearly_limits"]["shadow_price"]) == pytest.approx([price], abs=0.01)


def test_the_shadow_price_of_a_cap_counts_what_a_divisible_plant_costs():
    """A MW of wind costs 210 and saves 7 t and 140 of coal, until it serves all of the second day's load."""
    tables = fuels()
    tables["generators"].append(unit("wind", "a", 1, build_cost=210, max_new=500, divisible=1))
    for outcome in expect(tables, 10_000 + 140 * 10, {"wind": 20}, policy={"co2_cap_t": 360}):
        assert list(outcome.tables["yearly_limits"]["shadow_price"]) == pytest.approx([10], rel=1e-3)


def test_a_co2_cap_that_cannot_be_met_is_named(method):
    tables = fuels()
    del tables["generators"][2]
    outcome = solve(make_case(**tables), method=method, policy={"co2_cap_t": 199})
    assert outcome.status == "infeasible"
    assert "co2_cap_t" in outcome.message


def many_days(count):
    random, periods = Random(0), []
    for number in range(count):
        loads = (random.uniform(0.4, 1) for _ in range(3))
        periods += day_of(*loads, name=f"day{number}-", duration_h=8, times=random.randint(1, 9))
    sized = {"max_new": 1000, "divisible": 1}
    return {
        "buses": [bus("a", 100)],
        "generators": [
            unit("coal", "a", 70, 20, co2_t_per_mwh=1),
            unit("gas", "a", 100, 50, co2_t_per_mwh=0.4),
            unit("wind", "a", 1, build_cost=3500 * count, **sized),
        ],
        "storage": [store("battery", "a", 1, 8, charge_efficiency=0.9, build_cost=300 * count, **sized)],
        "periods": periods,
        "availability": [
            {"period": row["period"], "generator": "wind", "share": random.random()} for row in periods
        ],
    }


def cost_by_one_program(tables, cap_t):
    program, paid, emitted = Program(), [], 0

    def priced(most, price):
        paid.append(price * (variable := program.variable(0, most, price)))
        return variable

    wind, battery = (priced(None, tables[name][-1]["build_cost"]) for name in ("generators", "storage"))
    levels = [program.variable(0) for _ in tables["periods"]]
    for number, (row, weather) in enumerate(zip(tables["periods"], tables["availability"], strict=True)):
        coal, gas = priced(70, 20 * row["hours"]), priced(100, 50 * row["hours"])
        used, charge, discharge = (program.variable(0) for _ in range(3))
        program.not_positive(used - weather["share"] * wind)
        program.not_positive(charge + discharge - battery)
        program.not_positive(levels[number] - 8 * battery)
        before = levels[number - 1 if number % 3 else number + 2]
        program.zero(levels[number] - before - 8 * (0.9 * charge - discharge))
        program.zero(coal + gas + used + discharge - charge - 100 * row["load_factor"])
        emitted += row["hours"] * (coal + 0.4 * gas)
    program.not_positive(emitted - cap_t)
    assert program.solve()
    return program.value(sum(paid))


def test_a_co2_cap_over_many_days_costs_what_one_linear_program_does():
    tables, cap_t = many_days(30), 30_000
    cost = cost_by_one_program(tables, cap_t)
    assert cost > 1.1 * cost_by_one_program(tables, 1e9)
    expect(tables, cost, networks=["dc"], policy={"co2_cap_t": cap_t})


def test_the_shadow_price_of_a_cap_over_many_days_is_the_slope_of_the_plans_cost():
    tables = many_days(30) | {"given_builds": [{"asset": "battery", "year": 1, "count": 20}]}
    tables["generators"][1]["cost_per_mw2h"] = 0.1

    def outcomes(cap_t):
        return list(optima(tables, networks=["dc"], builds="given", policy={"co2_cap_t": cap_t}))

    slope = (outcomes(169_000)[1].objective - outcomes(171_000)[1].objective) / 2000
    assert slope > 50
    for outcome in outcomes(170_000):
        assert list(outcome.tables["yearly_limits"]["shadow_price"]) == pytest.approx([slope], rel=0.01)
