"""From stamped rows to whole days of 24 hours, and from several files to one calendar."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import pandas as pd

from ...models.case.hourly import HOURS_IN_DAY
from ...models.errors import Fault, InputError
from ..inputs.findings import Findings
from .clocks import some_clock_changes
from .stamps import Stamps

_HOUR = pd.Timedelta(hours=1)
_MINUTE = "%Y-%m-%d %H:%M"
_NIGHT = (22, 23, 0, 1, 2, 3, 4)
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def whole_days(
    values: pd.DataFrame, stamps: Stamps, rows: Sequence[int], file: str, findings: Findings
) -> pd.DataFrame:
    """Hourly means, by the time at which each hour begins."""
    order = np.argsort(pd.DatetimeIndex(stamps.times), kind="stable")
    times, values = pd.DatetimeIndex(stamps.times)[order], values.iloc[order]
    steps = pd.Series(times.unique()).diff().dropna()
    step = steps.mode().iloc[0] if len(steps) else _HOUR
    if _HOUR % step:
        cause = f"its rows are {step / _HOUR:g} hours apart; profiles need a row for every hour"
        raise InputError(Fault(cause, file))
    if times[0] - times[0].normalize() == step and times[-1] == times[-1].normalize():
        times -= step  # each row is stamped with its end
    changes = _clock_changes(times, step, stamps, [rows[k] for k in order], file)
    hourly = values.groupby(times.floor("h")).mean()
    if changes:
        skipped, repeated = ([hour for hour, sign in changes.items() if sign == s] for s in (-1, 1))
        if step == _HOUR and len(skipped) == len(repeated):
            ahead = sum(sign * _after(times, hour, sign) for hour, sign in changes.items())
            hourly = values.set_axis(times.floor("h") + pd.to_timedelta(ahead, unit="h"))
            action = "the rows are taken as consecutive hours"
        else:
            hourly = hourly.reindex(hourly.index.union(pd.DatetimeIndex(skipped))).interpolate()
            action = "a skipped hour is interpolated, and a repeated one averaged"
        listed = ", ".join(f"{hour:{_MINUTE}}" for hour in changes)
        findings.warnings.append(Fault(f"read as clock changes: {listed}; {action}", file))
    dates = pd.DatetimeIndex(hourly.index).normalize()
    counts = dates.value_counts()
    partial = counts.index[counts < HOURS_IN_DAY].sort_values()
    if len(partial) == len(counts):
        raise InputError(Fault("holds no whole day of 24 hours", file))
    if len(partial):
        listed = " and ".join(f"{day:%Y-%m-%d} ({counts[day]} hours)" for day in partial)
        findings.warnings.append(Fault(f"left out, as less than a whole day: {listed}", file))
    return hourly[~dates.isin(partial)]


def _after(times: pd.DatetimeIndex, hour: pd.Timestamp, sign: int) -> np.ndarray:
    """1 for the rows that follow a clock change; the second of a repeated hour is one of them."""
    return (np.arange(len(times)) >= times.searchsorted(hour) + (sign > 0)).astype(int)


def _clock_changes(
    times: pd.DatetimeIndex, step: pd.Timedelta, stamps: Stamps, rows: Sequence[int], file: str
) -> dict[pd.Timestamp, int]:
    """Hours that the clock skips (-1) or repeats (1). Any other gap or duplicate is a fault."""
    changes: dict[pd.Timestamp, int] = {}
    faults = []
    repeats = pd.Series(times[times.duplicated()].floor("h")).value_counts()

    def is_change(hour: pd.Timestamp, sign: int) -> bool:
        at_night = hour.dayofweek == 6 and hour.hour <= 3
        at_end = stamps.numbered and (hour.dayofweek, hour.hour) == ((0, 0) if sign > 0 else (6, 23))
        again = any(s == sign and other.year == hour.year and other != hour for other, s in changes.items())
        if again or stamps.utc_offset is not None:
            return False
        # Rows that are stamped with their end, or counted through the day, show the change at another hour.
        ends_day = stamps.numbered and hour.hour == (0 if sign > 0 else 23)
        near = [hour - back * _HOUR for back in (range(HOURS_IN_DAY + 1) if ends_day else (0, -1))]
        is_usual = hour.month in _CLOCK_CHANGE_MONTHS and (at_night or at_end)
        return is_usual or any(some_clock_changes(one.to_pydatetime(), sign) for one in near)

    for k in np.flatnonzero(times[1:] - times[:-1] != step).tolist():
        before, after = times[k], times[k + 1]
        first, length = before + step, after - before - step
        if before == after:
            hour = after.floor("h")
            if repeats[hour] == _HOUR // step and is_change(hour, 1):
                changes[hour] = 1
                continue
            cause = f"{after:{_MINUTE}} is a duplicate: it is also in row {rows[k]}"
        elif length == _HOUR and is_change(first, -1):
            changes[first.floor("h")] = -1
            continue
        elif length == timedelta(days=1) and (first.month, first.day, first.hour) == (2, 29, 0):
            continue
        elif length % step:
            cause = f"{after:{_MINUTE}} is out of step: the rows are {step.seconds // 60} minutes apart"
        else:
            last = f" to {after - step:{_MINUTE}}" if length > step else ""
            cause = f"a gap: there is no row for {first:{_MINUTE}}{last}"
        if (before == after or length == _HOUR) and after.hour in _NIGHT and stamps.utc_offset is None:
            cause += "; if the clocks changed then, write the times with their offset from UTC"
        faults.append(Fault(cause, file, rows[k + 1]))
        if len(faults) == 20:
            break
    if faults:
        raise InputError(faults)
    return changes


def on_one_calendar(frames: Sequence[tuple[str, pd.DataFrame]], findings: Findings) -> list[pd.DataFrame]:
    """The files' hours under the first file's times. Different years are matched by month and day."""
    first_file, first = frames[0]
    if all(frame.index.equals(first.index) for _, frame in frames):
        return [frame for _, frame in frames]
    trimmed = [frame[_days(frame) != 229] for _, frame in frames]
    for (file, frame), kept in zip(frames, trimmed, strict=True):
        if not np.array_equal(_days(kept), _days(trimmed[0])):
            cause = f"covers {_span(frame)}, but {first_file} covers {_span(first)}; give them the same days"
            raise InputError(Fault(cause, file))
        if len(kept) < len(frame):
            findings.warnings.append(Fault("29 February is left out, as the files' calendars differ", file))
        if kept.index[0] != trimmed[0].index[0]:
            cause = f"is of another year than {first_file}, and is matched with it by month and day"
            findings.warnings.append(Fault(cause, file))
    return [kept.set_axis(trimmed[0].index) for kept in trimmed]


def _days(frame: pd.DataFrame) -> np.ndarray:
    times = pd.DatetimeIndex(frame.index)
    return np.asarray(100 * times.month + times.day)


def _span(frame: pd.DataFrame) -> str:
    return f"{frame.index[0]:%Y-%m-%d} to {frame.index[-1]:%Y-%m-%d}"
