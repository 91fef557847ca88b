import pytest

from gridhorizon.models.errors import InputError
from gridhorizon.tasks.examples import copy_example, list_examples
from gridhorizon.tasks.inputs.load import load_inputs


@pytest.mark.parametrize("example", list_examples(), ids=lambda example: example.name)
def test_an_example_loads_cleanly_and_its_copy_is_the_same(example, tmp_path):
    bundled = load_inputs(example.name)
    assert bundled.warnings == ()
    assert (bundled.study.name, bundled.study.kind) == (example.name, example.kind)
    assert load_inputs(copy_example(example.name, tmp_path / "new" / "copy")).files == bundled.files
    assert "## Source" in (tmp_path / "new" / "copy" / "README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "rows", "circuits", "load_mw", "existing_mva"),
    [("garver", [6, 10, 4], 6, 499, 690), ("ieee30", [30, 41, 20], 82, 283.4, 345)],
)
def test_an_example_has_its_papers_totals(name, rows, circuits, load_mw, existing_mva):
    case = load_inputs(name).case
    assert [len(case[table]) for table in ("buses", "lines", "generators")] == rows
    assert case["lines"]["existing"].sum() == circuits
    assert case["buses"]["p_mw"].sum() == pytest.approx(load_mw)
    assert case["generators"]["s_max_mva"] @ case["generators"]["existing"] == existing_mva


def test_the_users_folder_comes_before_an_example_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "garver").mkdir()
    assert len(load_inputs("garver").case["buses"]) == 6
    copy_example("ieee30", "garver")
    assert len(load_inputs("garver").case["buses"]) == 30


def test_copying_overwrites_nothing(tmp_path):
    mine = tmp_path / "lines.csv"
    mine.write_text("mine")
    with pytest.raises(InputError, match=r"lines\.csv: already exists"):
        copy_example("garver", tmp_path)
    with pytest.raises(InputError, match="cannot be written to"):
        copy_example("garver", mine)
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"


def test_an_unknown_example_suggests_the_nearest(tmp_path):
    with pytest.raises(InputError, match="did you mean 'ieee30'"):
        copy_example("ieee-30", tmp_path)
