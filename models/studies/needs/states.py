"""Solve base states and states after outages for their needs, here or in another process."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ...algorithms.programs.template import Parameters
from ...algorithms.solvers.solution import Deadline, OutOfTimeError, Solution
from ...arrays import Flags, Floats
from ...case.demand import OperatingPoint
from ...errors import UnconvergedError, UndecidedError
from ...operation.blocks import Recipe
from ...operation.security.outages import Outage
from ...operation.security.screen import Pair, ScreeningJob
from ...physics.frame import presence
from ...physics.grid import Grid, Lost
from ...physics.solved import SolvedState
from ...physics.topology import islands, reference_buses
from .network import UnbuiltNetwork, dead_buses
from .reading import NeedReader
from .tables import Need, Place
from .violation import NOTICEABLE_PU, SoftProgram, ViolationSolver

_FEWEST_TO_SCREEN = 30
"""Fewer states are solved sooner than the screen's model is compiled."""


@dataclass
class Answers:
    needs: dict[Place, list[Need] | None] = field(default_factory=dict)
    """Of each state that there was time for; None where the solver did not converge."""
    states: dict[int, SolvedState] = field(default_factory=dict)
    solves: int = 0


class BaseStates:
    def __init__(self, network: UnbuiltNetwork, *, at_least_cost: bool) -> None:
        self._network, self._at_least_cost = network, at_least_cost
        self._solver, self._reader = ViolationSolver(network.base), NeedReader(network.base, network.grid)

    def __call__(self, job: tuple[Sequence[int], Deadline]) -> Answers:
        (groups, deadline), answers, before = job, Answers(), self._solver.workbench.solves
        with suppress(OutOfTimeError):
            for group in groups:
                deadline.check()
                states = {}
                with suppress(UnconvergedError, UndecidedError):
                    states = self._operated(group, deadline)
                answers.states |= states
                for n in self._network.operation.groups[group]:
                    state = states.get(n)
                    answers.needs[n, None] = (
                        self._reader.needs(state.values, state.parameters) if state else None
                    )
        answers.solves = self._solver.workbench.solves - before
        return answers

    def _operated(self, group: int, deadline: Deadline) -> dict[int, SolvedState]:
        model, operation, points = self._network.base, self._network.operation, self._network.points
        block = operation.block(Recipe(group))
        program, shape = block.subproblem.program, block.subproblem.shape
        placed = [(at.columns, model.parameters(points[n])) for n, at in block.placements.items()]
        soft = SoftProgram.of(model, program, placed)
        if (least := self._solver.least_violation(soft, shape, deadline)) is None:
            return {}
        found = (
            self._solver.least_cost(soft, program.cost, least, shape, deadline)
            if self._at_least_cost
            else None
        )
        found = found or Solution("solved", least, row_duals=np.full(len(program.rows), np.nan))
        states = (state for _, state in operation.states(block, found))
        return dict(zip(block.placements, states, strict=True))


@dataclass(frozen=True)
class OutageJob:
    pairs: Sequence[Pair]
    base_values: Mapping[int, Floats]
    sound: Collection[int]
    """The points whose base state has no need. Only their outages are likely to pass."""
    deadline: Deadline


class StatesAfterOutages:
    def __init__(self, network: UnbuiltNetwork, count: int) -> None:
        self._network, self._after = network, network.after
        self._solver = ViolationSolver(self._after.model)
        self._reader = NeedReader(self._after.model, network.emergency_grid)
        has_shortcut = network.study.network == "ac" or self._after.suits_projection
        self._screen = network.screen() if has_shortcut and count >= _FEWEST_TO_SCREEN else None

    def __call__(self, job: OutageJob) -> Answers:
        answers, before = Answers(), self._solver.workbench.solves
        with suppress(OutOfTimeError):
            answers.needs |= {pair: [] for pair in self._shown_to_pass(job)}
            for number, outage in (pair for pair in job.pairs if pair not in answers.needs):
                job.deadline.check()
                needs, point = None, self._network.points[number]
                with suppress(UnconvergedError, UndecidedError):
                    needs = self._needs(point, outage, job.base_values[number], job.deadline)
                answers.needs[number, outage] = needs
        answers.solves = self._solver.workbench.solves - before
        return answers

    def _shown_to_pass(self, job: OutageJob) -> list[Pair]:
        splitting, points = self._network.splitting, self._network.points
        pairs = [(n, one) for n, one in job.pairs if n in job.sound and one not in splitting[points[n].year]]
        if not (self._screen and pairs):
            return []
        states, values = self._screen.states, {n: job.base_values[n] for n, _ in pairs}
        inputs = {n: found[states.base_columns] for n, found in values.items()}
        starts = {n: states.start_from(found) for n, found in values.items()}
        verdicts = self._screen.shortcut(ScreeningJob(pairs, inputs, starts, job.deadline))
        return [pair for pair, passes in verdicts if passes]

    def _needs(
        self, point: OperatingPoint, outage: Outage, base: Floats, deadline: Deadline
    ) -> list[Need] | None:
        after, model = self._after, self._after.model
        dead = dead_buses(model, model.parameters(point, outage.lost))
        live = replace(point, load_mw=point.load_mw * ~dead, load_mvar=point.load_mvar * ~dead)
        parameters = model.parameters(live, (*outage.lost, *_elements_at(model.grid, dead)))
        given = model.template.program(parameters).fixing(after.inputs, base[after.base_columns])
        # Each island needs an angle to go by.
        references = sorted(reference_buses(model.grid, parameters[presence("line")] > 0))
        given = given.fixing(model.template.columns("angle", references), np.zeros(len(references)))
        soft = SoftProgram.of(model, given, [(np.arange(given.width), parameters)])
        for start in (after.start_from(base), given.start):
            soft = replace(soft, program=replace(soft.program, start=start))
            if (values := self._responding(soft, parameters, deadline)) is not None:
                cut_off = self._reader.cut_off(point, dead)
                return cut_off + self._reader.needs(values, parameters, dead)
            if model.study.network != "ac":
                break
        return None

    def _responding(self, soft: SoftProgram, parameters: Parameters, deadline: Deadline) -> Floats | None:
        """In preventive mode a unit gives its share only as far as its limit; the others give the rest."""
        model, template = self._after.model, self._after.model.template
        if model.study.security.mode != "preventive" or not model.grid.units:
            return self._solver.least_violation(soft, "after", deadline)
        keys = [("generator", k) for k in range(len(model.grid.units))]
        up, down = template.columns("move_up", keys), template.columns("move_down", keys)
        outputs, ceiling, floor = template.columns("p"), parameters["p_ceiling"], parameters["p_floor"]
        floor = floor if model.study.commitment == "always" else np.minimum(floor, 0.0)
        island = islands(model.grid, parameters[presence("line")] > 0)
        of_unit, responds = island[[unit.bus for unit in model.grid.units]], parameters["can_respond"] > 0
        asked, values, tried = soft.program.lower[template.columns("base_p")], None, set[bytes]()
        is_short = is_long = np.zeros(len(keys), dtype=bool)
        while len(tried) <= 2 * len(keys):
            at_ceiling = responds & (asked >= ceiling - NOTICEABLE_PU) & ~is_long
            at_floor = responds & (asked <= floor + NOTICEABLE_PU) & ~is_short & ~at_ceiling
            if (mark := at_ceiling.tobytes() + at_floor.tobytes()) in tried:
                return values
            tried.add(mark)
            held = at_ceiling | at_floor
            program = soft.program.fixing(outputs[held], np.where(at_ceiling, ceiling, floor)[held])
            # One column takes up the difference from its share, on either side.
            program.lower[up[held]], program.upper[up[held]] = -np.inf, np.inf
            values = self._solver.least_violation(replace(soft, program=program), "after", deadline)
            if values is None:
                return None
            asked = values[outputs] - values[up] + values[down]
            is_short, is_long = (
                np.bincount(island, values[template.columns(name)])[of_unit] > NOTICEABLE_PU
                for name in ("shed", "p_surplus")
            )
        return None


def _elements_at(grid: Grid, buses: Flags) -> Lost:
    return tuple(
        (kind, k)
        for kind, elements in grid.by_kind.items()
        for k, one in enumerate(elements if buses.any() else ())
        if any(buses[getattr(one, end)] for end in ("bus", "start", "end") if hasattr(one, end))
    )
