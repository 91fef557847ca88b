"""The one place that reads input files. It keeps their bytes for the run's archive."""

import os
from pathlib import Path

from ...models.errors import Fault, InputError

STUDY_FILE = "study.yaml"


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

    def read_text(self, path: Path, keep_as: str | None = None) -> str:
        try:
            content = path.read_bytes()
        except OSError as error:
            raise unreadable(path, error) from None
        self.contents[keep_as or self._safe_name(path)] = content
        return _decode(content, str(path))

    def _safe_name(self, path: Path) -> str:
        folder, base = path.parent.resolve(), self.base.resolve()
        if folder.is_relative_to(base):
            return (folder.relative_to(base) / path.name).as_posix()
        label = self._outside.setdefault(folder, f"outside-{len(self._outside) + 1}")
        return f"{label}/{path.name}"


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(Fault(f"cannot be read: {error.strerror or error}", str(path)))


def _decode(content: bytes, file: str) -> str:
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise InputError(Fault("is not UTF-8 text; save it as UTF-8", file, line)) from None
    if "\0" in text:
        raise InputError(Fault("is not UTF-8 text; save it as UTF-8", file))
    return text
