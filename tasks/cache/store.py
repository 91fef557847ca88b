"""A folder of Parquet files that never change, and that carry their checksum in their name.

Each file appears by a rename and no two contents share a name, so runs need no lock to share it.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from ..files import partial_path, reason, write_durably

Decoded = TypeVar("Decoded")
Warn = Callable[[str], None]

_DAMAGE = (OSError, ValueError, KeyError, TypeError, pa.ArrowException)


class Store:
    """No fault of the cache ends a run: it warns, and the work is done again."""

    def __init__(self, folder: Path, warn: Warn) -> None:
        self._folder = folder
        self._warn = warn
        self._writable = True

    def files(self, label: str = "*") -> list[Path]:
        try:
            return sorted(self._folder.glob(f"{label}-*.parquet"))
        except OSError:
            return []

    def add(self, label: str, table: pa.Table) -> None:
        if not self._writable:
            return
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, compression="zstd")
        content = sink.getvalue().to_pybytes()
        partial = partial_path(self._folder)
        try:
            write_durably(partial, content)
            partial.replace(self._folder / f"{label}-{_checksum(content)}.parquet")
        except OSError as error:
            self._writable = False
            self._warn(f"cannot write to the cache {self._folder} ({reason(error)}); going on without it")
        finally:
            with suppress(OSError):
                partial.unlink()

    def read(self, path: Path, decode: Callable[[pa.Table], Decoded]) -> Decoded | None:
        """The whole file, checked; None if it is gone or damaged."""

        def checked() -> Decoded:
            content = path.read_bytes()
            if not path.stem.endswith(f"-{_checksum(content)}"):
                raise ValueError("wrong checksum")
            return decode(pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False))

        return self._unless_damaged(path, checked)

    def distinct(self, path: Path, column: str) -> set[str]:
        """A quick, unchecked look at one column, to learn whether the file is worth reading."""

        def look() -> set[str]:
            with pq.ParquetFile(path) as file:
                return set(file.read([column], use_threads=False)[column].unique().to_pylist())

        return self._unless_damaged(path, look) or set()

    def _unless_damaged(self, path: Path, read: Callable[[], Decoded]) -> Decoded | None:
        try:
            return read()
        except FileNotFoundError:
            pass  # Another run has set it aside.
        except PermissionError:
            self._warn(f"no permission to read the cache file {path}; its work is done again")
        except _DAMAGE:
            try:
                path.replace(path.with_suffix(".damaged"))
                fate = "set aside"
            except OSError:
                fate = "ignored"
            self._warn(f"the cache file {path} is damaged and was {fate}; its work is done again")
        return None


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
