"""Time, demand and the rules on building, in cases worked by hand in which each binds."""

import pytest
from pytest import approx

from support import built, bus, column, line, make_case, period, unit

KINDS = pytest.mark.parametrize("kind", ["generators", "lines"])
THREE_YEARS = {"years": [2030, 2031, 2032]}


def savings(kind, max_new=1, build_cost=1, **columns):
    """100 MW at a price of 1. Each asset called ``a-z`` brings 10 MW that are free."""
    buses, old = [bus("a"), bus("z", 100)], unit("old", "z", 1000, 1)
    columns |= {"max_new": max_new, "build_cost": build_cost}
    if kind == "generators":
        return make_case(buses=buses, generators=[old, unit("a-z", "z", 10, **columns)])
    lines = [line("a-z", rating_mva=10, **columns)]
    return make_case(buses=buses, generators=[old, unit("free", "a", 1000)], lines=lines)


def one_bus(*units, q_mvar=0, **tables):
    return make_case(buses=[bus("a", 100, q_mvar)], generators=units, **tables)


def test_building_is_paid_when_ordered_and_operation_at_each_years_end(optimum):
    case = one_bus(unit("old", "a", 100, 2), unit("new", "a", 100, 3, build_cost=1000, lead_years=2))
    outcome = optimum(case, years=[2030, 2033], end_year=2034, demand_growth={"p": 0.1}, discount_rate=0.1)
    later = 200 + 3 * 33.1
    paid = [200, 200, 200, later, later]
    assert outcome.objective == approx(1000 / 1.1 + sum(cost / 1.1 ** (k + 1) for k, cost in enumerate(paid)))
    assert (built(outcome, "order_year"), built(outcome)) == ({"new": [2031]}, {"new": [2033]})
    assert list(outcome.tables["costs"]["running_cost"]) == approx(paid)
    assert list(outcome.tables["costs"]["build_cost"]) == [0, 1000, 0, 0, 0]


def test_a_negative_discount_rate_builds_as_early_as_allowed(optimum):
    """Money paid later counts for more, so the best year lies between the modelled ones."""
    case = one_bus(unit("old", "a", 100), unit("new", "a", 100, build_cost=1000, earliest_year=2031))
    outcome = optimum(case, years=[2030, 2035], demand_growth={"p": 0.1}, discount_rate=-0.02)
    assert outcome.objective == approx(1000 / 0.98)


@KINDS
@pytest.mark.parametrize(
    ("columns", "year", "order_year"),
    [
        ({}, 2030, 2030),
        ({"earliest_year": 2031}, 2031, 2031),
        ({"lead_years": 2}, 2032, 2030),
        ({"lead_years": 1, "earliest_year": 2032}, 2032, 2031),
    ],
)
def test_earliest_years_and_lead_times(optimum, kind, columns, year, order_year):
    outcome = optimum(savings(kind, **columns), **THREE_YEARS)
    assert (built(outcome), built(outcome, "order_year")) == ({"a-z": [year]}, {"a-z": [order_year]})
    assert outcome.objective == approx(300 + 1 - 10 * (2033 - year))


@KINDS
def test_what_comes_too_late_is_not_built(optimum, kind):
    assert optimum(savings(kind, lead_years=3), **THREE_YEARS).objective == approx(300)


@KINDS
def test_caps_on_builds(optimum, kind):
    other = "lines" if kind == "generators" else "generators"
    for limits, years in [
        ({f"{other}_per_year": 0, f"{other}_total": 0}, [2030] * 5),
        ({f"{kind}_per_year": 2}, [2030, 2030, 2031, 2031, 2032]),
        ({f"{kind}_total": 3}, [2030] * 3),
    ]:
        assert built(optimum(savings(kind, 5), build_limits=limits, **THREE_YEARS)) == {"a-z": years}


@KINDS
def test_a_yearly_cap_counts_calendar_years_between_the_modelled_ones(optimum, kind):
    outcome = optimum(savings(kind, 5), years=[2030, 2032], build_limits={f"{kind}_per_year": 1})
    assert built(outcome) == {"a-z": [2030, 2031, 2032]}


def test_a_yearly_cap_counts_orders_not_openings(optimum):
    quick, slow = unit("quick", "a", 10, build_cost=1), unit("slow", "a", 50, build_cost=1, lead_years=1)
    case = one_bus(unit("old", "a", 100, 1), quick, slow)
    outcome = optimum(case, years=[1, 2], build_limits={"generators_per_year": 1})
    assert built(outcome) == {"slow": [2], "quick": [2]}


def test_reserve_floor_follows_the_peak(optimum):
    """The peaks of 110 and 132 MW need 132 and 158.4 MW."""
    units = unit("old", "a", 60, existing=2), unit("new", "a", 20, build_cost=1, max_new=4)
    case = one_bus(*units, periods=[period("usual", 9), period("peak", 1, 1.1)])
    keys = {"years": [1, 2], "demand_growth": {"p": 0.2}, "discount_rate": 0.1}
    assert built(optimum(case, reserve_margin={"min": 0.2}, **keys)) == {"new": [1, 2]}


def test_reserve_ceiling_holds_back_units_that_would_pay(optimum):
    case = one_bus(unit("old", "a", 100, 1), unit("new", "a", 10, build_cost=1, max_new=5))
    assert built(optimum(case, reserve_margin={"max": 0.25})) == {"new": [1, 1]}


def test_active_and_reactive_loads_grow_at_their_own_rates(optimum):
    growth = {"p": [0.1, -0.5], "q": 1}
    case = one_bus(unit("g", "a", 1000, 1), q_mvar=10)
    dispatch = optimum(case, network="linear-ac", years=[1, 3, 4], demand_growth=growth).tables["dispatch"]
    assert list(dispatch["p_mw"]) == approx([100, 121, 60.5])
    assert list(dispatch["q_mvar"]) == approx([10, 40, 80])


def test_periods_count_by_their_hours(optimum):
    periods = [period("low", 10, 0.5), period("high", 2)]
    case = one_bus(unit("base", "a", 60, 1), unit("peaker", "a", 60, 5), periods=periods)
    assert optimum(case).objective == approx(10 * 50 + 2 * (60 + 5 * 40))


def test_a_period_of_no_hours_must_still_be_served(optimum):
    periods = [period("usual", 10), period("extreme", 0, 1.5)]
    case = one_bus(unit("old", "a", 100, 1), unit("new", "a", 60, 5, build_cost=7), periods=periods)
    assert optimum(case).objective == approx(1000 + 7)


def test_no_hours_leave_only_the_cost_of_building(optimum):
    case = one_bus(unit("good", "a", 100, 1, build_cost=8), unit("poor", "a", 100, 99, build_cost=7))
    assert optimum(case, hours_per_year=0).objective == approx(7)


@pytest.mark.parametrize(("price", "shed_mw", "cost"), [(10, 20, 80 + 200), (20, 0, 100 + 300)])
def test_load_is_shed_only_while_that_is_cheaper_than_building(optimum, price, shed_mw, cost):
    case = one_bus(unit("old", "a", 80, 1), unit("new", "a", 50, 1, build_cost=300))
    outcome = optimum(case, value_of_lost_load=price)
    assert outcome.objective == approx(cost)
    assert column(outcome, "demand", "shed_mw") == approx({"a": shed_mw})
    assert outcome.tables["costs"]["shedding_cost"].sum() == approx(price * shed_mw)


def test_shedding_keeps_the_loads_power_factor(optimum):
    case = one_bus(unit("g", "a", 200, 1, q_max_mvar=30), q_mvar=40)
    assert optimum(case, network="linear-ac", value_of_lost_load=10).objective == approx(75 + 10 * 25)
