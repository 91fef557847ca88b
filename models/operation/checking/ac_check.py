"""The AC check: does every state of a linear result exist under exact AC, and how far off was it?"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline
from ...case.demand import OperatingPoint
from ...case.tables import Case
from ...features.registry import FEATURES
from ...outcome import Findings
from ...physics.solved import SolvedState
from ...physics.topology import islands
from ..security.outages import OutageList
from ..security.screen import Pair
from ..states.state import StateModel
from ..states.tables import StateReader, state_tables
from .ac_outages import AcOutageResults, AcOutages
from .ac_state import AcSolver, AcState
from .failures import Failure, FailureFinder, Place
from .message import message_of
from .shortfall import imbalances
from .yearly_totals import EXCEEDED, YearlyTotal, yearly_totals

_STATES_PER_TASK = 24
_ERRORS = ("voltage_error_pu", "angle_error_deg", "flow_error_mw")


def solve_exactly(
    solver: AcSolver, states: Sequence[SolvedState], name: str, runtime: Runtime, deadline: Deadline
) -> list[AcState]:
    jobs = {
        f"{name}, states from {first + 1}": (states[first : first + _STATES_PER_TASK], deadline)
        for first in range(0, len(states), _STATES_PER_TASK)
    }
    return [state for batch in runtime.batches(solver, jobs) for state in batch]


class AcChecker:
    """Checks results of one study, and keeps its solvers from one to the next."""

    def __init__(
        self,
        case: Case,
        linear: StateModel,
        points: Sequence[OperatingPoint],
        outages: OutageList | None,
        enforced: Collection[Pair],
    ) -> None:
        self.solver = AcSolver(case, linear, points)
        self.outages = AcOutages(self.solver.model, points, outages, enforced) if outages else None
        self._finder = FailureFinder(self.solver, self.outages.states if self.outages else None, points)

    def check(
        self, states: Mapping[OperatingPoint, SolvedState], runtime: Runtime, deadline: Deadline
    ) -> "AcCheck":
        """``states`` holds every point, in order."""
        linear, model = states, self.solver.linear
        for feature in FEATURES:
            linear = feature.within_yearly_limit(model.grid, model.template, linear)
        exact = solve_exactly(self.solver, list(linear.values()), "AC check", runtime, deadline)
        passed = {n: one.state.values for n, one in enumerate(exact) if one.state and one.passed}
        outages = (
            self.outages.check(passed, runtime, deadline)
            if self.outages
            else AcOutageResults({}, 0, 0, False)
        )
        return AcCheck(self.solver, linear, dict(zip(states, exact, strict=True)), outages)

    def in_detail(self, check: "AcCheck", runtime: Runtime, deadline: Deadline) -> "AcCheck":
        """With the yearly totals, and what is in the way of each failed state. A search needs neither."""
        totals, solves, is_late = yearly_totals(
            self.solver, self.outages, check.linear, check.exact, runtime, deadline
        )
        exact, sizes, outages = list(check.exact.values()), check.outages.violations, check.outages
        intact = [n for n, one in enumerate(exact) if one.state and not one.passed]
        places: list[Place] = [(n, None) for n in sorted(intact, key=lambda n: -exact[n].violation)]
        places += sorted(outages.failed, key=lambda pair: (math.isinf(sizes[pair]), -sizes[pair]))
        values = {n: one.state.values for n, one in enumerate(exact) if one.state}
        failures = self._finder.find(places, list(check.linear.values()), values, runtime, deadline)
        # Ipopt's failures are local, so a state that it balances at the second try has passed.
        balanced = {pair: 0.0 for pair in outages.failed if pair in failures and failures[pair].is_balanced}
        solves += sum(failure.solves for failure in failures.values())
        details = Details(failures, totals, solves, len(places) - len(failures), is_late)
        return replace(check, outages=replace(outages, violations={**sizes, **balanced}), details=details)


@dataclass(frozen=True, eq=False)
class Details:
    failures: Mapping[Place, Failure] = field(default_factory=dict)
    totals: Sequence[YearlyTotal] = ()
    solves: int = 0
    unexplained: int = 0
    """The failed states for which no time was left."""
    totals_out_of_time: bool = False


@dataclass(frozen=True, eq=False)
class AcCheck:
    solver: AcSolver
    linear: Mapping[OperatingPoint, SolvedState]
    exact: Mapping[OperatingPoint, AcState]
    outages: AcOutageResults
    details: Details = Details()

    @property
    def failed(self) -> list[OperatingPoint]:
        return [point for point, exact in self.exact.items() if not (exact.passed or exact.out_of_time)]

    @property
    def failed_after_outage(self) -> list[OperatingPoint]:
        points = list(self.exact)
        return [points[number] for number, _ in self.outages.failed]

    @property
    def unchecked(self) -> int:
        return sum(exact.out_of_time for exact in self.exact.values())

    @property
    def passed(self) -> bool:
        """Of the states. The summary's verdict takes in the yearly limits too."""
        after_outages = not (self.outages.failed or self.outages.out_of_time)
        return after_outages and all(exact.passed for exact in self.exact.values())

    @property
    def solves(self) -> int:
        return self.outages.solves + self.details.solves + sum(exact.solves for exact in self.exact.values())

    def findings(self) -> Findings:
        tables = {"ac_check": self._table()}
        solved = [exact.state for exact in self.exact.values() if exact.state]
        tables |= {f"ac_{name}": table for name, table in state_tables(self.solver.model, solved).items()}
        if self.outages.total:
            tables["ac_outages"] = self.outages.table(list(self.exact), self.details.failures)
        if self.details.totals:
            tables["ac_yearly_limits"] = pd.DataFrame([total.row for total in self.details.totals])
        summary = self._summary(tables)
        is_whole = not (summary["out_of_time"] or self.details.unexplained)
        return Findings({"ac_check": summary}, tables, (), self.solves, is_whole)

    def _table(self) -> pd.DataFrame:
        readers = StateReader(self.solver.linear), StateReader(self.solver.model)
        rows = []
        for number, (point, exact) in enumerate(self.exact.items()):
            row: dict[str, Any] = {
                **point.labels,
                "passed": exact.passed,
                "converged": exact.state is not None,
            }
            row |= {"bus": "", "violation": np.nan, "unit": ""} | dict.fromkeys(_ERRORS, np.nan)
            if exact.state:
                row |= self._errors(readers, self.linear[point], exact.state) | {"violation": 0.0}
            if exact.state and not exact.passed:
                worst = imbalances(self.solver.model, exact.state, smallest_pu=0.0)[0]
                row |= {"bus": worst.bus, "violation": worst.amount, "unit": worst.unit}
            failure = self.details.failures.get((number, None))
            rows.append(row | {"limit": failure.limit if failure else ""})
        return pd.DataFrame(rows)

    def _errors(
        self, readers: Sequence[StateReader], linear: SolvedState, exact: SolvedState
    ) -> dict[str, float]:
        one, other = readers[0].read(linear), readers[1].read(exact)

        def difference(table: str, column: str) -> Any:
            return one[table][column] - other[table][column]

        # An island with no reference bus can be turned freely, so angles are compared within islands.
        island = islands(
            self.solver.model.grid, self.solver.model.in_service("line", exact.values, exact.parameters) > 0
        )
        turned = difference("voltages", "angle_deg")
        first = np.argsort([not bus.is_reference for bus in self.solver.model.grid.buses], kind="stable")
        turned -= turned[first[np.unique(island[first], return_index=True)[1]]][island]
        joined = np.bincount(island)[island] > 1
        errors = (difference("voltages", "v_pu")[joined], turned, difference("flows", "p_from_mw"))
        return {
            name: float(np.abs(error).max(initial=0.0)) for name, error in zip(_ERRORS, errors, strict=True)
        }

    def _largest(self, table: pd.DataFrame | None, *more: str) -> dict[str, Any] | None:
        if table is None or not (table["violation"].abs() > 0).any():
            return None
        row = table.iloc[[int(table["violation"].abs().argmax())]].to_dict("records")[0]
        place = {name: row[name] for name in (*next(iter(self.exact)).labels, *more)}
        return place | {"bus": row["bus"], "amount": row["violation"], "unit": row["unit"]}

    def _summary(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
        table, outages = tables["ac_check"], self.outages
        errors = {f"largest_{name}": table[name].max() for name in _ERRORS}
        statuses = [total.status for total in self.details.totals]
        summary = {
            "passed": self.passed and "not met" not in statuses,
            "message": "",
            "failed_years": sorted(
                {point.year for point in self.failed + self.failed_after_outage if "year" in point.labels}
            ),
            "states_checked": len(table) - self.unchecked,
            "states_failed": len(self.failed),
            "outage_states": outages.total,
            "outage_states_checked": len(outages.violations),
            "outage_states_failed": len(outages.failed),
            "failed_outages": list(dict.fromkeys(outage.name for _, outage in outages.failed)),
            "out_of_time": bool(self.unchecked or outages.out_of_time or self.details.totals_out_of_time),
            "yearly_limits_exceeded": [
                total.fields() for total in self.details.totals if total.status in EXCEEDED
            ],
            "largest_violation": self._largest(table),
            "largest_outage_violation": self._largest(tables.get("ac_outages"), "outage"),
            **{name: None if np.isnan(error) else float(error) for name, error in errors.items()},
        }
        failed = [(point, self.exact[point].state is not None) for point in self.failed]
        return summary | {"message": message_of(summary, failed, self.unchecked, self.details.unexplained)}
