import errno
import hashlib
import json
import math
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gridhorizon import GridHorizonError, InputError, __version__
from gridhorizon.models.features.inputs import FullStudy
from gridhorizon.models.outcome import Outcome
from gridhorizon.tasks.inputs.load import load_inputs
from gridhorizon.tasks.runs.contents import run_files, summarise
from gridhorizon.tasks.runs.folder import choose_folder, write_folder


def files_of(outcome):
    inputs = load_inputs("garver")
    return inputs, run_files(inputs, outcome, summarise(inputs.study, outcome, 1.5, ["careful"]))


def test_the_summary_is_strict_json_and_details_replace_no_field():
    details = {"iterations": np.int64(4), "status": "optimal"}
    _, files = files_of(Outcome("feasible", np.float64(2), -math.inf, math.nan, details=details))
    summary = json.loads(files["summary.json"], parse_constant=pytest.fail)
    assert (summary["objective"], summary["lower_bound"], summary["gap"]) == (2, None, None)
    assert (summary["status"], summary["iterations"]) == ("feasible", 4)
    assert (summary["ac_check"], summary["warnings"][0]) == ({"passed": None}, "careful")


def test_a_result_is_kept_when_its_report_cannot_be_drawn():
    _, files = files_of(Outcome("optimal", 1.0))
    assert "report.html" not in files
    assert json.loads(files["summary.json"])["warnings"][-1].startswith("no report was written")


def test_the_manifest_accounts_for_every_file(tmp_path):
    inputs, files = files_of(Outcome("optimal", 1.0, tables={"builds": pd.DataFrame({"build_cost": [1]})}))
    folder = write_folder(tmp_path / "run", files)
    manifest = json.loads((folder / "manifest.json").read_text())
    on_disk = {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in folder.rglob("*")
        if path.is_file() and path.name != "manifest.json"
    }
    assert manifest["sha256"] == on_disk
    assert {"summary.json", "builds.parquet", "inputs/study.yaml"} <= set(on_disk)
    assert (manifest["format_version"], manifest["versions"]["gridhorizon"]) == (1, __version__)
    assert FullStudy(**manifest["study"]) == inputs.study


def test_an_empty_folder_is_used(tmp_path):
    (tmp_path / "run").mkdir()
    assert write_folder(choose_folder(tmp_path / "run", "s", None), {"a": b"1"}) == tmp_path / "run"
    assert [path.name for path in tmp_path.rglob("*")] == ["run", "a"]


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("../full", "not empty"),
        ("../full/file", "is a file"),
        ("../full/file/run", "cannot write"),
        (".", "working folder"),
        ("outputs", "would hold the cache"),
    ],
)
def test_a_folder_that_cannot_take_the_run_is_refused(tmp_path, monkeypatch, out, cause):
    for name in ("full", "empty"):
        (tmp_path / name).mkdir()
    (tmp_path / "full" / "file").touch()
    monkeypatch.chdir(tmp_path / "empty")
    with pytest.raises(InputError, match=cause):
        choose_folder(Path(out), "study", Path("outputs/cache"))


def test_a_folder_taken_during_the_solve_costs_neither_run(tmp_path):
    folders = [write_folder(tmp_path / "run", {"a": content}) for content in (b"1", b"2", b"3")]
    assert [folder.name for folder in folders] == ["run", "run-2", "run-3"]
    assert [(folder / "a").read_bytes() for folder in folders] == [b"1", b"2", b"3"]


def test_a_full_disk_leaves_nothing(tmp_path, monkeypatch):
    def fsync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(GridHorizonError, match="No space left"):
        write_folder(tmp_path / "run", {"a": b"1"})
    assert not list(tmp_path.iterdir())


def test_no_name_leads_outside(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(GridHorizonError, match="outside"):
        write_folder(tmp_path / "run", {"inputs/../../a": b"1"})
    assert not list(tmp_path.iterdir())
    assert choose_folder(None, "../../north/east", None).parent == tmp_path / "outputs"
