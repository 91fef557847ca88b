"""The bounds and the gap, as they close."""

import math
from typing import Self

from rich.live import Live
from rich.text import Text

from ..models.algorithms.benders.runtime import Progress
from ..tasks.request import Listener
from . import terminal
from .results import percent
from .terminal import money

_HEADER = f"{'Iteration':>9}  {'Lower bound':>18}  {'Upper bound':>18}  {'Gap':>9}  {'Seconds':>7}  Phase"
_LONGEST_SILENCE_SECONDS = 8.0


class ProgressDisplay(Listener):
    """Prints a line when there is news. On a terminal, a last line also follows every iteration."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: Progress | None = None
        self._latest: Progress | None = None
        # No refresh thread and no redirection: solvers borrow the process's output while they run.
        self._live = Live(
            console=terminal.out,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()
        if self._latest is not None and self._latest is not self._printed:
            terminal.say(_line(self._latest))

    def stage(self, doing: str) -> None:
        terminal.say(doing)

    def warning(self, message: str) -> None:
        self._live.stop()
        terminal.complain("warning", message)

    def progress(self, progress: Progress) -> None:
        if self._latest is None:
            terminal.say(_HEADER, "bold")
        self._latest = progress
        if self._printed is None or _is_news(progress, self._printed):
            self._live.stop()
            terminal.say(_line(progress))
            self._printed = progress
        elif terminal.out.is_interactive:
            self._live.start()
            self._live.update(Text(_line(progress), no_wrap=True, overflow="crop"), refresh=True)


def _is_news(now: Progress, before: Progress) -> bool:
    return (
        now.phase != before.phase
        or now.gap < before.gap / 2
        or math.isfinite(now.upper_bound) != math.isfinite(before.upper_bound)
        or now.seconds - before.seconds >= _LONGEST_SILENCE_SECONDS
    )


def _line(progress: Progress) -> str:
    return (
        f"{progress.iteration:>9}  {money(progress.lower_bound):>18}  {money(progress.upper_bound):>18}  "
        f"{percent(progress.gap):>9}  {progress.seconds:>7.1f}  {progress.phase}"
    )
