"""Relief and repair under exact AC, judged by enumeration and by PYPOWER."""

import pytest

from gridhorizon.models.case.planned import planned_case
from support import built, bus, line, make_case, make_study, solve, unit
from support.powerflow import confirm, state_of

Q = {"q_min_mvar": -200, "q_max_mvar": 200}
CHECKED = {"network": "linear-ac", "losses": False, "ac_check": "report"}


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
