"""GridHorizon: power system planning. What this module exports, and the flows, are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .models.errors import GridHorizonError, InputError

if TYPE_CHECKING:
    from .flows.launch import run
    from .tasks.result import Result, load

    __version__: str

__all__ = ["GridHorizonError", "InputError", "Result", "__version__", "load", "run"]

# Loaded on first use, so that `gridhorizon --help` waits for no numerical library.
_HOMES = {
    "run": ".flows.launch",
    "load": ".tasks.result",
    "Result": ".tasks.result",
    "__version__": ".tasks.versions",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
