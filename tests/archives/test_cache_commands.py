import os
import shutil
import time
from pathlib import Path

import gridhorizon
from support.archives import command


def files(folder):
    return {path for path in folder.rglob("*") if path.is_file()}


def age(path, days):
    path.touch()
    os.utime(path, (time.time() - days * 86400,) * 2)
    return path


def test_show_and_prune(study):
    assert "holds 0 files" in command("cache", "show")[1]
    gridhorizon.run(study, direct=True)
    cache = Path("outputs/cache")
    useful, (own,) = files(cache), cache.iterdir()
    (result,) = (own / "results").iterdir()
    shutil.copytree(own, cache / ("0" * 16))
    age(result.with_suffix(".damaged"), 0)
    age(result.with_name(f".partial-{'a' * 32}"), 1)
    spared = {
        age(result.with_name(f".partial-{'b' * 32}"), 0),
        age(result.with_name("notes.parquet"), 99),
        age(cache / result.name, 99),
    }
    (cache / ("1" * 16)).symlink_to(shutil.copytree(own, Path("elsewhere").absolute()))
    before, elsewhere = files(cache), files(Path("elsewhere"))

    status, output = command("cache", "show")
    assert status == 0
    for word in ("finished studies", "subproblems", "damaged", "half-written", "(this)", "(another)"):
        assert word in output
    assert f"Would remove {len(useful) + 2} files" in command("cache", "prune", "--dry-run")[1]
    assert files(cache) == before

    assert command("cache", "prune")[0] == 0
    assert files(cache) == useful | spared
    assert gridhorizon.run(study, direct=True).summary["solves"] == 0
    age(result, 31)
    command("cache", "prune", "--older-than-days", 30)
    assert files(cache) == useful - {result} | spared
    command("cache", "prune", "--all", "--cache", cache)
    assert (files(cache), files(Path("elsewhere"))) == (spared, elsewhere)


def test_bad_arguments(study):
    for arguments in (
        ("--cache", "nowhere"),
        ("--cache", study),
        ("--older-than-days", "-1"),
        ("--older-than-days", "nan"),
        ("--all", "--older-than-days", "1"),
    ):
        assert command("cache", "prune", *arguments)[0] == 2
