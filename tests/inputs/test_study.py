import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from gridhorizon.models.errors import InputError
from gridhorizon.tasks.inputs.load import load_inputs, parse_overrides


def test_the_name_comes_from_the_folder_the_file_or_the_key(write_study, tmp_path):
    assert load_inputs(write_study()).study.name == tmp_path.name
    assert load_inputs(tmp_path).study.name == tmp_path.name
    Path("north.yml").write_text("case: .")
    assert load_inputs("north.yml").study.name == "north"
    assert load_inputs(write_study("case: .\nname: NO")).study.name == "NO"


def test_a_mapping_takes_python_values_and_is_left_unchanged(write_study):
    write_study()
    keys = {"case": Path(), "years": range(2030, 2033), "demand_growth": {"p": np.array([0.1, 0.2]), "q": 0}}
    study = load_inputs(keys, {"demand_growth.q": np.float64(0.03)}).study
    assert (study.years, study.demand_growth.p, study.demand_growth.q) == (
        [2030, 2031, 2032],
        [0.1, 0.2],
        0.03,
    )
    assert keys["demand_growth"]["q"] == 0


def test_files_hold_the_exact_bytes_under_safe_names(write_study):
    buses = b"\xef\xbb\xbfbus\r\nA\r\nB\r\n"
    inputs = load_inputs(write_study(buses=buses))
    assert sorted(inputs.files) == ["buses.csv", "generators.csv", "lines.csv", "study.yaml"]
    assert pickle.loads(pickle.dumps(inputs)).files["buses.csv"] == buses

    Path("studies").mkdir()
    Path("studies/a.yaml").write_bytes(b"case: ..")
    files = load_inputs("studies/a.yaml").files
    assert (files["study.yaml"], files["outside-1/buses.csv"]) == (b"case: ..", buses)


def test_yaml_scalars_mean_what_they_say(write_study):
    study = load_inputs(write_study("case: .\ngap: 1e-6\nyears: [08, 010]\nlosses: no\nname: 007")).study
    assert (study.gap, study.years, study.losses, study.name) == (1e-6, [8, 10], False, "007")


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("gap: true", 2, "gap must be a number, not true"),
        ("years: [true, 2]", 2, "years (item 1) must be a whole number, not true"),
        ("demand_growth: {p: true}", 2, "demand_growth.p must be a number, not true"),
        ("gap: .nan", 2, "gap must be a finite number, not nan"),
        ("base_mva: 1%", 2, "base_mva must be a number, not '1%'"),
        ("years: 5", 2, "years must be a list in [brackets], not 5"),
        ("years: [2, 1]", 2, "years must rise, but 1 follows 2"),
        ("demand_growth: 0.02", 2, "demand_growth must be a group of keys, not 0.02"),
        ("demand_growth:\n  p: -1", 3, "demand_growth.p must be greater than -1, not -1"),
        ("demand_growth:\n  p:\n  - 0\n  - x", 5, "demand_growth.p (item 2) must be a number, not 'x'"),
        ("reserve_margin: {min: 2, max: 1}", 2, "reserve_margin: min (2) is above max (1)"),
        ("method: benders", 2, "method must be 'gbd' or 'monolithic', not 'benders'"),
        ("discount: 0.1", 2, "unknown key 'discount'; did you mean 'discount_rate'?"),
        ("lines_total: 1", 2, "unknown key 'lines_total'; write 'lines_total' indented under 'build_limits'"),
        ("security:\n  outage: none", 3, "unknown key 'security.outage'; did you mean 'outages'?"),
        ("gap: 0.1\ngap: 0.2", 3, "not valid YAML: key 'gap' is already set on line 2"),
        ("gap: 0.1\n  years: [1]", 3, "not valid YAML: mapping values are not allowed here"),
        ("gap: !!int x", 2, "not valid YAML: this value cannot be read"),
        ("name: a\x07", 2, "not valid YAML: it holds a control character"),
    ],
)
def test_a_bad_key_is_named_with_its_line(write_study, faults, text, row, cause):
    assert faults(write_study(f"case: .\n{text}\n")) == [f"study.yaml, row {row}: {cause}"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds keys and values"),
        ("- case", "holds keys and values"),
        ("gap: 0.1", "the key case is required"),
        ("case: 3", "case must be text"),
        ("case: []", "must name a folder"),
        ("case: nowhere", "'nowhere' does not exist"),
        ("case: study.yaml", "is not a folder"),
        ("case: .\n1: 2", "unknown key 1"),
        ("case: .\nyears: [1, 2]\ndemand_growth: {p: [0, 0]}", "lists 2 rates"),
        ("case: !!python/name:os.sep ''", "not valid YAML"),
        pytest.param("case: " + "[" * 600, "nested too deeply", id="deep"),
    ],
)
def test_an_unusable_study_file_is_refused(write_study, faults, text, cause):
    (fault,) = faults(write_study(text))
    assert fault.startswith("study.yaml") and cause in fault


def test_a_study_that_is_not_found(tmp_path, faults):
    assert faults("garvr") == [
        "'garvr' is neither a study file nor a bundled example; did you mean 'garver'?"
    ]
    assert faults(tmp_path) == [f"{tmp_path}: this folder has no study.yaml"]
    (tmp_path / "grid.m").write_text("function mpc = grid\n")
    assert "is a network and not a study" in faults(tmp_path / "grid.m")[0]


def test_very_high_growth_gets_a_warning(write_study):
    (warning,) = load_inputs(write_study("case: .\nyears: [1, 2]\ndemand_growth:\n  p: 5")).warnings
    assert warning.row == 4 and "500% a year" in warning.cause


def test_set_takes_dotted_keys_and_yaml_values():
    settings = ["gap=0.5", "years=[1, 3]", "demand_growth.p=.02", "solver=null", "name=a=b", "gap=1e-6"]
    overrides = parse_overrides(settings)
    assert overrides == {"gap": 1e-6, "years": [1, 3], "demand_growth.p": 0.02, "solver": None, "name": "a=b"}
    growth = load_inputs("garver", overrides).study.demand_growth
    assert (growth.p, growth.q) == (0.02, 0.1)


def test_every_malformed_setting_is_reported():
    with pytest.raises(InputError) as refusal:
        parse_overrides(["gap", "gap=", "=1", "years=[1", "losses=true"])
    assert [f.file for f in refusal.value.faults] == [
        f"--set {s!r}" for s in ("gap", "gap=", "=1", "years=[1")
    ]


def test_a_bad_override_is_not_blamed_on_the_file(faults):
    assert faults("garver", {"years.0": 1, "gap": 2, "securty.outages": "none"}) == [
        "overrides: 'years.0' cannot be set: years is a value, not a group of keys",
        "overrides: gap must be less than 1, not 2; write 2% as 0.02",
        "overrides: unknown key 'securty'; did you mean 'security'?",
    ]


def test_loading_imports_neither_prefect_nor_pyomo():
    code = (
        "import sys; from gridhorizon.tasks.inputs.load import load_inputs; load_inputs('garver');"
        "print([name for name in ('prefect', 'pyomo') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
