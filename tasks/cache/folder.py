"""The layout of a cache folder."""

from contextlib import suppress
from pathlib import Path

from ...models.errors import Fault, InputError
from ..versions import model_hash
from .evaluations import EvaluationCache
from .outcomes import OutcomeCache
from .store import Store, Warn


class Cache:
    """What this version of the mathematics has stored. Other versions' entries are never read."""

    def __init__(self, folder: Path, warn: Warn) -> None:
        own = folder / model_hash()
        self.evaluations = EvaluationCache(Store(own / "evaluations", warn))
        self.outcomes = OutcomeCache(Store(own / "results", warn))


def check_cache_folder(folder: Path) -> None:
    with suppress(OSError):  # A cache out of reach only gets a warning, at its first write.
        if folder.is_file():
            raise InputError(Fault("is a file, but the cache must be a folder", str(folder)))
