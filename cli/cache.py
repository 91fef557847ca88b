"""What ``cache show`` and ``cache prune`` print."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ..models.errors import Fault, InputError
from ..tasks.cache.upkeep import Entry, list_entries, remove, to_prune
from ..tasks.request import DEFAULT_CACHE
from ..tasks.versions import model_hash
from .terminal import counted, say, show_table


def show(named: Path | None) -> None:
    cache = _folder(named)
    entries = list_entries(cache)
    say(f"The cache {cache} holds {_amount(entries)}.")
    _show_groups(entries)
    if useless := to_prune(entries, math.inf):
        say(f"gridhorizon cache prune would remove {_amount(useless)}.")


def prune(named: Path | None, older_than_days: float | None, everything: bool, dry_run: bool) -> None:
    if everything and older_than_days is not None:
        raise InputError("give --all or --older-than-days, not both")
    if older_than_days is None:
        older_than_days = 0 if everything else math.inf
    if not older_than_days >= 0:
        raise InputError(f"--older-than-days must be zero or more, not {older_than_days:g}")
    cache = _folder(named)
    chosen = to_prune(list_entries(cache), older_than_days)
    if not dry_run:
        remove(chosen)
    say(f"{'Would remove' if dry_run else 'Removed'} {_amount(chosen)} from {cache}.")
    _show_groups(chosen)


def _folder(named: Path | None) -> Path:
    if named is not None and not named.expanduser().exists():
        raise InputError(Fault("does not exist", str(named)))
    return DEFAULT_CACHE if named is None else named.expanduser()


def _show_groups(entries: Sequence[Entry]) -> None:
    groups = defaultdict(list)
    for entry in entries:
        groups[entry.version, entry.content].append(entry)
    rows = [
        (
            f"{version} ({'this' if version == model_hash() else 'another'})",
            content,
            f"{len(group):,}",
            _size(group),
            f"{max(entry.age_days for entry in group):.1f}",
        )
        for (version, content), group in sorted(groups.items())
    ]
    if rows:
        show_table(("Version", "Content", "Files", "Size", "Oldest (days)"), rows, numeric=(2, 3, 4))


def _amount(entries: Sequence[Entry]) -> str:
    return f"{counted(len(entries), 'file')} ({_size(entries)})"


def _size(entries: Sequence[Entry]) -> str:
    size_bytes = sum(entry.size_bytes for entry in entries)
    return f"{size_bytes / 1e6:,.1f} MB" if size_bytes >= 1e6 else f"{size_bytes / 1e3:.1f} kB"
