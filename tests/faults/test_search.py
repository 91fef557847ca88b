"""Small studies on which a search once went wrong, each with its right result."""

import shutil
import time
from pathlib import Path

import pytest
from pytest import approx

import gridhorizon
from gridhorizon.models.errors import InputError
from gridhorizon.models.operation.security.screen import Screen
from support import built, bus, make_case, solve, solve_file, unit

INPUTS = Path(__file__).parent / "inputs"


def test_a_warm_cache_does_not_call_an_insecure_plan_secure(tmp_path):
    """Without a second circuit, bus B has 100 MW for its 150 MW once AB is lost."""

    def run(name, cache, rate):
        study = INPUTS / "cache-insecure-plan"
        keys = {"discount_rate": rate, "ac_check": "none"}
        return gridhorizon.run(study, overrides=keys, out=tmp_path / name, cache=cache, direct=True)

    run("first", tmp_path / "cache", 0.05)
    warm, cold = run("warm", tmp_path / "cache", 0.06), run("cold", False, 0.06)
    assert built(warm) == built(cold) == {"AB": [2030]}
    assert warm.summary["objective"] == approx(cold.summary["objective"])
    assert warm.summary["objective"] == approx(363_431_891.70, rel=3e-4)


def test_noise_in_a_cut_proves_no_false_bound():
    outcome = solve_file(INPUTS / "noise-slopes-wrong-bound", time_limit_s=None)
    assert (outcome.status, outcome.objective) == ("optimal", approx(263_302_016.34))


@pytest.mark.parametrize("cost", ["1e15", "1e18", "1e20"])
def test_a_cost_that_swamps_the_rest_is_refused_by_name(tmp_path, cost):
    study = shutil.copytree(INPUTS / "huge-cost-false-optimum", tmp_path / "study")
    (study / "lines.csv").write_text((study / "lines.csv").read_text().replace("1e20", cost))
    with pytest.raises(InputError, match=r"build_cost of line c .* set its max_new to 0"):
        solve_file(study)


@pytest.mark.parametrize("method", ["gbd", "monolithic"])
@pytest.mark.parametrize("cost", ["1e9", "5e12"])
def test_the_largest_cost_that_is_taken_leaves_the_answer_alone(tmp_path, cost, method):
    study = shutil.copytree(INPUTS / "huge-cost-false-optimum", tmp_path / "study")
    (study / "lines.csv").write_text((study / "lines.csv").read_text().replace("1e20", cost))
    outcome = solve_file(study, method=method)
    assert (outcome.status, outcome.objective) == ("optimal", approx(5_203.40, abs=0.01))


def test_a_price_that_swamps_the_rest_is_refused_too():
    with pytest.raises(InputError, match=r"value_of_lost_load is 1e\+15"):
        solve_file(INPUTS / "noise-slopes-wrong-bound", value_of_lost_load=1e15)


@pytest.mark.slow
def test_the_gap_closes_where_excess_losses_would_relieve_an_outage():
    outcome = solve_file(INPUTS / "preventive-losses-gap", time_limit_s=None)
    assert (outcome.status, built(outcome)) == ("optimal", {"L5": [2030]})
    # That figure was found with losses that were up to 3% low.
    assert 1 < outcome.objective / 772_924_424.69 < 1.0003


@pytest.mark.slow
def test_a_time_limit_during_verification_keeps_the_plan(monkeypatch):
    """time-limit-loses-plan. The limit passes half way through the outages of the best plan."""
    verdicts, judge, now = [], Screen.violation, time.time()

    def counted(self, number, outage, job):
        verdicts.extend([outage] * bool(job.inputs[number].any()))
        if len(verdicts) == 3000:
            monkeypatch.setattr(time, "time", lambda: now + 10_100)
        return judge(self, number, outage, job)

    monkeypatch.setattr(Screen, "violation", counted)
    outcome = solve_file(INPUTS / "time-limit-loses-plan", time_limit_s=10_000)
    monkeypatch.undo()
    assert len(verdicts) > 3000 and not outcome.repeatable
    assert (built(outcome), outcome.objective) == ({"N": [2030]}, approx(1_531_861_343.73))


@pytest.mark.parametrize(
    ("more", "tables", "named"),
    [
        ({"cost_per_h": 1e19}, {}, "cost_per_h"),
        ({"co2_t_per_mwh": 1e12}, {}, "the CO2 price"),
        (
            {},
            {"cost_curves": [{"generator": "h", "p_mw": p, "cost_per_h": p * 1e17} for p in (0, 9)]},
            "curves",
        ),
    ],
)
def test_and_so_is_any_other_running_cost(more, tables, named):
    case = make_case(
        buses=[bus("a", 5)], generators=[unit("g", "a", 9, 3), unit("h", "a", 9, 4, **more)], **tables
    )
    with pytest.raises(InputError, match=f"{named} of generator h"):
        solve(case, policy={"co2_price_per_t": 100})


def test_a_budget_of_next_to_nothing_bars_every_build():
    case = make_case(
        buses=[bus("a", 5)], generators=[unit("g", "a", 9, 3e6), unit("h", "a", 9, build_cost=1e6)]
    )
    assert solve(case, build_limits={"budget_per_year": 1e-12}).objective == approx(15e6)
