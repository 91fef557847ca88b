"""Time columns as spreadsheets and market platforms write them, brought to plain dates and clock times."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

_NUMBER = re.compile(r"[0-9]{1,5}(?:[.,]([0-9]+))?")
_SERIAL_DAYS = (15_000, 100_000)
"""From 1941 to 2173."""
_SERIAL_ZERO = datetime(1899, 12, 30)
_MINUTES_IN_DAY = 1440
_ZONE_NAME = re.compile(r"\s*\([A-Z]{2,5}\)")
_INTERVAL = re.compile(r"(.*?\d:\d\d.*?)(?:\s+(?:-|to)\s+|\s*[–—/]\s*)\d.*:\d\d.*")
_TIGHT_INTERVAL = re.compile(r"(.*\d:\d\d)-(\d.*:\d\d)")
_HOUR_INTERVAL = re.compile(r"(\d\d?)\s*[-–]\s*\d\d?")
_MOST_OFFSETS = 3
_MIDNIGHT = re.compile(
    r"[T\s,]+(?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)?\s*AM)\s*(?:Z|UTC|[-+]\d\d:?\d\d)?$", re.IGNORECASE
)
_ON_DAY_ZERO = re.compile(r"(1899-12-3[01]|1900-01-01|1904-01-0[12])(?:[T ](.*))?")


def interval_starts(texts: Sequence[str]) -> list[str]:
    """``start - end`` becomes its start."""
    texts = [_ZONE_NAME.sub("", text[:200]) for text in texts]
    tight = [_TIGHT_INTERVAL.fullmatch(text) for text in texts]
    # 00:00-01:00 is also a time with its offset from UTC, but a file has few of those.
    if len({match[2] for match in tight if match}) <= _MOST_OFFSETS:
        tight = [None] * len(texts)
    starts = []
    for text, tight_match in zip(texts, tight, strict=True):
        if hours := _HOUR_INTERVAL.fullmatch(text):
            starts.append(f"{hours[1]}:00")
        else:
            starts.append(match[1] if (match := _INTERVAL.fullmatch(text) or tight_match) else text)
    return starts


def without_midnight(dates: Sequence[str]) -> Sequence[str]:
    """Dates that all carry the time 00:00 are dates alone."""
    bare = [_MIDNIGHT.sub("", text) for text in dates]
    return dates if any(":" in text for text in bare) else bare


def from_serials(texts: Sequence[str]) -> Sequence[str]:
    """A spreadsheet's days since 1899-12-30, where a column holds nothing else."""
    days = _numbers(texts)
    if not days or not _SERIAL_DAYS[0] < min(days) <= max(days) < _SERIAL_DAYS[1]:
        return texts
    return [
        f"{_SERIAL_ZERO + timedelta(minutes=minutes):%Y-%m-%d %H:%M}" for minutes in _minutes(days, texts)
    ]


def has_fractions(texts: Sequence[str]) -> bool:
    return any(number % 1 for number in _numbers(texts))


def clock_times(texts: Sequence[str]) -> Sequence[str]:
    """A spreadsheet holds a time as a fraction of a day, so its 24:00 is the first date of its calendar."""
    if has_fractions(texts) and max(days := _numbers(texts)) <= 1:
        return [f"{minutes // 60}:{minutes % 60:02}" for minutes in _minutes(days, texts)]
    matches = [_ON_DAY_ZERO.fullmatch(text) for text in texts]
    with_clock = {match[1] for match in matches if match and (match[2] or "").strip("0:.")}
    return [
        text if not match else (match[2] or "0:00") if match[1] in with_clock else "24:00"
        for text, match in zip(texts, matches, strict=True)
    ]


def _numbers(texts: Sequence[str]) -> list[float]:
    return [float(text.replace(",", ".")) for text in texts] if all(map(_NUMBER.fullmatch, texts)) else []


def _minutes(days: Sequence[float], texts: Sequence[str]) -> list[int]:
    """With few decimals, the times are those of the longest usual step that they could be rounded from."""
    decimals = max(len(match[1] or "") for text in texts if (match := _NUMBER.fullmatch(text)))
    doubt = _MINUTES_IN_DAY * 10.0**-decimals / 2 + 1e-3
    minutes = [day * _MINUTES_IN_DAY for day in days]
    fitting = (
        n for n in (60, 30, 15, 10, 5) if all(abs(one - n * round(one / n)) <= doubt for one in minutes)
    )
    step = next(fitting, 1)
    return [step * round(one / step) for one in minutes]
