"""Comparing a run's folder with its manifest."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from ...models.errors import InputError
from ..files import reason
from .manifest import MANIFEST, NewerFormatError, is_sealed, parse_manifest, require_run


@dataclass(frozen=True)
class Difference:
    state: Literal["changed", "missing", "extra", "unreadable"]
    name: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.state}: {self.name}" + (f" ({self.detail})" if self.detail else "")


@dataclass(frozen=True)
class Verification:
    files: int
    """How many were compared, the manifest included."""
    differences: list[Difference]


def verify_run(folder: Path) -> Verification:
    """Only regular files found by walking the folder are opened, so no name or link leads outside it."""
    if not (folder / "summary.json").exists():
        require_run(folder)
    found = dict(_entries(folder))
    if (entry := found.pop(MANIFEST, None)) is None:
        return Verification(0, [Difference("missing", MANIFEST)])
    if not entry.is_file(follow_symlinks=False):
        return Verification(0, [Difference("changed", MANIFEST, "not a regular file")])
    content = Path(entry.path).read_bytes()
    intact = is_sealed(content)
    try:
        listed = parse_manifest(content, folder)["sha256"]
    except InputError as error:
        if intact and isinstance(error, NewerFormatError):
            raise
        return Verification(1, [Difference("changed", MANIFEST, error.faults[0].cause)])
    differences = [] if intact else [Difference("changed", MANIFEST)]
    for name in sorted({*listed, *found}):
        if name not in found:
            differences.append(Difference("missing", name))
        elif name not in listed:
            differences.append(Difference("extra", name))
        elif difference := _compare(name, found[name], listed[name]):
            differences.append(difference)
    return Verification(len(listed) + 1, differences)


def _entries(folder: Path, prefix: str = "") -> Iterator[tuple[str, os.DirEntry[str]]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir(follow_symlinks=False):
                yield from _entries(Path(entry.path), f"{prefix}{entry.name}/")
            else:
                yield prefix + entry.name, entry


def _compare(name: str, entry: os.DirEntry[str], checksum: object) -> Difference | None:
    if not entry.is_file(follow_symlinks=False):
        return Difference("changed", name, "not a regular file")
    try:
        with Path(entry.path).open("rb") as file:
            same = hashlib.file_digest(file, "sha256").hexdigest() == checksum
    except OSError as error:
        return Difference("unreadable", name, reason(error))
    return None if same else Difference("changed", name)
