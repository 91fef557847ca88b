"""Collects what is wrong with the input, so that the user sees all of it at once."""

import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from ...models.errors import Fault, InputError
from .limits import MAX_FAULTS

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = 80
_BRIEF.maxlevel = 2


class TooManyFaultsError(Exception):
    """Ends the checks. The faults so far are in the findings."""


@dataclass
class Findings:
    """Faults stop the run; warnings do not."""

    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)
    set_point_warnings: list[Fault] = field(default_factory=list)
    """They become warnings only in a power flow."""

    def add_fault(self, fault: Fault) -> None:
        if len(self.faults) >= MAX_FAULTS:
            raise TooManyFaultsError
        self.faults.append(fault)

    def warn_once(self, alike: Sequence[Fault]) -> None:
        """One warning for a slip that several rows share, so that it cannot bury the others."""
        if len(alike) > 1:
            rows = ", ".join(str(fault.row) for fault in alike[1:6] if fault.file == alike[0].file)
            listed = f": {rows}{', …' if len(alike) > 6 else ''}" if rows else ""
            more = f"{len(alike) - 1:,} more row{'s' if len(alike) > 2 else ''}"
            self.warnings.append(replace(alike[0], cause=f"{alike[0].cause} (likewise {more}{listed})"))
        else:
            self.warnings.extend(alike)

    def error(self) -> InputError:
        """Every fault, file by file and from the top down."""
        rank = {file: n for n, file in enumerate(dict.fromkeys(fault.file for fault in self.faults))}
        return InputError(sorted(self.faults, key=lambda fault: (rank[fault.file], fault.row or 0)))


def quoted(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    return _BRIEF.repr(str(value) if isinstance(value, str) else value)


def shown_name(name: str) -> str:
    """A user's name for a column, quoted only if it would not show well."""
    return name if name.isprintable() and len(name) < 80 else quoted(name)


def nearest(name: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = get_close_matches(name[:200].casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """The nearest known name, or all of them when none is near."""
    names = list(known)
    match = nearest(name, names)
    return f"did you mean {match!r}?" if match else f"choose from {', '.join(names)}"
