"""What a caller asks for, and how it hears of the run."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..models.algorithms.benders.runtime import Progress
from .runs.folder import OUTPUTS

DEFAULT_CACHE = OUTPUTS / "cache"


@dataclass(frozen=True)
class Request:
    """The arguments of ``gridhorizon.run`` that are also the parameters of every flow."""

    study: str | Path | Mapping[str, Any]
    out: str | Path | None = None
    overrides: Mapping[str, Any] | None = None
    cache: bool | str | Path = True
    workers: int | None = None
    scheduler: str | None = None

    @property
    def out_folder(self) -> Path | None:
        return None if self.out is None else Path(self.out).expanduser()

    @property
    def cache_folder(self) -> Path | None:
        if not self.cache:
            return None
        return (DEFAULT_CACHE if self.cache is True else Path(self.cache).expanduser()).absolute()


class Listener:
    """Hears of a run as it goes. This one logs; the terminal has its own."""

    def __init__(self, log: "logging.Logger | logging.LoggerAdapter[Any] | None" = None) -> None:
        self._log = log or logging.getLogger("gridhorizon")

    def stage(self, doing: str) -> None:
        self._log.info("%s", doing)

    def progress(self, progress: Progress) -> None:
        self._log.info(
            "Iteration %d (%s): lower bound %.8g, upper bound %.8g, gap %.3g%%",
            progress.iteration,
            progress.phase,
            progress.lower_bound,
            progress.upper_bound,
            100 * progress.gap,
        )

    def warning(self, message: str) -> None:
        self._log.warning("%s", message)
