"""Hourly profiles that were once misread or refused. The check of days is in tests/profiles."""

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

from gridhorizon.models.errors import InputError
from gridhorizon.tasks.inputs.load import load_inputs

TIMES = pd.date_range("2030-01-13", periods=48, freq="h")
ENDS = TIMES + pd.Timedelta(hours=1)
SERIALS = 47496 + np.arange(48) / 24
VALUES = 0.5 + np.arange(48) / 100


@pytest.fixture
def load(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/buses.csv").write_text("bus,p_mw\nOld City,1000\n")
    (tmp_path / "case/generators.csv").write_text("generator,bus,p_max_mw\nwind,Old City,5000\n")

    def load(columns, kind="load", file="hours.csv", **entry):
        if columns:
            pd.DataFrame(columns).to_csv(tmp_path / file, index=False)
        profiles = {kind: {"file": tmp_path / file, **entry}, "representative_days": 400}
        return load_inputs({"case": tmp_path / "case", "network": "dc", "profiles": profiles})

    return load


def factors(inputs):
    return list(inputs.case.hourly.series.iloc[:, 0])


def slips(inputs):
    return [str(fault) for fault in inputs.warnings if fault.column]


def with_row_20(values, value):
    return np.where(np.arange(48) == 18, value, values)


@pytest.mark.parametrize(
    ("kind", "unit", "values", "words"),
    [
        pytest.param(
            "load", "MW", with_row_20(1000 * VALUES, 9999), ("row 20", "9999 looks"), id="profile-9999"
        ),
        pytest.param(
            "load", "MW", with_row_20(1000 * VALUES, -999), ("row 20", "missing"), id="profile-minus-999"
        ),
        pytest.param("load", "MW", 1e6 * VALUES, ("kW",), id="profile-kw"),
        pytest.param("load", "MW", VALUES, ("unit: factor", "(1000)"), id="profile-pu-as-mw"),
        ("load", "MW", with_row_20(1000 * VALUES, 6800), ("row 20", "6.8 times")),
        ("load", "MW", with_row_20(1000 * VALUES, -1), ("row 20", "missing")),
        ("load", "MW", 100 * VALUES, ("only 0.097 times",)),
        ("load", "percent", VALUES, ("unit: factor",)),
        ("load", "percent", with_row_20(100 * VALUES, -99), ("row 20", "missing")),
        ("load", "factor", with_row_20(VALUES, -1), ("row 20", "missing")),
        ("availability", "MW", VALUES, ("unit: factor",)),
        ("availability", "percent", VALUES, ("unit: factor",)),
        ("availability", "MW", with_row_20(4000 * VALUES, -999), ("row 20", "missing")),
    ],
)
def test_slips_are_named(load, kind, unit, values, words):
    inputs = load({"time": TIMES, "Old City" if kind == "load" else "wind": values}, kind, unit=unit)
    assert all(word in slips(inputs)[0] for word in words)


@pytest.mark.parametrize("values", [with_row_20(1000 * VALUES, 999), 3000 * VALUES - 2000, 300 * VALUES])
def test_ordinary_loads_get_no_warning(load, values):
    assert not slips(load({"time": TIMES, "Old City": values}, unit="MW"))


@pytest.mark.parametrize("value", [9999, -9999])
def test_availability_out_of_range_names_its_row(load, value):
    with pytest.raises(InputError, match="row 20"):
        load({"time": TIMES, "wind": with_row_20(VALUES, value)}, "availability", unit="MW")


def intervals(start, between, end=None):
    return TIMES.strftime(start) + between + ENDS.strftime(end or start)


DATES = TIMES.strftime("%Y-%m-%d")
SPELLINGS = {
    "date-at-midnight-plus-hour": {"date": DATES + " 00:00:00", "hour": TIMES.hour + 1},
    "midnight-am": {"date": TIMES.strftime("%m/%d/%Y 12:00:00 AM"), "time": TIMES.strftime("%H:%M")},
    "interval-timestamps": {"Time (UTC)": intervals("%d.%m.%Y %H:%M", " - ")},
    "interval-zone-names": {"MTU": intervals("%d/%m/%Y %H:%M:%S (CET)", " - ")},
    "interval-iso": {"timestamp": intervals("%Y-%m-%dT%H:%MZ", "/")},
    "interval-like-an-offset": {"timestamp": intervals("%Y-%m-%d %H:%M", "-", "%H:%M")},
    "interval-of-clocks": {"date": DATES, "hour": intervals("%H:%M", "-")},
    "interval-of-hours": {"date": DATES, "hour": intervals("%H", " - ")},
    "start-and-end": {"Start date": TIMES, "End date": ENDS},
    "offset": {"timestamp": TIMES.strftime("%Y-%m-%d %H:%M-05:00")},
    "profile-date-serial": {"timestamp": SERIALS},
    "serial-rounded": {"Zeit": SERIALS.round(2)},
    "serial-and-hour": {"date": SERIALS.astype(int), "hour": TIMES.hour},
    "serial-and-fraction": {"date": SERIALS.astype(int), "time": ((TIMES.hour + 1) / 24).round(6)},
    "2400-shown-as-0": {"date": DATES, "hour ending": ENDS.strftime("%H:%M")},
}


@pytest.mark.parametrize("time", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings_of_time(load, time):
    inputs = load(time | {"Old City": VALUES})
    assert list(inputs.case.hourly.days["date"]) == ["2030-01-13", "2030-01-14"]
    assert factors(inputs) == pytest.approx(VALUES)


@pytest.mark.parametrize("form", ["[h]:mm", "h:mm", "General"])
@pytest.mark.parametrize("first_hour", [0, 1])
def test_xlsx_2400(load, tmp_path, form, first_hour):
    """refused/xlsx-2400"""
    book = Workbook()
    book.active.append(["Date", "Hour Ending", "Old City"])
    for time, value in zip(TIMES, VALUES, strict=True):
        book.active.append([time.date(), (time.hour + first_hour) / 24, value])
        book.active.cell(book.active.max_row, 2).number_format = form
    book.save(tmp_path / "hours.xlsx")
    assert factors(load(None, file="hours.xlsx")) == pytest.approx(VALUES)


@pytest.mark.parametrize("zone", ["America/Santiago", "Africa/Cairo", "Asia/Jerusalem", "America/Nuuk"])
def test_clock_changes_on_any_day(load, zone):
    """refused/clock-change-not-sunday"""
    times, values = pd.date_range("2024", periods=8784, freq="h", tz=zone), 0.5 + np.arange(8784) / 1e5
    inputs = load({"time": times.tz_localize(None), "Old City": values})
    assert factors(inputs) == pytest.approx(values)
    assert any("clock changes" in str(fault) for fault in inputs.warnings)


def test_the_skipped_hour_may_have_a_blank_row(load):
    times = pd.date_range("2023-03-26", periods=48, freq="h")
    inputs = load({"time": times, "Old City": np.where(np.arange(48) == 2, np.nan, VALUES)})
    assert factors(inputs) == pytest.approx(VALUES)


def test_a_duplicate_when_no_clock_changes_stays_a_fault(load):
    with pytest.raises(InputError, match=r"23:00 is a duplicate.*if the clocks changed"):
        load({"time": TIMES.insert(23, TIMES[23]), "Old City": 1})


@pytest.mark.parametrize("heading", ["OLD CITY", "old_city", "Old City (MW)"])
def test_headings_in_any_case(load, heading):
    """refused/profile-header-case"""
    assert factors(load({"TIMESTAMP": TIMES, heading: 1000 * VALUES}, unit="MW")) == pytest.approx(VALUES)


@pytest.mark.parametrize("heading", ["Old Citty", "Old City kW"])
def test_a_near_miss_is_not_guessed(load, heading):
    with pytest.raises(InputError, match="mean 'Old City'"):
        load({"time": TIMES, heading: VALUES}, unit="MW")


def test_units_totals_and_a_sheet_of_notes_are_left_out(load, tmp_path):
    book = Workbook()
    book.active.append(["Metered at the substation"])
    hours = book.create_sheet("Hours")
    for row in (
        ["time", "Old City"],
        [None, "p.u."],
        *zip(TIMES, VALUES, strict=True),
        ["Total", VALUES.sum()],
    ):
        hours.append(row)
    book.save(tmp_path / "hours.xlsx")
    inputs = load(None, file="hours.xlsx")
    assert factors(inputs) == pytest.approx(VALUES)
    assert any("'Total' is left out" in str(fault) for fault in inputs.warnings)


@pytest.mark.parametrize(
    ("prices", "words"),
    [
        ((40, 9999), "missing"),
        ((40, -999), "missing"),
        ((0.04, 0.06), "per MWh"),
        ((4e4, 6e4), "per MWh"),
        ((-5, 4000), ""),
    ],
)
def test_slips_in_prices_are_named(tmp_path, prices, words):
    tables = {
        "buses": "bus,p_mw\na,50\n",
        "generators": "generator,bus,p_max_mw,cost_per_mwh\ngas,a,100,30\n",
        "periods": "period,hours\nday,12\nnight,12\n",
        "market_prices": "period,price_per_mwh\nday,{}\nnight,{}\n".format(*prices),
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    found = slips(load_inputs({"kind": "genco", "case": tmp_path}))
    assert [words in slip for slip in found] == [True] * bool(words)
