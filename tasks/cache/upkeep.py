"""Listing and pruning a cache. Only files that are named and placed as the cache's own are touched."""

import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..versions import model_hash
from .folder import check_cache_folder

_VERSION = re.compile(r"[0-9a-f]{16}")
_STORED = re.compile(r"[0-9a-f]+-[0-9a-f]{32}\.(parquet|damaged)|\.partial-[0-9a-f]{32}")
_STORES = {"evaluations": "subproblems", "results": "finished studies"}
_LONGEST_WRITE_DAYS = 1 / 24


@dataclass(frozen=True)
class Entry:
    path: Path
    version: str
    content: str
    size_bytes: int
    age_days: float

    @property
    def is_useless(self) -> bool:
        """This version will never read it."""
        return self.version != model_hash() or self.content in ("damaged", "half-written")


def list_entries(cache: Path) -> list[Entry]:
    check_cache_folder(cache)
    entries = []
    for version in _inside(cache):
        stores = _inside(version) if _VERSION.fullmatch(version.name) else ()
        for path in (path for store in stores if store.name in _STORES for path in _inside(store)):
            if _STORED.fullmatch(path.name) and path.is_file():
                with suppress(FileNotFoundError):  # A run or another prune was quicker.
                    status = path.stat()
                    age_days = (time.time() - status.st_mtime) / 86400
                    entries.append(Entry(path, version.name, _content(path), status.st_size, age_days))
    return entries


def to_prune(entries: Iterable[Entry], older_than_days: float) -> list[Entry]:
    """The useless entries and the old ones, but no file that a run may still be writing."""
    return [
        entry
        for entry in entries
        if (entry.is_useless or max(entry.age_days, 0) >= older_than_days)
        and (entry.content != "half-written" or entry.age_days > _LONGEST_WRITE_DAYS)
    ]


def remove(entries: Iterable[Entry]) -> None:
    for entry in entries:
        entry.path.unlink(missing_ok=True)
        if entry.version != model_hash():  # A run of this version may be about to write in its folders.
            with suppress(OSError):
                entry.path.parent.rmdir()
                entry.path.parent.parent.rmdir()


def _content(path: Path) -> str:
    return {".parquet": _STORES[path.parent.name], ".damaged": "damaged"}.get(path.suffix, "half-written")


def _inside(folder: Path) -> Iterator[Path]:
    with suppress(FileNotFoundError, NotADirectoryError):
        yield from (path for path in sorted(folder.iterdir()) if not path.is_symlink())
