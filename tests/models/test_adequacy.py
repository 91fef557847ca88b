"""Sampled lost load, against enumeration, hand calculation and the project's own optimal power flow."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.models.studies.adequacy import screen
from gridhorizon.models.studies.adequacy.sampling import sample_adequacy
from gridhorizon.models.studies.adequacy.year import Year
from support.cases import bus, converter, day_of, line, make_case, make_study, period, store, unit
from support.solving import solve


def sampled(case, deadline=None, **keys):
    study = make_study(kind="adequacy", hours_per_year=200, adequacy=keys)
    return sample_adequacy(case, study, Runtime(), deadline or Deadline())


def is_near(found, name, exact):
    return abs(found[name] - exact) <= 3 * found[f"{name}_error"] < 0.2 * exact


def binomial(count, rate):
    """How many are in service, each with its probability."""
    return [(up, math.comb(count, up) * (1 - rate) ** up * rate ** (count - up)) for up in range(count + 1)]


TWO_AREAS = make_case(
    buses=[bus("a", 100, area="A"), bus("b", 80, area="B")],
    generators=[
        unit("ga", "a", 50, existing=3, outage_rate=0.1, repair_h=5),
        unit("gb", "b", 40, existing=3, outage_rate=0.15, repair_h=3),
    ],
    lines=[line("a-b", rating_mva=15, existing=2, outage_rate=0.2, repair_h=20)],
    periods=[period("peak", 40, 1.1), period("rest", 80, 0.7)],
)


def test_two_areas_with_a_tie_line_equal_an_enumeration():
    exact = np.zeros((3, 2))
    states = binomial(3, 0.1), binomial(3, 0.15), binomial(2, 0.2), [(1.1, 40), (0.7, 80)]
    for (a, pa), (b, pb), (ties, pt), (factor, hours) in itertools.product(*states):
        spare = 50 * a - 100 * factor, 40 * b - 80 * factor
        short = [max(-own - min(max(other, 0), 15 * ties), 0) for own, other in (spare, spare[::-1])]
        exact += pa * pb * pt * hours * np.array([(mw > 1e-9, mw) for mw in (sum(short), *short)])
    # Periods of an hour make many states in a year.
    case = TWO_AREAS.replacing(periods=TWO_AREAS["periods"].assign(duration_h=[1, 2]))
    found = sampled(case, precision=0.025)
    assert found.is_precise and found.eue_mwh_error <= 0.025 * found.eue_mwh
    for row, (lole_h, eue_mwh) in zip([vars(found), *found.areas.to_dict("records")], exact, strict=True):
        assert is_near(row, "lole_h", lole_h) and is_near(row, "eue_mwh", eue_mwh)
    for table in (found.buses, found.hours):
        assert table["eue_mwh"].sum() == pytest.approx(found.eue_mwh)


def test_a_store_gives_until_it_is_empty_and_charges_from_what_is_spare():
    """It begins with 30 MWh, gives 20 and then 4 MW, stores 5 MWh of a spare 10 MW, and gives 4 MW more."""
    case = make_case(
        buses=[bus("a", 100)],
        generators=[unit("g", "a", 100)],
        storage=[store("s", "a", 20, 30, charge_efficiency=0.5, discharge_efficiency=0.8)],
        periods=day_of(1.25, 1.1, 0.9, 1.1, 0.5, 0.5, 0.5),
    )
    found = sampled(case)
    assert found.is_exact and found.lole_h == 3
    assert found.hours.set_index("period")["eue_mwh"].to_dict() == pytest.approx({"d1": 5, "d2": 6, "d4": 6})


def test_a_store_that_cannot_charge_brings_no_energy_into_the_year():
    case = make_case(
        buses=[bus("a", 110)],
        generators=[unit("g", "a", 100)],
        storage=[store("s", "a", 20, 1e4, inflow_mw=4)],
    )
    assert sampled(case).eue_mwh == pytest.approx(200 * 6)


@pytest.mark.parametrize("repair_h", [1, 8])
def test_a_store_bridges_short_outages_and_not_long_ones(repair_h):
    """It fills in an hour and lasts for one, so load is lost when the unit is out for two in a row."""
    case = make_case(
        buses=[bus("a", 10)],
        generators=[unit("g", "a", 20, outage_rate=0.1, repair_h=repair_h)],
        storage=[store("s", "a", 10, 10)],
    )
    stays_out = 0.1 + 0.9 * math.exp(-1 / (0.9 * repair_h))
    assert is_near(vars(sampled(case, precision=0.06)), "lole_h", 199 * 0.1 * stays_out)


def test_a_store_on_outage_gives_nothing():
    case = make_case(
        buses=[bus("a", 110)],
        generators=[unit("g", "a", 100)],
        storage=[store("s", "a", 20, 1e4, inflow_mw=50, outage_rate=0.25, repair_h=2)],
        periods=day_of(1, times=20),
    )
    assert is_near(vars(sampled(case)), "lole_h", 5)


@pytest.mark.parametrize("seed", range(8))
def test_the_energy_lost_equals_that_of_an_optimal_power_flow(seed):
    """An outage_rate of 1 takes an asset out for good, which the other study does by existing."""
    random, names = np.random.default_rng(seed), "abcdef"
    ends = ["a-b", "b-c", "c-a", "c-d", "d-a", "e-f"]
    out = random.integers(len(ends) + 1)
    lines = [
        line(name, random.uniform(0.05, 0.3), rating_mva=random.uniform(15, 60), outage_rate=k == out)
        | ({"shift_deg": 1, "tap_ratio": 1.05} if k == 0 else {"angle_max_deg": 3, "existing": 1 + k % 2})
        for k, name in enumerate(ends)
    ]
    case = make_case(
        buses=[bus(name, random.uniform(10, 60), area="ns"[k % 2]) for k, name in enumerate(names)],
        generators=[unit(name, name, random.uniform(30, 140)) for name in "ace"],
        lines=lines,
        dc_links=[{"link": "dc", "from_bus": "e", "to_bus": "b", "p_max_mw": 25, "loss_share": 0.05}],
        converters=[converter("cv", "a", "f", 10, 0.6)],
        interfaces=[{"interface": "i", "max_mw": 30, "min_mw": -30}],
        interface_members=[{"interface": "i", "asset": name} for name in ("a-b", "dc")],
        periods=[period(f"p{k}", 1, 0.2 + 0.17 * k) for k in range(12)],
    )
    left = case["lines"].assign(existing=case["lines"]["existing"] * (1 - case["lines"]["outage_rate"]))
    shed = solve(case.replacing(lines=left), kind="opf", value_of_lost_load=1000).objective / 1000
    assert shed > 0
    assert sampled(case).eue_mwh == pytest.approx(shed, rel=1e-5)


@pytest.mark.parametrize("rating_mva", [30, 1000])
def test_the_buses_of_a_short_area_shed_in_proportion_to_load(rating_mva):
    case = make_case(
        buses=[bus("a", 20, area="A"), bus("b", 30, area="B"), bus("c", 90, area="B")],
        generators=[unit("g", "a", 100)],
        lines=[line("a-b", rating_mva=rating_mva), line("b-c")],
    )
    short_mwh = 200 * (120 - min(rating_mva, 80))
    assert sampled(case).buses["eue_mwh"].tolist() == pytest.approx([0, short_mwh / 4, short_mwh * 3 / 4])


def test_scenarios_count_by_probability():
    scenarios = [{"scenario": "low", "probability": 0.75}, {"scenario": "high", "probability": 0.25}]
    scenarios[1]["demand_factor"] = 1.2
    found = sampled(make_case(buses=[bus("a", 100)], generators=[unit("g", "a", 110)], scenarios=scenarios))
    assert (found.lole_h, found.eue_mwh) == pytest.approx((50, 500))
    assert found.scenarios["lole_h"].tolist() == [0, 200]


@pytest.mark.parametrize(("year", "short_mw"), [(2029, 0), (2030, 0.5 * 20), (2035, 10 + 0.5 * 50)])
def test_the_year_decides_what_has_retired_and_which_demand_a_branch_has(year, short_mw):
    branch = {"parent": "low", "branch_year": 2030, "differs_from_year": 2030, "demand_factor": 1.5}
    case = make_case(
        buses=[bus("a", 100)],
        generators=[unit("g", "a", 90), unit("old", "a", 40, retire_year=2035)],
        scenarios=[
            {"scenario": "low", "probability": 0.5},
            {"scenario": "high", "probability": 0.5} | branch,
        ],
    )
    assert solve(case, kind="adequacy", years=[year]).details["eue_mwh"] == pytest.approx(short_mw)


def test_the_standard_error_is_the_spread_between_seeds():
    case = make_case(buses=[bus("a", 10)], generators=[unit("g", "a", 20, outage_rate=0.1, repair_h=30)])
    runs = [sampled(case, seed=seed, max_years=40) for seed in range(30)]
    stated = np.mean([one.lole_h_error for one in runs])
    assert 0.7 < np.std([one.lole_h for one in runs], ddof=1) / stated < 1.4
    assert np.mean([one.lole_h for one in runs]) == pytest.approx(20, abs=3 * stated / math.sqrt(30))


def test_an_assets_outages_do_not_depend_on_the_other_assets():
    units = [unit("idle", "a", 0, outage_rate=0.3), unit("g", "a", 20, outage_rate=0.1)]
    one, more = (
        sampled(
            make_case(buses=[bus("a", 10)], generators=[units[0] | {"existing": n}, units[1]]), max_years=9
        )
        for n in (1, 3)
    )
    assert one.lole_h == more.lole_h > 0


def test_no_loss_in_the_sample_is_not_called_precise():
    case = make_case(buses=[bus("a", 10)], generators=[unit("g", "a", 20, existing=9, outage_rate=0.01)])
    outcome = solve(case, kind="adequacy", adequacy={"max_years": 100})
    assert outcome.status == "feasible" and "No load was lost in 100 sampled years" in outcome.message
    assert outcome.details["adequacy"]["loss_year_share_max"] == pytest.approx(1 - 0.05 ** (1 / 100))


def test_a_case_without_outage_rates_says_so():
    case = make_case(buses=[bus("a", 10)], generators=[unit("g", "a", 20, capacity_factor_max=0.1)])
    warnings = " ".join(solve(case, kind="adequacy").details["warnings"])
    assert "nothing ever fails" in warnings and "ignores capacity_factor_max" in warnings


def test_a_sample_that_time_cut_short_is_not_precise():
    found = sampled(TWO_AREAS, replace(Deadline(), at=0.0))
    assert found.is_late and not found.is_precise and found.eue_mwh_error == math.inf


@pytest.mark.parametrize("keys", [{"network": "ac"}, {"losses": True}, {"security": {"outages": "lines"}}])
def test_what_adequacy_cannot_model_is_refused(keys):
    with pytest.raises(ValueError, match="kind adequacy"):
        make_study(kind="adequacy", **keys)


@pytest.mark.parametrize(("limit_mw", "short_mw"), [(50, 0), (20, 12)])
def test_an_interface_limits_a_link_between_islands(limit_mw, short_mw):
    case = make_case(
        buses=[bus("a", 30), bus("b")],
        generators=[unit("g", "b", 100)],
        dc_links=[{"link": "dc", "from_bus": "b", "to_bus": "a", "p_max_mw": 40, "loss_share": 0.1}],
        interfaces=[{"interface": "i", "max_mw": limit_mw}],
        interface_members=[{"interface": "i", "asset": "dc"}],
    )
    found = sampled(case)
    assert found.eue_mwh == pytest.approx(200 * short_mw) and bool(found.solves) == bool(short_mw)


@pytest.mark.parametrize("most_dense_buses", [0, 200])
def test_the_quick_test_changes_nothing_but_the_number_of_solves(monkeypatch, most_dense_buses):
    fails = {"outage_rate": 0.1, "repair_h": 6}
    case = make_case(
        buses=[bus("a", 20), bus("b", 60), bus("c", 50), bus("d", 15)],
        generators=[unit("ga", "a", 60, existing=3, **fails), unit("gc", "c", 25, existing=2, **fails)],
        lines=[line(name, rating_mva=55, **fails) for name in ("a-b", "a-c", "b-c", "c-d")],
        storage=[store("s", "b", 15, 40, charge_efficiency=0.9, standing_loss_per_h=0.01, **fails)],
        periods=day_of(0.5, 0.6, 0.8, 1, 1.1, 0.7, times=20),
    )
    monkeypatch.setattr(screen, "_MOST_DENSE_BUSES", most_dense_buses)
    quick = sampled(case, max_years=4)
    monkeypatch.setattr(Year, "_serves", lambda self, steps, more_load=None: np.zeros(len(steps), bool))
    solved = sampled(case, max_years=4)
    assert quick.solves < solved.solves * 0.7
    assert (quick.lole_h, quick.eue_mwh) == pytest.approx((solved.lole_h, solved.eue_mwh)) and quick.lole_h
