import math

import pytest

from gridhorizon.models.case.schema import Column, Table
from gridhorizon.models.features.inputs import TABLES
from gridhorizon.tasks.inputs.load import load_inputs

LINE = "line,from_bus,to_bus,x_pu"
UNIT = "generator,bus,p_max_mw"
LINK = "link,from_bus,to_bus,p_max_mw"
POINT = "generator,p_mw,cost_per_h"


def test_defaults_and_types_are_filled_in(write_study):
    inputs = load_inputs(write_study(buses="bus,v_min_pu\nA,\nB,0.9\n"))
    assert inputs.warnings == ()
    assert inputs.case["buses"]["v_min_pu"].tolist() == [0.95, 0.9]
    lines = inputs.case["lines"]
    assert lines["existing"].tolist() == [1] and lines["existing"].dtype == "int64"
    assert math.isnan(lines["rating_mva"][0])
    assert inputs.case["periods"].empty


def test_names_stay_text(write_study):
    names = ["NA", "007", "7", "1e3", "nan", "None", "=A1", "Zürich"]
    study = write_study(buses="\n".join(["bus", *names]), lines=None, generators=f"{UNIT}\nnull,007,1")
    case = load_inputs(study).case
    assert case["buses"]["bus"].tolist() == names
    assert case["generators"][["generator", "bus", "technology"]].values.tolist() == [["null", "007", ""]]


def test_negative_values_of_real_networks_are_accepted(write_study):
    study = write_study(
        buses="bus,p_mw,q_mvar\nA,-5,-1\nB,3,0",
        lines=f"{LINE},r_pu\nAB,A,B,-0.1,-0.01",
        generators=f"{UNIT},p_min_mw\nPump,A,-10,-40",
    )
    case = load_inputs(study).case
    assert (case["buses"]["p_mw"][0], case["lines"]["x_pu"][0], case["lines"]["r_pu"][0]) == (-5, -0.1, -0.01)
    assert case["generators"]["p_min_mw"][0] == -40


def test_padding_case_and_column_order_do_not_matter(write_study):
    buses = load_inputs(write_study(buses='\n P_MW , Bus,\n 1.5e1 , "A",\n,,\n2,B ,\n')).case["buses"]
    assert buses[["bus", "p_mw"]].values.tolist() == [["A", 15], ["B", 2]]


@pytest.mark.parametrize(
    ("table", "text", "row", "column", "cause"),
    [
        ("lines", f"{LINE}\nL,A,B,abc", 2, "x_pu", "'abc' is not a number"),
        ("lines", f"{LINE}\nL,A,B,1_0", 2, "x_pu", "'1_0' is not a number"),
        ("lines", f"{LINE}\nL,A,B,TRUE", 2, "x_pu", "'TRUE' is not a number"),
        ("lines", f"{LINE}\nL,A,B,NaN", 2, "x_pu", "'NaN' is not a finite number"),
        ("lines", f"{LINE}\nL,A,B,1e999", 2, "x_pu", "'1e999' is not a finite number"),
        ("lines", f"{LINE},rating_mva\nL,A,B,1,inf", 2, "rating_mva", "leave the cell blank"),
        ("lines", f"{LINE}\nL,A,B,", 2, "x_pu", "a value is required"),
        ("lines", f"{LINE},rating_mva\nL,A,B,1,-1", 2, "rating_mva", "must be at least 0, not -1"),
        ("lines", f"{LINE},tap_ratio\nL,A,B,1,0", 2, "tap_ratio", "must be above 0, not 0"),
        ("lines", f"{LINE},existing\nL,A,B,1,1.5", 2, "existing", "must be a whole number"),
        ("lines", f"{LINE},existing\nL,A,B,1,1e30", 2, "existing", "past the limit"),
        ("lines", f"{LINE}\nL,A,B,1\nL,B,A,1", 3, "line", "line 'L' is already in row 2"),
        ("lines", f"{LINE}\nL,A,b,1", 2, "to_bus", "'b' is not in the buses table; did you mean 'B'?"),
        ("lines", f"{LINE}\nL,A,A,1", 2, "to_bus", "starts and ends at bus 'A'"),
        ("lines", f"{LINE},angle_max_deg\nL,A,B,1,-5", 2, "angle_max_deg", "needs an angle_min_deg"),
        ("lines", f"{LINE},angle_min_deg,angle_max_deg\nL,A,B,1,9,5", 2, "angle_min_deg", "(9) is above"),
        ("lines", f"{LINE},rating_mw\nL,A,B,1,5", 1, "rating_mw", "did you mean 'rating_mva'?"),
        ("lines", "line,from_bus,to_bus\nL,A,B\nM,A,B", 1, "x_pu", "required column is missing"),
        ("lines", f"{LINE},x_pu\nL,A,B,1,2", 1, "x_pu", "more than once"),
        ("lines", f'{LINE}\n\n"two\nlines",A,B,1\nL,A,B,x', 4, "x_pu", "not a number"),
        ("buses", "bus,v_max_pu\nA,0.9\nB,", 2, "v_max_pu", "v_min_pu (0.95) is above v_max_pu (0.9)"),
        ("generators", f"{UNIT},p_min_mw\nG,A,5,6", 2, "p_min_mw", "(6) is above p_max_mw (5)"),
        ("generators", f"{UNIT},q_min_mvar,q_max_mvar\nG,A,5,2,1", 2, "q_min_mvar", "(2) is above"),
        ("generators", f"{UNIT},p_min_mw,s_max_mva\nG,A,9,6,5", 2, "p_min_mw", "above s_max_mva"),
        ("generators", f"{UNIT},q_max_mvar,s_max_mva\nG,A,9,-6,5", 2, "q_max_mvar", "minus s_max_mva"),
        ("generators", f"{UNIT},capacity_factor_max\nG,A,5,80", 2, "capacity_factor_max", "at most 1"),
        ("capability_curves", "generator,segment,side,q_mvar\nG,1,uper,5", 2, "side", "mean 'upper'?"),
        ("generators", f"{UNIT}\nG,A,50%", 2, "p_max_mw", "is a percentage"),
        ("generators", f"{UNIT}\n#REF!,A,5", 2, "generator", "spreadsheet error #REF!"),
        ("buses", "bus,reference\nA,2\nB,", 2, "reference", "at most 1"),
        ("dc_links", f"{LINK}\nD,A,A,5", 2, "to_bus", "starts and ends at bus 'A'"),
        ("dc_links", f"{LINK}\nD,A,B,-5", 2, "p_max_mw", "needs a p_min_mw"),
        ("dc_links", f"{LINK},p_min_mw\nD,A,B,5,6", 2, "p_min_mw", "(6) is above"),
        ("dc_links", f"{LINK},q_to_min_mvar\nD,A,B,5,1", 2, "q_to_min_mvar", "above q_to_max_mvar (0)"),
        ("dc_links", f"{LINK},loss_share\nD,A,B,5,3", 2, "loss_share", "write 3% as 0.03"),
        ("cost_curves", f"{POINT}\nG,10,5", 2, "p_mw", "needs at least two"),
        ("cost_curves", f"{POINT}\nG,10,5\nG,1e1,6", 3, "p_mw", "is already in row 2"),
        (
            "cost_curves",
            f"{POINT}\nG,20,150\nG,0,0\nG,10,100",
            4,
            "cost_per_h",
            "from 10 to 5 per MWh at 10 MW",
        ),
    ],
)
def test_a_bad_cell_is_one_fault_with_its_place(write_study, faults, table, text, row, column, cause):
    (fault,) = faults(write_study(**{table: text}))
    assert fault.startswith(f"{table}.csv, row {row}, column {column}: ")
    assert cause in fault


@pytest.mark.parametrize(
    ("tables", "start"),
    [
        ({"buses": None}, ".: the buses table (buses.csv) is missing"),
        ({"buses": ""}, "buses.csv: the file is empty"),
        ({"buses": "bus\n"}, "buses.csv: the table has no rows"),
        (
            {"buses": b"\xef\xbb\xbfbus\nA\nB\nZ\xfcrich"},
            "buses.csv, row 4: begins as UTF-8 text but is damaged",
        ),
        ({"buses": b"PK\x03\x04\0\0\xff"}, "buses.csv: is not a text file"),
        ({"buses": 'bus\nA\n"B\nC'}, "buses.csv, row 3: not valid CSV"),
        ({"buses": "bus,p_mw\nA,1,5\nB,2"}, "buses.csv, row 2: '5' is under no column name"),
        (
            {"period": "period,hours\npeak,1"},
            "period.csv: no table has this name; did you mean 'periods.csv'?",
        ),
    ],
)
def test_a_bad_file_is_one_fault(write_study, faults, tables, start):
    (fault,) = faults(write_study(**tables))
    assert fault.startswith(start)


def test_all_faults_come_at_once_and_in_order(write_study, faults):
    study = write_study("case: .\ngap: x", lines=f"{LINE}\nL,A,C,1\nM,A,B,x", generators=f"{UNIT}\nG,A,")
    assert [fault.partition(":")[0] for fault in faults(study)] == [
        "study.yaml, row 2",
        "lines.csv, row 2, column to_bus",
        "lines.csv, row 3, column x_pu",
        "generators.csv, row 2, column p_max_mw",
    ]


def test_a_pure_resistance_gets_a_reactance_only_where_the_model_divides_by_x(write_study):
    study = write_study(lines=f"{LINE},r_pu\nL,A,B,0,0.1")
    assert load_inputs(study).case["lines"]["x_pu"][0] == 0
    assert load_inputs(study, {"network": "dc"}).case["lines"]["x_pu"][0] == 1e-4


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"notes": "anything"}, "ignored"),
        ({"buses": "bus,p_mw\nA\nB,1"}, "only 1 cells for 2 columns"),
        ({"periods": "period,hours\na,8760\nb,8760"}, "17520 hours"),
        ({"lines": f"{LINE},max_new\nL,A,B,1,1"}, "it is free"),
        ({"lines": f"{LINE},angle_max_deg\nL,A,B,1,0"}, "same angle"),
        ({"lines": f"{LINE},rating_mva,emergency_rating_mva\nL,A,B,1,9,8"}, "below the normal one"),
        ({"generators": f"{UNIT},max_new,build_cost,earliest_year\nG,A,1,1,0,2030"}, "never built"),
        ({"buses": "bus,p_mw,q_mvar\nA,1,5,\nB,1,"}, "comma in a number"),
        ({"buses": "C,5\nbus,p_mw\nA,1\nB,1"}, "above the column names"),
        ({"buses": "bus,p_mw\nA,1\nB,1\nTotal,2"}, "a total"),
        ({"buses": "bus,p_mw\nA,80000\nB,95000"}, "kW, not MW? (likewise 1 more row: 3)"),
        ({"buses": "bus,v_max_pu\nA,105\nB,"}, "not per unit"),
        ({"buses": "bus,reference\nA,1\nB,1"}, "bus 'A' of the same island"),
        ({"generators": f"{UNIT}\nG,A,300000"}, "kW, not MW"),
        ({"lines": f"{LINE}\nL,A,B,52.9"}, "ohms"),
        ({"lines": f"{LINE},rating_mva\nL,A,B,4,400"}, "ohms"),
        ({"lines": f"{LINE},rating_mva\nL,A,B,0.1,100000"}, "kVA"),
        ({"lines": f"{LINE},angle_max_deg\nL,A,B,0.1,0.52"}, "radians"),
        ({"lines": f"{LINE}\n06-Feb,A,B,0.1"}, "looks like a date"),
        ({"periods": "period,hours,load_factor\na,8760,80"}, "percent"),
    ],
)
def test_a_likely_slip_gets_a_warning(write_study, tables, cause):
    (warning,) = load_inputs(write_study(**tables)).warnings
    assert warning.file == f"{next(iter(tables))}.csv" and cause in warning.cause


def test_a_cost_curve_may_be_concave_by_its_rounding(write_study):
    points = "".join(f"G,{p_mw:.2f},{8.1035 * p_mw:.2f}\n" for p_mw in (396, 397 + 1 / 3, 398 + 2 / 3, 400))
    assert len(load_inputs(write_study(cost_curves=f"{POINT}\n{points}")).case["cost_curves"]) == 4


def test_each_island_may_have_a_reference_bus(write_study):
    assert load_inputs(write_study(buses="bus,reference\nA,1\nB,\nC,1")).warnings == ()


@pytest.mark.slow
def test_real_cases_get_no_warning_of_a_slip(reference):
    cases = [
        *reference.glob("**/*.m"),
        *reference.glob("**/*.raw"),
        *(study.parent for study in reference.glob("tep/*/study.yaml")),
    ]
    assert len(cases) > 20
    warnings = [str(warning) for case in cases for warning in load_inputs({"case": case}).warnings]
    assert [text for text in warnings if "unusual" in text or "is it in" in text] == []


def test_a_table_added_to_the_schema_needs_no_reader(write_study, faults, monkeypatch):
    asset = Column("asset", "", "text", required=True, refers_to=("lines", "generators"))
    monkeypatch.setitem(TABLES, "ages", Table("ages", "", (asset, Column("years", "", "integer", default=3))))
    ages = load_inputs(write_study(ages="asset,years\nAB,\nG,7")).case["ages"]
    assert ages.values.tolist() == [["AB", 3], ["G", 7]]
    assert faults(write_study(ages="asset\nX")) == [
        "ages.csv, row 2, column asset: 'X' is not in the lines or generators table"
    ]
