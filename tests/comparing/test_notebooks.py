import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import gridhorizon
from gridhorizon.cli.main import app
from gridhorizon.tasks.inputs.load import load_inputs


def test_a_run_of_frames_shows_itself_loads_and_reproduces(study, tmp_path):
    result = gridhorizon.run(study, out=tmp_path / "run", cache=False, direct=True)
    assert result.summary["objective"] == pytest.approx(100 + 60 * 10 + 40 * 50)
    assert pd.read_csv(result.folder / "inputs/frames-1/buses.csv")["p_mw"].tolist() == [0, 100]
    for command in ("verify", "reproduce"):
        assert CliRunner().invoke(app, [command, str(result.folder)]).exit_code == 0

    loaded = gridhorizon.load(str(result.folder))
    assert loaded.summary == result.summary
    pd.testing.assert_frame_equal(loaded.tables["builds"], result.tables["builds"])
    assert loaded.figures
    assert all(figure.data for figure in loaded.figures.values())
    shown = loaded._repr_html_()
    assert "2,700" in shown
    assert "&lt;img" in shown
    assert "<img" not in shown

    shutil.rmtree(result.folder)
    assert "2700" in loaded._repr_html_()
    with pytest.raises(gridhorizon.InputError, match="does not exist"):
        gridhorizon.load(result.folder)


@pytest.mark.slow
def test_frames_reach_a_flow_but_not_its_stored_parameters(study):
    from gridhorizon.flows.opf import optimal_power_flow

    keys = study | {"case": [study["case"], {"buses": pd.DataFrame({"bus": ["B"], "p_mw": [7.5]})}]}
    assert load_inputs(keys).case["buses"]["p_mw"].tolist() == [0, 7.5]
    stored = optimal_power_flow.serialize_parameters({"study": keys})
    assert stored["study"]["case"][1] == {"buses": "<not recorded: a frame>"}


@pytest.mark.parametrize(
    ("layer", "cause"),
    [
        ({"buses": pd.DataFrame({"bus": ["B"], "p_mw": ["lots"]})}, r"frames-2/buses.*2.*p_mw.*lots"),
        ({"busses": pd.DataFrame({"bus": ["B"]})}, "did you mean 'buses'"),
        ({"buses": pd.DataFrame({"bus": ["B"]}), "lines": [1]}, "must be a pandas DataFrame"),
        (pd.DataFrame({"bus": ["B"]}), "needs its table's name"),
    ],
)
def test_frames_are_checked_like_files(study, tmp_path, layer, cause):
    with pytest.raises(gridhorizon.InputError, match=cause):
        gridhorizon.run(study | {"case": [study["case"], layer]}, out=tmp_path, cache=False, direct=True)
