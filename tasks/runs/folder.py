"""Placing a run's folder: it appears whole or not at all, and never over another."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from itertools import count
from pathlib import Path

from ...models.errors import Fault, GridHorizonError, InputError
from ..files import reason, write_durably
from .manifest import stays_inside
from .scratch import scratch_folder, sweep_scratch

OUTPUTS = Path("outputs")


def choose_folder(out: Path | None, study_name: str, cache: Path | None) -> Path:
    """Where the run will go. Refuses now what would otherwise fail only after the solve."""
    named = OUTPUTS / _default_name(study_name) if out is None else out
    folder = Path(os.path.realpath(named))
    try:
        if out is not None and (objection := _objection(folder, cache)):
            raise InputError(Fault(objection, str(named)))
        sweep_scratch(folder.parent)
        with scratch_folder(folder.parent):
            pass
    except OSError as error:
        raise InputError(Fault(f"cannot write the run here: {reason(error)}", str(named))) from error
    return folder


def _default_name(study_name: str) -> str:
    stem = re.sub(r"\W+", "-", study_name)[:48].strip("-") or "study"
    return f"{stem}-{datetime.now():%Y%m%d-%H%M%S}"


def _objection(folder: Path, cache: Path | None) -> str | None:
    if folder.exists() and not folder.is_dir():
        return "is a file, but a run needs a new or empty folder"
    if folder.is_dir() and any(folder.iterdir()):
        return "is not empty, and a run never overwrites; give a new or empty folder"
    if folder == Path.cwd().resolve() or os.path.ismount(folder):
        return "is the working folder or a mount point, which a run cannot replace; give a folder inside it"
    if cache is not None and Path(os.path.realpath(cache)).is_relative_to(folder):
        return f"would hold the cache ({cache}), but a run needs a folder of its own"
    return None


def write_folder(folder: Path, files: Mapping[str, bytes]) -> Path:
    """Write the files and return where they are: beside ``folder``, if it was taken in the meantime."""
    if outside := [name for name in files if not stays_inside(name)]:
        raise GridHorizonError(f"the file name {outside[0]!r} leads outside the run's folder")
    try:
        with scratch_folder(folder.parent) as partial:
            for name, content in files.items():
                write_durably(partial / name, content)
            return _publish(partial, folder)
    except OSError as error:
        raise GridHorizonError(f"cannot write the run to {folder}: {reason(error)}") from error


def _publish(partial: Path, folder: Path) -> Path:
    target, numbers = folder, count(2)
    while True:
        with suppress(OSError):
            target.rmdir()  # Removes only an empty folder, which Windows will not rename over.
        try:
            return partial.rename(target)
        except OSError:
            if not os.path.lexists(target):
                raise
        target = folder.with_name(f"{folder.name}-{next(numbers)}")
