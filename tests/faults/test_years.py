"""What happens between modelled years is paid for, or named."""

import shutil
from pathlib import Path

import pytest
from pytest import approx

from gridhorizon.tasks.inputs.load import load_inputs
from support import built, bus, make_case, solve, solve_file, unit

INPUTS = Path(__file__).parent / "inputs"
METHODS = ["annuity", "overnight", "salvage"]


@pytest.mark.parametrize("method", METHODS)
def test_a_short_life_is_no_bargain(method):
    outcome = solve_file(INPUTS / "life-ends-inside-step", build_cost_method=method)
    assert (built(outcome), outcome.objective) == ({"long": [2030]}, approx(2e6))
    assert not outcome.details["warnings"]


@pytest.mark.parametrize("method", METHODS)
def test_it_costs_what_six_in_a_row_would(method):
    case = make_case(
        buses=[bus("a", 100)],
        generators=[unit("short", "a", 100, build_cost=1e6, lifetime_years=5)],
        yearly_costs=[{"asset": "short", "year": 2040, "build_cost": 5e5}],
    )
    outcome = solve(case, years=[2030], end_year=2059, discount_rate=0.05, build_cost_method=method)
    by_hand = sum(cost * 1.05 ** (-5 * k) for k, cost in enumerate([1e6] * 2 + [5e5] * 4))
    assert [outcome.objective, outcome.tables["costs"]["present_cost"].sum()] == approx([by_hand] * 2)
    assert "add 2035 to years" in outcome.details["warnings"][0]


def test_it_pays_only_until_the_next_modelled_year():
    """The first serves 2030 to 2039 on a life of 7, and the second 2040 to 2041: 12 years at 10 each."""
    case = make_case(
        buses=[bus("a", 100)], generators=[unit("g", "a", 100, build_cost=70, lifetime_years=7, max_new=3)]
    )
    outcome = solve(case, years=[2030, 2035, 2040], end_year=2041, build_cost_method="annuity")
    assert (built(outcome), outcome.objective) == ({"g": [2030, 2040]}, approx(120))


def warnings(study, **keys):
    return [str(fault) for fault in load_inputs(study, keys).warnings]


def test_a_dated_policy_names_the_year_to_model():
    study = INPUTS / "dated-policy-ignored"
    [warning] = warnings(study)
    assert "co2_price_per_t changes in 2035" in warning and "add 2035 to years" in warning
    assert warnings(study, years=[2030, 2035]) == []
    assert solve_file(study, years=[2030, 2035]).objective == approx(175_200_000)


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ({"co2_cap_t": {2030: 9e9, 2033: 1e9}}, "counts only from 2036, since 2033 is not a modelled year"),
        ({"renewable_share": {2038: 0.1}}, "has no effect, since 2038 is not a modelled year"),
        ({"co2_cap_t": {2050: 1e9}}, "starts in 2050, and the study ends in 2039"),
        ({"co2_cap_t": {2025: 1e9, 2033: 1e9, 2036: 5e8, 2050: 0}}, None),
    ],
)
def test_so_do_caps_and_shares(policy, expected):
    found = warnings(INPUTS / "dated-policy-ignored", years=[2030, 2036], policy=policy)
    assert [expected in warning for warning in found] == [True] * bool(expected)


@pytest.mark.parametrize(
    ("table", "text", "warns"),
    [
        ("generators", "generator,bus,p_max_mw,retire_year\ncoal,A,200,2034\nclean,A,200,\n", True),
        ("generators", "generator,bus,p_max_mw,retire_year\ncoal,A,200,2040\nclean,A,200,2036\n", False),
        ("yearly_costs", "asset,year,cost_per_mwh\ncoal,2034,90\n", True),
        ("yearly_costs", "asset,year,fixed_cost_per_year\ncoal,2034,90\n", False),
        ("new_loads", "load,bus,p_mw,from_year\nmine,A,5,2034\n", True),
    ],
)
def test_and_dates_in_tables(tmp_path, table, text, warns):
    study = shutil.copytree(INPUTS / "dated-policy-ignored", tmp_path / "study")
    (study / "case" / f"{table}.csv").write_text(text)
    found = warnings(study, years=[2030, 2036], policy={})
    assert [f"{table}.csv, row 2" in one and "add 2034 to years" in one for one in found] == [True] * warns
