from pathlib import Path

import pytest

import gridhorizon
from gridhorizon.tasks.inputs.load import load_inputs

NETWORK = """function mpc = network
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3   0 0 0 0 1 1 0 230 1 1.05 0.95;
  2 1 150 0 0 0 1 1 0 230 1 1.05 0.95;
];
mpc.gen = [1 0 0 100 -100 1 100 1 300 0];
mpc.branch = [1 2 0 0.1 0 100 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 10 0];
"""


@pytest.fixture
def layered(write_study):
    """The two-bus study, under one layer for each mapping of tables given."""

    def write(*layers):
        for number, tables in enumerate(layers, 1):
            Path(f"layer{number}").mkdir()
            for name, text in tables.items():
                Path(f"layer{number}/{name}.csv").write_text(text)
        return write_study(f"case: [., {', '.join(f'layer{n + 1}' for n in range(len(layers)))}]")

    return write


@pytest.mark.parametrize(
    ("unit_cost", "built", "cost"), [(9000, "L1", 700 + 150 * 10), (100, "Peaker", 100 + 100 * 10 + 50 * 20)]
)
def test_planning_on_an_unchanged_network_file_and_a_workbook(
    tmp_path, write_workbook, unit_cost, built, cost
):
    (tmp_path / "network.m").write_text(NETWORK)
    write_workbook(
        "candidates.xlsx",
        lines=[["line", "max_new", "build_cost"], ["L1", 1, 700]],
        generators=[
            ["generator", "bus", "p_max_mw", "cost_per_mwh", "existing", "max_new", "build_cost"],
            ["Peaker", 2.0, 60, 20, 0, 1, unit_cost],
        ],
    )
    study = tmp_path / "study.yaml"
    study.write_text("case: [network.m, candidates.xlsx]\nnetwork: dc\nhours_per_year: 1\ndiscount_rate: 0")
    result = gridhorizon.run(study, out=tmp_path / "run", cache=False, direct=True)
    assert result.summary["objective"] == pytest.approx(cost)
    assert result.tables["builds"]["asset"].tolist() == [built]
    assert (tmp_path / "network.m").read_text() == (tmp_path / "run/inputs/network.m").read_text() == NETWORK


def test_later_layers_add_rows_and_override_cells(layered):
    study = layered(
        {"buses": "bus,p_mw,q_mvar\nC,1,2\nB,,7", "lines": "line,from_bus,to_bus,x_pu\nBC,B,C,0.2"},
        {"buses": "bus,p_mw\nC,0", "periods": "period,hours\npeak,8760"},
    )
    inputs = load_inputs(study)
    assert inputs.case["buses"][["bus", "p_mw", "q_mvar"]].values.tolist() == [
        ["A", 0, 0],
        ["B", 50, 7],
        ["C", 0, 2],
    ]
    assert (inputs.case["lines"]["line"].tolist(), len(inputs.case["periods"])) == (["AB", "BC"], 1)
    assert inputs.warnings == () and "layer2/buses.csv" in inputs.files


def test_a_single_csv_file_is_a_layer_and_may_mend_or_complete_a_row(layered, write_study, faults):
    layered({"lines": "line,x_pu,r_pu\nAB,0.3,0"})
    study = write_study("case: [., layer1/lines.csv]", lines="line,from_bus,to_bus,r_pu\nAB,A,B,?")
    assert load_inputs(study).case["lines"]["x_pu"].tolist() == [0.3]
    Path("layer1/lines.csv").rename("layer1/new lines.csv")
    assert "did you mean 'lines.csv'?" in faults(study, {"case": [".", "layer1/new lines.csv"]})[0]


def test_a_point_of_a_curve_is_matched_by_value(layered):
    header = "generator,p_mw,cost_per_h\n"
    study = layered({"cost_curves": f"{header}G,0,0\nG,100,500"}, {"cost_curves": f"{header}G,1e2,900"})
    assert load_inputs(study).case["cost_curves"]["cost_per_h"].tolist() == [0, 900]


@pytest.mark.parametrize(
    ("layers", "start"),
    [
        (
            [{"lines": "line,x_pu\n\nAB,x"}, {"lines": "line,r_pu\nAB,0"}],
            "layer1/lines.csv, row 3, column x_pu",
        ),
        ([{"lines": "line,to_bus\nAB,Q"}], "layer1/lines.csv, row 2, column to_bus: 'Q' is not in"),
        (
            [{"generators": "generator,p_min_mw\nG,50"}, {"generators": "generator,p_max_mw\nG,40"}],
            "layer2/generators.csv, row 2, column p_max_mw: p_min_mw (50) is above",
        ),
        (
            [{"lines": "line,x_pu\nAb,0.2"}],
            (
                "layer1/lines.csv, row 2, column line: no earlier layer has line 'Ab', "
                "and a new one needs from_bus, to_bus; did you mean 'AB'?"
            ),
        ),
        ([{"lines": "line,x_pu\nAB,1\nAB,2"}], "layer1/lines.csv, row 3, column line: line 'AB' is already"),
        ([{"lines": "x_pu\n1"}], "layer1/lines.csv, row 1, column line: this required column is missing"),
        ([{}], "layer1: holds no table"),
    ],
)
def test_a_fault_names_the_layer_that_gave_the_cell(layered, faults, layers, start):
    assert [fault[: len(start)] for fault in faults(layered(*layers))] == [start]


def test_a_missing_layer_causes_no_false_faults(layered, faults):
    study = layered({"lines": "line,to_bus,x_pu\nL7,9,x"})
    assert [fault.split(":")[0] for fault in faults(study, {"case": ["network.m", "layer1"]})] == [
        "overrides",
        "layer1/lines.csv, row 2, column x_pu",
    ]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (
            {"generators": "generator,bus,p_max_mw\nG,B,5"},
            "moves generator 'G' of generators.csv from 'A' to 'B'",
        ),
        ({"generators": "generator,bus,p_max_mw,existing,max_new,build_cost\nG,A,5,0,1,1"}, "out of service"),
        ({"generators": "generator,bus,p_max_mw\ng,A,5"}, "does not change generator 'G'"),
        ({"generators": "generator,bus,p_max_mw,max_new,build_cost\nH,A,5,1,1"}, "in service already"),
        ({"buses": "bus,p_mw\nBB,60"}, "nothing connects to it"),
    ],
)
def test_an_override_that_may_not_be_meant_gets_a_warning(layered, tables, cause):
    (warning,) = load_inputs(layered(tables)).warnings
    assert warning.file.startswith("layer1") and cause in warning.cause
