import json
import random

import pytest

from gridhorizon import InputError
from gridhorizon.tasks.runs.manifest import is_sealed, sealed
from gridhorizon.tasks.runs.stored import open_run
from gridhorizon.tasks.runs.verify import verify_run
from support.archives import command


def manifest_of(archive):
    return json.loads((archive / "manifest.json").read_bytes())


def changed(content, position, byte):
    return content[:position] + bytes([byte]) + content[position + 1 :]


def test_each_changed_missing_and_extra_file_is_named(archive):
    assert command("verify", archive)[0] == 0
    (archive / "inputs/study.yaml").write_text("gap: 0.5")
    (archive / "builds.parquet").unlink()
    (archive / "case/notes.txt").touch()
    for name in ("verify", "reproduce"):
        status, output = command(name, archive)
        assert status == 1
        for line in ("changed: inputs/study.yaml", "missing: builds.parquet", "extra: case/notes.txt"):
            assert line in output
    (archive / "manifest.json").unlink()
    status, output = command("verify", archive)
    assert status == 1 and "missing: manifest.json" in output
    assert command("verify", "triangle")[0] == command("verify", "nowhere")[0] == 2


def test_one_changed_byte_in_any_file_fails(archive):
    seeded = random.Random(1)
    for path in sorted(path for path in archive.rglob("*") if path.is_file()):
        content = path.read_bytes()
        for position in seeded.sample(range(len(content)), 50 if path.name == "manifest.json" else 1):
            path.write_bytes(changed(content, position, content[position] ^ seeded.randrange(1, 256)))
            assert path.relative_to(archive).as_posix() in [d.name for d in verify_run(archive).differences]
        path.write_bytes(content)
    assert verify_run(archive).differences == []


def test_every_byte_of_the_manifest_counts_even_white_space(archive):
    content = (archive / "manifest.json").read_bytes()
    assert is_sealed(content)
    for position, byte in enumerate(content):
        assert not is_sealed(changed(content, position, ord("\t") if byte in b" \n" else byte ^ 1))


def test_the_manifest_gives_the_solvers_own_versions(archive):
    solvers = manifest_of(archive)["solvers"]
    assert list(solvers) == ["highs", "cbc", "bonmin", "ipopt"]
    assert solvers["highs"].split(".")[:2] == manifest_of(archive)["versions"]["highspy"].split(".")[:2]
    assert solvers["ipopt"].startswith("3.")


def test_no_name_or_link_leads_outside(archive, tmp_path):
    manifest, outside = manifest_of(archive), tmp_path / "builds.parquet"
    (archive / "builds.parquet").rename(outside)
    (archive / "builds.parquet").symlink_to(outside)
    assert [str(one) for one in verify_run(archive).differences] == [
        "changed: builds.parquet (not a regular file)"
    ]
    with pytest.raises(InputError, match="leads outside"):
        open_run(archive)
    for name in ("../builds.parquet", str(outside), "case\\..\\..\\builds.parquet", "C:builds.parquet"):
        listed = {name: manifest["sha256"]["builds.parquet"]}
        (archive / "manifest.json").write_bytes(sealed(manifest | {"sha256": listed}))
        for action in ("verify", "reproduce"):
            status, output = command(action, archive)
            assert status == 1 and "leads outside" in output


def test_a_newer_format_is_refused(archive):
    (archive / "manifest.json").write_bytes(sealed({"format_version": 999}))
    for arguments in (("verify",), ("reproduce",), ("export", "--to", "tables")):
        status, output = command(*arguments, archive)
        assert status == 2
        assert "newer format 999" in output and "upgrade" in output
