"""The plans near a plan: one build dropped, delayed, added or brought forward."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ...algorithms.benders.problem import Move
from ...algorithms.programs.program import Program
from ...arrays import Floats, Indices
from ...physics.grid import LEAST_COUNT, Device, Retirement
from .investment import Investment
from .payments import Build

_TOUCHED = 0.2
"""A candidate of which the relaxed master builds this much is worth a try."""
_TRACE = 1e-6
"""Of a row, or of one asset. An interior-point method leaves so much where it means none."""
_GROWTH = 0.25
"""An addition to a large row is this share of what is built, so that few steps meet a large need."""


class BuildMoves:
    """A row's schedule is its count at each place in ``entry_years``, and then what is never built."""

    def __init__(self, investment: Investment) -> None:
        template, grid, study = investment.template, investment.grid, investment.study
        candidates, years = grid.candidates, investment.entry_years
        self._grid, self._years, self.never = grid, years, len(years)
        keys = [(c, year) for c in range(len(candidates)) for year in years]
        self._entered = template.columns("entered", keys).reshape(len(candidates), len(years))
        inputs = np.array([investment.inputs(year) for year in study.years]).T
        self._serving, self._committed = inputs[: len(candidates)], inputs[len(candidates) :]
        self._modelled = np.searchsorted(years, study.years)
        lives = np.array([one.row.lifetime_years for one in candidates], dtype=float).reshape(-1, 1, 1)
        age = np.subtract.outer(study.years, years).T
        self._serves = 1.0 * ((age >= 0) & ~(age >= lives))
        """By candidate, place of entry and modelled year."""
        master = template.program()
        self._least, self._most = master.lower, master.upper
        self._earliest = (master.upper[self._entered] == 0).sum(axis=1)
        self._sizes = np.array([one.size for one in candidates], dtype=float)
        self._is_divisible = np.array([one.is_divisible for one in candidates], dtype=bool)
        self._retires = np.array([isinstance(one, Retirement) for one in candidates], dtype=bool)
        rows = defaultdict(list)
        for c, one in enumerate(candidates):
            rows[type(one), one.name].append(c)
        self._rows = [np.array(members) for members in rows.values()]
        self._row_of = {c: r for r, members in enumerate(self._rows) for c in members.tolist()}
        self.build_columns: Indices = np.union1d(self._entered, self._serving).astype(np.int64)
        self.has_commitment, self.is_given = study.commitment == "yearly", study.builds == "given"
        self.has_sizes = any(one.is_sized for one in candidates)
        units = list(enumerate(grid.units)) if self.has_commitment else []
        self._units_of = {
            c: (k, unit)
            for k, unit in units
            for c in ([grid.candidate_number(unit)] if unit.is_new else grid.replacers(unit))
        }
        self._standing = np.array([[u.stands_in(y) for y in study.years] for _, u in units])
        is_store = np.array([isinstance(one, Device) and one.stores_energy for one in candidates], dtype=bool)
        self.interior_columns: Indices = self._serving[is_store].ravel()

    @property
    def row_count(self) -> int:
        return len(self._rows)

    def entry_column(self, row: int, place: int) -> int:
        return int(self._entered[self._rows[row][0], place])

    def with_entries(self, values: Floats, wanted: Floats, rows: Iterable[int]) -> Floats:
        """A plan in which these rows have, by each year, the most that ``wanted`` has by then."""
        changed = values.copy()
        for row in rows:
            entered = np.maximum.accumulate(wanted[self._entered[self._rows[row]]], axis=1).sum(axis=0)
            self._set(changed, row, np.diff(entered, prepend=0.0, append=np.nan))
        return changed

    def _schedule(self, values: Floats, row: int) -> Floats:
        members = self._rows[row]
        entered = values[self._entered[members]]
        entered = entered if self._is_divisible[members[0]] else entered.round()
        return np.diff(entered.sum(axis=0), prepend=0.0, append=self._sizes[members].sum())

    def _can_run(self, values: Floats, c: int) -> Floats:
        """By modelled year, for the unit that a candidate builds or retires."""
        k, unit = self._units_of[c]
        return np.asarray(
            values[self._serving[c]] if unit.is_new else (1 - values[self._serving[c]]) * self._standing[k]
        )

    def _set(self, values: Floats, row: int, schedule: Floats) -> None:
        """A unit that comes into service is committed, and one that leaves it is not."""
        members = self._rows[row]
        before = {c: self._can_run(values, c) for c in members.tolist() if c in self._units_of}
        entered = np.cumsum(schedule[:-1]) - np.arange(len(members))[:, None]
        entered = np.clip(entered, 0.0, self._sizes[members, None])
        entered[entered < LEAST_COUNT] = 0.0
        serving = np.einsum("ce,cey->cy", np.diff(entered, prepend=0.0), self._serves[members])
        values[self._serving[members]] = serving * (serving > LEAST_COUNT)
        values[self._entered[members]] = entered
        for c, could_run in before.items():
            own = self._committed[self._units_of[c][0]]
            values[own] = self._can_run(values, c) * np.where(could_run > 0.5, values[own], 1.0)

    def _distinct(self, values: Floats) -> list[tuple[int, int]]:
        """(row, place) of all that is built, or still could be."""
        return [
            (row, at)
            for row, members in enumerate(self._rows)
            if not (self.is_given and self._retires[members[0]])
            for at in np.flatnonzero(self._schedule(values, row) > LEAST_COUNT).tolist()
        ]

    def removals(self, values: Floats) -> list[Move]:
        return [(row, at, to) for row, at in self._distinct(values) for to in range(at + 1, self.never + 1)]

    def additions(self, values: Floats) -> list[Move]:
        return [
            (row, at, to)
            for row, at in self._distinct(values)
            for to in range(self._earliest[self._rows[row][0]], at)
        ]

    def required(self) -> Floats:
        """The plan that builds only what it must."""
        return self._completed(self._least.copy())

    def everything(self) -> Floats:
        """The plan that builds all that it can, as early as it can, and retires nothing."""
        values = self._most.copy()
        values[self._entered[self._retires]] = 0.0
        return self.fully_committed(self._completed(values))

    def unit_costs(self, master: Program) -> Floats:
        own = np.abs(master.cost[self._entered]).sum(axis=1) + np.abs(master.cost[self._serving]).sum(axis=1)
        costs = np.zeros(master.width)
        costs[self._committed] = usual = np.median(own[own > 0]) if own.any() else 1.0
        costs[self._serving] = costs[self._entered] = np.where(own > 0, own, usual)[:, None]
        return costs

    def enlarged(self, values: Floats, share: float) -> Floats:
        changed, columns = values.copy(), self._entered[self._is_divisible]
        entered = np.maximum.accumulate(values[columns], axis=1)
        trace = _TRACE * np.maximum(entered[:, -1:], np.minimum(self._sizes[self._is_divisible, None], 1.0))
        entered[entered < trace] = 0.0
        for place in reversed(range(self.never - 1)):
            # A trace that follows a build joins it, so that no year has less than it was solved with.
            is_trace = (entered[:, place] > 0) & (entered[:, place + 1] - entered[:, place] < trace[:, 0])
            entered[is_trace, place] = entered[is_trace, place + 1]
        factors = np.where(self._retires, 1 - share, 1 + share)[self._is_divisible, None]
        changed[columns] = np.clip(factors * entered, self._least[columns], self._most[columns])
        return self._completed(changed)

    def rounded_up(self, values: Floats) -> Floats:
        changed, columns = values.copy(), self._entered[~self._is_divisible]
        sign = np.where(self._retires, -1.0, 1.0)[~self._is_divisible, None]
        changed[columns] = sign * np.ceil(sign * values[columns] - _TRACE)
        return self.fully_committed(self._completed(changed))

    def _completed(self, values: Floats) -> Floats:
        for row in range(len(self._rows)):
            self._set(values, row, self._schedule(values, row))
        return values

    def drop(self, build: Build) -> Move:
        return (
            self._row_of[self._grid.candidate_number(build.element)],
            self._years.index(build.year),
            self.never,
        )

    def is_required(self, values: Floats, build: Build) -> bool:
        """By ``min_new``."""
        if not build.element.is_sized:
            return bool(build.element.new_number <= build.element.row.min_new)
        row, at, _ = self.drop(build)
        return bool(self._schedule(values, row)[: at + 1].sum() <= build.element.row.min_new + LEAST_COUNT)

    def amount(self, values: Floats, move: Move) -> float:
        """One asset; but of a divisible row all that may move, and more of a large row that grows."""
        row, before, after = move
        schedule, first = self._schedule(values, row), self._rows[row][0]
        if before == self.never and (self._sizes[first] > 1 or self._is_divisible[first]):
            return float(min(schedule[before], max(np.floor(_GROWTH * schedule[:-1].sum()), 1.0)))
        if not self._is_divisible[first]:
            return float(schedule[before] > 0.5)
        spare = (values - self._least)[self._entered[first, before:after]]
        return float(schedule[before] if self.is_given else spare.min(initial=schedule[before]))

    def moved(self, values: Floats, move: Move) -> Floats | None:
        row, before, after = move
        if (amount := self.amount(values, move)) <= LEAST_COUNT:
            return None
        schedule, changed = self._schedule(values, row), values.copy()
        schedule[before], schedule[after] = schedule[before] - amount, schedule[after] + amount
        self._set(changed, row, schedule)
        return changed

    def trimmed(self, values: Floats) -> list[Floats]:
        """With one asset less of a divisible build that is larger than that."""
        plans = []
        for row, at in self._distinct(values):
            if at < self.never and self.amount(values, (row, at, self.never)) > 1:
                schedule = self._schedule(values, row)
                schedule[at] -= 1
                plans.append(values.copy())
                self._set(plans[-1], row, schedule)
        return plans

    def fully_committed(self, values: Floats) -> Floats:
        changed = values.copy()
        if len(self._committed):
            changed[self._committed] = self._standing
            for c, (k, _) in self._units_of.items():
                changed[self._committed[k]] = self._can_run(values, c)
        return changed

    def blends(self, values: Floats, lead: Floats | None) -> list[Floats]:
        """All that any year wants, from then on; and the lead, changed to suit each year in turn."""
        serving = values[self._serving]
        touched = np.where(self._retires, 1 - _TOUCHED, _TOUCHED)[:, None]
        wanted = np.where(self._is_divisible[:, None], serving, np.floor(serving + 1 - touched))
        at_places = np.zeros(self._entered.shape)
        at_places[:, self._modelled] = wanted
        schedules = [np.maximum.accumulate(at_places, axis=1)]
        for y, place in enumerate(self._modelled if lead is not None else ()):
            assert lead is not None
            entered, following = lead[self._entered], [*self._modelled, self.never][y + 1]
            is_fewer = (wanted[:, [y]] < entered[:, [place]]) & (np.arange(self.never) < following)
            entered = np.where(is_fewer, np.minimum(entered, wanted[:, [y]]), entered)
            entered[:, place:] = np.maximum(entered[:, place:], wanted[:, [y]])
            schedules.append(entered)
        plans = []
        for entered in schedules:
            plan = np.where(values > 0.5, 1.0, 0.0)
            for row, members in enumerate(self._rows):
                self._set(plan, row, np.diff(entered[members].sum(axis=0), prepend=0.0, append=np.nan))
            plans.append(plan)
        return plans
