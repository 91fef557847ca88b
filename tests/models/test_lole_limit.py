"""Plans made to a LOLE limit, against exact tables of capacity on outage and every possible plan."""

from collections import defaultdict
from itertools import product

import pytest

import gridhorizon
from gridhorizon.flows.reproduce import reproduce
from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.models.case.planned import plan_changes, planned_case
from gridhorizon.models.errors import InputError
from gridhorizon.models.studies.adequacy.sampling import sample_adequacy
from gridhorizon.tasks.request import Listener
from support.cases import bus, day_of, line, make_case, make_study, store, unit
from support.solving import solve

RATE, HOURS = 0.1, 100
FAILS = {"outage_rate": RATE, "repair_h": 2}
OLD = unit("old", "a", 50, existing=3, **FAILS)
FLAT = day_of(*[1] * 20, times=5)


def exact_lole_h(sizes_mw, load_mw, hours=HOURS):
    """From the table of the capacity that is available."""
    table = {0.0: 1.0}
    for size in sizes_mw:
        before, table = table, defaultdict(float)
        for mw, probability in before.items():
            table[mw] += probability * RATE
            table[mw + size] += probability * (1 - RATE)
    return hours * sum(probability for mw, probability in table.items() if mw < load_mw - 1e-6)


def planned(limit_h, *units, buses=None, adequacy=None, tables=None, **keys):
    tables = {"buses": buses or [bus("a", 120)], "generators": list(units), "periods": FLAT} | (tables or {})
    adequacy = {"lole_max_h": limit_h, "precision": 0.15} | (adequacy or {})
    return solve(make_case(**tables), adequacy=adequacy, **{"years": [1]} | keys)


def built(outcome):
    return outcome.tables["builds"].groupby("asset")["count"].sum().to_dict()


def candidate(name, at, p_max_mw, build_cost, max_new=3, **columns):
    return unit(name, at, p_max_mw, build_cost=build_cost, max_new=max_new, **FAILS | columns)


@pytest.mark.parametrize("limit_h", [12, 2])
def test_the_plan_is_the_cheapest_of_all_that_meet_the_limit(limit_h):
    units = OLD, candidate("small", "a", 25, 30), candidate("large", "a", 80, 70)
    plans = {
        (small, large): exact_lole_h([50] * 3 + [25] * small + [80] * large, 120)
        for small, large in product(range(4), repeat=2)
    }
    small, large = min((one for one in plans if plans[one] <= limit_h), key=lambda n: 30 * n[0] + 70 * n[1])
    outcome = planned(limit_h, *units, reasons=True)
    assert built(outcome) == {name: n for name, n in (("small", small), ("large", large)) if n}
    summary = outcome.details
    assert summary["lole_limit"]["met"] is True
    assert summary["lole_h"] == pytest.approx(plans[small, large], abs=3 * summary["lole_h_error"])
    # Without the limit nothing is built, and that is the only bound.
    assert (outcome.status, outcome.lower_bound) == ("feasible", pytest.approx(0))
    assert "without the limit" in outcome.message
    assert outcome.tables["iterations"]["lower_bound"].max() == outcome.lower_bound
    assert set(outcome.tables["reasons"]["reason"]) == {"needed"}
    assert outcome.tables["lole_years"]["seed"].item() != 0


def test_a_sized_plan_comes_near_the_limit_and_meets_it_on_fresh_seeds():
    periods = day_of(*(0.62 + 0.02 * k for k in range(20)), times=5)
    firm = unit("firm", "a", 1, build_cost=1, max_new=500, divisible=1)
    case = make_case(buses=[bus("a", 150)], generators=[OLD, firm], periods=periods)
    study = make_study(years=[1], adequacy={"lole_max_h": 6, "precision": 0.07})
    outcome = solve(case, study)
    exact = sum(
        exact_lole_h([50] * 3, 150 * one["load_factor"] - built(outcome)["firm"], 5) for one in periods
    )
    assert 4.5 < exact < 6 + 2 * outcome.details["lole_h_error"]
    year = planned_case(case, study, plan_changes(outcome.tables), 1)
    for seed in (11, 12, 13):
        fresh = sample_adequacy(year, study, Runtime(), Deadline(), seed=seed)
        assert fresh.lole_h < 6 + 2 * fresh.lole_h_error


def test_what_cannot_serve_the_short_hours_is_not_built():
    outcome = planned(
        12,
        OLD,
        candidate("dark", "a", 80, 1),
        candidate("cut_off", "b", 80, 1),
        unit("remote", "b", 50),
        candidate("near", "a", 25, 30),
        buses=[bus("a", 125), bus("b")],
        tables={
            "lines": [line("a-b", rating_mva=5)],
            "storage": [store("brief", "a", 80, 0.01, build_cost=20)],
            "availability": [{"period": one["period"], "generator": "dark", "share": 0} for one in FLAT],
        },
    )
    assert built(outcome) == {"near": 1}


def test_a_remote_unit_is_built_with_its_line():
    outcome = planned(
        12,
        OLD,
        candidate("remote", "b", 80, 10, max_new=1),
        buses=[bus("a", 120), bus("b")],
        tables={"lines": [line("a-b", rating_mva=100, build_cost=5)]},
    )
    assert built(outcome) == {"remote": 1, "a-b": 1}


def test_each_year_gets_what_it_needs_and_no_sooner():
    forecasts = [{"bus": "a", "year": year, "p_mw": mw} for year, mw in ((1, 90), (2, 120))]
    units = OLD, candidate("new", "a", 25, 30)
    outcome = planned(12, *units, years=[1, 2], discount_rate=0.1, tables={"bus_forecasts": forecasts})
    assert outcome.tables["builds"][["year", "count"]].to_numpy().tolist() == [[2, 1]]
    years = outcome.tables["lole_years"]
    assert years["year"].tolist() == [1, 2]
    assert outcome.details["lole_h"] == years["lole_h"].max()


def test_units_that_the_limit_needs_do_not_retire():
    old = OLD | {"existing": 6, "can_retire": 1, "fixed_cost_per_year": 10}
    kept = min(n for n in range(7) if exact_lole_h([50] * n, 120) <= 12)
    assert planned(12, old).tables["retirements"]["count"].sum() == 6 - kept == 2


def test_rare_long_outages_are_not_missed_and_what_is_ignored_is_said():
    # A hundred years may pass with no outage, yet the LOLE is 0.0006 x 8760 = 5.3 h.
    radial = line("a-b", rating_mva=100, outage_rate=0.0006, repair_h=768, existing=1, build_cost=1e6)
    case = make_case(
        buses=[bus("a"), bus("b", 50)],
        lines=[radial],
        generators=[unit("g", "a", 100, capacity_factor_max=0.6)],
    )
    adequacy = {"lole_max_h": 3, "seed": 3, "max_years": 600, "max_rounds": 1}
    outcome = solve(case, years=[1], hours_per_year=8760, adequacy=adequacy)
    assert (outcome.status, outcome.details["lole_limit"]["met"]) == ("feasible", False)
    assert any("ignores capacity_factor_max" in one for one in outcome.details["warnings"])


def test_a_limit_that_does_not_bind_leaves_the_plan_optimal():
    outcome = planned(50, OLD, candidate("new", "a", 25, 30))
    assert (outcome.status, built(outcome), outcome.details["lole_limit"]["rounds"]) == ("optimal", {}, 1)


@pytest.mark.parametrize(
    ("keys", "count", "cause"),
    [
        ({}, 1, "no candidate"),
        ({"adequacy": {"max_rounds": 1}}, 0, "max_rounds (1)"),
        ({"reserve_margin": {"max": 0.3}}, 0, "other rules"),
        ({"builds": "given"}, 0, "does not meet"),
    ],
)
def test_a_limit_out_of_reach_is_never_called_met(keys, count, cause):
    outcome = planned(1, OLD, candidate("new", "a", 25, 30, max_new=1), **keys)
    summary = outcome.details
    assert (outcome.status, summary["lole_limit"]["met"]) == ("feasible", False)
    assert cause in outcome.message
    assert summary["lole_limit"]["message"] in summary["warnings"]
    exact = exact_lole_h([50] * 3 + [25] * count, 120)
    assert summary["lole_h"] == pytest.approx(exact, abs=3 * summary["lole_h_error"])


FUTURES = [{"scenario": "low", "probability": 0.75}, {"scenario": "high", "probability": 0.25}]


def test_the_limit_is_on_the_expectation_over_scenarios():
    futures = [FUTURES[0] | {"demand_factor": 0.75}, FUTURES[1]]
    outcome = planned(12, OLD, candidate("new", "a", 25, 30), tables={"scenarios": futures})
    exact = 0.75 * exact_lole_h([50] * 3, 90) + 0.25 * exact_lole_h([50] * 3, 120)
    assert built(outcome) == {}
    assert outcome.details["lole_h"] == pytest.approx(exact, abs=3 * outcome.details["lole_h_error"])


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"ac_check": "repair"}, "ac_check: repair"),
        ({"alternatives": {"within": 0.1}}, "alternatives.within"),
        ({"risk": {"cvar_weight": 0.5}, "tables": {"scenarios": FUTURES}}, "regret"),
        (
            {"tables": {"scenarios": [FUTURES[0], FUTURES[1] | {"parent": "low", "branch_year": 2}]}},
            "a scenario",
        ),
    ],
)
def test_what_would_go_unsampled_is_refused(keys, name):
    with pytest.raises(InputError, match=f"lole_max_h cannot be used with {name}"):
        planned(1, OLD, **keys)


class Unheard(Listener):
    stage = progress = warning = lambda *_: None


def test_a_run_is_recalled_explained_reported_and_reproduced(tmp_path):
    files = {
        "buses.csv": "bus,p_mw\na,120\n",
        "generators.csv": "generator,bus,p_max_mw,outage_rate,repair_h,existing,max_new,build_cost\n"
        "old,a,50,0.1,2,3,0,0\nnew,a,25,0.1,2,0,3,30\n",
        "study.yaml": "case: .\nyears: [1]\nnetwork: dc\nac_check: none\nhours_per_year: 100\n"
        "adequacy: {lole_max_h: 12, precision: 0.1}\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    keys = {"cache": tmp_path / "cache", "direct": True}
    first = gridhorizon.run(
        tmp_path / "study.yaml", overrides={"reasons": False}, out=tmp_path / "first", **keys
    )
    again = gridhorizon.run(tmp_path / "study.yaml", out=tmp_path / "again", **keys)
    assert again.summary["cache_hits"]
    assert again.summary["lole_h"] == first.summary["lole_h"]
    assert "adequacy.lole_max_h" in again.tables["reasons"]["text"].item()
    page = (again.folder / "report.html").read_text(encoding="utf-8")
    assert "What adequacy costs" in page
    assert "meets the LOLE limit of 12 h" in page
    assert [one.disagreement for one in reproduce(again.folder, Unheard())] == [None]
