"""A time limit for Dask's calls, most of which take none and would wait for ever on a silent peer."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Reply = TypeVar("Reply")

ANSWER_SECONDS = 20.0


def within(seconds: float, call: Callable[[], Reply]) -> Reply:
    """The call's reply or error, or else TimeoutError. A late call is left to its thread."""
    reply: Future[Reply] = Future()

    def ask() -> None:
        try:
            reply.set_result(call())
        except BaseException as error:
            reply.set_exception(error if isinstance(error, Exception) else OSError("the call was cancelled"))

    threading.Thread(target=ask, daemon=True).start()
    return reply.result(seconds)
