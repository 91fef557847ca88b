"""Lists in plain words."""

from collections.abc import Sequence


def listed(items: Sequence[str], most: int = 8) -> str:
    shown = [*items[:most], f"{len(items) - most} more"] if len(items) > most + 1 else list(items)
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))
