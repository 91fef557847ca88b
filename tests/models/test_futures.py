"""Growth, forecasts, dated costs and scenarios, against sums done by hand."""

import pytest

from gridhorizon.models.case.demand import operating_points, yearly_loads
from gridhorizon.models.case.planned import planned_case
from support.cases import bus, line, make_case, make_study, period, unit
from support.solving import built, solve

# As it stands, 60 MW for one hour in each of three years cost 180.
TOWN = {
    "buses": [bus("a", 20, area="west"), bus("b", 40, area="east")],
    "lines": [line("a-b", rating_mva=50, existing=1, max_new=1, build_cost=100)],
    "generators": [unit("g", "a", 500, 1, technology="gas")],
}


def rows(columns, *cells):
    return [dict(zip(columns.split(), row, strict=True)) for row in cells]


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
@pytest.mark.parametrize(
    ("tables", "cost", "builds"),
    [
        ({}, 180, {}),
        ({"areas": rows("area growth_p", ("west", 0.5))}, 120 + 45 + 40, {}),
        ({"areas": rows("area growth_p", ("east", 0.5))}, 120 + 20 + 90 + 100, {"a-b": [3]}),
        ({"buses": [bus("a", 20), bus("b", 40, growth_p=0.2)]}, 120 + 20 + 57.6 + 100, {"a-b": [3]}),
        ({"bus_forecasts": rows("bus year p_mw", ("b", 5, 80))}, 120 + 20 + 60 + 100, {"a-b": [3]}),
        ({"area_forecasts": rows("area year p_mw", ("east", 2, 70))}, 120 + 90 + 100, {"a-b": [3]}),
        ({"new_loads": rows("load bus from_year p_mw", ("mill", "b", 2, 15))}, 195 + 100, {"a-b": [3]}),
        ({"yearly_costs": rows("asset year cost_per_mwh", ("g", 3, 4))}, 120 + 240, {}),
        (
            {"scenarios": rows("scenario probability demand_factor", ("low", 0.9, 1), ("high", 0.1, 1.5))},
            0.9 * 180 + 0.1 * 270 + 100,
            {"a-b": [1]},
        ),
        (
            {"scenarios": rows("scenario probability extra_growth", ("low", 0.5, 0), ("high", 0.5, 0.5))},
            120 + (60 + 135) / 2 + 100,
            {"a-b": [3]},
        ),
    ],
)
def test_loads_and_prices_change_the_plan(tables, cost, builds, method):
    # The tiny rate only breaks ties, in favour of building late.
    outcome = solve(make_case(**TOWN | tables), years=[1, 3], discount_rate=1e-5, gap=1e-9, method=method)
    assert outcome.objective == pytest.approx(cost, rel=1e-4)
    assert built(outcome) == builds


def with_wind(cost, **tables):
    """The wind farm saves a third of the gas, or 60 over three years at the case's price."""
    units = [*TOWN["generators"], unit("wind", "a", 20, 0, build_cost=cost)]
    return solve(make_case(**TOWN | {"generators": units} | tables), years=[1, 3])


def test_a_falling_build_cost_delays_building():
    assert built(with_wind(55)) == {"wind": [1]}
    outcome = with_wind(55, yearly_costs=rows("asset year build_cost", ("wind", 3, 5)))
    assert (outcome.objective, built(outcome)) == (pytest.approx(120 + 40 + 5), {"wind": [3]})


def test_a_dear_fuel_scenario_pays_for_wind():
    assert built(with_wind(70)) == {}
    outcome = with_wind(
        70,
        scenarios=rows("scenario probability fuel_factor", ("cheap", 0.75, 1), ("dear", 0.25, 9)),
        scenario_fuels=rows("scenario technology fuel_factor", ("dear", "gas", 3)),
    )
    assert (outcome.objective, built(outcome)) == (pytest.approx(70 + 1.5 * 120), {"wind": [1]})
    assert list(outcome.tables["scenario_costs"]["present_cost"]) == pytest.approx([190, 430])


@pytest.mark.parametrize(("calm", "cost", "builds"), [(0.1, 50 + 0.9 * 120 + 0.1 * 165, 1), (0.5, 180, 0)])
def test_calm_weather_makes_wind_a_loss(calm, cost, builds):
    outcome = with_wind(
        50,
        periods=[period("p", 1)],
        scenarios=rows("scenario probability weather", ("usual", 1 - calm, ""), ("still", calm, "calm")),
        availability=rows(
            "period generator weather share", ("p", "wind", "calm", 0.25), ("p", "wind", "", 1)
        ),
    )
    assert (outcome.objective, len(built(outcome))) == (pytest.approx(cost), builds)


def test_an_area_shares_what_its_buses_forecasts_leave_and_grows_after_the_last():
    case = make_case(
        buses=[bus("a", 10, 2, area="x"), bus("b", 10, 5, area="x"), bus("c", 20, 1, area="x")],
        area_forecasts=rows("area year p_mw", ("x", 3, 80)),
        bus_forecasts=rows("bus year p_mw", ("a", 2, 12)),
    )
    loads = yearly_loads(case, make_study(years=[1, 2, 4], demand_growth={"p": 0.5}))
    assert loads[2][0] == pytest.approx([12, 16, 32])
    assert loads[2][1] == pytest.approx([2.4, 8, 1.6])
    assert loads[4][0] == pytest.approx([27, 31, 62])


def test_a_bus_rate_comes_before_its_areas_and_that_before_the_studys():
    case = make_case(
        buses=[bus("a", 1, 1, area="x", growth_p=1), bus("b", 1, 1, area="x"), bus("c", 1, 1)],
        areas=rows("area growth_p growth_q", ("x", 2, 3)),
    )
    p_mw, q_mvar = yearly_loads(case, make_study(years=[1, 2], demand_growth={"p": 4, "q": 5}))[2]
    assert (list(p_mw), list(q_mvar)) == ([2, 3, 5], [2, 4, 6])


@pytest.mark.parametrize(
    ("periods", "durations"),
    [
        ([period("p", 1), period("q", 3)], [1, 3]),
        ([period("p", 100), period("q", 300)], [6, 18]),
        ([period("p", 1, day="d"), period("q", 3, day="d"), period("r", 0, day="e")], [6, 18, 24]),
        ([period("p", 100, duration_h=2)], [2]),
    ],
)
def test_durations(periods, durations):
    points = operating_points(make_case(**TOWN, periods=periods), make_study())
    assert [point.duration_h for point in points] == durations


@pytest.mark.parametrize(("year", "old", "new"), [(1, 1, 2), (3, 1, 3), (6, 0, 1)])
@pytest.mark.parametrize("scenario", [None, "high"])
def test_a_planned_year_costs_what_it_did_in_the_plan(year, old, new, scenario):
    units = [
        unit("old", "a", 30, 1, retire_year=6),
        unit("new", "a", 20, 2, build_cost=1, max_new=3, lifetime_years=5),
        unit("g", "b", 900, 7, cost_per_mw2h=0.01, technology="gas"),
    ]
    case = make_case(
        **TOWN | {"generators": units},
        periods=[period("p", 1)],
        areas=rows("area growth_p", ("east", 0.1)),
        bus_forecasts=rows("bus year p_mw", ("a", 4, 26)),
        new_loads=rows("load bus from_year p_mw", ("mill", "b", 1, 15)),
        yearly_costs=rows("asset year cost_per_mwh", ("g", 1, 8), ("g", 3, 9)),
        scenarios=rows(
            "scenario probability extra_growth weather", ("low", 0.5, 0, ""), ("high", 0.5, 0.1, "w")
        ),
        scenario_fuels=rows("scenario technology fuel_factor", ("high", "gas", 2)),
        availability=rows("period generator weather share", ("p", "new", "w", 0.5), ("p", "new", "", 0.9)),
        given_builds=rows("asset year count", ("new", 1, 2), ("new", 3, 1)),
    )
    study = make_study(years=[1, 3, 6], builds="given")
    outcome = solve(case, study)
    planned = planned_case(case, study, outcome.tables["builds"], year, scenario)
    assert list(planned["generators"]["existing"]) == [old, new, 1]
    yearly = outcome.tables["yearly"].query("year == @year").set_index("scenario")["running_cost"]
    expected = yearly[scenario] if scenario else yearly.mean()
    assert solve(planned, years=[50, 51]).objective == pytest.approx(2 * expected, rel=1e-5)
