"""The client's cache, reached from workers that do not share its disk."""

import pickle
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client, Queue, get_client

from ...models.errors import GridHorizonError
from ...tasks.cache.folder import Cache

_PATIENCE_SECONDS = 120


@contextmanager
def relaying(client: Client, cache: Cache) -> Iterator[str]:
    """Answer calls on the cache from a thread. Gives the name that a ``RelayedCache`` needs."""
    name = f"gridhorizon-cache-{uuid.uuid4().hex}"
    calls = Queue(name, client)

    def serve() -> None:
        with suppress(Exception):  # A lost scheduler is reported by whoever waits for the jobs.
            while message := calls.get():
                reply_to, part, method, arguments = pickle.loads(message)
                try:
                    reply = getattr(getattr(cache, part), method)(*arguments)
                except Exception as error:
                    reply = GridHorizonError(f"the cache failed: {error!r}")
                Queue(reply_to, client).put(pickle.dumps(reply))

    server = threading.Thread(target=serve, daemon=True)
    server.start()
    try:
        yield name
    finally:
        with suppress(Exception):
            calls.put(b"", timeout=5)
            server.join(10)
            calls.close()
        cache.evaluations.flush()


class RelayedCache:
    """Stands in for a ``Cache`` within a job on a worker."""

    def __init__(self, name: str) -> None:
        client = get_client()
        calls, replies = Queue(name, client), Queue(f"{name}-{uuid.uuid4().hex}", client)

        def call(part: str, method: str, arguments: tuple[Any, ...]) -> Any:
            calls.put(pickle.dumps((replies.name, part, method, arguments)))
            reply = pickle.loads(replies.get(timeout=_PATIENCE_SECONDS))
            if isinstance(reply, GridHorizonError):
                raise reply
            return reply

        self.evaluations, self.outcomes = _Part("evaluations", call), _Part("outcomes", call)


class _Part:
    def __init__(self, part: str, call: Callable[[str, str, tuple[Any, ...]], Any]) -> None:
        self._part, self._call = part, call

    def __getattr__(self, method: str) -> Callable[..., Any]:
        return lambda *arguments: self._call(self._part, method, arguments)
