"""Printing. All output passes through here, so that users' text is never taken for markup or control."""

import math
import os
import sys
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

_REORDERING = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """A reader that has gone, as after `| head`, is no reason to lose the run."""
        self.quiet = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


out = _Console(highlight=False, soft_wrap=True)
err = _Console(highlight=False, soft_wrap=True, stderr=True)


def plain(value: object) -> str:
    """One line of text, with escapes for what would steer the terminal or cannot be encoded for it."""
    text = "".join(ascii(char)[1:-1] if _steers(char) else char for char in str(value))
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _steers(char: str) -> bool:
    return unicodedata.category(char) in {"Cc", "Zl", "Zp"} or unicodedata.bidirectional(char) in _REORDERING


def say(text: object = "", style: str = "") -> None:
    out.print(Text(plain(text), style))


def field(label: str, value: str, style: str = "") -> None:
    say(f"{label:<13}{value}", style)


def complain(label: str, text: object) -> None:
    style = "bold yellow" if label == "warning" else "bold red"
    err.print(Text.assemble((f"{label}: ", style), plain(text)))


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Collection[int] = ()
) -> None:
    """Aligned columns. No cell is cut short, however narrow the terminal."""
    lines = [[plain(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for number, line in enumerate(lines):
        cells = []
        for column, cell in enumerate(line):
            padding = " " * (widths[column] - cell_len(cell))
            cells.append(padding + cell if column in numeric else cell + padding)
        say("  ".join(cells).rstrip(), "" if number else "bold")


def counted(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def money(amount: float | None) -> str:
    if amount is None or not math.isfinite(amount):
        return "-"
    return f"{amount:.4g}" if 0 < abs(amount) < 1 else f"{amount:,.2f}"
