"""Writing that survives a crash, and the encodings that the cache and run folders share."""

import io
import json
import math
import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd


def partial_path(folder: Path) -> Path:
    """A hidden name to write under, until a rename makes the whole of it appear."""
    return folder / f".partial-{uuid.uuid4().hex}"


def write_durably(path: Path, content: bytes) -> None:
    """Write a new file through to the disk, so that a later rename never exposes an empty one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def reason(error: OSError) -> str:
    return error.strerror or str(error)


def parquet_bytes(table: pd.DataFrame) -> bytes:
    buffer = io.BytesIO()
    table.to_parquet(buffer, index=False)
    return buffer.getvalue()


def json_bytes(value: Any) -> bytes:
    """Strict JSON: a number that is not finite becomes null."""
    return (json.dumps(_plain(value), indent=2, allow_nan=False) + "\n").encode()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
