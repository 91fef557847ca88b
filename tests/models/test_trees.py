"""Scenario trees, worked by hand. A plant saves 9,000 in each year in which it is needed."""

import pytest

from support import Recorder, make_case, solve, unit
from support.cases import PLAIN_STUDY, future, town
from support.realistic import Problem
from support.solving import refusal

LOW, HIGH = future("low", 0.6), future("high", 0.4, 2, "low", 2)
THREE_LEVELS = [future("low", 0.5), future("mid", 0.3, 2, "low", 2), future("top", 0.2, 3, "mid", 3)]


def plant(name="plant", build_cost=3000, **columns):
    return unit(name, "a", 100, 10, build_cost=build_cost, **columns)


def case_of(scenarios, *units):
    return make_case(**town(scenarios, *units))


def rows(outcome, table, *columns):
    return sorted(outcome.tables[table][list(columns)].itertuples(index=False, name=None))


def by_scenario(outcome, column):
    return outcome.tables["scenario_costs"].set_index("scenario")[column].to_dict()


def test_it_waits_where_that_pays(optimum):
    outcome = optimum(case_of([LOW, HIGH], plant()), years=[1, 2])
    assert outcome.objective == pytest.approx(2400 + 0.4 * 3000)
    assert rows(outcome, "builds", "scenario", "order_year", "year", "count") == [("high", 2, 2, 1)]
    assert rows(outcome, "orders", "scenarios", "probability", "in_all") == [("high", 0.4, False)]
    assert by_scenario(outcome, "present_cost") == pytest.approx({"low": 2000, "high": 6000})
    assert by_scenario(outcome, "regret") == pytest.approx({"low": 0, "high": 0}, abs=0.01)
    tree = outcome.details["tree"]
    assert tree["one_plan_cost"] == pytest.approx(2400 + 3000)
    assert [tree["value_of_waiting"], tree["least_value_of_waiting"]] == pytest.approx([1800] * 2, rel=1e-5)


def test_it_orders_early_where_the_lead_time_forces_it(optimum):
    outcome = optimum(case_of([LOW, HIGH], plant(lead_years=1)), years=[1, 2])
    assert outcome.objective == pytest.approx(2400 + 3000)
    assert rows(outcome, "builds", "scenario", "order_year", "year") == [("high", 1, 2), ("low", 1, 2)]
    assert rows(outcome, "orders", "order_year", "count", "build_cost", "in_all") == [(1, 1, 3000, True)]
    assert outcome.details["tree"]["value_of_waiting"] == pytest.approx(0, abs=0.01)
    assert by_scenario(outcome, "regret") == pytest.approx({"low": 3000, "high": 0}, abs=0.01)
    assert outcome.details["regret"] == pytest.approx(
        {"largest": 3000, "expected": 1800, "perfect_foresight_cost": 3600}
    )


@pytest.mark.parametrize(("quick_cost", "chosen", "paid"), [(4000, "quick", 1600), (6000, "slow", 2000)])
def test_a_dear_plant_that_can_wait_competes_with_a_cheap_one_that_cannot(optimum, quick_cost, chosen, paid):
    case = case_of([LOW, HIGH], plant("slow", 2000, lead_years=1), plant("quick", quick_cost))
    outcome = optimum(case, years=[1, 2])
    assert outcome.objective == pytest.approx(2400 + paid)
    assert rows(outcome, "orders", "asset") == [(chosen,)]


@pytest.mark.parametrize(("known_in", "share"), [(3, 0.4), (4, 1)])
def test_an_order_between_modelled_years_knows_what_its_own_year_knows(optimum, known_in, share):
    case = case_of([LOW, HIGH | {"branch_year": known_in}], plant(build_cost=2000, lead_years=2))
    outcome = optimum(case, years=[1, 5], discount_rate=0.1)
    running = sum(1000 / 1.1**year for year in (1, 2, 3, 4)) + 1400 / 1.1**5
    assert outcome.objective == pytest.approx(running + share * 2000 / 1.1**2)
    assert rows(outcome, "orders", "order_year", "year", "probability") == [(3, 5, pytest.approx(share))]


def test_a_tree_of_three_levels(optimum):
    outcome = optimum(case_of(THREE_LEVELS, plant(max_new=2)), years=[1, 2, 3])
    assert by_scenario(outcome, "present_cost") == pytest.approx({"low": 3000, "mid": 8000, "top": 12000})
    assert outcome.objective == pytest.approx(6300)
    assert rows(outcome, "orders", "order_year", "count", "scenarios") == [(2, 1, "mid, top"), (3, 1, "top")]
    assert outcome.details["tree"]["one_plan_cost"] == pytest.approx(4200 + 3000 + 0.2 * 9000)


def test_a_child_may_be_listed_before_its_parent(optimum):
    outcome = optimum(case_of(THREE_LEVELS[::-1], plant(max_new=2)), years=[1, 2, 3])
    assert outcome.objective == pytest.approx(6300)


def test_a_parent_of_no_probability_only_joins_its_branches(optimum):
    """Its own load of 300 MW holds in the first year alone."""
    scenarios = [future("now", 0, 3), future("low", 0.6, 1, "now", 2), future("high", 0.4, 2, "now", 2)]
    outcome = optimum(case_of(scenarios, plant(build_cost=20000)), years=[1, 2])
    assert by_scenario(outcome, "present_cost") == pytest.approx({"low": 22000, "high": 32000})


def test_roots_are_never_told_apart(optimum):
    """The second root needs the plant in both years, and so the first must have it too."""
    scenarios = [future("low", 0.3), future("other", 0.3, 2), future("high", 0.4, 2, "low", 2)]
    outcome = optimum(case_of(scenarios, plant()), years=[1, 2])
    assert outcome.objective == pytest.approx(0.3 * 2000 + 0.3 * 4000 + 0.4 * 3000 + 3000)
    assert rows(outcome, "orders", "order_year", "in_all") == [(1, True)]


def test_a_retirement_waits_too(optimum):
    old = unit("old", "a", 100, 10, fixed_cost_per_year=2000, can_retire=1)
    outcome = optimum(case_of([LOW, HIGH], old), years=[1, 2])
    assert outcome.objective == pytest.approx(2400 + 2000 + 0.4 * 2000)
    assert rows(outcome, "retirements", "scenario", "year", "count") == [("low", 2, 1)]


def test_a_yearly_commitment_is_shared_until_the_futures_part(optimum):
    case = case_of([LOW, HIGH | {"branch_year": 3}], unit("old", "a", 100, 10, cost_per_h=2000))
    outcome = optimum(case, years=[1, 2, 3], commitment="yearly")
    assert outcome.objective == pytest.approx(3800 + 2000 + 0.4 * 2000)


def test_a_limit_on_builds_holds_on_each_path_and_not_on_their_sum(optimum):
    scenarios = [future("low", 0.2), future("high", 0.4, 2, "low", 2), future("top", 0.4, 3, "low", 2)]
    outcome = optimum(
        case_of(scenarios, plant(max_new=2)), years=[1, 2], build_limits={"generators_total": 1}
    )
    assert by_scenario(outcome, "present_cost") == pytest.approx({"low": 2000, "high": 6000, "top": 16000})


def test_a_reserve_margin_holds_for_each_path_s_own_peak(optimum):
    """The 600 MW that exist cover 250% over the low peak, but not over the high one."""
    case = case_of([LOW, HIGH], plant(build_cost=20000))
    outcome = optimum(case, years=[1, 2], reserve_margin={"min": 2.5})
    assert outcome.objective == pytest.approx(2400 + 0.4 * 20000)


def test_a_ceiling_on_reserve_allows_a_tree_what_it_allows_one_plan(optimum):
    """700 MW is more than 550% over the low future's own peak."""
    case = case_of([LOW, HIGH], plant(lead_years=1), plant("quick", 9000))
    outcome = optimum(case, years=[1, 2], reserve_margin={"min": 2.5, "max": 5.5})
    assert [outcome.objective, outcome.details["tree"]["one_plan_cost"]] == pytest.approx([5400, 5400])


def test_a_past_that_branches_share_is_solved_once():
    def solved(differs_from_year):
        branches = [
            future(f"s{k}", 0.25, 1 + k / 2, "s0", 3, differs_from_year=differs_from_year) for k in (1, 2, 3)
        ]
        recorder = Recorder()
        keys = {"years": [1, 2, 3], "demand_growth": {"p": 0.1}, "risk": {"regret": False}}
        solve(case_of([future("s0", 0.25), *branches], plant()), runtime=recorder, method="gbd", **keys)
        return [one.key for one in recorder.evaluations]

    for keys, count in ((solved(3), 1 + 1 + 4), (solved(None), 3 * 4)):
        assert len(set(keys)) == count
        assert len(set(keys[:count])) == count, "the first plan solves one of them twice"


def test_a_second_run_comes_from_the_cache_and_another_tree_does_not(tmp_path):
    def run(name, **columns):
        problem = Problem(town([LOW, HIGH | columns], plant()), PLAIN_STUDY | {"years": [1, 2, 3]})
        return problem.run(tmp_path / name, cache=tmp_path / "cache")

    first, again, later = run("first"), run("again"), run("later", branch_year=3)
    assert first.summary["solves"] > again.summary["solves"] == 0
    assert [again.summary[key] for key in ("tree", "regret")] == [
        first.summary[key] for key in ("tree", "regret")
    ]
    for table in ("orders", "builds", "scenario_costs"):
        assert again.tables[table].equals(first.tables[table])
    assert first.summary["objective"] == pytest.approx(3800 + 0.4 * 3000)
    assert later.summary["objective"] == pytest.approx(3800 + 3000)


@pytest.mark.parametrize(
    ("scenarios", "keys", "words"),
    [
        ([future("low", 0.6, 1, "high", 2), HIGH], {}, ["scenarios", "parent"]),
        ([LOW, HIGH | {"parent": "high"}], {}, ["scenarios", "parent"]),
        ([LOW, HIGH | {"parent": "lwo"}], {}, ["scenarios", "lwo"]),
        ([LOW, HIGH | {"branch_year": None}], {}, ["scenarios", "branch_year"]),
        ([LOW | {"branch_year": 2}, HIGH], {}, ["scenarios", "branch_year", "parent"]),
        ([LOW | {"differs_from_year": 2}, HIGH], {}, ["scenarios", "differs_from_year", "parent"]),
        ([LOW | {"probability": 1}, HIGH | {"probability": 0}], {}, ["probability"]),
        ([LOW, HIGH], {"ac_check": "repair", "network": "linear-ac"}, ["repair", "tree"]),
        ([LOW, HIGH], {"builds": "given"}, ["given", "parent"]),
        ([LOW, HIGH], {"alternatives": {"within": 0.1}}, ["alternatives", "tree"]),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(tmp_path, scenarios, keys, words):
    message = refusal(tmp_path, town(scenarios, plant()), years=[1, 2], **keys)
    assert all(word in message for word in words), message


def test_a_reserve_ceiling_that_one_plan_keeps_is_kept_on_every_path():
    case = case_of([LOW, HIGH], plant(lead_years=1))
    outcome = solve(case, years=[1, 2], reserve_margin={"min": 2.5, "max": 5.5})
    assert outcome.status == "optimal"
    assert outcome.objective == pytest.approx(outcome.details["tree"]["one_plan_cost"])
