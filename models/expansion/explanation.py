"""Say why a study is infeasible: the first year that fails, the rule or the limits at fault, and where."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..benders.loop import Benders
from ..benders.problem import Settings
from ..checking.diagnosis import describe_block, least_imbalance
from ..checking.wording import listed
from ..network.grid import BASE_MVA
from ..operating.blocks import Block, Recipe
from ..outcome import Outcome
from ..programs.program import Floats
from ..runtime import Runtime
from ..security.screen import Pair
from ..solvers.solution import Deadline, OutOfTimeError, Solution
from ..solvers.workbench import Workbench
from .model import Expansion
from .rules import Rule, lift, rules_in_force, up_to

_SECONDS_PER_QUESTION = 20.0
_ANY_GAP = 2.0


def explain(expansion: Expansion, settings: Settings, outcome: Outcome) -> None:
    """Write the explanation into an outcome that has no solution."""
    explanation = _Explanation(expansion, settings, outcome)
    try:
        sentences = explanation.sentences()
    except OutOfTimeError:
        sentences = []
    outcome.solves += explanation.workbench.solves
    if outcome.status == "failed" and "shortfalls" not in outcome.tables:
        return
    if not expansion.problem.is_convex:
        sentences.append("Exact AC is solved by a local method, so this is strong evidence and not a proof.")
    outcome.status, outcome.message = "infeasible", " ".join(sentences) or "The study has no solution."


class _Explanation:
    def __init__(self, expansion: Expansion, settings: Settings, outcome: Outcome) -> None:
        self.expansion, self.settings, self.outcome = expansion, settings, outcome
        self.workbench = Workbench(settings.solver)
        self._watched: dict[Pair, None] = {}
        self.everything = np.ones(len(expansion.model.inputs))

    def sentences(self) -> list[str]:
        expansion, year = self.expansion, self._first_failing_year()
        plans = expansion.study.kind == "expansion"
        if plans:
            self.outcome.details["first_infeasible_year"] = year
        sentences = [f"No plan serves year {year}."] * plans + self._reserve_margin(year)
        rules = list(rules_in_force(expansion.study, expansion.model.grid))
        if at_fault := [rule.name for rule in rules if self._can_serve(year, [rule])]:
            sentences.append(f"There is a solution without {', or without '.join(at_fault)}.")
        elif short := self._shortfall(year, self.everything, " even with every candidate built"):
            return sentences + short
        elif len(rules) > 1 and self._can_serve(year, rules):
            sentences.append(f"These rules together prevent it: {listed([rule.name for rule in rules])}.")
        allowed = expansion.problem.master.upper[expansion.investment.inputs(year)]
        return sentences + (
            self._shortfall(year, allowed, " with all that can be in service by then")
            or self._shortfall(year, expansion.model.without_builds(), " with nothing built")
        )

    def _first_failing_year(self) -> int:
        *earlier, last = self.expansion.study.years
        for year in earlier:
            verdict = self._can_serve(year, [])
            if verdict is False or (verdict is None and self._failing_block(year, self.everything)):
                return year
        return last

    def _can_serve(self, last_year: int, lifted: Sequence[Rule]) -> bool | None:
        """Whether some plan works up to that year, costs aside; None if that was not settled in time."""
        case, study = lift(self.expansion.case, self.expansion.study, lifted)
        points = [point for point in self.expansion.points if point.year <= last_year]
        years = [year for year in study.years if year <= last_year]
        shorter = Expansion(
            up_to(case, last_year, study), study.model_copy(update={"years": years}), points, weighted=False
        )
        deadline = Deadline.after(_SECONDS_PER_QUESTION)
        settings = replace(self.settings, gap=_ANY_GAP, tolerance=1.0, deadline=deadline)
        search = Benders(shorter.problem, settings, Runtime()).run()
        self.outcome.solves += search.solves
        self._watched |= shorter.watch.watched if shorter.watch and not lifted else {}
        return True if search.best else False if search.status == "infeasible" else None

    def _reserve_margin(self, year: int) -> list[str]:
        investment, margin = self.expansion.investment, self.expansion.study.reserve_margin
        peak = max(point.load_mw.sum() for point in self.expansion.points if point.year == year)
        least, most = (capacity * BASE_MVA for capacity in investment.capacity_range(year))
        if margin.min is not None and most < (needed := (1 + margin.min) * peak):
            return [f"reserve_margin.min needs {needed:.6g} MW, but at most {most:.6g} MW can be in service."]
        if margin.max is not None and least > (allowed := (1 + margin.max) * peak):
            return [f"reserve_margin.max allows {allowed:.6g} MW, but {least:.6g} MW is already in service."]
        return []

    def _failing_block(self, year: int, inputs: Floats) -> tuple[Block, Solution] | None:
        """The year's first block that cannot be balanced, alone or with outages, and its l1 solution."""
        operation, deadline = self.expansion.operation, Deadline.after(3 * _SECONDS_PER_QUESTION)
        for recipe in self._recipes(year):
            block = operation.block(recipe)
            solution = least_imbalance(operation, block, inputs, self.workbench, deadline)
            if solution.ending == "infeasible" or (solution.solved and solution.objective > 1e-5):
                return block, solution
        return None

    def _recipes(self, year: int) -> Iterator[Recipe]:
        """The intact network; then outages one at a time, the likeliest first; then those together."""
        operation, watch = self.expansion.operation, self.expansion.watch
        numbers = [n for n, point in enumerate(self.expansion.points) if point.year == year]
        groups = list(dict.fromkeys(operation.group_of[n] for n in numbers))
        yield from map(Recipe, groups)
        if watch:
            watched = [pair for pair in {**watch.watched, **self._watched} if pair[0] in numbers]
            for pair in dict.fromkeys([*watched, *watch.pairs(sorted(watch.extremes & set(numbers)))]):
                yield Recipe(operation.group_of[pair[0]], (pair,))
            for group in groups:
                yield Recipe(group, tuple(pair for pair in watched if operation.group_of[pair[0]] == group))

    def _shortfall(self, year: int, inputs: Floats, condition: str) -> list[str]:
        if (failing := self._failing_block(year, inputs)) is None:
            return []
        condition = condition if self.expansion.model.grid.candidates else ""
        return describe_block(self.expansion.operation, *failing, condition, self.outcome)
