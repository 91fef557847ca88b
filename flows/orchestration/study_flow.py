"""The decorator of GridHorizon's flows, which take parameters that a Prefect server would not store."""

import json
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec

import pandas as pd
from prefect import Flow
from prefect.settings import get_current_settings

from ...tasks.result import Result
from .proxies import exempt_from_proxies

Parameters = ParamSpec("Parameters")

exempt_from_proxies()  # For a flow that is called by its entrypoint, before any code of ours runs.


class _StudyFlow(Flow[Parameters, Result]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """What the server records. The flow's body still gets each parameter whole."""
        limit_bytes = get_current_settings().server.api.max_parameter_size or 2**19
        share_bytes = limit_bytes // (len(parameters) + 1)
        encoded = super().serialize_parameters(_without_frames(parameters))
        return {name: _storable(value, share_bytes) for name, value in encoded.items()}

    def with_options(self, **options: Any) -> "Flow[Parameters, Result]":
        flow = super().with_options(**options)
        flow.__class__ = type(self)  # Prefect makes a plain Flow.
        return flow


def _without_frames(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_frames(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_frames(item) for item in value]
    return "<not recorded: a frame>" if isinstance(value, pd.DataFrame) else value


def _storable(value: Any, most_bytes: int) -> Any:
    try:
        json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    except (TypeError, ValueError):
        return "<not recorded: not JSON>"
    return value if len(json.dumps(value)) <= most_bytes else "<not recorded: too large>"


def study_flow(name: str) -> Callable[[Callable[Parameters, Result]], Flow[Parameters, Result]]:
    return lambda body: _StudyFlow(body, name=name, persist_result=False, retries=0)
