"""What runs in a Dask worker's process: callables that stay there, with their live solvers."""

import pickle
import threading
from collections.abc import Callable, Iterable
from typing import Any

import cloudpickle

from ...models.errors import GridHorizonError
from ...tasks.versions import __version__, model_hash

# A client that was killed never releases its own.
_MOST_RESIDENTS = 16

_residents: dict[str, Callable[[Any], Any]] = {}
# Solvers borrow the process's output, so even a worker with several threads solves one job at a time.
_one_at_a_time = threading.Lock()


def code_version() -> str:
    return f"{__version__} (models {model_hash()})"


def other_version(theirs: str, ours: str) -> GridHorizonError:
    return GridHorizonError(
        f"a Dask worker has another version of gridhorizon: {theirs}, where this installation has {ours}. "
        "Install the same on every worker, and start them again."
    )


def answer(client_version: str, token: str, worker: bytes | None, job: bytes) -> bytes | None:
    """The pickled answer; None if the callable is not here and has to be sent."""
    if client_version != code_version():
        raise other_version(code_version(), client_version)
    with _one_at_a_time:
        resident = _residents.pop(token, None)
        if resident is None:
            if worker is None:
                return None
            resident = pickle.loads(worker)
        _residents[token] = resident
        release(list(_residents)[:-_MOST_RESIDENTS])
        return cloudpickle.dumps(resident(pickle.loads(job)))


def release(tokens: Iterable[str]) -> None:
    for token in tokens:
        _residents.pop(token, None)
