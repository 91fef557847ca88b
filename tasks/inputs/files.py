"""The one place that reads input files. It keeps their bytes for the run's archive."""

import os
import stat
from pathlib import Path

from ...models.errors import Fault, InputError
from .limits import MAX_FILE_BYTES, check_limit

STUDY_FILE = "study.yaml"
NETWORK_SUFFIXES = (".m", ".raw", ".nc")


class InputFiles:
    """Files read for one study, by a relative name that is safe to write under any folder.

    A file under ``base`` keeps its relative path, so the copies form a working study. Files from
    elsewhere go to ``outside-1/``, ``outside-2/`` and so on, one for each folder.
    """

    def __init__(self, base: Path) -> None:
        self.base = base
        self.contents: dict[str, bytes] = {}
        self._outside: dict[Path, str] = {}

    def locate(self, path_in_study: str) -> Path:
        return self.base / os.path.expanduser(path_in_study)  # noqa: PTH111 (Path's raises on "~x")

    def read_bytes(self, path: Path, keep_as: str | None = None, limit: int = MAX_FILE_BYTES) -> bytes:
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise InputError(Fault("is not a regular file", str(path)))
            check_limit(status.st_size, limit, "bytes", str(path))
            content = path.read_bytes()
        except OSError as error:
            raise unreadable(path, error) from None
        self.contents[keep_as or self._safe_name(path)] = content
        return content

    def _safe_name(self, path: Path) -> str:
        folder, base = path.parent.resolve(), self.base.resolve()
        if folder.is_relative_to(base):
            return (folder.relative_to(base) / path.name).as_posix()
        label = self._outside.setdefault(folder, f"outside-{len(self._outside) + 1}")
        return f"{label}/{path.name}"


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(Fault(f"cannot be read: {error.strerror or error}", str(path)))
