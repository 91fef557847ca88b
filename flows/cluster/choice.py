"""Which cluster a run uses, if any."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from ...models.errors import InputError

if TYPE_CHECKING:
    from .dispatch import Cluster

MAX_WORKERS = 256
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>[0-9]{1,5})")

_current: "ContextVar[Cluster | None]" = ContextVar("cluster", default=None)


def check_cluster(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both")
    if workers is not None and (type(workers) is not int or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    if scheduler is not None:
        found = _ADDRESS.fullmatch(str(scheduler))
        if not found or not 0 < int(found["port"]) < 2**16:
            raise InputError(f"the scheduler must be an address like tcp://127.0.0.1:8786, not {scheduler!r}")


@contextmanager
def without_cluster() -> Iterator[None]:
    token = _current.set(None)
    try:
        yield
    finally:
        _current.reset(token)


def current_cluster() -> "Cluster | None":
    return _current.get()


@contextmanager
def using_cluster(workers: int | None, scheduler: str | None) -> "Iterator[Cluster | None]":
    """The cluster asked for. A run inside another that asks for none shares the outer one's."""
    check_cluster(workers, scheduler)
    if workers is None and scheduler is None:
        yield current_cluster()
        return
    from .connection import joined, started

    with started(workers) if workers else joined(str(scheduler)) as cluster:
        token = _current.set(cluster)
        try:
            yield cluster
        finally:
            _current.reset(token)
