"""The plans near a plan: one build dropped, delayed, added or brought forward."""

from collections import defaultdict

import numpy as np

from ...algorithms.benders.problem import Move
from ...arrays import Flags, Floats, Indices
from ...physics.grid import Device
from .investment import Investment

_TOUCHED = 0.2
"""A candidate of which the relaxed master builds this much is worth a try."""


class BuildMoves:
    """A plan is each candidate's place in ``entry_years``; one past their end if it is never built."""

    def __init__(self, investment: Investment) -> None:
        template, grid, study = investment.template, investment.grid, investment.study
        candidates, years = grid.candidates, investment.entry_years
        self.never = len(years)
        keys = [(c, year) for c in range(len(candidates)) for year in years]
        self._entered = template.columns("entered", keys).reshape(len(candidates), len(years))
        inputs = np.array([investment.inputs(year) for year in study.years]).T
        self._serving, self._committed = inputs[: len(candidates)], inputs[len(candidates) :]
        self._modelled = np.searchsorted(years, study.years)
        lives = np.array([one.row.lifetime_years for one in candidates], dtype=float).reshape(-1, 1, 1)
        age = np.subtract.outer(study.years, [*years, np.inf]).T
        self._serves: Flags = (age >= 0) & ~(age >= lives)
        """By candidate, place of entry and modelled year."""
        master = template.program()
        self._least = master.lower
        self._earliest = (master.upper[self._entered] == 0).sum(axis=1)
        rows = defaultdict(list)
        for c, one in enumerate(candidates):
            rows[one.kind, one.name].append(c)
        self._rows = [np.array(members) for members in rows.values()]
        self._row_of = {c: r for r, members in enumerate(self._rows) for c in members.tolist()}
        self.build_columns: Indices = np.union1d(self._entered, self._serving).astype(np.int64)
        self.has_commitment, self.is_given = study.commitment == "yearly", study.builds == "given"
        units = list(enumerate(grid.units)) if self.has_commitment else []
        self._unit_of = {grid.candidate_number(unit): k for k, unit in units if unit.is_new}
        self._standing = np.array([[not u.is_new and u.stands_in(y) for y in study.years] for _, u in units])
        is_store = np.array([isinstance(one, Device) and one.stores_energy for one in candidates], dtype=bool)
        self.interior_columns: Indices = self._serving[is_store].ravel()

    def _entries(self, values: Floats) -> Indices:
        return np.asarray((values[self._entered] < 0.5).sum(axis=1))

    def _set(self, values: Floats, members: Indices, entries: Indices) -> None:
        """A unit that comes into service is committed, and one that leaves it is not."""
        serves = self._serves[members, entries]
        for c, now in zip(members.tolist(), serves, strict=True):
            if c in self._unit_of:
                own = self._committed[self._unit_of[c]]
                values[own] = now * np.where(values[self._serving[c]] > 0.5, values[own], 1.0)
        values[self._entered[members]] = np.arange(self.never) >= entries[:, None]
        values[self._serving[members]] = serves

    def _distinct(self, values: Floats) -> list[tuple[int, int, int]]:
        """(row, entry, one such candidate), without repeats."""
        entries = self._entries(values).tolist()
        return [(*key, c) for key, c in {(self._row_of[c], at): c for c, at in enumerate(entries)}.items()]

    def removals(self, values: Floats) -> list[Move]:
        return [
            (row, at, to) for row, at, _ in self._distinct(values) for to in range(at + 1, self.never + 1)
        ]

    def additions(self, values: Floats) -> list[Move]:
        return [(row, at, to) for row, at, c in self._distinct(values) for to in range(self._earliest[c], at)]

    def required(self) -> Floats:
        """The plan that builds only what it must."""
        values = self._least.copy()
        self._set(values, np.arange(len(self._entered)), self._entries(values))
        return values

    def drop(self, values: Floats, candidate: int) -> Move:
        return self._row_of[candidate], int(self._entries(values)[candidate]), self.never

    def moved(self, values: Floats, move: Move) -> Floats | None:
        members, (_, before, after) = self._rows[move[0]], move
        entries = (values[self._entered[members]] < 0.5).sum(axis=1)
        if before not in entries:
            return None
        entries[np.argmax(entries == before)] = after
        changed = values.copy()
        self._set(changed, members, np.sort(entries))
        return changed

    def fully_committed(self, values: Floats) -> Floats:
        changed = values.copy()
        if len(self._committed):
            changed[self._committed] = self._standing
            for c, k in self._unit_of.items():
                changed[self._committed[k]] = values[self._serving[c]]
        return changed

    def blends(self, values: Floats, lead: Floats | None) -> list[Floats]:
        """All that any year wants, from then on; and the lead, changed to suit each year in turn."""
        wanted = values[self._serving] >= _TOUCHED
        schedules = [np.where(wanted.any(axis=1), self._modelled[wanted.argmax(axis=1)], self.never)]
        for y, place in enumerate(self._modelled if lead is not None else ()):
            assert lead is not None
            entries, following = self._entries(lead), [*self._modelled, self.never][y + 1]
            schedules.append(
                np.where(
                    wanted[:, y], np.minimum(entries, place), np.where(entries <= place, following, entries)
                )
            )
        plans = []
        for entries in schedules:
            plan = np.where(values > 0.5, 1.0, 0.0)
            for members in self._rows:
                self._set(plan, members, np.sort(entries[members]))
            plans.append(plan)
        return plans
