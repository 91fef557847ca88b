"""Hourly inflow, ratings and least outputs, and the week that the dates make."""

import numpy as np
import pytest

import gridhorizon
from gridhorizon.models.errors import InputError
from gridhorizon.tasks.runs.stored import open_run

STORES = "storage,bus,p_max_mw,energy_mwh,inflow_mw,profile\n"
LINES = "line,from_bus,to_bus,x_pu,rating_mva\nab,a,b,0.1,200\nbc,b,c,0.1,\n"
UNITS = "generator,bus,p_max_mw,cost_per_mwh\ngas,a,500,10\noil,b,200,30\n"
OPF = {"kind": "opf", "commitment": "relaxed"}


def opf(folder, profiles, **keys):
    study = folder.study(profiles, **OPF | keys)
    study.write_text(study.read_text().replace("discount_rate: 0\n", ""))
    return gridhorizon.run(study, direct=True, cache=False, out=folder.path / "run")


@pytest.mark.parametrize(
    ("unit", "value", "expected"), [("MW", 20, [5, 15]), ("factor", 2, [20, 60]), ("percent", 50, [5, 15])]
)
def test_stores_share_a_river(folder, unit, value, expected):
    folder.tables(storage=STORES + "upper,b,50,500,10,river\nlower,c,50,500,30,river\nbattery,c,5,5,,\n")
    case = folder.load(inflow={"file": folder.series("in.csv", river=[value] * 24), "unit": unit}).case
    inflow = case["storage_periods"].groupby("storage", sort=False)["inflow_mw"].mean()
    assert inflow.to_dict() == pytest.approx(dict(zip(["upper", "lower"], expected, strict=True)))


def test_the_reduction_keeps_a_floods_energy_and_its_season(folder):
    folder.tables(storage=STORES + "dam,b,50,500,,\n")
    days = np.arange(365)
    river = np.repeat(2 + 90 * np.exp(-(((days - 130) / 12) ** 2)), 24)
    inflow = {"file": folder.series("in.csv", dam=river), "unit": "MW"}
    case = folder.load(inflow=inflow, representative_days=5, hours_per_period=6).case
    rows = case["storage_periods"].merge(case["periods"], on="period")
    assert rows["inflow_mw"] @ rows["hours"] == pytest.approx(river.sum())
    by_date = case.hourly.days["day"].map(rows.groupby("day")["inflow_mw"].mean())
    assert by_date[130] > 70 and by_date[300] < 5
    assert case.hourly.tables_of([130 * 24])["storage_periods"]["inflow_mw"].tolist() == pytest.approx([92])


def test_each_weather_has_its_inflow_and_the_archive_keeps_it(folder):
    folder.tables(
        generators=UNITS,
        storage=STORES + "dam,b,80,2000,,\n",
        scenarios="scenario,probability,weather\nwet,0.75,\ndry,0.25,drought\n",
    )
    files = [
        {"file": folder.series("wet.csv", dam=[100] * 12 + [0] * 12), "unit": "MW"},
        {"file": folder.series("dry.csv", dam=[10] * 24), "unit": "MW", "weather": "drought"},
    ]
    result = folder.run({"inflow": files})
    assert result.summary["objective"] == pytest.approx(365 * 10 * (2400 - 0.75 * 1200 - 0.25 * 240))
    stored = open_run(result.folder).case.hourly
    assert stored.series.sum().to_dict() == {"inflow: dam": 1200, "inflow: dam (drought)": 240}


def test_a_low_rating_and_a_least_output_cost_what_they_displace(folder):
    folder.tables(lines=LINES, generators=UNITS)
    rating = {"file": folder.series("ratings.csv", ab=[200] * 20 + [70] * 4), "unit": "MW"}
    least = folder.series("least.csv", oil=[0.1] * 2 + [0] * 22)
    result = opf(folder, {"line_rating": rating, "must_run": least})
    assert result.summary["objective"] == pytest.approx(2400 * 10 + (4 * 30 + 2 * 20) * (30 - 10))


def test_an_hour_of_low_rating_that_the_days_hide_is_found(folder):
    folder.tables(
        lines=LINES,
        generators="generator,bus,p_max_mw,cost_per_mwh,existing,max_new,build_cost\n"
        "gas,a,500,10,1,0,\nlocal,b,50,30,0,1,1000\n",
    )
    rating = np.ones(30 * 24)
    rating[17 * 24 + 13] = 0.3
    result = folder.run({"line_rating": folder.series("r.csv", ab=rating), "representative_days": 1})
    assert result.tables["builds"]["asset"].tolist() == ["local"]
    assert [day["date"] for day in result.summary["day_check"]["added"]] == ["2030-01-18"]


def test_the_replay_holds_a_line_to_the_hours_rating(folder):
    folder.tables(lines=LINES, generators="generator,bus,p_max_mw\ngas,a,500\n")
    rating = folder.series("r.csv", ab=[1] * 40 + [0.3] + [1] * 7)
    result = folder.run(
        {
            "line_rating": rating,
            "representative_days": 1,
            "hours_per_period": 24,
            "max_rounds": 0,
            "replay": True,
        }
    )
    assert result.tables["replay_overloads"].iloc[:, -2:].to_numpy().tolist() == [pytest.approx([100, 60])]


@pytest.mark.parametrize(
    ("kind", "unit", "columns", "cause"),
    [
        ("inflow", "MW", {"dam": [5, -1]}, "is -1 at 2030-01-01 01:00, but cannot be negative"),
        ("inflow", "factor", {"dam": [1, 1]}, "multiplies inflow_mw, which is blank or 0 for 'dam'"),
        ("inflow", "factor", {"weir": [90, 70]}, "90 times inflow_mw .* give it that `unit`"),
        ("inflow", "MW", {"damm": [1, 1]}, "no store follows .* does 'damm' mean 'dam'"),
        ("line_rating", "factor", {"bc": [1, 1]}, "scales rating_mva, so give one to 'bc'"),
        ("line_rating", "MW", {"ab": [100, 220]}, "1.1 times rating_mva, which must be the highest"),
        ("line_rating", "factor", {"ab": [1, -0.1]}, "cannot be negative"),
        ("must_run", "factor", {"gas": [100, 50]}, "100 times one unit's p_max_mw"),
    ],
)
def test_a_bad_series_is_named(folder, kind, unit, columns, cause):
    folder.tables(lines=LINES, storage=STORES + "dam,b,50,500,,\nweir,b,5,5,3,\n")
    file = folder.series("series.csv", **{name: values * 12 for name, values in columns.items()})
    with pytest.raises(InputError, match=f"series.csv.*{cause}"):
        folder.load(**{kind: {"file": file, "unit": unit}})


def test_a_stores_profile_that_no_file_has_is_an_error(folder):
    folder.tables(storage=STORES + "dam,b,50,500,,river\n")
    with pytest.raises(InputError, match="storage dam has the profile 'river', but no file has that column"):
        folder.load(load=folder.series("load.csv", east=[1] * 24))


def test_the_week_follows_the_dates_through_their_representative_days(folder):
    """Days are high and low by turns, and the twelfth is the peak."""
    load = np.repeat([0.9 if day == 11 else 0.4 + 0.2 * (day % 2) for day in range(20)], 24)
    load[11 * 24 + 12] = 1.0
    result = folder.run({"load": folder.series("l.csv", east=load), "representative_days": 3})
    week = result.tables["dispatch_week"].query("kind == 'load'")
    assert week["start_h"].tolist() == list(range(8 * 24, 15 * 24))
    assert week["date"].unique().tolist() == [f"2030-01-{day:02}" for day in range(9, 16)]
    assert (-week["p_mw"]).tolist() == pytest.approx(100 * load[8 * 24 : 15 * 24])
