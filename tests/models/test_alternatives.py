"""Alternative plans, and the builds that all of them share, against a list of every plan."""

import math
from itertools import combinations_with_replacement, product

import pandas as pd
import pytest

from support import bus, line, make_case, seeded_problem, solve, unit
from support.ac_oracle import meshed_problem
from support.cases import PLAIN_STUDY
from support.oracle import Oracle
from support.realistic import Problem
from support.solving import refusal

OLD = unit("old", "a", 60, 50, existing=2)
CANDIDATES = [
    unit("small", "a", 20, 31, build_cost=310, max_new=5),
    unit("large", "a", 90, 12, build_cost=2570),
    unit("peaker", "a", 45, 70, build_cost=433),
    unit("folly", "a", 10, 90, build_cost=90000),
]
TOWN = {"buses": [bus("a", 130)], "generators": [OLD, *CANDIDATES]}


def frozen(plan):
    """From each asset's years of entry."""
    return tuple(sorted((asset, year) for asset, years in plan.items() for year in years))


def town_plans(loads_mw, outages):
    """Every plan's cost, by merit order. Building is paid at the start of a year, and running at its end."""
    years, costs = range(1, len(loads_mw) + 1), {}
    schedules = [
        [one for count in range(row["max_new"] + 1) for one in combinations_with_replacement(years, count)]
        for row in CANDIDATES
    ]
    for choice in product(*schedules):
        new = [(row, year) for row, entries in zip(CANDIDATES, choice, strict=True) for year in entries]
        cost = sum(row["build_cost"] / 1.1 ** (year - 1) for row, year in new)
        for year, left_mw in zip(years, loads_mw, strict=True):
            fleet = [OLD, OLD, *(row for row, entry in new if entry <= year)]
            sizes = [row["p_max_mw"] for row in fleet]
            cost += math.inf if sum(sizes) - outages * max(sizes) < left_mw else 0
            for row in sorted(fleet, key=lambda row: row["cost_per_mwh"]):
                given_mw = min(left_mw, row["p_max_mw"])
                cost, left_mw = cost + given_mw * row["cost_per_mwh"] / 1.1**year, left_mw - given_mw
        costs[tuple(sorted((row["generator"], year) for row, year in new))] = cost
    return costs


def listed(tables):
    """Each alternative's plan and cost, in order."""
    return [
        (frozen_rows(rows), rows["cost"].iloc[0]) for _, rows in tables["alternatives"].groupby("alternative")
    ]


def frozen_rows(rows):
    entries = ((row["asset"], row["year"], abs(int(row["count"]))) for row in rows.to_dict("records"))
    return tuple(sorted((asset, year) for asset, year, count in entries for _ in range(count)))


def check(outcome, costs, within, count):
    """Returns how many plans lie within the cost."""
    assert outcome.status == "optimal", outcome.message
    most = min(costs.values()) * (1 + within)
    near = sorted((plan for plan in costs if costs[plan] <= most), key=costs.get)
    found, summary = listed(outcome.tables), outcome.details["alternatives"]
    assert len(dict(found)) == len(found) == summary["count"] == min(count, len(near))
    assert [cost for _, cost in found] == pytest.approx([costs[plan] for plan in near[:count]], rel=1e-5)
    assert [cost for _, cost in found] == pytest.approx([costs[plan] for plan, _ in found], rel=1e-5)
    assert summary["most_cost"] == pytest.approx(most, rel=1e-5)
    if count != len(near):
        assert summary["is_complete"] == (count > len(near))
    shared = outcome.tables["alternative_builds"]
    assert set(shared["asset"]) == {asset for plan in costs for asset, _ in plan}
    for row in shared.itertuples():
        plans = sum(row.asset in dict(plan) for plan, _ in found)
        assert (row.plans, row.built_in) == (plans, {0: "none", len(found): "all"}.get(plans, "some"))
        assert row.in_every_plan == all(row.asset in dict(plan) for plan in near), row.asset
    return len(near)


@pytest.mark.parametrize("outages", [False, True])
@pytest.mark.parametrize("count", [2, 40])
def test_the_alternatives_are_the_cheapest_plans(method, outages, count):
    security = {"outages": "generators" if outages else "none", "mode": "corrective"}
    keys = {"discount_rate": 0.1, "security": security, "alternatives": {"within": 0.1, "count": count}}
    outcome = solve(make_case(**TOWN), method=method, **keys)
    assert 2 < check(outcome, town_plans([130], outages), 0.1, count) < 40


def test_plans_that_differ_only_in_their_timing_are_distinct(method):
    keys = {"years": [1, 2], "demand_growth": {"p": 0.3}, "discount_rate": 0.1}
    outcome = solve(make_case(**TOWN), method=method, alternatives={"within": 0.03, "count": 8}, **keys)
    check(outcome, town_plans([130, 169], False), 0.03, 8)
    assets = [tuple(asset for asset, _ in plan) for plan, _ in listed(outcome.tables)]
    assert len(set(assets)) < len(assets)


@pytest.mark.parametrize(("within", "large"), [(0.07, True), (0.1, False)])
def test_a_build_in_all_listed_plans_need_not_be_in_every_plan(method, within, large):
    """The best plan without a small unit is the third, and without the large one it costs 8.2% more."""
    keys = {"discount_rate": 0.1, "alternatives": {"within": within, "count": 2}}
    outcome = solve(make_case(**TOWN), method=method, **keys)
    check(outcome, town_plans([130], False), within, 2)
    in_all = outcome.tables["alternative_builds"].query("built_in == 'all'").set_index("asset")
    assert in_all["in_every_plan"].to_dict() == {"small": False, "large": large}


def test_every_alternative_survives_the_loss_of_a_line(method):
    """Circuits of one impedance share 100 MW equally, so the weakest of those left sets the limit."""
    options = {"a-b-thin": (40, 100, 4), "a-b-wide": (120, 270, 1)}
    lines = [
        line(name, rating_mva=mva, build_cost=cost, max_new=most)
        for name, (mva, cost, most) in options.items()
    ]
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", rating_mva=120), *lines],
        generators=[unit("far", "a", 200, 10)],
    )
    costs = {}
    for thin, wide in product(range(5), range(2)):
        is_secure = (thin + wide) * (40 if thin else 120) >= 100
        plan = frozen({"a-b-thin": [1] * thin, "a-b-wide": [1] * wide})
        costs[plan] = 1000 + 100 * thin + 270 * wide if is_secure else math.inf
    keys = {"security": {"outages": "lines"}, "alternatives": {"within": 0.2, "count": 9}}
    assert check(solve(case, method=method, **keys), costs, 0.2, 9) == 4


@pytest.mark.parametrize(("seed", "features"), [(1, ()), (2, ("quadratic costs",))])
def test_a_seeded_network_against_the_oracle(seed, features):
    case, study = seeded_problem(seed, *features, years=[2030])
    oracle = Oracle(case, study)
    costs = {frozen(plan): oracle.cost(plan) for plan in oracle.plans()}
    assert check(solve(case, study, alternatives={"within": 0.05, "count": 5}), costs, 0.05, 5) > 1


def test_a_retirement_and_doing_nothing_are_plans(method):
    idle = unit("idle", "a", 50, 90, existing=2, fixed_cost_per_year=10, can_retire=1)
    case = make_case(buses=[bus("a", 100)], generators=[OLD, idle])
    table = solve(case, method=method, alternatives={"within": 0.1, "count": 9}).tables["alternatives"]
    assert list(zip(table["asset"], table["count"], strict=True)) == [("idle", -2), ("idle", -1), ("", 0)]
    assert list(table["cost"]) == pytest.approx([5000, 5010, 5020])


def test_a_second_run_comes_from_the_cache_and_a_wider_search_does_not(tmp_path):
    def run(name, count):
        study = PLAIN_STUDY | {"discount_rate": 0.1, "alternatives": {"within": 0.1, "count": count}}
        return Problem(TOWN, study).run(tmp_path / name, cache=tmp_path / "cache")

    first, again, wider = run("first", 2), run("again", 2), run("wider", 3)
    assert first.summary["solves"] > again.summary["solves"] == 0
    for table in ("alternatives", "alternative_builds"):
        assert again.tables[table].equals(first.tables[table])
    cheapest = sorted(town_plans([130], False).values())
    assert [cost for _, cost in listed(wider.tables)] == pytest.approx(cheapest[:3])


@pytest.mark.parametrize(
    ("columns", "keys", "words"),
    [
        ({"divisible": 1}, {}, ["alternatives", "divisible"]),
        ({}, {"builds": "given"}, ["alternatives", "builds"]),
        ({}, {"alternatives": {"within": -0.1}}, ["alternatives.within"]),
        ({}, {"alternatives": {"within": 0.1, "count": 0}}, ["alternatives.count"]),
    ],
)
def test_what_has_no_alternatives_is_refused(tmp_path, columns, keys, words):
    tables = TOWN | {"generators": [OLD, CANDIDATES[0] | columns]}
    message = refusal(tmp_path, tables, **{"alternatives": {"within": 0.1}} | keys)
    assert all(word in message for word in words), message


def test_a_plan_that_the_search_costed_and_ruled_out_is_still_an_alternative():
    case, study = meshed_problem(0)
    units = case["generators"]
    useless = units.iloc[[2]].assign(
        generator="tiny", p_max_mw=0.001, q_min_mvar=0.0, q_max_mvar=0.0, cost_per_mwh=1000.0, build_cost=10.0
    )
    case = case.replacing(generators=pd.concat([units, useless], ignore_index=True))
    keys = {"years": [2030], "gap": 1e-6, "reasons": False, "alternatives": {"within": 0.1, "count": 2}}
    table = solve(case, study, **keys).tables["alternatives"]
    assert list(table["asset"][table["alternative"] == 2]) == ["tiny"]


def test_shares_may_be_written_as_percentages(tmp_path):
    tables = {"buses": [bus("a", 50)], "generators": [OLD]}
    keys = {"alternatives": {"within": "5%"}, "risk": {"cvar_level": "95%"}}
    summary = Problem(tables, PLAIN_STUDY | keys).run(tmp_path).summary
    assert summary["alternatives"]["most_cost"] == pytest.approx(1.05 * summary["objective"])
