"""From every hour to a few representative days."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ...models.arrays import Floats
from ...models.case.hourly import HOURS_IN_DAY, FailingDay, Hourly
from ...models.case.profiles import Profiles
from .totals import Total

Cluster = tuple[int, list[int], Floats]

_LEAST_WEIGHT = 1e-3


def reduce_hours(
    series: pd.DataFrame,
    bindings: pd.DataFrame,
    totals: Sequence[Total],
    size_mw: Floats,
    keys: Profiles,
    weight: float,
    added: Sequence[FailingDay] = (),
) -> tuple[Hourly, dict[str, pd.DataFrame]]:
    """The hourly series with their errors, and the case tables. A year holds each day ``weight`` times.

    The ``added`` days stand for themselves, on top of ``representative_days``.
    """
    factors = series.to_numpy()
    by_day = factors.reshape(-1, HOURS_IN_DAY, factors.shape[1])
    dates = list(pd.DatetimeIndex(series.index)[::HOURS_IN_DAY].strftime("%Y-%m-%d"))
    peaks = _peaks(factors, totals)
    cluster_count = keys.representative_days - len(peaks)
    for one in added:
        own_hours = peaks.setdefault(dates.index(one.date), defaultdict(list))
        own_hours |= {hour: own_hours.get(hour, []) for hour in one.hours}
        own_hours[one.hours[0]].append("a plan's failure")
    others = [day for day in range(len(dates)) if day not in peaks]
    groups = [(day, [day], by_day[day]) for day in peaks]
    for centre, members, shape in _clusters(by_day[others], cluster_count, size_mw):
        groups.append((others[centre], [others[member] for member in members], shape))

    periods, values, rebuilt = [], [], np.empty_like(by_day)
    standing_for: dict[int, str] = {}
    for day, members, shape in sorted(groups, key=lambda group: group[0]):
        edges = {*range(0, HOURS_IN_DAY + 1, keys.hours_per_period)}
        edges |= {hour + side for hour in peaks.get(day, ()) for side in (0, 1)}
        standing_for |= dict.fromkeys(members, dates[day])
        for start, end in pairwise(sorted(edges)):
            hours = (end - start) * len(members) * weight
            periods.append((f"{dates[day]} {start:02}:00", hours, dates[day], end - start))
            values.append(shape[start:end].mean(axis=0))
            rebuilt[members, start:end] = values[-1]

    reasons = [[name for names in peaks.get(day, {}).values() for name in names] for day in range(len(dates))]
    days = pd.DataFrame(
        {
            "date": dates,
            "day": [standing_for[day] for day in range(len(dates))],
            "kept_for": [", ".join(names) for names in reasons],
            "weight": weight,
        }
    )
    by_date = {one.date: one for one in added}
    failures = [by_date.get(date, FailingDay(date, (), "")) for date in dates]
    days = days.assign(
        round=[one.round for one in failures],
        failed_hours=[" ".join(map(str, one.hours)) for one in failures],
        fault=[one.fault for one in failures],
    )
    errors = _errors(series, rebuilt.reshape(factors.shape), bindings, totals, size_mw)
    hourly = Hourly(series.reset_index(drop=True), bindings, days, errors)
    table = pd.DataFrame(periods, columns=["period", "hours", "day", "duration_h"])
    return hourly, hourly.period_tables(table, np.array(values))


def _peaks(factors: Floats, totals: Sequence[Total]) -> dict[int, dict[int, list[str]]]:
    """By day and hour, the totals that peak then."""
    peaks: dict[int, dict[int, list[str]]] = {}
    for total in totals:
        if total.mw_by_series.any():
            day, hour = divmod(int(total.of(factors).round(6).argmax()), HOURS_IN_DAY)
            name = f"peak {total.name}" + (f" ({total.weather})" if total.weather else "")
            peaks.setdefault(day, defaultdict(list))[hour].append(name)
    return peaks


def _clusters(days: Floats, count: int, size_mw: Floats) -> list[Cluster]:
    """Each cluster's central day, its members, and the central day's hours scaled to keep the energy."""
    count = max(count, 1)
    if count >= len(days):
        return [(day, [day], days[day]) for day in range(len(days))]
    hours = days.reshape(-1, days.shape[2])
    lowest, span = hours.min(axis=0), np.ptp(hours, axis=0)
    varying = np.flatnonzero(span > 0)
    if not len(varying):
        return [(0, list(range(len(days))), days[0])]
    import tsam  # slow to import

    # tsam scales every series to one range; these weights make it compare days in MW.
    swing_mw = (span * size_mw)[varying]
    weights = np.maximum(swing_mw / (swing_mw.max() or 1.0), _LEAST_WEIGHT)
    names = [f"{k:06}" for k in varying]
    frame = pd.DataFrame(hours[:, varying], pd.date_range("2001", periods=len(hours), freq="h"), names)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what they say of accuracy is in the table of errors
        found = tsam.aggregate(
            frame,
            count,
            period_duration=HOURS_IN_DAY,
            cluster=tsam.ClusterConfig(method="hierarchical", representation="medoid"),
            weights=dict(zip(names, weights.tolist(), strict=True)),
        )
    clusters = []
    for cluster in np.unique(found.cluster_assignments):
        members = np.flatnonzero(found.cluster_assignments == cluster).tolist()
        assert found.clustering.cluster_centers is not None
        centre = int(found.clustering.cluster_centers[cluster])
        shape = days[centre].copy()
        shape[:, varying] = found.cluster_representatives.loc[cluster][names].to_numpy()
        clusters.append((centre, members, shape.clip(lowest, hours.max(axis=0))))
    return _with_true_energy(clusters, hours)


def _with_true_energy(clusters: list[Cluster], hours: Floats) -> list[Cluster]:
    """Scaling falls short at a series' bounds, or where the central days have none of it.

    What is left moves every hour the same share of its way to the series' highest or lowest value.
    """
    mean = sum(len(members) * shape.sum(axis=0) for _, members, shape in clusters) / len(hours)
    lacking = hours.mean(axis=0) - mean
    bound = np.where(lacking > 0, hours.max(axis=0), hours.min(axis=0))
    share = np.divide(lacking, bound - mean, out=np.zeros(len(bound)), where=np.abs(lacking) > 1e-12)
    return [(centre, members, shape + share * (bound - shape)) for centre, members, shape in clusters]


def _errors(
    series: pd.DataFrame, rebuilt: Floats, bindings: pd.DataFrame, totals: Sequence[Total], size_mw: Floats
) -> pd.DataFrame:
    true, about = series.to_numpy(), bindings.drop_duplicates("series").set_index("series")
    pairs = [("total", one.name, one.weather, one.of(true), one.of(rebuilt)) for one in totals]
    pairs += [
        (about["kind"][label], label, about["weather"][label], true[:, k] * mw, rebuilt[:, k] * mw)
        for k, (label, mw) in enumerate(zip(series.columns, size_mw, strict=True))
    ]
    return pd.DataFrame(
        {
            "kind": kind,
            "series": name,
            "weather": weather,
            "mean_mw": actual.mean(),
            "reduced_mean_mw": reduced.mean(),
            "peak_mw": actual.max(),
            "reduced_peak_mw": reduced.max(),
            "rmse_mw": np.sqrt(np.mean((actual - reduced) ** 2)),
            "duration_rmse_mw": np.sqrt(np.mean((np.sort(actual) - np.sort(reduced)) ** 2)),
        }
        for kind, name, weather, actual, reduced in pairs
    )
