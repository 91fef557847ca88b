"""The adequacy of one year of a plan, and what each asset would add to it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...case.planned import in_service, plan_changes, planned_case
from ...case.study import Study
from ...case.tables import Case
from ...features.forced_outages import FAILING_TABLES, AdequacyKeys
from ..adequacy.estimates import Adequacy
from ..adequacy.omissions import omissions
from ..adequacy.sampling import sample_adequacy

Asset = tuple[str, str]
"""Its kind and name."""
Counts = Mapping[Asset, float]
"""What a plan has built and in service in a year, less what it has retired."""

_CLEAR_ERRORS = 4
"""So many standard errors from the limit, more samples would not change the verdict."""
_LIMITS_SAMPLED_H = 300
"""A plan at the limit would lose load for so many hours in the years that show another to be well within."""
_REPAIRS_SAMPLED = 10
"""Or for so many of the longest repairs, since the same hours may come in rare, long events."""
_HOURS_IN_YEAR = 8760
_CREDIT_PRECISION = 0.2
"""Credits are differences on the same samples, so they need fewer."""
_FEWEST_CREDIT_YEARS = 30
_FEWEST_LATE_YEARS = 10
_LARGEST_LOG_RATIO = 7.0
_NOISE = 1e-6
_NO_PRECISION = 1e-9


@dataclass(frozen=True)
class Estimate:
    lole_h: float
    lole_h_error: float
    eue_mwh: float
    eue_mwh_error: float
    sampled_years: int
    seed: int
    precise: bool
    """False if the sampling ended before its error was small enough."""

    @property
    def mean_shortfall_mw(self) -> float:
        return self.eue_mwh / self.lole_h


def is_clearly_over(found: Adequacy | Estimate, limit_h: float) -> bool:
    return found.lole_h - _CLEAR_ERRORS * found.lole_h_error > limit_h


@dataclass(frozen=True)
class Range:
    """Of an asset's count in a year."""

    least: float
    most: float
    size_mw: float
    """The most that one can supply; infinite for a branch, whose rating does not limit what it frees."""
    step_mw: float
    """The size by which a probe is measured out."""
    is_divisible: bool


class PlanSampler:
    """Its methods raise ``OutOfTimeError`` in place of a verdict that the clock left open."""

    def __init__(self, case: Case, study: Study, runtime: Runtime, limit_h: float) -> None:
        self._case, self._study, self._runtime, self._limit_h = case, study, runtime, limit_h
        self._keys = AdequacyKeys.of(study)
        self._searched: dict[tuple[int, frozenset[tuple[Asset, float]]], Estimate] = {}
        self.solves = 0
        rows = pd.concat([case[name][["outage_rate", "repair_h"]] for name in FAILING_TABLES])
        longest_h = max(rows["repair_h"].fillna(self._keys.repair_h)[rows["outage_rate"] > 0], default=0.0)
        self._telling_h = max(_LIMITS_SAMPLED_H, _REPAIRS_SAMPLED * min(longest_h, _HOURS_IN_YEAR))

    def counts(self, tables: Mapping[str, pd.DataFrame], year: int) -> Counts:
        case, changes, counts = self._case, plan_changes(tables), dict[Asset, float]()
        for kind, table in case.asset_tables.items():
            own = changes[changes["kind"] == kind]
            # Replaced circuits go out of service with their replacement, and are no choice of their own.
            rows = case[table].assign(replaces="") if "replaces" in case[table] else case[table]
            plain = case.replacing(**{table: rows})
            net = in_service(plain, table, own, year) - in_service(plain, table, own.iloc[:0], year)
            names = rows[case.schema[table].key[0]]
            counts |= {(kind, name): float(count) for name, count in zip(names, net, strict=True) if count}
        return counts

    def ranges(self, year: int) -> dict[Asset, Range]:
        """Of the assets whose number in that year the plan decides."""
        found = {}
        for kind, table in self._case.asset_tables.items():
            for row in self._case[table].to_dict("records"):
                is_early = year < row["earliest_year"] or year < self._study.years[0] + row["lead_years"]
                is_over = row["last_entry_year"] + row["lifetime_years"] <= year
                most = 0.0 if is_early or is_over else float(row["max_new"])
                can_retire = row.get("can_retire", 0) and not row["retire_year"] <= year
                least = -float(row["existing"]) if can_retire else 0.0
                size_mw = abs(row.get("p_max_mw", row.get("rating_mva", 0.0)))
                if most > least and ("p_max_mw" in row or kind == "line"):
                    found[kind, row[self._case.schema[table].key[0]]] = Range(
                        least,
                        most,
                        size_mw if kind in ("generator", "storage") else math.inf,
                        size_mw if size_mw > 0 else math.inf,
                        bool(row["divisible"]),
                    )
        return found

    def search(self, counts: Counts, year: int, deadline: Deadline) -> Estimate:
        """On the study's seed, so that all plans meet the same outages; only until the verdict is clear."""

        def is_clear(found: Adequacy) -> bool:
            is_over = is_clearly_over(found, self._limit_h)
            is_known = found.eue_mwh_error <= _CREDIT_PRECISION * found.eue_mwh
            return found.is_precise or (is_over and is_known) or self._is_well_within(found)

        key = year, frozenset(counts.items())
        if key not in self._searched:
            self._searched[key] = self._sample(counts, year, self._study, self._keys.seed, is_clear, deadline)
        return self._searched[key]

    def confirm(self, counts: Counts, year: int, seed: int, deadline: Deadline) -> Estimate:
        """To the study's precision; for a plan well within the limit, to that share of the limit."""

        def is_enough(found: Adequacy) -> bool:
            is_known = found.lole_h_error <= self._keys.precision * self._limit_h
            return found.is_precise or (is_known and self._is_well_within(found))

        return self._sample(counts, year, self._study, seed, is_enough, deadline)

    def _is_well_within(self, found: Adequacy) -> bool:
        """A few years without a shortfall have an error of 0, and show nothing."""
        is_within = found.lole_h + _CLEAR_ERRORS * found.lole_h_error < self._limit_h
        return is_within and found.years * self._limit_h >= self._telling_h

    def credits(self, counts: Counts, year: int, short: Estimate, deadline: Deadline) -> dict[Asset, float]:
        """The firm MW that one of each asset is worth to a plan that is short.

        Where shortfalls tail off exponentially with a mean of m MW, C firm MW divide unserved energy by
        exp(C / m), and the factors of independent assets multiply. So a credit is m ln(EUE before / after).
        """
        spread = short.eue_mwh_error / short.eue_mwh / _CREDIT_PRECISION
        years = min(
            max(math.ceil(short.sampled_years * spread**2), _FEWEST_CREDIT_YEARS), short.sampled_years
        )
        ranges, mean_mw = self.ranges(year), short.mean_shortfall_mw
        known: dict[frozenset[tuple[Asset, float]], float] = {}

        def eue_mwh(plan: Counts) -> float:
            if (key := frozenset(plan.items())) not in known:
                keys = self._keys.model_copy(update={"max_years": max(years, 2), "precision": _NO_PRECISION})
                study = self._study.model_copy(update={"adequacy": keys})
                known[key] = self._sample(plan, year, study, short.seed, lambda _: False, deadline).eue_mwh
            return known[key]

        def credit_mw(asset: Asset, plan: Counts) -> float:
            own, count = ranges[asset], plan.get(asset, 0.0)
            step = mean_mw / 2 / own.step_mw
            step = step if own.is_divisible and step else max(math.floor(step), 1)
            more = min(count + step, own.most)
            less = count if more - count > _NOISE * step else max(count - step, own.least)
            before, after = (eue_mwh({**plan, asset: n} if n != count else plan) for n in (less, more))
            floor = max(before, after) * math.exp(-_LARGEST_LOG_RATIO)
            ratio = math.log(max(before, floor) / max(after, floor)) if floor else 0.0
            return min(mean_mw * ratio / (more - less), own.size_mw) if abs(ratio) > _NOISE else 0.0

        if not eue_mwh(counts):
            years = short.sampled_years
            known.clear()
        found = {asset: credit_mw(asset, counts) for asset in ranges}
        if room_mw(found, counts, ranges) <= _NOISE * mean_mw:
            # A remote unit and the line to it are each worth nothing without the other.
            for asset in (one for one, own in ranges.items() if counts.get(one, 0.0) < own.most):
                others = {one: own.most for one, own in ranges.items() if one[0] != asset[0]}
                found[asset] = credit_mw(asset, {**counts, **others})
        return {asset: mw for asset, mw in found.items() if mw}

    def omissions(self, counts: Mapping[int, Counts]) -> list[str]:
        """What the sampling of these years takes no account of."""
        notes = [
            note
            for year, own in counts.items()
            for note in omissions(self._planned(own, year), self._study.model_copy(update={"years": [year]}))
        ]
        if self._study.commitment == "yearly":
            notes.append(
                "adequacy counts on the units that the plan keeps off all year, as if they could start"
            )
        return list(dict.fromkeys(notes))

    def _planned(self, counts: Counts, year: int) -> Case:
        rows = [(asset, kind, count, year) for (kind, asset), count in counts.items() if count]
        changes = pd.DataFrame(rows, columns=["asset", "kind", "count", "year"])
        return planned_case(self._case, self._study, changes.astype({"count": float, "year": int}), year)

    def _sample(
        self,
        counts: Counts,
        year: int,
        study: Study,
        seed: int,
        is_enough: Callable[[Adequacy], bool],
        deadline: Deadline,
    ) -> Estimate:
        deadline.check()
        case, study = self._planned(counts, year), study.model_copy(update={"years": [year]})
        found = sample_adequacy(case, study, self._runtime, deadline, seed=seed, is_enough=is_enough)
        self.solves += found.solves
        if found.is_late and not (
            found.years >= _FEWEST_LATE_YEARS and is_clearly_over(found, self._limit_h)
        ):
            raise OutOfTimeError
        return Estimate(
            found.lole_h,
            found.lole_h_error,
            found.eue_mwh,
            found.eue_mwh_error,
            found.years,
            seed,
            is_enough(found),
        )


def room_mw(credits: Mapping[Asset, float], counts: Counts, ranges: Mapping[Asset, Range]) -> float:
    """The most credit that any plan has beyond this one's."""
    return sum(
        mw * ((ranges[asset].most if mw > 0 else ranges[asset].least) - counts.get(asset, 0.0))
        for asset, mw in credits.items()
    )
