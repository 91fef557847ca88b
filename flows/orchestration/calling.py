"""Calling a flow for the command line or ``gridhorizon.run``, which show nothing of Prefect's own."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import httpx
from prefect.exceptions import Abort, Pause, PrefectException
from prefect.logging.handlers import PrefectConsoleHandler

from ...models.errors import GridHorizonError
from ...tasks.request import Listener
from ...tasks.result import Result
from ..kinds import load
from .deployed import run_name
from .server import WAY_OUT, prefect_server

_PREFECT_ERRORS = (PrefectException, httpx.HTTPError, Abort, Pause)


class FailedRunError(GridHorizonError):
    """Fails the flow run of a study or a sweep whose status is ``failed``. Its folder has been written."""


@dataclass
class _Call:
    """What passes between a caller and the flow's body without going through Prefect."""

    listener: Listener
    result: Result | None = None
    error: Exception | None = None


_call: ContextVar[_Call | None] = ContextVar("call", default=None)


@contextmanager
def for_caller() -> Iterator[list[Listener]]:
    """In a flow's body: the caller's listener, if there is one. It gets any error as it was raised."""
    call = _call.get()
    try:
        yield [call.listener] if call else []
    except Exception as error:
        if call:
            call.error = error
        raise


def hand_to_caller(result: Result) -> None:
    """So that it has the result even if Prefect then fails."""
    if call := _call.get():
        call.result = result


def call_entrypoint(entrypoint: str, name: str, parameters: Mapping[str, Any], listener: Listener) -> Result:
    call = _Call(listener)
    token = _call.set(call)
    try:
        with _quiet_console(), prefect_server():
            # The caller has checked the parameters, and takes more types than a form in the UI can.
            flow = load(entrypoint).with_options(flow_run_name=run_name(name), validate_parameters=False)
            flow(**parameters)
    except (Exception, Abort, Pause) as error:
        if call.result is not None:
            if not isinstance(error, FailedRunError):
                listener.warning(f"Prefect did not record the end of the run: {_cause(error)}")
        elif isinstance(error, GridHorizonError) or (
            error is call.error and not isinstance(error, _PREFECT_ERRORS)
        ):
            raise
        else:
            raise GridHorizonError(f"Prefect failed: {_cause(error)}. {WAY_OUT}") from error
    finally:
        _call.reset(token)
    if call.result is None:
        raise GridHorizonError(f"Prefect's server did not let the run start. {WAY_OUT}")
    return call.result


def _cause(error: BaseException) -> str:
    if isinstance(error, httpx.HTTPStatusError):
        return f"its server answered {error.response.status_code} {error.response.text[:300]}".strip()
    return str(error).rstrip(".") or type(error).__name__


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's log off the terminal. Its server still gets all of it."""

    def is_not_prefect(record: logging.LogRecord) -> bool:
        return record.name.partition(".")[0] != "prefect"

    consoles = [each for each in logging.getLogger().handlers if isinstance(each, PrefectConsoleHandler)]
    for console in consoles:
        console.addFilter(is_not_prefect)
    try:
        yield
    finally:
        for console in consoles:
            console.removeFilter(is_not_prefect)
