"""CVaR and regret, worked by hand."""

import pytest

from support import built, bus, make_case, solve, unit
from support.cases import future, town
from support.solving import refusal, warnings_on

FUTURES = [future("low", 0.5), future("mid", 0.4, 1.5), future("high", 0.1, 2)]
TOWN = town(FUTURES, unit("plant", "a", 100, 10, build_cost=4000))
WITHOUT, WITH, BEST = [1000, 6000, 11000], [5000, 5500, 6000], [1000, 5500, 6000]


def costs(outcome, column="present_cost"):
    return list(outcome.tables["scenario_costs"][column])


def averse(tables, method, weight, level, **keys):
    outcome = solve(
        make_case(**tables), method=method, risk={"cvar_weight": weight, "cvar_level": level}, **keys
    )
    assert outcome.status == "optimal", outcome.message
    return outcome


@pytest.mark.parametrize(
    ("weight", "level", "present", "mean", "cvar"),
    [
        (0.2, 0.9, WITHOUT, 4000, 11000),
        (0.25, 0.9, WITH, 5300, 6000),
        (0.25, 0.7, WITHOUT, 4000, (11000 + 2 * 6000) / 3),
        (0.5, 0.7, WITH, 5300, (6000 + 2 * 5500) / 3),
        (1, 0.95, WITH, 5300, 6000),
        (1, 0, WITHOUT, 4000, 4000),
    ],
)
def test_cvar_and_regret(method, weight, level, present, mean, cvar):
    """At a weight of 1 the low future adds nothing to the objective, and must still be run at least cost."""
    outcome = averse(TOWN, method, weight, level)
    assert outcome.objective == pytest.approx((1 - weight) * mean + weight * cvar)
    assert outcome.lower_bound == pytest.approx(outcome.objective, rel=2e-6)
    risk = {"expected_cost": mean, "cvar": cvar, "cvar_weight": weight, "cvar_level": level}
    assert outcome.details["risk"] == pytest.approx(risk)
    assert outcome.tables["costs"]["present_cost"].sum() == pytest.approx(mean)
    assert costs(outcome) == pytest.approx(present)
    assert costs(outcome, "best_cost") == pytest.approx(BEST)
    regrets = [cost - best for cost, best in zip(present, BEST, strict=True)]
    assert costs(outcome, "regret") == pytest.approx(regrets, abs=0.01)
    assert outcome.details["regret"] == pytest.approx(
        {"largest": max(regrets), "expected": mean - 3300, "perfect_foresight_cost": 3300}
    )


@pytest.mark.parametrize(
    ("weight", "present", "cost"),
    [(0.5, [2000, 3750, 6000], (3100 + 4875) / 2), (1, [3000, 4125, 5500], 4812.5)],
)
def test_cvar_of_quadratic_costs(method, weight, present, cost):
    """A load L costs 10 L + L^2 / 10 on one unit, and 10 L + L^2 / 20 on two."""
    units = unit("unit", "a", 300, 10, cost_per_mw2h=0.1, existing=1, max_new=1, build_cost=1500)
    outcome = averse(
        {"buses": [bus("a", 100)], "generators": [units], "scenarios": FUTURES}, method, weight, 0.8
    )
    assert outcome.objective == pytest.approx(cost, rel=1e-5)
    assert costs(outcome) == pytest.approx(present, rel=1e-5)


def test_the_tail_is_of_whole_futures_and_not_of_each_year(method):
    """One future is dear in the first year, and the other in the second."""
    scenarios = [future("early", 0.5, 2, extra_growth=-0.5), future("late", 0.5, 1, extra_growth=0.5)]
    assert averse(town(scenarios), method, 1, 0.5, years=[1, 2]).objective == pytest.approx(11000 + 1000)


@pytest.mark.parametrize(
    ("weight", "cost", "asset"), [(0.1, 4000 + 0.1 * 3000, "quick"), (0.5, 4700, "slow")]
)
def test_a_tree_s_tail_holds_its_branch_s_own_builds(method, weight, cost, asset):
    """The futures cost 2,000 and 7,000 by waiting, and 4,000 and 5,000 by ordering now."""
    tables = town(
        [future("low", 0.6), future("high", 0.4, 2, "low", 2)],
        unit("slow", "a", 100, 10, build_cost=2000, lead_years=1),
        unit("quick", "a", 100, 10, build_cost=4000),
    )
    outcome = averse(tables, method, weight, 0.9, years=[1, 2])
    assert outcome.objective == pytest.approx(cost)
    assert list(outcome.tables["orders"]["asset"]) == [asset]
    assert outcome.details["tree"]["one_plan_cost"] == pytest.approx(4400 + weight * 600)


def test_branches_outside_the_tail_are_planned_well_unless_they_have_no_weight(tmp_path, method):
    scenarios = [future("low", 0.5), future("mid", 0.3, 1.5, "low", 2), future("top", 0.2, 4, "low", 2)]
    tables = town(scenarios, unit("plant", "a", 100, 10, build_cost=2000, max_new=3))
    assert costs(averse(tables, method, 0.99, 0.9, years=[1, 2])) == pytest.approx([2000, 4500, 11000])
    assert averse(tables, method, 1, 0.9, years=[1, 2]).objective == pytest.approx(11000)
    assert "cvar_weight" in warnings_on(tmp_path, tables, years=[1, 2], risk={"cvar_weight": 1})


def test_regret_can_be_asked_for_alone_and_left_out(optimum):
    case = make_case(**TOWN)
    plain, asked = optimum(case), optimum(case, risk={"regret": True})
    assert not {"risk", "regret", "tree"} & plain.details.keys()
    assert built(asked) == {}
    assert costs(asked, "regret") == pytest.approx([0, 500, 5000], abs=0.01)
    assert "regret" not in solve(case, risk={"cvar_weight": 0.5, "regret": False}).tables["scenario_costs"]


@pytest.mark.parametrize(("key", "value"), [("cvar_weight", 1.1), ("cvar_weight", -0.1), ("cvar_level", 1)])
def test_a_value_out_of_range_is_refused(tmp_path, key, value):
    assert f"risk.{key}" in refusal(tmp_path, TOWN, risk={key: value})


def test_a_reason_gives_the_expected_saving_of_a_build_that_stays_for_the_risk():
    # The plant saves 100 MW x (100 - 10) in a future of probability 0.1, and 900 does not pay for 2,000.
    units = [unit("old", "a", 100, 10), unit("dear", "a", 500, 100)]
    units.append(unit("plant", "a", 100, 10, build_cost=2000))
    futures = [future("low", 0.9), future("high", 0.1, 2)]
    case = make_case(buses=[bus("a", 100)], generators=units, scenarios=futures)
    [reason] = solve(case, risk={"cvar_weight": 0.5}, reasons=True).tables["reasons"].itertuples()
    assert (reason.reason, reason.operating_cost_rise) == ("saves", pytest.approx(900))
