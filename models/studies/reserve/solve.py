"""Find the regulation reserve that each unit must hold, for the outages of each period."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from ...algorithms.benders.problem import Settings, relative_gap
from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import OutOfTimeError, Solution
from ...arrays import Floats
from ...case.demand import OperatingPoint
from ...operation.security.post_contingency import MOST_STATES
from ...operation.security.screen import Pair
from ...operation.states.tables import state_tables
from ...outcome import Outcome, Status
from ...physics.solved import SolvedState
from ...wording import listed
from ..base_case import BaseCase
from ..expansion.explanation import explain
from ..model import Network, Solved, StudyModel
from . import tables
from .joint import Joint
from .regulation import Job, Regulated, Regulator

_PAIRS_PER_TASK = 25


class ReserveStudy(StudyModel):
    @cached_property
    def _base(self) -> BaseCase:
        return BaseCase(self.case, self.study, self.points)

    @property
    def network(self) -> Network:
        return Network(self._base.opf.case, self._base.model, self.points)

    def solve(self) -> Solved:
        try:
            energy = self._base.solve(self._base.program, self.settings.deadline)
            if energy.solved:
                reserve = _Reserve(self._base, energy, self.settings, self.runtime)
                return Solved(reserve.outcome(), tuple(state.values for state in reserve.states.values()))
        except OutOfTimeError:
            message = "The time limit was reached before any solution was found."
            return Solved(Outcome("failed", message=message, repeatable=False))
        status: Status = "infeasible" if energy.ending == "infeasible" else "failed"
        outcome = Outcome(status, message="The energy dispatch did not converge.", solves=1)
        return Solved(outcome, needs_explanation=True)

    def _find_cause(self, draft: Outcome, enforced: Sequence[Pair]) -> None:
        self._base.opf.screening = None
        explain(self._base.opf, self.settings, draft)


class _Reserve:
    def __init__(self, base: BaseCase, energy: Solution, settings: Settings, runtime: Runtime) -> None:
        self._base, self._energy, self._settings, self._runtime = base, energy, settings, runtime
        self._regulator, self._study = Regulator(base.model, base.points), base.model.study
        outages = self._regulator.states.outages.in_year
        self._pairs = [(n, outage) for n, point in enumerate(base.points) for outage in outages[point.year]]
        self.states: dict[OperatingPoint, SolvedState] = {}
        self._outcome = Outcome("optimal", solves=1, details={"local": self._study.network == "ac"})

    def outcome(self) -> Outcome:
        method, outcome = self._study.reserve.method, self._outcome
        regulator, results = self._regulator, self._regulate(self._regulator, "exact")
        if method == "joint":
            self._optimise_jointly([pair for pair, found in results.items() if found.values is not None])
        else:
            if method == "sensitivity":
                regulator, results = self._estimate(results)
            states = _survived(results)
            self._report(regulator, self._energy, states, tables.largest_moves(regulator, states), None)
        self._list_outages(results)
        if outcome.objective is not None and outcome.details["local"]:
            outcome.message = (
                f"This is a local result under exact AC; no bound is claimed. {outcome.message}".strip()
            )
        return outcome

    def _regulate(self, regulator: Regulator, name: str) -> dict[Pair, Regulated]:
        jobs, free = {}, self._study.reserve.method == "joint"
        for first in range(0, len(self._pairs), _PAIRS_PER_TASK):
            chunk = self._pairs[first : first + _PAIRS_PER_TASK]
            values = {n: self._energy.values[self._base.columns[n]] for n, _ in chunk}
            jobs[f"{name} regulation, outages from {first + 1}"] = Job(
                chunk, values, self._settings.deadline, free
            )
        found = [one for batch in self._runtime.batches(regulator, jobs) for one in batch]
        self._outcome.solves += sum(one.solves for one in found)
        return dict(zip(self._pairs, found, strict=True))

    def _estimate(self, exact: Mapping[Pair, Regulated]) -> tuple[Regulator, dict[Pair, Regulated]]:
        from .sensitivity import SensitivityRegulator  # casadi is slow to import.

        slots = max((len(outage.lost) for _, outage in self._pairs), default=1)
        regulator = SensitivityRegulator(self._base.model, self._base.points, slots)
        results = self._regulate(regulator, "estimated")
        estimated = tables.regulation_table(regulator, _survived(results))
        errors = tables.errors_table(estimated, tables.regulation_table(self._regulator, _survived(exact)))
        self._outcome.tables["sensitivity_errors"] = errors
        misjudged = [
            pair[1].name for pair in exact if (exact[pair].values is None) != (results[pair].values is None)
        ]
        largest, misjudged = float(np.nanmax([0.0, *errors["error_mw"].abs()])), [*dict.fromkeys(misjudged)]
        self._outcome.details["sensitivity"] = {"largest_error_mw": largest, "misjudged_outages": misjudged}
        self._outcome.message = (
            f"The reserves are estimates: outputs differ from the exact method's by up to {largest:.2f} MW."
        )
        if misjudged:
            self._outcome.message += f" The two disagree on surviving the outage of {listed(misjudged)}."
        return regulator, results

    def _optimise_jointly(self, pairs: Sequence[Pair]) -> None:
        joint, outcome = Joint(self._base, self._regulator), self._outcome
        solution = joint.solve(pairs, self._runtime, self._settings.deadline)
        outcome.solves += joint.solves
        if not solution.solved:
            outcome.status = "infeasible" if solution.ending == "infeasible" else "failed"
            together = (
                f"Each of the outages of {listed(joint.outages)} can be survived alone, but no one dispatch "
                "was found that survives them all. Limits on redispatch may be the cause."
            )
            outcome.message = together if joint.outages else "The energy dispatch did not converge."
            return
        # Reserve that costs nothing may be bought beyond any outage's need.
        needed, prices = tables.largest_moves(self._regulator, joint.states), joint.reserve_prices(solution)
        held = list(np.clip(joint.reserves(solution), 0.0, needed))
        self._report(self._regulator, joint.with_energy_prices(solution), joint.states, held, prices)
        if not outcome.details["local"]:
            outcome.lower_bound = min(solution.bound, solution.objective)
            outcome.gap = relative_gap(outcome.lower_bound, solution.objective)
            if outcome.gap > self._settings.gap:
                outcome.status = "feasible"
                outcome.message = (
                    "The relaxation of the losses is not tight, so the gap was not met. Look for negative "
                    "costs, must-run output or high voltages at light load."
                )

    def _report(
        self,
        regulator: Regulator,
        solution: Solution,
        after: Mapping[Pair, Floats],
        held: Sequence[Floats],
        prices: Sequence[Floats] | None,
    ) -> None:
        base, outcome = self._base, self._outcome
        self.states = states = base.states(solution.values, solution.row_duals)
        outputs = [state.values[base.model.template.columns("p")] for state in states.values()]
        reserves = tables.reserves_table(regulator, outputs, held, prices)
        hours = np.repeat([point.hours for point in base.points], len(reserves) // len(base.points))
        energy_cost = float(base.program.cost @ solution.values[: base.program.width])
        outcome.details |= {"energy_cost": energy_cost, "reserve_cost": float(hours @ reserves["cost_per_h"])}
        outcome.objective = energy_cost + outcome.details["reserve_cost"]
        outcome.tables |= state_tables(base.model, list(states.values()))
        outcome.tables |= {"reserves": reserves, "regulation": tables.regulation_table(regulator, after)}
        if regulator is self._regulator and len(after) <= MOST_STATES:
            solved = [
                regulator.states.solved(base.points[n], outage, values, np.zeros(0))
                for (n, outage), values in after.items()
            ]
            outcome.tables |= {
                f"outage_{name}": table
                for name, table in state_tables(regulator.states.model, solved).items()
            }

    def _list_outages(self, results: Mapping[Pair, Regulated]) -> None:
        outcome = self._outcome
        table = outcome.tables["outages"] = tables.outages_table(self._regulator, self._base.points, results)
        named = {
            status: list(dict.fromkeys(table.loc[table["status"] == status, "outage"]))
            for status in ("not survived", "unsolved", "left out")
        }
        count = len({outage.name for _, outage in results})
        outcome.details["security"] = {
            "outages": count,
            "not_survived": named["not survived"],
            "left_out": named["left out"],
        }
        notes = [outcome.message]
        if named["not survived"]:
            notes.append(
                f"No reserve survives the outage of {listed(named['not survived'])} without shedding."
            )
        if named["unsolved"]:
            unsolved = listed(named["unsolved"])
            notes.append(
                f"The reserves leave out the outage of {unsolved}: no solve converged, or time ran out."
            )
            outcome.status = "feasible" if outcome.status == "optimal" else outcome.status
            outcome.repeatable = bool(self._settings.deadline.seconds_left())
        outcome.message = " ".join(filter(None, notes))


def _survived(results: Mapping[Pair, Regulated]) -> dict[Pair, Floats]:
    return {pair: found.values for pair, found in results.items() if found.values is not None}
