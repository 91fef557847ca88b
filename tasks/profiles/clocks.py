"""When clocks change, anywhere in the world."""

from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, available_timezones


@cache
def _zones() -> list[ZoneInfo]:
    return [ZoneInfo(name) for name in available_timezones()]


def some_clock_changes(hour: datetime, sign: int) -> bool:
    """Whether a time zone skips (-1) or repeats (1) this hour of local time."""
    first, second = hour.replace(minute=30, fold=0), hour.replace(minute=30, fold=1)
    shifts = ((zone.utcoffset(first), zone.utcoffset(second)) for zone in _zones())
    return any(a is not None and b is not None and a - b == timedelta(hours=sign) for a, b in shifts)
