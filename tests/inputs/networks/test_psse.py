import cmath
import math

import numpy as np
import powerio
import pytest
from pytest import approx

SECTIONS = (
    "bus load fixed generator branch switch transformer area two vsc correction multi section zone "
    "transfer owner facts switched gne induction"
)
BASE = {
    "bus": "1,'A, /1',230,3,7,1,1,1,0,1.06,0.94\n2,'B',110\n3,'C',20",
    "load": "2,'1',1,,,40,15\n2,'2',1,,,5,1\n2,'3',0,,,99,9",
    "generator": "1,'1'",
}


def raw(revision=33, **given):
    lines = [f"0, 50, {revision}, 0, 0, 50 / header", "it's a title", ""]
    if revision >= 34:
        lines = ["@!IC,SBASE,REV", *lines, "GENERAL, THRSHZ=0.0001", 'RATING, 1, "A", "B"', "0 / system"]
    for name in SECTIONS.split():
        if name != "switch" or revision >= 34:
            lines += [*(BASE | given).get(name, "").splitlines(), "0"]
    return "\n".join([*lines, "Q"])


@pytest.mark.parametrize("revision", [32, 33, 34, 35])
def test_each_revision_has_its_own_columns(load, revision):
    name, more = ("'name',", "0," * 9) if revision >= 34 else ("", "")
    new = "0," if revision >= 35 else ""
    text = raw(
        revision,
        fixed="2,'1',1,1.5,10\n2,'2',0,9,9",
        generator=f"1,'1',0,0,60,-50,1,0,{new}100,0,1,0,0,1,1,100,200,20",
        branch=f"1,-2,'1',0.01,0.1,0.04,{name}100,110,120,{more}0,0.01,0,0.01,1\n1,2,'2',0,1D-1,0,{name},,,{more},,,,0",
        transformer=f"2,3,0,'1'\n0,0.2\n1.05,0,30,70,80,90,{more}1,0,{new}1.1,0.9,1.1,0.9,33,4\n1",
        switched=f"3,{new}1,0,1,1.05,0.95,0,{new}100,'',12",
    )
    read = load("a.raw", text)
    assert read.rows("buses", "bus p_mw q_mvar shunt_mw shunt_mvar v_max_pu area reference") == [
        ("1", 0, 0, 0, 0, 1.06, "7", 1),
        ("2", 45, 16, 1.5, 10, 1.1, "1", 0),
        ("3", 0, 0, 0, 12, 1.1, "1", 0),
    ]
    columns = "line to_bus r_pu x_pu b_pu rating_mva emergency_rating_mva tap_ratio shift_deg existing"
    assert read.rows("lines", columns) == [
        ("L1", "2", 0.02, 0.2, 0.03, 100, 120, 1, 0, 1),
        ("L2", "2", 0, 0.2, 0, None, None, 1, 0, 0),
        ("L3", "3", 0, 0.4, 0, 70, 90, 1.05, 30, 1),
    ]
    assert read.row("generators", "G1", "p_min_mw p_max_mw q_min_mvar q_max_mvar cost_per_mwh") == (
        20,
        200,
        -50,
        60,
        1,
    )
    for warning in (
        "no costs",
        "held at the file's values: L3",
        "tables are not applied: L3",
        "BINIT: bus 3",
    ):
        assert warning in read.warnings


@pytest.mark.parametrize("written_as", ["psse", "psse34", "psse35"])
def test_files_written_by_powerio(reference, load, written_as):
    source = reference / "powermodels/pti/case30.raw"
    written = powerio.emit(powerio.parse(source), written_as).text
    clean, other = load("a.raw", source.read_bytes()), load("b.raw", written)
    for table in ("buses", "lines", "generators"):
        np.testing.assert_allclose(*(read.case[table].select_dtypes("number") for read in (other, clean)))


# One transformer in each system of units: 241.5/115.5 kV, 200 MVA, 1% + j12%, 40 kW and 0.5% at no load.
MAGNETISING_MVAR = -math.sqrt(1 - 0.04**2)


@pytest.mark.parametrize(
    "record",
    [
        f"1,2,0,'1',1,1,1,0.0008,{MAGNETISING_MVAR / 50}\n0.0025,0.03\n1.05\n1.05",
        f"1,2,0,'1',2,2,1,0.0008,{MAGNETISING_MVAR / 50}\n0.01,0.12,200\n241.5\n115.5",
        f"1,2,0,'1',3,3,2,40000,0.005\n2e6,{math.hypot(0.01, 0.12)},200\n1.05,230\n1,115.5",
    ],
)
def test_transformer_units(load, record):
    read = load("a.raw", raw(transformer=record))
    assert read.row("lines", "L1", "r_pu x_pu tap_ratio") == approx((0.005 * 1.05**2, 0.06 * 1.05**2, 1))
    assert read.row("buses", "1", "shunt_mw shunt_mvar") == approx((0.04, MAGNETISING_MVAR))


def test_a_transformer_carries_the_current_of_its_nameplate(load):
    read = load("a.raw", raw(transformer="1,2,0,'1',3,2\n0.01,0.12,200\n1.02,220,10\n0.98,120"))
    r, x, tap, shift = read.row("lines", "L1", "r_pu x_pu tap_ratio shift_deg")
    # The short-circuit current at bus 2 with 230 kV at bus 1, in MVA at 110 kV.
    open_kv, ohms = 230 * (0.98 * 120) / (1.02 * 220), complex(0.01, 0.12) * (0.98 * 120) ** 2 / 200
    expected = cmath.rect(open_kv, math.radians(-10)) / ohms * 110
    assert 100 / cmath.rect(tap, math.radians(shift)) / complex(r, x) == approx(expected)


@pytest.mark.parametrize(("status", "existing"), list(enumerate(["000", "111", "101", "110", "011"])))
def test_three_windings_make_a_star(load, status, existing):
    record = f"1,2,3,'1',2,2,1,0,0,2,'T',{status}\n0,0.3,100,0,0.25,50,0,0.8,200\n253,0,0,90\n110\n19,0,-30"
    read = load("a.raw", raw(transformer=record))
    assert read.rows("lines", "from_bus to_bus") == [(bus, "star-L1") for bus in "123"]
    legs = read.rows("lines", "x_pu tap_ratio shift_deg")
    np.testing.assert_allclose(legs, [(0.1, 1.1, 0), (0.2, 1, 0), (0.3, 0.95, -30)])
    assert "".join(map(str, read.case["lines"].existing)) == existing


def test_loads_of_every_kind(load):
    read = load("a.raw", raw(34, load="2,'1',1,1,1,40,15,4,2,3,-1,1,1,0,7,5,1\n3,'1',1,1,1,9,0,,,,,,,,7,5,0"))
    assert read.rows("buses", "p_mw q_mvar")[1:] == [(40, 13), (9, 0)]
    assert "constant power at 1 pu: bus 2" in read.warnings


def test_switching_devices_are_short_lines(load):
    read = load("a.raw", raw(35, switch=f"1,2,'1',0.0001,500,{'0,' * 11}1\n1,2,'2',0.0001,{'0,' * 12}0"))
    assert read.rows("lines", "x_pu rating_mva existing") == [(0.0002, 500, 1), (0.0002, None, 0)]


def test_a_renewable_unit_keeps_its_power_factor(load):
    read = load("a.raw", raw(generator=f"1,'1',{',' * 14}80,0,{',' * 8}2,0.8"))
    assert list(read.case["capability_curves"].slope_mvar_per_mw) == approx([0.75, -0.75])


@pytest.mark.parametrize("schedule", ["1,10,510", "1,10,-500", "2,10,1000"])
def test_a_line_commutated_link_is_held_at_its_schedule(load, schedule):
    valve_kv = 625 / (2 * 3 * math.sqrt(2) / math.pi)  # a power factor of 0.8 at 500 kV
    ends = f"1,2,20,5,0,5,230,{valve_kv / 230},1\n2,2,20,5,0,5,110,{valve_kv / 110},1"
    read = load("a.raw", raw(two=f"'DC',{schedule},500\n{ends}"))
    found = read.row("dc_links", "D1", "p_min_mw p_max_mw loss_share q_to_min_mvar q_to_max_mvar")
    assert found == approx((510, 510, 10 / 510, -375, -375))
    assert "held at their scheduled MW and Mvar: D1" in read.warnings


def test_a_vsc_link(load):
    ends = "1,2,1,200,1,300,0.5,0,250,0,1,60,-50\n2,1,1,400,1,200,0.7,0,300,0,1,40,-30"
    read = load("a.raw", raw(vsc=f"'V',1,4\n{ends}"))
    assert read.row("dc_links", "D1", "from_bus to_bus p_max_mw q_from_max_mvar q_to_min_mvar") == (
        "2",
        "1",
        250,
        40,
        -50,
    )
    # 500 A loses 600 kW in the converters and 1 MW in the cable.
    assert read.row("dc_links", "D1", "loss_mw loss_share") == approx((0.5, 1.6 / 200))


@pytest.mark.parametrize(
    ("section", "warning"),
    [
        ({"facts": "'S1',2,0,1"}, "FACTS devices are not modelled and are left out: 'S1'"),
        ({"induction": "2,'1',1"}, "induction machines are not modelled and are left out: bus 2"),
        ({"multi": "'M',1,1,0,0\n1,2\n0,0,1"}, "multi-terminal DC lines are not modelled"),
        ({"gne": "'G','M',1,2"}, "GNE devices"),
        ({"generator": "1,'1',,,,,,,,,,0,0.1"}, "step-up transformers"),
        ({"generator": "2,'1'"}, "units at load (type 1) buses"),
        ({"branch": "1,2,'1',0,0.1,0,0,0,0,0,-0.5"}, "become bus shunts, which outages leave on: L1"),
        ({"bus": "1,'A',230,3\n2,'B',110,4"}, "isolated (type 4) buses are left out: bus 2"),
        ({}, "default of ±9999 MW: G1"),
    ],
)
def test_what_is_not_modelled_is_named(load, section, warning):
    assert warning in load("a.raw", raw(**section)).warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30), "row 1: the file is of revision 30"),
        (raw(36), "row 2: the file is of revision 36"),
        ("1" + raw()[1:], "row 1: IC is not 0"),
        (raw().partition("2,'2'")[0], "row 8: the file ends in the load data"),
        (raw(load="9,'1',1,,,4"), "row 8: bus 9 is not in the bus data"),
        (raw(load="2,'1',1,,,4O"), "row 8: PL must be a number, not '4O'"),
        (raw(load="2,'1,1,,,4"), "row 8: a quote is never closed"),
        (raw(branch="1,2,'1',0.1"), "row 15: X is missing"),
        (raw(fixed="1,'1',0,0\n0 / END OF GENERATOR DATA"), "row 13: this line closes the fixed shunt data"),
        (
            raw(transformer="1,2,0,'1',1,3\n9e6,0.01,100\n1\n1"),
            "row 17: the impedance X1-2 (0.01 pu) is less",
        ),
        (raw(transformer="1,2,0,'1',4\n0,0.1\n1\n1"), "row 16: CW must be from 1 to 3"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_line(refusal, text, message):
    assert message in refusal("a.raw", text)


def test_spaces_and_an_early_q_give_the_same_case(load):
    text = raw(load="2,'1',1,1,1,40,15").replace("'A, /1'", "'A'")
    short = text.partition("1,'1'\n")[0].replace(",", "  ") + "1 '1' / a comment\nQ\nanything's here"
    clean, other = load("a.raw", text).case, load("B.RAW", short.replace("\n", "\r\n").encode("utf-16")).case
    assert all(clean[name].equals(other[name]) for name in clean.tables)
