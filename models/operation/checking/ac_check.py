"""The AC check: does every state of a linear result exist under exact AC, and how far off was it?"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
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
from ...wording import listed
from ..security.outages import OutageList
from ..security.screen import Pair
from ..states.state import StateModel
from ..states.tables import StateReader, state_tables
from .ac_outages import AcOutageResults, AcOutages
from .ac_state import AcSolver, AcState
from .shortfall import imbalances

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


@dataclass(frozen=True, eq=False)
class AcCheck:
    solver: AcSolver
    linear: Mapping[OperatingPoint, SolvedState]
    exact: Mapping[OperatingPoint, AcState]
    outages: AcOutageResults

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
        after_outages = not (self.outages.failed or self.outages.out_of_time)
        return after_outages and all(exact.passed for exact in self.exact.values())

    @property
    def solves(self) -> int:
        return self.outages.solves + sum(exact.solves for exact in self.exact.values())

    def findings(self) -> Findings:
        tables = {"ac_check": self._table()}
        solved = [exact.state for exact in self.exact.values() if exact.state]
        tables |= {f"ac_{name}": table for name, table in state_tables(self.solver.model, solved).items()}
        if self.outages.total:
            tables["ac_outages"] = self.outages.table(list(self.exact))
        is_whole = not (self.unchecked or self.outages.out_of_time)
        return Findings({"ac_check": self._summary(tables["ac_check"])}, tables, (), self.solves, is_whole)

    def _table(self) -> pd.DataFrame:
        readers = StateReader(self.solver.linear), StateReader(self.solver.model)
        rows = []
        for point, exact in self.exact.items():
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
            rows.append(row)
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

    def _summary(self, table: pd.DataFrame) -> dict[str, Any]:
        worst = None
        if (table["violation"].abs() > 0).any():
            row = table.iloc[[int(table["violation"].abs().argmax())]].to_dict("records")[0]
            place = {name: row[name] for name in next(iter(self.exact)).labels}
            worst = place | {"bus": row["bus"], "amount": row["violation"], "unit": row["unit"]}
        errors = {f"largest_{name}": table[name].max() for name in _ERRORS}
        return {
            "passed": self.passed,
            "message": self._message(table, worst),
            "failed_years": sorted(
                {point.year for point in self.failed + self.failed_after_outage if "year" in point.labels}
            ),
            "states_checked": len(table) - self.unchecked,
            "states_failed": len(self.failed),
            "outage_states": self.outages.total,
            "outage_states_checked": len(self.outages.violations),
            "failed_outages": list(dict.fromkeys(outage.name for _, outage in self.outages.failed)),
            "largest_violation": worst,
            **{name: None if np.isnan(error) else float(error) for name, error in errors.items()},
        }

    def _message(self, table: pd.DataFrame, worst: Mapping[str, Any] | None) -> str:
        intact = " with no outage" * bool(self.outages.total)
        whole = all(exact.passed for exact in self.exact.values())
        sentences = [f"Every state{intact} has an exact AC solution within all limits."] * whole
        if failed := self.failed:
            places = defaultdict(list)
            for point in failed:
                kind = "year" if "year" in point.labels else "period"
                places[kind].append(str(point.labels[kind]))
            kind, names = next((kind, list(dict.fromkeys(names))) for kind, names in places.items())
            sentences.append(f"Exact AC fails in {kind}{'s' * (len(names) > 1)} {listed(names)}.")
        if worst:
            point = list(self.exact)[int(table["violation"].abs().argmax())]
            state = "short of" if worst["amount"] > 0 else "over by"
            amount = f"{abs(worst['amount']):.4g} {worst['unit']}"
            sentences.append(f"At worst, in {point}, bus {worst['bus']} is {state} {amount}.")
        if unconverged := sum(self.exact[point].state is None for point in self.failed):
            sentences.append(f"Ipopt did not converge on {unconverged} of the states.")
        if self.unchecked:
            sentences.append(f"The time limit left {self.unchecked} of the states unchecked.")
        return " ".join([*sentences, *self._on_outages()])

    def _on_outages(self) -> list[str]:
        outages = self.outages
        if outages.out_of_time:
            return ["The time limit left the outages unchecked."]
        count, states = len(outages.violations), "state" if outages.total == 1 else "states"
        checked = (
            f"Of {outages.total} {states} after an outage, {count} {'was' if count == 1 else 'were'} checked"
        )
        if names := list(dict.fromkeys(outage.name for _, outage in outages.failed)):
            failing = f"{len(outages.failed)} fail{'s' * (len(outages.failed) == 1)}"
            return [f"{checked}, and {failing}: after the outage of {listed(names)}."]
        return [f"{checked}, and none fails."] * bool(outages.total)
