"""Energy and reserve optimised together over all outages (eqs. 1-2)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...algorithms.benders.runtime import Runtime
from ...algorithms.programs.assembly import Attachment, Placement, attach
from ...algorithms.solvers.solution import Deadline, Solution
from ...arrays import Floats, Indices
from ...operation.security.screen import Pair
from ...per_unit import BASE_MVA
from ..base_case import BaseCase
from .regulation import DIRECTIONS, TOLERANCE, Job, Regulator

_ADDED_AT_ONCE = 6
_PAIRS_PER_TASK = 50


@dataclass(frozen=True)
class _Test:
    job: Job
    reserves: Mapping[int, Floats]


class _Tester:
    """Whether the reserves held cover each outage: the slack that it needs, and its state."""

    def __init__(self, regulator: Regulator, held: Indices) -> None:
        self._regulator, self._held = regulator, held

    def __call__(self, test: _Test) -> list[tuple[float, Floats]]:
        found = []
        for pair in test.job.pairs:
            program = (
                self._regulator.program(pair, test.job).fixing(self._held, test.reserves[pair[0]]).elastic()
            )
            least = self._regulator.real(program, test.job.deadline)
            found.append((least.objective, least.values) if least else (np.inf, np.zeros(0)))
        return found


class Joint:
    """Outages join the problem whole, as the reserves held are found not to cover them."""

    def __init__(self, base: BaseCase, regulator: Regulator) -> None:
        self._base, self._regulator, template = base, regulator, regulator.states.model.template
        self._held = np.concatenate([template.columns(direction) for direction in DIRECTIONS])
        blank, count = template.program(), len(base.points)
        costs = np.concatenate([point.hours * blank.cost[self._held] for point in base.points])
        self._program = base.program.with_columns(0 * costs, np.tile(blank.upper[self._held], count), costs)
        self._reserves = np.split(base.program.width + np.arange(len(costs)), count)
        self._placements: dict[Pair, Placement] = {}
        self.states: dict[Pair, Floats] = {}
        self.solves = 0

    @property
    def outages(self) -> list[str]:
        return list(dict.fromkeys(outage.name for _, outage in self._placements))

    def solve(self, pairs: Sequence[Pair], runtime: Runtime, deadline: Deadline) -> Solution:
        tester, enforced = _Tester(self._regulator, self._held), list[Pair]()
        while True:
            solution = self._solve_with(enforced, deadline)
            if not solution.solved:
                return solution
            others = [pair for pair in pairs if pair not in self._placements]
            tested = self._test(tester, others, solution.values, runtime, deadline)
            self.states = {pair: values for pair, (_, values) in tested.items()}
            self.states |= {pair: solution.values[at.columns] for pair, at in self._placements.items()}
            taken: Counter[int] = Counter()
            for pair in sorted(tested, key=lambda pair: -tested[pair][0]):
                if tested[pair][0] > TOLERANCE and taken[pair[0]] < _ADDED_AT_ONCE:
                    taken[pair[0]] += 1
                    enforced.append(pair)
            if not taken:
                return solution

    def _solve_with(self, pairs: Sequence[Pair], deadline: Deadline) -> Solution:
        states, base = self._regulator.states, self._base
        parts = [
            Attachment(
                states.subproblem(base.points[number], outage).program,
                np.concatenate([states.inputs, self._held]),
                np.concatenate([base.columns[number][states.base_columns], self._reserves[number]]),
                weight=0.0,
            )
            for number, outage in pairs
        ]
        program, placements = attach(self._program, parts)
        self._placements, self.solves = dict(zip(pairs, placements, strict=True)), self.solves + 1
        return base.solve(program, deadline)

    def _test(
        self, tester: _Tester, pairs: Sequence[Pair], values: Floats, runtime: Runtime, deadline: Deadline
    ) -> dict[Pair, tuple[float, Floats]]:
        jobs = {}
        for first in range(0, len(pairs), _PAIRS_PER_TASK):
            chunk = pairs[first : first + _PAIRS_PER_TASK]
            job = Job(chunk, {n: values[self._base.columns[n]] for n, _ in chunk}, deadline)
            name = f"test the reserves of {len(self._placements)} outages, from {first + 1}"
            jobs[name] = _Test(job, {n: values[self._reserves[n]] for n, _ in chunk})
        self.solves += len(pairs)
        return dict(
            zip(pairs, (one for batch in runtime.batches(tester, jobs) for one in batch), strict=True)
        )

    def reserves(self, solution: Solution) -> list[Floats]:
        """By point: each unit's up reserve, then its down reserve."""
        return [solution.values[columns] for columns in self._reserves]

    def with_energy_prices(self, solution: Solution) -> Solution:
        """A load must be served after each outage too, so its price includes theirs."""
        duals, after = solution.row_duals.copy(), self._regulator.states.model.template
        for (number, _), at in self._placements.items():
            for name in ("p_balance", "q_balance"):
                duals[self._base.rows(number, name)] += solution.row_duals[at.rows][after.rows(name)]
        return replace(solution, row_duals=duals)

    def reserve_prices(self, solution: Solution) -> list[Floats]:
        """In the order of ``reserves``: what a MW to call on at the unit's bus would save in an hour.

        The duals of eq. 2.e would only repeat the bids, and miss the rent of a unit at its limit.
        """
        rows, units = self._regulator.states.model.template.rows("p_balance"), self._base.model.grid.units
        prices = [np.zeros(2 * len(units)) for _ in self._base.points]
        for (number, outage), at in self._placements.items():
            worth = solution.row_duals[at.rows][rows][[unit.bus for unit in units]]
            worth[[k for kind, k in outage.lost if kind == "generator"]] = 0.0
            hours = self._base.points[number].hours or np.nan
            prices[number] += np.maximum(np.concatenate([worth, -worth]), 0.0) / hours / BASE_MVA
        return prices
