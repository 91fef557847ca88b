"""Hidden folders to write in, and sweeping up those that a killed run left.

A writer holds a lock on its folder, which the operating system frees however the process ends.
Such a lock may not reach other machines, so the folder's name says which machine can judge it.
"""

import hashlib
import os
import platform
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PREFIX = f".partial-{hashlib.sha256(platform.node().encode()).hexdigest()[:8]}-"


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder, which is removed at the end, and by no sweep before then."""
    while True:
        folder = parent / f"{_PREFIX}{uuid.uuid4().hex}"
        folder.mkdir(parents=True)
        with ExitStack() as held:
            with suppress(OSError):  # Where nothing can be locked, nothing is swept either.
                held.enter_context(_locked(folder, wait=True))
            if not folder.is_dir():
                continue  # Swept in the moment before it was locked.
            held.callback(shutil.rmtree, folder, ignore_errors=True)
            yield folder
            return


def sweep_scratch(parent: Path) -> None:
    """Remove the scratch folders whose writers are known to have ended."""
    with suppress(OSError):
        for folder in list(parent.glob(_PREFIX + "[0-9a-f]" * 32)):
            with suppress(OSError), _locked(folder, wait=False):
                shutil.rmtree(folder)


@contextmanager
def _locked(folder: Path, wait: bool) -> Iterator[None]:
    if sys.platform == "win32":
        raise OSError("folders cannot be locked")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
