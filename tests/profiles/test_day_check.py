"""wrong/local-peak-lost and its kind: plans on few days, against a hand calculation or a plan on every hour.

Ten days stand for a year. The system peaks on the first, and the one other representative day is a quiet one.
"""

import time

import numpy as np
import pytest
from pytest import approx

from gridhorizon.cli.results import show_result
from gridhorizon.flows.reproduce import reproduce
from gridhorizon.models.algorithms.solvers.solution import Deadline
from gridhorizon.tasks.runs.stored import open_run
from gridhorizon.tasks.stages import day_rounds
from support import built

LINE = "line,from_bus,to_bus,x_pu,rating_mva,existing,max_new,build_cost\n"
UNIT = "generator,bus,p_max_mw,cost_per_mwh,p_min_mw\ngas,a,3000,10,0\n"
RADIAL = LINE + "ab,a,b,0.1,100,1,2,1e6\nbc,b,c,0.1,500,1,0,0\n"
WEIGHT = 36.5


def hours(usual, *changes):
    values = np.full(240, float(usual))
    for at, value in changes:
        values[at] = value
    return values


def profiles(folder, b, c, lines=RADIAL, wind=None, **tables):
    folder.tables(**{"buses": "bus,p_mw\na,1000\nb,50\nc,50\n", "lines": lines, "generators": UNIT} | tables)
    load = folder.series("load.csv", a=hours(1000, (12, 2000)), b=b, c=c)
    keys = {"load": {"file": load, "unit": "MW"}, "representative_days": 2, "hours_per_period": 12}
    return keys if wind is None else keys | {"availability": folder.series("wind.csv", wind=wind)}


def local_peak(folder, **tables):
    """130 MW behind 100 MVA, at noon on 5 January."""
    return profiles(folder, hours(30, (108, 100)), hours(30), **tables)


def joint_peak(folder):
    """The buses' own peaks fit, but not the hour in which both are high."""
    return profiles(folder, hours(20, (50, 75), (108, 60)), hours(20, (150, 75), (108, 60))), {}


def calm_hour(folder):
    """The load is nowhere near its peak, but the pocket's wind has dropped."""
    wind, units = hours(1, (108, 0)), UNIT + "wind,c,100,0,0\n"
    return profiles(folder, hours(70, (50, 120)), hours(50), wind=wind, generators=units), {}


def export(folder):
    """Wind that must be taken blows while the pocket's load is low."""
    wind, units = hours(0.3, (50, 1), (108, 0.9)), UNIT + "wind,c,150,0,150\n"
    b = hours(50, (108, 10), (150, 5))
    return profiles(folder, b, hours(10), wind=wind, generators=units), {"commitment": "always"}


def mesh(folder):
    """Two thirds of b's load and a third of c's take ab, which is 110 MW in one hour only."""
    lines = LINE + "ab,a,b,0.1,100,1,1,1e6\nbc,b,c,0.1,500,1,0,0\nac,a,c,0.1,500,1,0,0\n"
    return profiles(folder, hours(20, (50, 135), (108, 120)), hours(20, (150, 250), (108, 90)), lines), {}


def outage(folder, **security):
    lines = LINE + "ab,a,b,0.1,100,2,1,1e6\nbc,b,c,0.1,500,2,0,0\n"
    return local_peak(folder, lines=lines), {"security": {"outages": "lines", **security}}


def preventive_outage(folder):
    return outage(folder, mode="preventive")


def outage_with_shedding(folder):
    keys, study = outage(folder)
    return keys, study | {"value_of_lost_load": 5000}


def late_year_of_one_scenario(folder):
    scenarios = "scenario,probability,demand_factor\nlow,0.5,0.5\nhigh,0.5,0.7\n"
    return local_peak(folder, scenarios=scenarios), {"years": [2030, 2031], "demand_growth": {"p": 0.2}}


def long_spell(folder):
    """The store covers the highest hour, but not six lower ones in a row."""
    b, storage = hours(30, (50, 110), (slice(108, 114), 90)), "storage,bus,p_max_mw,energy_mwh\ns,b,50,60\n"
    return profiles(folder, b, hours(30), storage=storage), {}


def yearly_limit(folder):
    units = "generator,bus,p_max_mw,cost_per_mwh,co2_t_per_mwh\ngas,a,3000,10,1\nclean,a,3000,20,0\n"
    return local_peak(folder, generators=units), {"policy": {"co2_cap_t": 5e6}}


def shedding_on_several_days(folder):
    """One day's shedding costs 0.44 million, so only all four pay for the circuit."""
    b = hours(30, (60, 100), (108, 100), (156, 100), (204, 99))
    return profiles(folder, b, hours(30)), {"value_of_lost_load": 400}


def with_voltage_and_yearly_commitment(folder):
    return local_peak(folder), {"network": "linear-ac", "losses": False, "commitment": "yearly"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        joint_peak,
        calm_hour,
        export,
        mesh,
        outage,
        preventive_outage,
        outage_with_shedding,
        late_year_of_one_scenario,
        long_spell,
        yearly_limit,
        shedding_on_several_days,
        with_voltage_and_yearly_commitment,
    ],
)
def test_the_plan_is_that_of_every_hour(folder, monkeypatch, make):
    # As on a large study, which has time for each one's own worst hour only.
    monkeypatch.setattr("gridhorizon.models.studies.expansion.day_check.enclosing_hours", lambda *_: [0])
    keys, study = make(folder)
    study |= {"reasons": False}
    few = folder.run(keys, **study)
    every = folder.run(keys | {"representative_days": 10, "hours_per_period": 1}, **study)
    assert list(built(few)) == ["ab"] and built(few) == built(every)
    assert few.summary["objective"] == approx(every.summary["objective"], rel=1e-5)
    assert few.summary["status"] == "optimal" and few.summary["day_check"]["passed"]
    assert "2030-01-05" in list(few.tables["failing_days"]["date"])


def test_the_corners_of_the_hours_find_a_failure_alone(folder, monkeypatch):
    monkeypatch.setattr("gridhorizon.models.studies.expansion.day_check.worst_hours", lambda *_, **__: [])
    assert built(folder.run(joint_peak(folder)[0])) == {"ab": [1]}


@pytest.mark.slow
def test_the_added_day_is_stated_stored_cached_and_replayed(folder, capsys):
    keys, cache = local_peak(folder) | {"replay": True}, folder.path / "cache"
    first, again = folder.run(keys, cache), folder.run(keys, cache)
    energy_mwh = WEIGHT * (240 * 1060 + 1000 + 70)
    assert again.summary["solves"] == 0
    for result in (first, again):
        assert result.summary["objective"] == approx(10 * energy_mwh + 1e6, rel=1e-9)
        assert result.summary["replay"]["passed"]
        periods = open_run(result.folder).case["periods"].set_index("period")["hours"]
        assert (periods.sum(), periods["2030-01-05 12:00"]) == (approx(8760), WEIGHT)
        assert "as a plan failed on them: 2030-01-05" in (result.folder / "report.html").read_text()
    show_result(again)
    assert "Days added   2030-01-05" in capsys.readouterr().out
    (comparison,) = reproduce(again.folder, StudyListener())
    assert comparison.disagreement is None


class StudyListener:
    stage = progress = warning = staticmethod(lambda _: None)


def test_shedding_that_is_cheaper_than_building_is_counted(folder):
    result = folder.run(local_peak(folder), value_of_lost_load=100)
    assert built(result) == {}
    assert result.tables["yearly"]["shed_mwh"].sum() == approx(30 * WEIGHT)


def test_a_given_plan_that_fails_on_a_hidden_day_is_infeasible(folder):
    result = folder.run(
        local_peak(
            folder, given_builds="asset,year,count\nbc,1,1\n", lines=RADIAL.replace("500,1,0,0", "500,1,1,5")
        ),
        builds="given",
    )
    assert result.summary["status"] == "infeasible"
    assert "2030-01-05 12:00" in result.summary["message"]


def test_a_plan_that_still_fails_does_not_look_verified(folder, capsys):
    result = folder.run(local_peak(folder) | {"max_rounds": 0})
    assert (result.summary["status"], result.summary["day_check"]["passed"]) == ("feasible", False)
    assert "2030-01-05 cannot be operated" in result.summary["message"]
    assert "The plan fails on some days" in (result.folder / "report.html").read_text()
    show_result(result)
    assert "Worst hours  FAILED" in capsys.readouterr().out
    assert next(reproduce(result.folder, StudyListener())).disagreement is None


@pytest.mark.parametrize("slow_step", ["check_days", "with_added_days"])
def test_the_time_limit_covers_all_rounds(folder, monkeypatch, slow_step):
    real, now = getattr(day_rounds, slow_step), time.time

    def taking_an_hour(*arguments):
        found = real(*arguments)
        monkeypatch.setattr(time, "time", lambda: now() + 3600)
        return found

    monkeypatch.setattr(day_rounds, slow_step, taking_an_hour)
    summary = folder.run(local_peak(folder), time_limit_s=600).summary
    assert (summary["status"], summary["day_check"]["passed"]) == ("feasible", False)
    assert summary["day_check"]["added"] == []


def test_a_check_that_is_cut_short_is_no_pass(folder, monkeypatch):
    monkeypatch.setattr(Deadline, "for_checks", lambda _: Deadline(0.0))
    summary = folder.run(local_peak(folder), reasons=False).summary
    assert (summary["status"], summary["day_check"]["passed"]) == ("feasible", None)


@pytest.mark.parametrize(("gap", "words"), [(1e-6, "objectives differ"), (0.05, "stored plan does not hold")])
def test_reproduce_explains_a_run_from_before_the_check(folder, monkeypatch, gap, words):
    with monkeypatch.context() as patch:
        patch.setattr("gridhorizon.tasks.stages.lole_rounds.in_rounds", lambda *both: both)
        old = folder.run(local_peak(folder), gap=gap)
    (comparison,) = reproduce(old.folder, StudyListener())
    assert words in comparison.disagreement
    assert "days that they hid" in comparison.likely_cause


@pytest.mark.slow
def test_local_peak_lost(folder):
    """A whole year, in which 60 MW must pass 40 MVA in 30 summer hours."""
    hour = np.arange(8760)
    a = 0.6 + 0.1 * np.cos(hour * np.pi / 4380) + 0.1 * np.sin(hour * np.pi / 12)
    b = np.where((hour // 24 >= 190) & (hour // 24 < 195) & (hour % 24 >= 18), 1, 0.4)
    lines = LINE + "ab,a,b,0.1,40,1,1,1e6\n"
    folder.tables(buses="bus,p_mw\na,1000\nb,60\n", lines=lines, generators=UNIT)
    result = folder.run({"load": folder.series("load.csv", a=a, b=b), "hours_per_period": 6})
    assert result.summary["objective"] == approx(10 * (1000 * a + 60 * b).sum() + 1e6, rel=1e-9)
