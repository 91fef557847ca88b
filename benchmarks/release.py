"""The first release, unpacked from this repository's history to serve as a baseline."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

COMMIT = "1f335ba"
NAME = f"first release ({COMMIT})"
COST_ALLOWANCE = 5e-4
"""The share by which a cost may differ from the first release's, whose losses are not exact."""


@cache
def _unpacked() -> tempfile.TemporaryDirectory:
    """The cache keeps the folder until this process ends."""
    repository = Path(__file__).resolve().parents[1]
    archive = subprocess.run(
        ["git", "archive", "--prefix=gridhorizon/", COMMIT], cwd=repository, capture_output=True
    )
    if archive.returncode:
        raise SystemExit(f"The baseline needs a clone that holds {COMMIT}: {archive.stderr.decode().strip()}")
    folder = tempfile.TemporaryDirectory(prefix="gridhorizon-release-")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder.name, filter="data")
    # A run imports some modules inside its own clock, so both sides must have them compiled.
    for source in (folder.name, *(repository / package for package in ("models", "tasks", "flows"))):
        compileall.compile_dir(source, quiet=2)
    return folder


def folder() -> str:
    return _unpacked().name


@contextmanager
def first_on_path(folder: str) -> Iterator[None]:
    """For processes started inside: a spawned one inherits ``sys.path``, and its workers the environment."""
    before = os.environ.get("PYTHONPATH")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, (folder, before)))
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
        if before is None:
            del os.environ["PYTHONPATH"]
        else:
            os.environ["PYTHONPATH"] = before


def check_imported_from(folder: str) -> None:
    """Both here, and in a process that is started as a Dask worker is."""
    ask = [sys.executable, "-P", "-c", "import gridhorizon; print(gridhorizon.__file__)"]
    sources = [subprocess.run(ask, capture_output=True, text=True, check=True).stdout.strip()]
    sources += [one.__file__ for name, one in sys.modules.items() if name.split(".")[0] == "gridhorizon"]
    for source in sources:
        if not Path(source).is_relative_to(folder):
            raise AssertionError(f"the baseline imported {source}, which is not of the {NAME}")
