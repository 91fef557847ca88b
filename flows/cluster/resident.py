"""What runs in a Dask worker's process: callables that stay there, with their live solvers."""

import pickle
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import cloudpickle

from ...models.errors import GridHorizonError
from ...tasks.versions import __version__, model_hash

# A client that was killed never releases its own.
_MOST_RESIDENTS = 16
# Long beside a round trip, and short beside the patience of a user who pressed Ctrl-C.
_TURN_SECONDS = 0.25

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


def answer(client_version: str, token: str, worker: bytes | None, jobs: Sequence[bytes]) -> list[bytes]:
    """The pickled answers to the first job and to those begun within one turn.

    There are none if the callable is not here and has to be sent.
    """
    if client_version != code_version():
        raise other_version(code_version(), client_version)
    with _one_at_a_time:
        resident = _residents.pop(token, None)
        if resident is None:
            if worker is None:
                return []
            resident = pickle.loads(worker)
        _residents[token] = resident
        release(list(_residents)[:-_MOST_RESIDENTS])
        answers: list[bytes] = []
        ends = time.monotonic() + _TURN_SECONDS
        for job in jobs:
            try:
                answers.append(cloudpickle.dumps(resident(pickle.loads(job))))
            except Exception:
                if not answers:
                    raise
                break  # It comes back as the first job of a turn, where the error is its own.
            if time.monotonic() > ends:
                break
        return answers


def release(tokens: Iterable[str]) -> None:
    for token in tokens:
        _residents.pop(token, None)
