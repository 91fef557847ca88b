"""Archives as earlier releases wrote them. They are never written again, and every release must open them."""

from pathlib import Path

import pytest

import gridhorizon
from gridhorizon.tasks.runs import migrations
from gridhorizon.tasks.runs.manifest import read_manifest
from gridhorizon.tasks.runs.stored import open_run
from support.archives import command

KEPT = sorted((Path(__file__).parent / "kept").glob("format-*"))


def test_every_format_has_an_archive_and_a_way_to_the_present():
    formats = range(1, migrations.FORMAT_VERSION + 1)
    assert {read_manifest(folder)["format_version"] for folder in KEPT} == set(formats)
    assert set(migrations.STEPS) == set(formats[:-1])


@pytest.mark.parametrize("folder", KEPT, ids=lambda folder: folder.name)
def test_a_kept_archive_serves_every_use(folder, tmp_path):
    for arguments in (("verify",), ("reproduce",), ("export", "--to", tmp_path / "tables")):
        status, output = command(*arguments, folder)
        assert status == 0, output
    year = {"kind": "opf", "network": "dc", "ac_check": "none", "plan": {"run": folder, "year": 3}}
    result = gridhorizon.run(year, out=tmp_path / "year", cache=False, direct=True)
    assert result.tables["dispatch"]["p_mw"].sum() == pytest.approx(110 * 1.2**2)


def test_steps_run_in_order_from_the_stored_format(monkeypatch):
    def add_a_megawatt(records):
        records.case["buses"]["p_mw"] += 1

    def double(records):
        records.case["buses"]["p_mw"] *= 2
        records.study["gap"] *= 2

    monkeypatch.setattr(migrations, "FORMAT_VERSION", 3)
    monkeypatch.setattr(migrations, "STEPS", {1: add_a_megawatt, 2: double})
    run = open_run(KEPT[0])
    assert (run.case["buses"]["p_mw"].tolist(), run.study.gap) == ([2, 122, 102], 2e-6)
    assert command("verify", KEPT[0])[0] == 0
