"""The least load that must be shed in one step, and the buses that shed it."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices
from ...errors import GridHorizonError
from .system import System
from .timeline import Conditions

NOTICEABLE_MW = 1e-4
# Costs beside 1 for a MW of lost load. Each is too small to be traded against the one before it.
_OTHER_CARRIER, _RELEASE, _INTAKE = 2e-2, 2e-4, 5e-5


@dataclass(frozen=True, eq=False)
class StoreLimits:
    """By row of the storage table, in one step."""

    charge_mw: Floats
    discharge_mw: Floats
    intake_mw: Floats
    """The fastest that its level may rise."""
    release_mw: Floats


def shared_by_area(system: System, load: Floats, capacity: Floats, total_mw: Floats) -> Floats:
    """Areas shed in proportion to what they lack on their own, and their buses in proportion to load."""
    area_load = load @ system.in_area
    lacking = np.maximum(area_load - capacity @ system.in_area, 0.0)
    by_area = lacking * (total_mw / np.maximum(lacking.sum(axis=-1), 1e-12))[..., None]
    return load * ((by_area / np.maximum(area_load, 1e-12)) @ system.in_area.T)


class LeastShedding:
    """One linear program, of which a step changes the bounds. Each solve starts from the one before."""

    def __init__(self, system: System) -> None:
        self._system, self.solves = system, 0
        lines, arcs, stores, interfaces = system.circuits, system.arcs, system.stores, system.interfaces
        buses, circuits, rows = system.buses, len(lines.row), len(stores.bus)
        self._output, self._shed, angle, self._flow, self._arc, self._charge, self._discharge = _numbered(
            buses, buses, buses, circuits, len(arcs.start), rows, rows
        )
        self._balance, self._law, self._interface, self._level = _numbered(
            buses, circuits, len(interfaces.most_mw), rows
        )
        crossed, crossing = np.nonzero(interfaces.of_circuits)
        entries: list[tuple[Indices, Indices, Floats | float]] = [
            (self._balance, self._output, 1.0),
            (self._balance, self._shed, 1.0),
            (lines.start, self._flow, -1.0),
            (lines.end, self._flow, 1.0),
            (arcs.start, self._arc, -1.0),
            (stores.bus, self._charge, -1.0),
            (stores.bus, self._discharge, 1.0),
            (self._law, self._flow, -1 / lines.susceptance),
            (self._law, angle[lines.start], 1.0),
            (self._law, angle[lines.end], -1.0),
            (self._interface[crossed], self._flow[crossing], interfaces.of_circuits[crossed, crossing]),
            (self._level[stores.level], self._charge, stores.charge_efficiency),
            (self._level[stores.level], self._discharge, -1 / stores.discharge_efficiency),
        ]
        row, column, value = (
            np.concatenate([np.broadcast_to(entry[part], len(entry[0])) for entry in entries])
            for part in range(3)
        )
        shape = 3 * buses + circuits + len(arcs.start) + 2 * rows
        self._bounds = np.zeros((2, shape))
        self._bounds[:, angle] = [[-np.inf], [np.inf]]
        self._sides = np.zeros((2, buses + circuits + len(self._interface) + rows))
        self._sides[:, self._interface] = interfaces.least_mw, interfaces.most_mw
        matrix = sparse.csr_array((value, (row, column)), shape=(self._sides.shape[1], shape))
        self._highs = highspy.Highs()
        for option, setting in (("output_flag", False), ("presolve", "off"), ("solver", "simplex")):
            self._highs.setOptionValue(option, setting)
        self._highs.addVars(shape, *self._bounds)
        self._highs.addRows(
            matrix.shape[0], *self._sides, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        self._highs.changeColsCost(buses, self._shed, np.where(system.is_electric, 1.0, _OTHER_CARRIER))
        self._gain = np.full(len(arcs.start), np.nan)
        self._sent_sides = self._sides.copy()

    def solve(
        self,
        now: Conditions,
        period: int,
        capacity: Floats,
        out: tuple[int, ...],
        stores: StoreLimits,
        place: str,
    ) -> tuple[Floats, Floats]:
        """The electric load shed at each bus, and the rate at which each state of charge rises."""
        system, load = self._system, now.load_mw[period]
        self._set_network(now, period, list(out))
        self._set_stores(stores)
        self._bounds[1, self._output], self._bounds[1, self._shed] = capacity, load
        self._bounds[0, self._shed] = 0.0
        self._sides[:, self._balance] = load
        for row in np.flatnonzero((self._sides != self._sent_sides).any(axis=0)).tolist():
            self._highs.changeRowBounds(row, self._sides[0, row], self._sides[1, row])
        self._sent_sides = self._sides.copy()
        if not self._is_solved():
            self._highs.clearSolver()
            if not self._is_solved():
                raise GridHorizonError(
                    f"{place}: no shedding of load keeps the network within its limits; "
                    "check the lines' shift_deg, and any angle limits that exclude 0"
                )
        solution = self._highs.getSolution()
        shed = np.maximum(np.array(solution.col_value)[self._shed], 0.0) * system.is_electric
        if shed.sum() <= NOTICEABLE_MW:
            return np.zeros_like(shed), np.array(solution.row_value)[self._level]
        # Many sets of buses could often shed the same total, and the solver's choice would be arbitrary.
        supply = capacity + np.bincount(
            system.stores.bus, np.array(solution.col_value)[self._discharge], len(load)
        )
        helps = load * (np.array(solution.row_dual)[self._balance] > 1 - 1e-6)
        own_area = (shed @ system.in_area) / np.maximum(helps @ system.in_area, 1e-12)
        for shared in (shared_by_area(system, load, supply, shed.sum()), helps * (system.in_area @ own_area)):
            if np.abs(shared - shed).max() <= NOTICEABLE_MW:
                break
            if abs(shared.sum() - shed.sum()) <= NOTICEABLE_MW and (shared <= load + 1e-9).all():
                self._bounds[:, self._shed[system.is_electric]] = shared[system.is_electric]
                if self._is_solved():
                    shed, solution = shared, self._highs.getSolution()
                    break
        return shed, np.array(solution.row_value)[self._level]

    def _is_solved(self) -> bool:
        columns = self._bounds.shape[1]
        self._highs.changeColsBounds(columns, np.arange(columns, dtype=np.int32), *self._bounds)
        self._highs.run()
        self.solves += 1
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _set_network(self, now: Conditions, period: int, out: list[int]) -> None:
        lines, interfaces = self._system.circuits, self._system.interfaces
        rating = lines.rating_mw * now.rating_share[period, lines.row]
        self._bounds[:, self._flow] = np.maximum(-rating, lines.least_mw), np.minimum(rating, lines.most_mw)
        self._sides[:, self._law] = lines.shift - lines.shift_range, lines.shift + lines.shift_range
        self._bounds[:, self._flow[out]] = 0.0
        self._sides[:, self._law[out]] = [[-np.inf], [np.inf]]
        self._bounds[1, self._arc], gain = now.arc_mw[period], now.arc_efficiency[period]
        for k in np.flatnonzero(gain != self._gain):
            self._highs.changeCoeff(self._system.arcs.end[k], self._arc[k], gain[k])
            across = interfaces.of_arcs[:, k] + gain[k] * interfaces.of_arc_ends[:, k]
            for row, value in zip(self._interface, across, strict=True):
                self._highs.changeCoeff(row, self._arc[k], value)
        self._gain = gain

    def _set_stores(self, limits: StoreLimits) -> None:
        """The store that would last longest gives first, and that which would last least is charged first."""
        stores, rows = self._system.stores, len(self._charge)
        if not rows:
            return
        self._bounds[1, self._charge], self._bounds[1, self._discharge] = (
            limits.charge_mw,
            limits.discharge_mw,
        )
        self._sides[:, self._level] = -limits.release_mw, limits.intake_mw
        power = np.bincount(stores.level, limits.discharge_mw / stores.discharge_efficiency, rows)
        lasting = (limits.release_mw / np.maximum(power, 1e-9))[stores.level]
        scarcity = 2 - np.argsort(np.argsort(lasting, kind="stable")) / rows
        self._highs.changeColsCost(rows, self._charge, -_INTAKE * scarcity * stores.charge_efficiency)
        self._highs.changeColsCost(rows, self._discharge, _RELEASE * scarcity)


def _numbered(*sizes: int) -> list[Indices]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
