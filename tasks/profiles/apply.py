"""Give a case the periods that its study's profiles call for."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from ...models.case.hourly import HOURS_IN_DAY, FailingDay
from ...models.case.profiles import KINDS
from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.errors import Fault, InputError
from ..inputs.files import InputFiles
from ..inputs.findings import Findings
from .binding import Binder
from .reading import Profile, read_profile
from .reduction import reduce_hours
from .timeline import on_one_calendar
from .totals import series_sizes_mw, system_totals

_DAYS_IN_YEAR = (365, 366)


def with_profiles(case: Case, study: Study, files: InputFiles, findings: Findings) -> Case | None:
    """None when there are faults."""
    keys = study.profiles
    if not keys.files:
        return case
    if len(case["periods"]):
        cause = "the profiles make the periods, but the case has a periods table too; leave one of them out"
        findings.add_fault(Fault(cause, "profiles"))
    profiles = _read_all(study, files, findings)
    if findings.faults:
        return None
    binder = Binder(case, findings)
    for kind in KINDS:
        binder.bind(kind, [one for (own, _), one in zip(keys.files, profiles, strict=True) if own == kind])
    if findings.faults:
        return None
    series = pd.DataFrame(binder.series)
    bindings = pd.DataFrame(binder.bindings, columns=["kind", "name", "weather", "series"])
    days, weight = len(series) // HOURS_IN_DAY, 1.0
    if days not in _DAYS_IN_YEAR and (study.has_years or study.kind == "adequacy"):
        weight = _DAYS_IN_YEAR[0] / days
        cause = f"the files cover {days} days, so each counts {weight:.4g} times to make a year"
        findings.warnings.append(Fault(cause, "profiles"))
    totals = system_totals(case, study, series.columns, bindings)
    size_mw = series_sizes_mw(case, series.columns, bindings, totals)
    hourly, tables = reduce_hours(series, bindings, totals, size_mw, keys, weight)
    if (count := hourly.days["day"].nunique()) > keys.representative_days:
        cause = f"there are {count} representative days, not {keys.representative_days}, to keep every peak"
        findings.warnings.append(Fault(cause, "profiles"))
    return replace(case.replacing(**tables), hourly=hourly)


def with_added_days(case: Case, study: Study, added: Sequence[FailingDay]) -> Case:
    """The hours reduced again, so that the other days still make up the year's hours and energy."""
    assert case.hourly
    bindings, days = case.hourly.bindings, case.hourly.days
    hours = pd.to_timedelta(list(range(HOURS_IN_DAY)) * len(days), unit="h")
    series = case.hourly.series.set_axis(pd.DatetimeIndex(days["date"]).repeat(HOURS_IN_DAY) + hours)
    totals = system_totals(case, study, series.columns, bindings)
    size_mw, weight = series_sizes_mw(case, series.columns, bindings, totals), days["weight"].iloc[0]
    hourly, tables = reduce_hours(series, bindings, totals, size_mw, study.profiles, weight, added)
    return replace(case.replacing(**tables), hourly=hourly)


def _read_all(study: Study, files: InputFiles, findings: Findings) -> list[Profile]:
    profiles = []
    for _, entry in study.profiles.files:
        try:
            profiles.append(read_profile(entry, files, findings))
        except InputError as error:
            findings.faults.extend(error.faults)
    zoned = [profile for profile in profiles if profile.utc_offset is not None]
    for profile in zoned:
        if profile.utc_offset != zoned[0].utc_offset:
            cause = f"starts at another offset from UTC than {zoned[0].file}; write both in one time zone"
            findings.add_fault(Fault(cause, profile.file))
    if findings.faults:
        return []
    try:
        frames = on_one_calendar([(profile.file, profile.values) for profile in profiles], findings)
    except InputError as error:
        findings.faults.extend(error.faults)
        return []
    return [replace(profile, values=frame) for profile, frame in zip(profiles, frames, strict=True)]
