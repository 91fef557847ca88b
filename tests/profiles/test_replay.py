"""Hand-worked replays. Five days stand for a year, so each hour counts 73 times."""

import numpy as np
import pytest

from gridhorizon.tasks.runs.stored import open_run

LINES = "line,from_bus,to_bus,x_pu,rating_mva\nab,a,b,0.1,\nbc,b,c,0.1,50\n"


def hidden_local_peak(folder, factor=1.5):
    """Bus c peaks on the third day, which no representative day shows."""
    b, c = np.ones(120), np.ones(120)
    b[12], c[60] = 2, factor
    folder.tables(lines=LINES)
    load = folder.series("load.csv", b=b, c=c)
    return {"load": load, "representative_days": 2, "hours_per_period": 12, "replay": True, "max_rounds": 0}


@pytest.mark.slow
@pytest.mark.parametrize("network", ["dc", "linear-ac", "ac"])
def test_an_overload_that_the_days_hide(folder, network):
    result = folder.run(hidden_local_peak(folder), network=network, losses=network == "ac")
    (row,) = result.tables["replay_overloads"].to_dict("records")
    assert (row["time"], row["line"], row["rating_mva"]) == ("2030-01-03 12:00", "bc", 50)
    assert row["flow_mva"] == pytest.approx(60, abs=0.2 if network == "ac" else 1e-5)
    (year,) = result.summary["replay"]["years"]
    assert (year["overloaded_hours"], year["unserved_mwh"]) == (73, 0)
    assert not result.summary["replay"]["passed"]
    assert any("overloads lines" in warning for warning in result.summary["warnings"])


def one_day(folder, generators, **tables):
    """12 hours at 40 MW, then 12 at 100 MW."""
    folder.tables(generators=generators, **tables)
    load = folder.series("load.csv", east=[0.4] * 12 + [1] * 12)
    return {"load": load, "hours_per_period": 24, "replay": True}


def test_storage_cycles_within_the_day_and_the_rest_is_unserved(folder):
    storage = "storage,bus,p_max_mw,energy_mwh,charge_efficiency\ns,b,30,100,0.8\n"
    keys = one_day(folder, "generator,bus,p_max_mw,cost_per_mwh\ngas,a,80,10\n", storage=storage)
    (year,) = folder.run(keys, value_of_lost_load=1000).summary["replay"]["years"]
    assert year["unserved_mwh"] == pytest.approx(365 * (12 * 20 - 100))
    assert year["running_cost"] == pytest.approx(365 * 10 * (12 * 40 + 125 + 12 * 80))


@pytest.mark.parametrize("commitment", ["always", "yearly"])
def test_must_run_output_above_the_load_is_an_imbalance(folder, commitment):
    keys = one_day(folder, "generator,bus,p_max_mw,p_min_mw\ncoal,a,100,50\n")
    folder.series("load.csv", east=[1, 0.4] * 12)
    result = folder.run(keys | {"max_rounds": 0}, commitment=commitment)
    assert list(result.tables["replay_hours"]["imbalance_mva"]) == pytest.approx([0, 10] * 12)


def test_each_year_and_weather_runs_with_what_is_built(folder):
    folder.tables(
        generators="generator,bus,p_max_mw,cost_per_mwh,existing,max_new,build_cost\n"
        "gas,a,100,10,1,1,1000\nwind,b,50,0,1,0,0\n",
        scenarios="scenario,probability,weather\nstill,0.5,calm\nusual,0.5,\n",
    )
    files = [folder.series("wind.csv", wind=[1] * 24), folder.series("calm.csv", wind=[0] * 24)]
    keys = {"availability": [files[0], {"file": files[1], "weather": "calm"}], "replay": True}
    result = folder.run(keys | {"hours_per_period": 24}, years=[2030, 2031], demand_growth={"p": 0.5})
    assert result.summary["replay"]["passed"]
    assert list(result.tables["replay"]["running_cost"] / 87600) == pytest.approx([100, 50, 150, 100])


def test_the_hours_are_in_the_cache_key_and_the_stored_case(folder):
    keys, cache = one_day(folder, "generator,bus,p_max_mw\ngas,a,100\n"), folder.path / "cache"
    folder.run(keys, cache)
    assert folder.run(keys, cache).summary["solves"] == 0
    # The same periods, from other hours.
    loads = [0.25, 0.75] * 11 + [0.5, 1]
    for order in (loads, loads[-2::-1] + loads[-1:]):
        folder.series("load.csv", east=order)
        result = folder.run(keys, cache)
        assert list(result.tables["replay_hours"]["load_mw"]) == [100 * factor for factor in order]
    assert list(open_run(result.folder).case.hourly.series["load: east"]) == order
