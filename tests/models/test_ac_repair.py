"""Relief and repair under exact AC, judged by enumeration and by PYPOWER."""

import math
from itertools import product
from random import Random

import pytest

from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.models.case.planned import planned_case
from gridhorizon.models.operation.security.screen import Screen
from gridhorizon.models.studies.expansion.ac_repair import AcRepair
from gridhorizon.models.studies.expansion.solve import ExpansionStudy
from support import built, bus, line, make_case, make_study, period, solve, unit
from support.invariants import faults_of
from support.powerflow import confirm, state_of
from support.realistic import realistic_problem

Q = {"q_min_mvar": -200, "q_max_mvar": 200}
CHECKED = {"network": "linear-ac", "losses": False, "ac_check": "report"}
REPAIRED = {"ac_check": "repair"}


def long_line(load_mw, *, more_lines=(), **tables):
    return make_case(
        buses=[bus("a"), bus("b", load_mw)],
        lines=[line("a-b", 0.5, rating_mva=200), *more_lines],
        generators=[unit("G", "a", 300, 10, **Q)],
        **tables,
    )


def as_planned(case, outcome, year=1, **keys):
    return planned_case(case, make_study(**keys), outcome.tables["builds"], year)


@pytest.mark.parametrize("network", ["dc", "linear-ac"])
def test_repair_adds_the_cheapest_line_that_passes(method, network):
    dear, cheap = (line(f"a-b-{cost}", 0.5, rating_mva=200, build_cost=cost) for cost in (90, 70))
    case, keys = long_line(80, more_lines=[dear, cheap]), {"years": [1, 2], "demand_growth": {"p": 0.25}}
    keys |= {"discount_rate": 0.1}
    outcome = solve(case, method=method, **CHECKED | {"network": network, "ac_check": "repair"}, **keys)
    check = outcome.details["ac_check"]
    assert (check["passed"], check["repair"]["found"], built(outcome)) == (True, True, {"a-b-70": [2]})
    assert check["repair"]["added_cost"] == pytest.approx(70 / 1.1, abs=0.01)
    assert outcome.lower_bound == pytest.approx(800 / 1.1 + 1000 / 1.1**2, rel=1e-5)
    assert outcome.objective == pytest.approx(outcome.tables["costs"]["present_cost"].sum())
    assert outcome.status == "feasible"
    for year in (1, 2):
        state = state_of(outcome.tables, "ac_", year=year)
        assert confirm(as_planned(case, outcome, year, **keys), state).violations() == {}


@pytest.mark.parametrize("candidates", [0, 1])
def test_repair_says_when_it_finds_nothing(method, candidates):
    useless = line("a-b-2", 50, rating_mva=200, build_cost=1, max_new=candidates)
    outcome = solve(long_line(100, more_lines=[useless]), method=method, **CHECKED | {"ac_check": "repair"})
    check = outcome.details["ac_check"]
    assert (check["passed"], check["repair"]["found"], check["repair"]["added_cost"]) == (False, False, None)
    assert "no plan" in check["message"]
    assert (built(outcome), outcome.objective) == ({}, pytest.approx(1000))
    assert "relieves year 1" in check["message"]
    assert check["repair"]["out_of_time"] is False


def bank(name, at, q_mvar, build_cost, **columns):
    row = {"shunt": name, "bus": at, "q_mvar": q_mvar, "existing": 0, "max_new": 1}
    return row | {"build_cost": build_cost} | columns


def missing_mvar(load_mw, x_pu=0.5):
    """At the far end of a lossless line, to hold it at 0.95 pu from 1.05 pu."""
    return 100 * (0.95**2 - math.sqrt((1.05 * 0.95) ** 2 - (x_pu * load_mw / 100) ** 2)) / x_pu


def repaired(case, **keys):
    """The outcome of a repair that must succeed, each of whose years PYPOWER confirms."""
    outcome = solve(case, **REPAIRED | keys)
    check = outcome.details["ac_check"]
    assert check["passed"] and check["repair"]["found"], check["message"]
    for year in keys.get("years", [1]):
        state = state_of(outcome.tables, "ac_", year=year)
        assert confirm(as_planned(case, outcome, year, **keys), state).violations() == {}
    return outcome


def test_relief_is_the_share_of_the_shortage_that_a_candidate_supplies():
    """More candidates than are solved, so the prices must pick out the few at the right bus."""
    idle = [bank(f"idle {k}", "a", 50, 1) for k in range(12)]
    banks = [*idle, bank("small", "b", 2, 5), bank("half", "b", 4, 7), bank("late", "b", 50, 1, lead_years=1)]
    second = line("a-b-2", 0.5, rating_mva=200, build_cost=70)
    outcome = solve(long_line(100, more_lines=[second], shunts=banks), ac_check="report")
    table = outcome.tables["ac_relief"]
    assert list(table) == ["year", "period", "outage", "asset", "kind", "relief_share", "build_cost"]
    rows = [["", "a-b-2", "line", 70], ["", "half", "shunt", 7], ["", "small", "shunt", 5]]
    assert table[["outage", "asset", "kind", "build_cost"]].values.tolist() == rows
    shares = [1, *(mvar * 0.95**2 / missing_mvar(100) for mvar in (4, 2))]
    assert table["relief_share"].tolist() == pytest.approx(shares, rel=1e-3)


def test_relief_is_sought_for_the_worst_state_of_an_outage_and_the_message_says_so():
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.5, rating_mva=200, existing=2)],
        generators=[unit("G", "a", 300, 10, **Q)],
        shunts=[bank("half", "b", 4, 7)],
        periods=[period("high", 1, 0.97), period("peak", 1)],
    )
    outcome = solve(case, ac_check="report", security={"outages": "lines"})
    [row] = outcome.tables["ac_relief"].to_dict("records")
    assert (row["period"], row["outage"], row["asset"]) == ("peak", "a-b", "half")
    assert row["relief_share"] == pytest.approx(4 * 0.95**2 / missing_mvar(100), rel=1e-3)
    assert "1 of the 2 states that fail" in outcome.details["ac_check"]["message"]


@pytest.mark.parametrize(("line_cost", "plan"), [(35, {"cap": [1] * 3}), (25, {"a-b-2": [1]})])
def test_small_banks_are_added_up_unless_one_line_is_cheaper(line_cost, plan):
    """Two banks fall just short, so the first that is added gives more for the money than the line."""
    size = missing_mvar(100) / 0.95**2 / 2.1
    second = line("a-b-2", 0.5, rating_mva=200, build_cost=line_cost)
    case = long_line(100, more_lines=[second], shunts=[bank("cap", "b", size, 10, max_new=5)])
    outcome = repaired(case, reasons=True)
    assert (built(outcome), outcome.details["every_build_pays"]) == (plan, True)
    assert (
        outcome.tables["reasons"]["text"]
        .str.startswith("Without it, the plan fails the AC check in year")
        .all()
    )


def test_a_build_of_the_linear_plan_is_brought_forward():
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.5, rating_mva=110, existing=1, max_new=2, build_cost=70)],
        generators=[unit("G", "a", 300, 10, **Q)],
    )
    keys = {"years": [1, 2], "demand_growth": {"p": 0.25}, "discount_rate": 0.1}
    assert built(solve(case, **keys)) == {"a-b": [2]}
    assert built(repaired(case, **keys)) == {"a-b": [1]}


def test_a_cable_whose_charging_harms_is_left_out():
    """It pays on ``dc``, where nobody sees what its charging does to the voltage."""
    case = make_case(
        buses=[bus("a"), bus("b", 20)],
        lines=[line("a-b", 0.3, rating_mva=10), line("a-b-cable", 0.3, b_pu=3.0, build_cost=10)],
        generators=[unit("G", "a", 100, 10, **Q), unit("H", "b", 100, 50, q_min_mvar=-5, q_max_mvar=5)],
    )
    assert built(solve(case)) == {"a-b-cable": [1]}
    assert built(repaired(case)) == {}


def test_a_corridor_is_built_of_two_circuits_that_are_useless_alone():
    case = make_case(
        buses=[bus("a"), bus("b", 100), bus("m")],
        lines=[
            line("a-b", 0.5, rating_mva=200),
            *(line(name, 0.2, rating_mva=200, build_cost=9) for name in ("a-m", "m-b")),
        ],
        generators=[unit("G", "a", 300, 10, **Q)],
    )
    assert built(repaired(case)) == {"a-m": [1], "m-b": [1]}


def test_a_build_gives_way_to_one_that_a_rule_sets_against_it(method):
    """Either unit covers the peak, and only the dearer holds the voltage."""
    site = {"exclusive_group": "site"}
    case = make_case(
        buses=[bus("a"), bus("b", 110)],
        lines=[line("a-b", 0.5, rating_mva=200)],
        generators=[
            unit("G", "a", 100, 10, **Q),
            unit("far", "a", 50, 10, build_cost=10, **Q, **site),
            unit("near", "b", 50, 10, build_cost=90, **Q, **site),
        ],
    )
    assert built(solve(case)) == {"far": [1]}
    assert built(repaired(case, method=method)) == {"near": [1]}


def test_a_budget_is_kept_even_if_no_plan_then_passes():
    case = long_line(100, more_lines=[line("a-b-2", 0.5, rating_mva=200, build_cost=70)])
    outcome = solve(case, build_limits={"budget_per_year": 60}, **REPAIRED)
    assert (built(outcome), outcome.details["ac_check"]["repair"]["found"]) == ({}, False)


def test_a_unit_is_committed_for_its_reactive_power():
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.5, rating_mva=200), line("a-b-2", 0.5, rating_mva=200, build_cost=70)],
        generators=[unit("G", "a", 300, 10, **Q), unit("near", "b", 50, 50, cost_per_h=8, **Q)],
    )
    outcome = repaired(case, commitment="yearly")
    assert (built(outcome), outcome.objective) == ({}, pytest.approx(1008))


@pytest.mark.parametrize("mode", ["corrective", "preventive"])
def test_a_state_after_an_outage_is_repaired(mode):
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.5, rating_mva=200, existing=2, max_new=1, build_cost=70)],
        generators=[unit("G", "a", 300, 10, **Q)],
        shunts=[bank("enough", "b", 1.01 * missing_mvar(100) / 0.95**2, 9), bank("short", "b", 2, 8)],
    )
    assert built(repaired(case, security={"outages": "lines", "mode": mode})) == {"enough": [1]}


def test_nothing_is_built_for_a_state_on_which_ipopt_fails_just_once(monkeypatch):
    real = Screen.__call__

    def unconverged(screen, job):
        found = real(screen, job)
        if screen.states.model.study.network == "ac":
            for pair in [pair for pair in found.passed if pair[0] == 0]:
                found.passed.remove(pair)
                found.violations[pair] = math.inf
        return found

    monkeypatch.setattr(Screen, "__call__", unconverged)
    case = make_case(
        buses=[bus("a"), bus("b", 50)],
        lines=[line("a-b", 0.5, rating_mva=200, existing=2)],
        generators=[unit("G", "a", 300, 10, **Q)],
        shunts=[bank("cap", "b", 30, 9)],
    )
    keys = {"years": [1, 2], "demand_growth": {"p": 1.0}, "discount_rate": 0.1}
    assert built(repaired(case, security={"outages": "lines"}, **keys)) == {"cap": [2]}


def test_a_cap_on_co2_that_the_losses_break_is_repaired():
    """All the wind there is keeps the cap only if nothing is lost."""
    case = make_case(
        buses=[bus("a"), bus("b", 100)],
        lines=[line("a-b", 0.05, r_pu=0.01)],
        generators=[
            unit("coal", "a", 200, 10, co2_t_per_mwh=1, **Q),
            unit("wind", "a", 40, 20, **Q),
            unit("more coal", "a", 10, 20, co2_t_per_mwh=1, build_cost=1),
            unit("more wind", "a", 10, 20, build_cost=50),
        ],
    )
    assert built(repaired(case, policy={"co2_cap_t": 60})) == {"more wind": [1]}


def test_a_search_that_used_all_its_time_leaves_the_repair_its_own(monkeypatch):
    real = ExpansionStudy.solve

    def slow(study):
        solved = real(study)
        object.__setattr__(study.settings, "deadline", Deadline(0.0, 60.0))
        return solved

    monkeypatch.setattr(ExpansionStudy, "solve", slow)
    outcome = repaired(long_line(100, shunts=[bank("cap", "b", 30, 9)]), time_limit_s=1000)
    assert outcome.details["ac_check"]["repair"]["out_of_time"] is False


@pytest.mark.parametrize(
    ("stage", "found"), [("_add_what_is_needed", False), ("_drop_what_does_not_pay", True)]
)
def test_repair_says_when_time_ran_out_and_keeps_a_plan_that_passed(monkeypatch, stage, found):
    real = getattr(AcRepair, stage)

    def late(repair, *arguments, **keys):
        object.__setattr__(repair._deadline, "at", 0.0)
        return real(repair, *arguments, **keys)

    monkeypatch.setattr(AcRepair, stage, late)
    outcome = solve(long_line(100, shunts=[bank("cap", "b", 30, 9)]), time_limit_s=1000, **REPAIRED)
    check = outcome.details["ac_check"]
    assert (check["passed"], check["repair"]["found"], check["repair"]["out_of_time"]) == (found, found, True)
    assert "ran out of time" in check["message"]
    assert not outcome.repeatable
    assert outcome.details["every_build_pays"] is (None if found else True)


def weak_ring(seed):
    """The tables of three buses whose voltages sag, with five candidates."""
    between = Random(seed).uniform
    local = {"q_min_mvar": -10, "q_max_mvar": between(10, 30), "build_cost": between(30, 120)}

    def circuit(name, **columns):
        return line(name, between(0.3, 0.5), r_pu=0.03, rating_mva=between(60, 120), **columns)

    return {
        "buses": [bus("a"), *(bus(name, between(45, 65), between(10, 25)) for name in "bc")],
        "lines": [
            *map(circuit, ("a-b", "b-c", "a-c")),
            *(circuit(name, build_cost=between(30, 120)) for name in ("a-b-2", "a-c-2")),
        ],
        "generators": [unit("G", "a", 400, 1, **Q), unit("local", "c", 30, between(0.5, 2), **local)],
        "shunts": [bank(f"cap {name}", name, between(8, 30), between(10, 50)) for name in "bc"],
    }


def cheapest_that_passes(tables, keys):
    """By enumeration: each plan is given, and they are checked in the order of their costs."""
    names, costs = ["a-b-2", "a-c-2", "local", "cap b", "cap c"], {}
    for years in product([None, *keys["years"]], repeat=len(names)):
        given = [
            {"asset": name, "year": year, "count": 1} for name, year in zip(names, years, strict=True) if year
        ]
        case = make_case(**tables, given_builds=given or [{"asset": "local", "year": 1, "count": 0}])
        if (cost := solve(case, builds="given", **keys).objective) is not None:
            costs[years] = cost, case
    for cost, case in sorted(costs.values(), key=lambda one: one[0]):
        if solve(case, builds="given", ac_check="report", **keys).details["ac_check"]["passed"]:
            return cost
    return None


@pytest.mark.slow
def test_the_repaired_plan_is_the_cheapest_of_those_that_pass():
    tables, keys = weak_ring(0), {"years": [1]}
    outcome = repaired(make_case(**tables), **keys)
    assert outcome.objective == pytest.approx(cheapest_that_passes(tables, keys), rel=1e-6)


@pytest.mark.slow
def test_a_repaired_plan_of_a_seeded_problem_passes_the_audit(tmp_path):
    """In this one, the outages of two assets of one row fail in the same year."""
    result = realistic_problem(6, **REPAIRED).run(tmp_path / "study")
    check = result.summary["ac_check"]
    assert (check["passed"], check["repair"]["found"]) == (True, True)
    assert [str(one) for one in faults_of(result)] == []
