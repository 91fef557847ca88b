"""Storage, shunts, DC links, asset lives, obligations, policy and prices, worked by hand."""

import pytest

from gridhorizon.models.errors import InputError
from support import built, bus, column, line, make_case, period, solve, unit

CANDIDATE = {"existing": 0, "max_new": 1}


def one_bus(*units, **tables):
    return make_case(buses=[bus("a", 100)], generators=units, **tables)


def plan_and_cost(outcome):
    return built(outcome), pytest.approx(outcome.objective)


def two_shifts(peak_day="d", **columns):
    """Without the store, 12 h of 50 MW at 10 and 12 h of 80 MW at 10 and 20 MW at 50 cost 27,600."""
    store = {"storage": "s", "bus": "a", "p_max_mw": 30, "energy_mwh": 120, "build_cost": 1000}
    store |= {"charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    periods = [
        period("peak", 12, day=peak_day, duration_h=12),
        period("night", 12, 0.5, day="d", duration_h=12),
    ]
    units = unit("base", "a", 80, 10), unit("dear", "a", 100, 50)
    return one_bus(*units, storage=[store | CANDIDATE | columns], periods=periods)


@pytest.mark.parametrize("network", ["dc", "linear-ac"])
@pytest.mark.parametrize(("columns", "charged_mwh"), [({}, 120 / 0.8), ({"p_max_mw": 5}, 5 * 12)])
def test_a_store_shifts_what_its_energy_or_power_allows(optimum, network, columns, charged_mwh):
    outcome = optimum(two_shifts(cost_per_mwh=2, **columns), network=network)
    saving = charged_mwh * (0.8 * 0.9 * (50 - 2) - 10)
    assert plan_and_cost(outcome) == ({"s": [1]}, 27_600 + 1000 - saving)
    after_peak, after_night = outcome.tables["storage"]["stored_mwh"]
    assert after_night - after_peak == pytest.approx(0.8 * charged_mwh)


def test_a_store_carries_nothing_between_days_nor_after_it_retires(optimum):
    assert plan_and_cost(optimum(two_shifts(peak_day="other"))) == ({}, 27_600)
    outcome = optimum(two_shifts(existing=2, max_new=0, energy_mwh=60, retire_year=2), years=[1, 2])
    assert outcome.objective == pytest.approx(2 * 27_600 - (108 * 50 - 150 * 10))


@pytest.mark.parametrize(("load_mvar", "b_pu", "bank_mvar"), [(40, 0, 20), (0, 0.5, -20)])
def test_banks_cover_the_reactive_power_that_the_unit_cannot(optimum, load_mvar, b_pu, bank_mvar):
    """One bank gives at most 22 of the 30 Mvar lacking, or takes 18 of the 35 left over."""
    case = make_case(
        buses=[bus("a"), bus("b", 50, load_mvar)],
        lines=[line("a-b", 0.05, b_pu=b_pu, rating_mva=200)],
        generators=[unit("g", "a", 100, 10, q_min_mvar=-10, q_max_mvar=10)],
        shunts=[
            {"shunt": "bank", "bus": "b", "q_mvar": bank_mvar, "existing": 0, "max_new": 3, "build_cost": 7}
        ],
        periods=[period("peak", 1), period("idle", 1, 0)],
    )
    outcome = optimum(case, network="linear-ac", ac_check="report")
    assert plan_and_cost(outcome) == ({"bank": [1, 1]}, 514)
    assert outcome.details["ac_check"]["passed"]
    assert plan_and_cost(optimum(case)) == ({}, 500)


@pytest.mark.parametrize("ends", ["ab", "ba"])
def test_dc_links_are_built_while_they_pay_and_can_fail(optimum, ends):
    """Each delivers 48 MW, and a third would save only 4 MW at 50."""
    link = {"link": "cable", "from_bus": ends[0], "to_bus": ends[1], "p_max_mw": 50, "loss_share": 0.04}
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        generators=[unit("cheap", "a", 200, 10), unit("dear", "b", 40, 50)],
        dc_links=[link | {"existing": 0, "max_new": 4, "build_cost": 1000}],
    )
    outcome = optimum(case)
    assert plan_and_cost(outcome) == ({"cable": [1, 1]}, 2000 + 100 * 10 + 4 * 50)
    assert outcome.tables["link_flows"]["congestion_rent_per_h"].tolist() == pytest.approx(
        [96 * 50 - 100 * 10]
    )
    secure = optimum(case, security={"outages": ["cable"]})
    assert plan_and_cost(secure) == ({"cable": [1, 1, 1]}, 3000 + 100 / 0.96 * 10)


def test_a_retired_line_is_replaced_and_no_longer_ties_the_angles(optimum):
    """The new circuit needs 0.5 rad, ten times what the old one would allow."""
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[
            line("a-b", 0.05, rating_mva=100, retire_year=3),
            line("a-b-2", 0.5, rating_mva=100, build_cost=8),
        ],
        generators=[unit("g", "a", 100)],
    )
    assert plan_and_cost(optimum(case, years=[1, 2, 3], discount_rate=1)) == ({"a-b-2": [3]}, 2)


def test_a_unit_is_replaced_when_its_life_ends(optimum):
    case = one_bus(unit("new", "a", 100, build_cost=16, max_new=3, lifetime_years=2))
    assert plan_and_cost(optimum(case, years=[1, 2, 3, 4], discount_rate=1)) == ({"new": [1, 3]}, 16 + 4)


def test_a_fixed_cost_is_paid_for_each_unit_and_year_in_service(optimum):
    old = unit("old", "a", 10, existing=2, fixed_cost_per_year=3, retire_year=3)
    options = unit("x", "a", 100, build_cost=10, fixed_cost_per_year=4), unit("y", "a", 100, build_cost=20)
    assert plan_and_cost(optimum(one_bus(old, *options), years=[1, 2])) == ({"x": [1]}, 12 + 10 + 8)
    assert plan_and_cost(optimum(one_bus(old, *options), years=[1, 3])) == ({"y": [1]}, 12 + 20)


def paid_yearly(amount, first, last):
    return sum(amount / 1.1 ** (year - 2029) for year in range(first, last + 1))


@pytest.mark.parametrize(
    ("counting", "life", "building"),
    [
        ("overnight", 20, 1000 / 1.1**2),
        ("salvage", 20, 1000 / 1.1**2 - 1000 * 13 / 20 / 1.1**10),
        ("salvage", None, 1000 / 1.1**2 - 1000 / 1.1**10),
        ("annuity", 20, paid_yearly(1100 * 0.11745962, 2033, 2039)),
        ("annuity", None, paid_yearly(110, 2033, 2039)),
    ],
)
def test_discounted_costs_over_years_with_gaps(optimum, counting, life, building):
    """Ordered in 2032, it serves 7 years. 0.11745962 is the capital recovery factor of 20 years at 10%."""
    new = unit("new", "a", 300, 12, build_cost=1000, lead_years=1, lifetime_years=life, fixed_cost_per_year=7)
    outcome = optimum(
        one_bus(unit("old", "a", 100, 10, retire_year=2033), new),
        years=[2030, 2033, 2037],
        end_year=2039,
        demand_growth={"p": [0, 0.1]},
        discount_rate=0.1,
        build_cost_method=counting,
    )
    running = (
        paid_yearly(1000, 2030, 2032) + paid_yearly(1200, 2033, 2036) + paid_yearly(12 * 146.41, 2037, 2039)
    )
    assert plan_and_cost(outcome) == ({"new": [2033]}, building + running + paid_yearly(7, 2033, 2039))
    assert outcome.tables["builds"]["present_cost"].tolist() == pytest.approx([building])


@pytest.mark.parametrize(
    ("counting", "chosen"), [("overnight", "brief"), ("salvage", "lasting"), ("annuity", "lasting")]
)
def test_life_beyond_the_horizon_counts_unless_the_cost_is_overnight(optimum, counting, chosen):
    brief = unit("brief", "a", 100, build_cost=100, lifetime_years=2)
    case = one_bus(brief, unit("lasting", "a", 100, build_cost=200, lifetime_years=40))
    assert built(optimum(case, years=[1, 2], discount_rate=0.05, build_cost_method=counting)) == {chosen: [1]}


@pytest.mark.parametrize(("latest_year", "year"), [(2, 2), (3, 3), (None, 5)])
def test_an_obligation_is_met_as_late_as_it_can_be(optimum, latest_year, year):
    case = one_bus(
        unit("old", "a", 100),
        unit("new", "a", 10, build_cost=32, max_new=3, min_new=2, latest_year=latest_year),
    )
    outcome = optimum(case, years=[1, 3, 5], discount_rate=1)
    assert plan_and_cost(outcome) == ({"new": [year, year]}, 64 / 2 ** (year - 1))


@pytest.mark.parametrize(
    ("group", "plan", "cost"), [("", {"x": [1, 1], "y": [1]}, 3), ("site", {"x": [1, 1]}, 402)]
)
def test_one_row_of_an_exclusive_group_is_built(optimum, group, plan, cost):
    x = unit("x", "a", 30, build_cost=1, max_new=2, exclusive_group=group)
    case = one_bus(unit("old", "a", 100, 10), x, unit("y", "a", 40, build_cost=1, exclusive_group=group))
    assert plan_and_cost(optimum(case)) == (plan, cost)


@pytest.mark.parametrize(("budget", "years"), [(None, [3, 3]), (12, [2, 3]), ({2: 0, 3: 12}, [1, 3])])
def test_a_budget_spreads_orders_over_calendar_years(optimum, budget, years):
    case = one_bus(unit("old", "a", 100, retire_year=3), unit("new", "a", 50, build_cost=8, max_new=2))
    outcome = optimum(case, years=[1, 3], discount_rate=1, build_limits={"budget_per_year": budget})
    assert plan_and_cost(outcome) == ({"new": years}, sum(8 / 2 ** (year - 1) for year in years))


def coal_and_wind():
    """Over two hours of 100 and 50 MW, wind costs 900 and saves 60 MWh of coal."""
    return one_bus(
        unit("coal", "a", 100, 10, co2_t_per_mwh=1),
        unit("gas", "a", 100, 20, co2_t_per_mwh=0.5),
        unit("wind", "a", 30, build_cost=900, renewable=1),
        periods=[period("peak", 1), period("night", 1, 0.5)],
    )


@pytest.mark.parametrize(
    ("policy", "plan", "cost", "co2_t"),
    [
        ({}, {}, 1500, 150),
        ({"co2_price_per_t": 4}, {}, 150 * 14, 150),
        ({"co2_price_per_t": 30}, {"wind": [1]}, 900 + 90 * 35, 45),
        ({"co2_cap_t": 140}, {}, 130 * 10 + 20 * 20, 140),
        ({"co2_cap_t": 80}, {"wind": [1]}, 900 + 70 * 10 + 20 * 20, 80),
        ({"co2_cap_t": {2: 0}}, {}, 1500, 150),
        ({"renewable_share": 0.4}, {"wind": [1]}, 900 + 900, 90),
    ],
)
def test_policy_changes_the_plan_and_the_dispatch(optimum, policy, plan, cost, co2_t):
    outcome = optimum(coal_and_wind(), policy=policy)
    assert plan_and_cost(outcome) == (plan, cost)
    assert outcome.tables["yearly"]["co2_t"].tolist() == pytest.approx([co2_t])


@pytest.mark.parametrize("policy", [{"co2_cap_t": 44}, {"renewable_share": 0.41}])
def test_a_policy_that_cannot_be_met_is_named(method, policy):
    outcome = solve(coal_and_wind(), method=method, policy=policy)
    assert outcome.status == "infeasible"
    assert f"policy.{next(iter(policy))}" in outcome.message


def test_a_binding_cap_shows_in_the_price(optimum):
    """One more MWh takes two of gas, less one of coal."""
    prices = optimum(coal_and_wind(), policy={"co2_cap_t": 140}).tables["prices"]
    assert prices["price_per_mwh"].tolist() == pytest.approx([30, 30])


@pytest.mark.parametrize(("share", "count"), [(1, 1), (0.25, 2)])
def test_only_the_firm_share_counts_in_the_reserve(optimum, share, count):
    case = one_bus(unit("old", "a", 100), unit("wind", "a", 40, build_cost=1, max_new=3, firm_share=share))
    assert built(optimum(case, reserve_margin={"min": 0.2})) == {"wind": [1] * count}


def congested(**tables):
    return make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", rating_mva=30, existing=1, max_new=3, build_cost=16, earliest_year=2)],
        generators=[unit("cheap", "a", 200, 10), unit("dear", "b", 100, 50)],
        **tables,
    )


def test_prices_and_rents_are_per_mwh_and_undiscounted(optimum):
    case = congested(
        periods=[period("peak", 100), period("night", 5000, 0.2)], given_builds=[{"asset": "a-b", "year": 4}]
    )
    outcome = optimum(case, years=[1, 4], end_year=9, discount_rate=0.2, builds="given")
    for year, import_mw in ((1, 30), (4, 60)):
        for name, price in (("peak", 50), ("night", 10)):
            state = {"year": year, "period": name}
            assert column(outcome, "prices", "price_per_mwh", **state) == pytest.approx({"a": 10, "b": price})
            rent = column(outcome, "flows", "congestion_rent_per_h", **state)
            assert rent == pytest.approx({"a-b": (price - 10) * import_mw}, abs=1e-6)


def test_a_given_plan_is_costed_and_not_improved(optimum):
    case = congested(given_builds=[{"asset": "a-b", "year": 2, "count": 2}])
    keys = {"years": [1, 3], "discount_rate": 1}
    cost = 32 / 2 + 3800 * (1 / 2 + 1 / 4) + 1400 / 8
    assert plan_and_cost(optimum(case, builds="given", **keys)) == ({"a-b": [2, 2]}, cost)
    assert built(optimum(case, **keys)) == {"a-b": [3, 3, 3]}


@pytest.mark.parametrize(
    ("year", "count", "cause"),
    [(2, 4, "max_new"), (1, 1, "before 2"), (4, 1, "after the last modelled year")],
)
def test_a_given_plan_that_cannot_be_built_is_refused(year, count, cause):
    case = congested(given_builds=[{"asset": "a-b", "year": year, "count": count}])
    with pytest.raises(InputError, match=cause):
        solve(case, years=[1, 3], builds="given")
