"""Collects what is wrong with the input, so that the user sees all of it at once."""

import reprlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches

from ...models.errors import Fault, InputError

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = 80
_BRIEF.maxlevel = 2


@dataclass
class Findings:
    """Faults stop the run; warnings do not."""

    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    def error(self) -> InputError:
        """Every fault, file by file and from the top down."""
        rank = {file: n for n, file in enumerate(dict.fromkeys(fault.file for fault in self.faults))}
        return InputError(sorted(self.faults, key=lambda fault: (rank[fault.file], fault.row or 0)))


def quoted(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    return _BRIEF.repr(value)


def nearest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name.casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The nearest known name, or all of them when none is near."""
    names = list(known)
    match = nearest(name, names)
    return f"did you mean {match!r}?" if match else f"choose from {', '.join(names)}"
