"""Runs that are killed, share a cache, or cannot write."""

import os
import random
import shutil
import tempfile
import time
from pathlib import Path

import pytest

import gridhorizon
from gridhorizon.tasks.result import read_result
from gridhorizon.tasks.runs.scratch import scratch_folder
from gridhorizon.tasks.runs.verify import verify_run
from support.archives import Child, write_study

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="forks and limits children")]


def whole_model_objective(study):
    keys = {"method": "monolithic"}
    result = gridhorizon.run(
        study, out=study.parent.parent / "whole", overrides=keys, cache=False, direct=True
    )
    return pytest.approx(result.summary["objective"], rel=2e-6)


def test_sigkill_at_twenty_seeded_moments(study, tmp_path):
    """Eight by the clock, and twelve in the middle of a file's write, which the clock seldom meets."""
    objective = whole_model_objective(study)
    child = Child(study, tmp_path / "cold", tmp_path / "cache").start()
    started = time.perf_counter()
    status, output, writes = child.hear()
    seconds = time.perf_counter() - started
    assert status == 0, output
    cold_solves = read_result(tmp_path / "cold").summary["solves"]
    cache_writes = len(list((tmp_path / "cache").rglob("*.parquet")))
    seeded, resumed, swept = random.Random(7), 0, 0

    for moment in range(20):
        place = tmp_path / f"moment{moment}"
        out, cache = place / "run", place / "cache"
        halt = None if moment < 8 else seeded.randrange(cache_writes if moment < 16 else writes)
        child = Child(study, out, cache, halt_in_write=halt).start()
        if halt is None:
            time.sleep(seeded.uniform(0, seconds))
        else:
            child.hear()
        child.kill()

        assert {path.name for path in place.glob("[!.]*")} <= {"run", "cache"}
        if out.exists():
            assert verify_run(out).differences == []
            shutil.rmtree(out)
        has_cuts, has_result = (any(cache.glob(f"*/{one}/*.parquet")) for one in ("evaluations", "results"))
        swept += any(place.glob(".partial-*"))
        resumed += has_cuts and not has_result

        summary = gridhorizon.run(study, out=out, cache=cache, direct=True).summary
        assert (summary["status"], summary["objective"], summary["warnings"]) == ("optimal", objective, [])
        assert summary["solves"] < cold_solves if has_cuts else summary["solves"] == cold_solves, moment
        assert sorted(path.name for path in place.iterdir()) == ["cache", "run"]
    assert resumed and swept


def test_a_sweep_spares_live_writers_other_machines_and_links(study, tmp_path):
    child = Child(study, tmp_path / "halted", tmp_path / "cache", halt_in_write=0)
    gridhorizon.run(study, out="first", cache="cache", direct=True)  # So the child writes only its folder.
    assert child.start().hear() == "writing"
    (live,) = tmp_path.glob(".partial-*")
    foreign = tmp_path / f".partial-00000000-{'a' * 32}"
    foreign.mkdir()
    link = live.with_name(live.name[:-32] + "b" * 32)
    link.symlink_to(study.parent)
    with scratch_folder(tmp_path) as own:
        gridhorizon.run(study, out="second", cache="cache", direct=True)
        assert set(tmp_path.glob(".partial-*")) == {live, foreign, link, own}
    child.kill()
    gridhorizon.run(study, out="third", cache="cache", direct=True)
    assert set(tmp_path.glob(".partial-*")) == {foreign, link}
    assert study.is_file()


def test_two_runs_share_a_cache_at_the_same_time(study, tmp_path):
    objective = whole_model_objective(study)
    children = [Child(study, tmp_path / name, tmp_path / "cache") for name in "ab"]
    assert [child.hear()[0] for child in [child.start() for child in children]] == [0, 0]
    after = gridhorizon.run(study, out="c", cache="cache", direct=True)
    assert after.summary["solves"] == 0
    for name in "abc":
        summary = read_result(tmp_path / name).summary
        assert (summary["objective"], summary["warnings"]) == (objective, [])


def test_a_disk_that_takes_no_more(archive, study, tmp_path):
    """The kernel refuses the writes, as on a full disk, here through a limit on the size of files."""
    child = Child(study, tmp_path / "next", tmp_path / "cache", largest_file_bytes=1000)
    status, output, _ = child.start().hear()
    assert status == 1
    assert "cannot write to the cache" in output
    assert f"cannot write the run to {tmp_path / 'next'}: File too large" in output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "run", "triangle"]
    assert not any(path.is_file() for path in (tmp_path / "cache").rglob("*"))
    assert verify_run(archive).differences == []


def test_a_read_only_folder():
    with tempfile.TemporaryDirectory() as name:  # Pytest's own folder is closed to other users.
        place = Path(name)
        place.chmod(0o777)
        study, locked = write_study(place / "triangle"), place / "locked"
        earlier = gridhorizon.run(study, out=locked / "earlier", cache=False, direct=True).folder
        locked.chmod(0o555)
        status, output, _ = Child(study, locked / "next", place / "cache", unprivileged=True).start().hear()
        assert status == 2
        assert "cannot write the run here: Permission denied" in output
        assert list(locked.iterdir()) == [earlier]
        assert verify_run(earlier).differences == []
