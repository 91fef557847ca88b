"""From the time columns of a profile to a time for each row."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from ...models.errors import Fault, InputError
from ..inputs.findings import quoted
from .time_cells import clock_times, from_serials, has_fractions, interval_starts, without_midnight

_DATES = (
    "timestamp",
    "time_stamp",
    "datetime",
    "date_time",
    "date/time",
    "snapshot",
    "utc_timestamp",
    "date",
)
_HOURS = ("period", "hour", "hour_ending", "hour_beginning", "hour_of_year", "he", "time")
TIME_HEADINGS = (*_DATES, *_HOURS, "year", "month", "day", "minute")

_CLOCK = re.compile(
    r"(?P<date>.*?)(?:^|[T\s,_]+)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)"
    r"\s*(?P<half>[ap]\.?m\.?)?\s*(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8})[T\s:]?(\d\d)(\d\d)?(?:00)?(Z?)")
_BREAKS = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b|[-/.,\s]+")
_PLAIN_FORMS = ("%Y %m %d", "%Y%m%d")
_NAMED_FORMS = [
    form.format(month, year)
    for form in ("%d {} {}", "{} %d {}", "%d{}{}")
    for month in ("%b", "%B")
    for year in ("%Y", "%y")
]
_ORDERS = {True: ("%d %m %Y", "%d %m %y"), False: ("%m %d %Y", "%m %d %y")}
_LAST_HOUR = timedelta(hours=23)
_PERIODS_IN_HOUR = (1, 2, 4, 6, 12, 60)


@dataclass(frozen=True)
class Stamps:
    times: list[datetime]
    """On the clock of the first row, where the rows give their offsets."""
    utc_offset: timedelta | None = None
    numbered: bool = False
    """The periods of each day are counted, so a clock change shows at its end."""


@dataclass(frozen=True)
class TimeColumns:
    file: str
    rows: Sequence[int]
    cells: Mapping[str, Sequence[str]]
    """By plain heading."""
    day_first: bool | None

    def stamps(self) -> Stamps:
        date = next((name for name in _DATES if name in self.cells), None)
        hour = next((name for name in _HOURS if name in self.cells), None)
        if date:
            dates = from_serials(interval_starts(self.cells[date]))
            if not hour or any(":" in text for text in without_midnight(dates)):
                return self._from_text(dates)
            dates = without_midnight(dates)
        elif {"month", "day"} <= set(self.cells) and hour:
            months, days = self._whole("month"), self._whole("day")
            leap = (2, 29) in zip(months, days, strict=True)
            years = self._whole("year") if "year" in self.cells else [2004 if leap else 2001] * len(days)
            dates = [f"{y:04}-{m:02}-{d:02}" for y, m, d in zip(years, months, days, strict=True)]
        elif hour and len(self.cells) == 1:
            texts = self.cells[hour]
            if has_fractions(texts) or not re.fullmatch(r"[0-9]{1,7}([.,]0+)?", texts[0]):
                return self._from_text(from_serials(interval_starts(texts)))
            numbers = self._whole(hour)
            start = datetime(2004 if len(numbers) == 8784 else 2001, 1, 1) - timedelta(hours=min(numbers))
            return Stamps([start + timedelta(hours=number) for number in numbers])
        else:
            cause = "has no time: give it a column timestamp, or the columns year, month, day and hour"
            raise InputError(Fault(cause, self.file))
        assert hour
        clocks = clock_times(interval_starts(self.cells[hour]))
        if ":" in clocks[0]:
            return self._from_text([f"{d} {h}" for d, h in zip(dates, clocks, strict=True)])
        return self._from_numbers(self._dates(dates), hour)

    def _fault(self, position: int, cause: str, column: str | None = None) -> InputError:
        return InputError(Fault(cause, self.file, self.rows[position], column))

    def _whole(self, name: str) -> list[int]:
        numbers = []
        for position, text in enumerate(self.cells[name]):
            if not (match := re.fullmatch(r"([0-9]{1,6})(?:[.,]0+)?", text)):
                raise self._fault(position, f"{quoted(text)} is not a whole number", name)
            numbers.append(int(match[1]))
        return numbers

    def _from_numbers(self, days: list[datetime], name: str) -> Stamps:
        numbers = self._whole(name)
        first = min(min(numbers), 1)
        usual = sorted(numbers)[len(numbers) * 3 // 4]
        in_hour = 1 if name != "period" else next((n for n in _PERIODS_IN_HOUR if usual <= 24 * n), 1)
        minutes = self._whole("minute") if "minute" in self.cells else [0] * len(days)
        times = []
        for position, (day, number, minute) in enumerate(zip(days, numbers, minutes, strict=True)):
            if number - first >= 25 * in_hour or minute > 59:
                raise self._fault(position, "this is not a time of day", "minute" if minute > 59 else name)
            times.append(day + timedelta(minutes=(number - first) * 60 // in_hour + minute))
        return Stamps(times, numbered=True)

    def _from_text(self, texts: Sequence[str]) -> Stamps:
        dates: list[str] = []
        clocks: list[timedelta] = []
        offsets = []
        for position, text in enumerate(texts):
            if compact := _COMPACT.fullmatch(text):
                text = f"{compact[1]} {compact[2]}:{compact[3] or '00'}{compact[4]}"
            # A spreadsheet writes midnight as the bare date.
            match = _CLOCK.fullmatch(text[:80]) or _CLOCK.fullmatch(f"{text[:80]} 00:00")
            if not match or int(match["hour"]) > (12 if match["half"] else 24) or int(match["minute"]) > 59:
                raise self._fault(position, f"{quoted(text)} is not a time; write it as 2030-01-31 13:00")
            hour = int(match["hour"])
            if match["half"]:
                hour = hour % 12 + 12 * (match["half"][0] in "pP")
            # A spreadsheet shows 24:00 as 0:00, beside the date of the day that it ends.
            if (
                dates[-1:] == [match["date"]]
                and (hour, match["minute"]) == (0, "00")
                and clocks[-1] >= _LAST_HOUR
            ):
                hour = 24
            dates.append(match["date"])
            # Spreadsheets' fractions of a day drift by a moment.
            minute = int(match["minute"]) + round(float(match["second"] or 0) / 60)
            clocks.append(timedelta(hours=hour, minutes=minute))
            offsets.append(_offset(match["zone"]))
            if (offsets[0] is None) != (offsets[-1] is None):
                raise self._fault(position, "some times have an offset from UTC, and others have none")
        times = [day + clock for day, clock in zip(self._dates(dates), clocks, strict=True)]
        if offsets[0] is None:
            return Stamps(times)
        first = offsets[times.index(min(times))] or timedelta()
        return Stamps([t + first - (o or timedelta()) for t, o in zip(times, offsets, strict=True)], first)

    def _dates(self, texts: Sequence[str]) -> list[datetime]:
        readings = [
            {text: _date(text, day_first) for text in dict.fromkeys(texts)}
            for day_first in ((True, False) if self.day_first is None else (self.day_first,))
        ]
        readings.sort(key=lambda reading: list(reading.values()).count(None))
        best, other = readings[0], readings[-1]
        for text, day in best.items():
            if day is None:
                order = {None: "", True: " with the day first", False: " with the month first"}
                cause = f"{quoted(text)} is not a date{order[self.day_first]}; write it as 2030-01-31"
                raise self._fault(texts.index(text), cause)
            if None not in other.values() and other[text] != day:
                cause = (
                    f"the date {quoted(text)} is ambiguous: it may be {day:%d %B} or {other[text]:%d %B}; "
                    "give this file day_first: true or false"
                )
                raise self._fault(texts.index(text), cause)
        return [day for text in texts if (day := best[text])]


def _date(text: str, day_first: bool) -> datetime | None:
    plain = " ".join(_BREAKS.sub(" ", text).split())
    for form in (*_PLAIN_FORMS, *_ORDERS[day_first], *_NAMED_FORMS):
        with suppress(ValueError):
            if 1800 < (day := datetime.strptime(plain, form)).year < 2250:
                return day
    return None


def _offset(zone: str | None) -> timedelta | None:
    if zone is None or zone[0] not in "+-":
        return None if zone is None else timedelta()
    digits = zone[1:].replace(":", "")
    return int(f"{zone[0]}1") * timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
