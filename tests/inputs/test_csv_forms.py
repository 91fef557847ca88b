"""Files as people save them give the clean file's tables."""

import random

import pytest
from pandas.testing import assert_frame_equal

from gridhorizon.tasks.inputs.load import load_inputs

CLEAN = "bus,p_mw,q_mvar\nA,1234.5,-0.25\nB,50,\nZürich,0.125,3\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

FORMS = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian, no mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "combining accent": CLEAN.replace("ü", "u\u0308"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": SEMICOLONS,
    "tabs, decimal commas": SEMICOLONS.replace(";", "\t"),
    "declared separator": "sep=;\r\n" + SEMICOLONS,
    "quoted decimal commas": CLEAN.replace("1234.5,-0.25", '"1234,5","-0,25"'),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "german thousands": SEMICOLONS.replace("1234", "1.234"),
    "french thousands": SEMICOLONS.replace("1234", "1\u202f234"),
    "minus sign": CLEAN.replace("-", "−"),
    "guarded minus": CLEAN.replace("-", "'-"),
    "title": "Loads, north, draft, second, final\n\n" + SEMICOLONS,
    "empty rows": "\n,,\n" + CLEAN.replace("\nB", "\n , ,\n\nB") + ",,\n" * 600_000,
    "letter case": CLEAN.replace("bus,p_mw,q_mvar", "BUS,P (MW),Q Mvar"),
    "padding": CLEAN.replace(",", " ,\u00a0").replace("A ,", '"A" ,'),
    "column order": "q_mvar,bus,p_mw\n-0.25,A,1234.5\n,B,50\n3,Zürich,0.125",
    "notes": "bus,p_mw,q_mvar,Notes\nA,1234.5,-0.25,x\nB,50,,\n,,,see above\nZürich,0.125,3,",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_table(write_study, form):
    clean = load_inputs(write_study(buses=CLEAN)).case["buses"]
    assert clean[["p_mw", "q_mvar"]].values.tolist() == [[1234.5, -0.25], [50, 0], [0.125, 3]]
    inputs = load_inputs(write_study(buses=FORMS[form]))
    assert_frame_equal(inputs.case["buses"], clean)
    assert ["no line joins" in warning.cause for warning in inputs.warnings] == [True]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", ["Zürich", "Besançon"]),
        ("cp1251", ["Москва северная", "Новосибирская подстанция", "Красноярск"]),
        ("cp932", ["東京変電所", "新しい大阪の変電所", "なごや"]),
    ],
)
def test_a_code_page_is_read_and_named(write_study, page, names):
    inputs = load_inputs(write_study(buses="\n".join(["bus", "A", "B", *names, ""]).encode(page)))
    assert inputs.case["buses"]["bus"].tolist()[2:] == names
    (warning,) = inputs.warnings
    assert warning.row == 4 and page in warning.cause


def test_a_study_file_may_be_utf16(write_study, tmp_path):
    write_study()
    (tmp_path / "study.yaml").write_bytes("case: .\r\nname: Zürich\r\n".encode("utf-16"))
    assert load_inputs("study.yaml").study.name == "Zürich"


@pytest.mark.parametrize(
    ("text", "load", "warned"),
    [
        ("bus,p_mw\nA,1.234\nB,5", 1.234, False),
        ("bus;p_mw\nA;1,234\nB;0,5", 1.234, False),
        ("bus;p_mw\nA;1.234\nB;0.5", 1.234, False),
        ("bus;p_mw\nA;1,234\nB;5", 1.234, True),
        ("bus;p_mw\nA;1.234\nB;0,5", 1234, True),
        ('bus,p_mw\nA,"1,234"\nB,0.5', 1234, True),
        ("bus;p_mw\nA;1.234\nB;5", None, True),
        ('bus,p_mw\nA,"1,234"\nB,5', None, True),
        ("bus\tp_mw\nA\t1,234\nB\t5", None, True),
        ("bus;p_mw;q_mvar\nA;1,234;0.5\nB;0,5;1", None, True),
    ],
)
def test_three_digits_after_a_mark_are_never_guessed_silently(write_study, faults, text, load, warned):
    if load is None:
        (fault,) = faults(write_study(buses=text))
        assert fault.startswith("buses.csv, row 2, column p_mw") and "ambiguous" in fault
    else:
        inputs = load_inputs(write_study(buses=text))
        assert inputs.case["buses"]["p_mw"][0] == load
        assert ["ambiguous" in warning.cause for warning in inputs.warnings] == [True] * warned


@pytest.mark.parametrize(("separator", "marks"), [(",", ",."), (";", ".,"), (";", " ,"), ("\t", "'.")])
def test_formatted_numbers_come_back(write_study, separator, marks):
    generator = random.Random(1)
    digits = [generator.randrange(5) for _ in range(300)]
    loads = [round(generator.uniform(-1, 1) * 10 ** generator.randrange(8), n) for n in digits]
    written = [
        f"{x:,.{n}f}".translate(str.maketrans(",.", marks)) for x, n in zip(loads, digits, strict=True)
    ]
    rows = "".join(f'{n}{separator}"{text}"\n' for n, text in enumerate(written))
    study = write_study(buses=f"bus{separator}p_mw\n{rows}A\nB")
    assert load_inputs(study).case["buses"]["p_mw"].tolist()[:-2] == loads


def test_bus_1_is_bus_1_point_0(write_study):
    study = write_study(
        buses="bus\n1\n2.0\n1.10\n'=A1\n's-Hertogenbosch",
        lines="line;from_bus;to_bus;x_pu\nL;1,0;2;0,1",
        generators="generator,bus,p_max_mw\nG,1.00,5",
    )
    case = load_inputs(study).case
    assert case["buses"]["bus"].tolist() == ["1", "2", "1.10", "=A1", "'s-Hertogenbosch"]
    assert (case["lines"]["from_bus"][0], case["generators"]["bus"][0]) == ("1", "1")


def test_a_percentage_is_a_share(write_study):
    periods = load_inputs(write_study(periods="period;hours;load_factor\na;1;1,1 %")).case["periods"]
    assert periods["load_factor"][0] == 0.011
