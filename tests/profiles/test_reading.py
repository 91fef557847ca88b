"""Times as people write them, and the binding of columns."""

import numpy as np
import pandas as pd
import pytest

from gridhorizon.models.errors import InputError

TIMES = pd.date_range("2030-01-12", periods=48, freq="h")
VALUES = np.arange(48) / 100


def read(folder, frame, name="load.csv", **entry):
    writer = {"csv": frame.to_csv, "xlsx": frame.to_excel, "parquet": frame.to_parquet}[name.split(".")[1]]
    writer(folder.path / name, index=False)
    return folder.load(load={"file": name, **entry}, representative_days=400).case.hourly


def spelt(form, times=TIMES):
    return {"Time": times.strftime(form)}


@pytest.mark.parametrize(
    "time",
    [
        *map(
            spelt, ["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M", "%m/%d/%y %I:%M %p", "%d-%b-%Y %H:%M", "%Y%m%d%H"]
        ),
        spelt("%Y-%m-%d %H:%M", TIMES + pd.Timedelta(hours=1)),
        {"Year": TIMES.year, "Month": TIMES.month, "Day": TIMES.day, "Period": TIMES.hour + 1},
        {"Date": TIMES.strftime("%Y/%m/%d"), "Hour": TIMES.hour},
        {"Date": TIMES.strftime("%Y-%m-%d"), "Hour Ending": [f"{hour + 1}:00" for hour in TIMES.hour]},
        {"Zeit": TIMES, "Remarks": "checked"},
    ],
)
def test_spellings_of_time(folder, time):
    hourly = read(folder, pd.DataFrame(time | {"east": VALUES}))
    assert list(hourly.days["date"]) == ["2030-01-12", "2030-01-13"]
    assert list(hourly.series["load: east"]) == list(VALUES)


@pytest.mark.parametrize("name", ["load.xlsx", "load.parquet"])
def test_other_formats(folder, name):
    hourly = read(folder, pd.DataFrame({"time": TIMES, "east": VALUES}), name)
    assert list(hourly.series["load: east"]) == list(VALUES)


def test_quarter_hours_are_averaged(folder):
    times = pd.date_range("2030-01-01", periods=96, freq="15min")
    hourly = read(folder, pd.DataFrame({"time": times, "east": [0, 1, 1, 0] * 24}))
    assert list(hourly.series["load: east"]) == [0.5] * 24


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
def test_a_leap_year_with_clock_changes_keeps_every_hour(folder, zone, form):
    times, values = pd.date_range("2020", periods=8784, freq="h", tz=zone), np.arange(8784) / 8784
    hourly = read(folder, pd.DataFrame(spelt(form, times) | {"east": values}))
    assert list(hourly.series["load: east"]) == list(values)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            [*range(5), *range(7, 48)],
            "row 7: a gap: there is no row for 2030-01-12 05:00 to 2030-01-12 06:00",
        ),
        ([*range(6), *range(5, 48)], "row 8: 2030-01-12 05:00 is a duplicate: it is also in row 7"),
    ],
)
def test_gaps_and_duplicates_are_named(folder, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(folder, pd.DataFrame({"time": TIMES, "east": VALUES}).iloc[rows])


def test_an_ambiguous_date_needs_day_first(folder):
    frame = pd.DataFrame(spelt("%d/%m/%Y %H:%M", TIMES[:24]) | {"east": 1})
    with pytest.raises(InputError, match="row 2: the date '12/01/2030' is ambiguous"):
        read(folder, frame)
    assert list(read(folder, frame, day_first=False).days["date"]) == ["2030-12-01"]


def test_megawatts_are_shared_by_the_buses_that_follow_them(folder):
    load = folder.series("load.csv", east=[150] * 24, north=1)
    wind = folder.series("wind.csv", wind=[10] * 24)
    inputs = folder.load(load={"file": load, "unit": "MW"}, availability={"file": wind, "unit": "MW"})
    assert set(inputs.case["period_loads"]["bus"]) == {"b", "c"}
    assert set(inputs.case["period_loads"]["load_factor"]) == {1.5}
    assert set(inputs.case["availability"]["share"]) == {0.2}
    assert any("ignored" in str(fault) and "'north'" in str(fault) for fault in inputs.warnings)


@pytest.mark.parametrize(
    ("buses", "columns", "cause"),
    [
        ("bus,p_mw,area\na,0,b\nb,60,b\nc,40,b\n", {"b": 1}, "a bus and an area have this name"),
        ("bus,p_mw,profile\na,0,\nb,60,towm\nc,40,\n", {"town": 1}, "did you mean 'town'"),
        ("bus,p_mw\na,0\nb,60\nc,40\n", {"b": 70}, "if the file is in MW"),
        ("bus,p_mw\na,0\nb,60\nc,40\n", {"x": 1}, "no bus or area follows any"),
    ],
)
def test_bad_bindings_are_refused(folder, buses, columns, cause):
    folder.tables(buses=buses)
    with pytest.raises(InputError, match=cause):
        folder.load(load=folder.series("load.csv", **{name: [v] * 24 for name, v in columns.items()}))
