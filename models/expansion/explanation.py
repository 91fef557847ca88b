"""Say why a study is infeasible: the first year that fails, the rule or the limits at fault, and where."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..benders.loop import solve_problem
from ..benders.problem import Problem, Settings
from ..checking.shortfall import binding_limits, describe, imbalances, shortfall_tables
from ..checking.wording import listed
from ..network.grid import BASE_MVA
from ..operating.blocks import Block
from ..outcome import Outcome
from ..planned import ASSET_TABLES
from ..programs.program import Floats
from ..runtime import Runtime
from ..solvers.solution import Deadline, OutOfTimeError
from ..solvers.workbench import Workbench
from .model import Expansion

_SECONDS_PER_QUESTION = 20.0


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
        self.has_choices = expansion.problem.master.is_mixed or bool(expansion.model.grid.candidates)

    def sentences(self) -> list[str]:
        year = self._first_failing_year()
        if year is None:
            return []
        if self.expansion.study.kind == "expansion":
            self.outcome.details["first_infeasible_year"] = year
        everything = np.ones(len(self.expansion.model.inputs))
        if not self.has_choices:
            return [*self._reserve_margin(year), *self._shortfall(year, everything, "")]
        allowed = self.expansion.problem.master.upper[self.expansion.investment.inputs(year)]
        sentences = [
            f"No plan serves year {year}."
            if self.expansion.study.kind == "expansion"
            else "No commitment works."
        ]
        sentences += self._reserve_margin(year)
        if rules := list(self._rules_at_fault(year)):
            sentences.append(f"One would without {' or without '.join(rules)}.")
            return sentences + self._shortfall(year, allowed, " with all that can be in service by then")
        if short := self._shortfall(year, everything, " even with every candidate built"):
            return sentences + short
        if self._can_serve(year, *self._without_rules(*self._rules())):
            rules = [name for name, _, _ in self._rules()]
            sentences.append(f"One would without all of these rules together: {listed(rules)}.")
        return sentences + self._shortfall(year, allowed, " with all that can be in service by then")

    def _first_failing_year(self) -> int | None:
        years = self.expansion.study.years
        if len(years) == 1:
            return years[0]
        for year in years[:-1]:
            verdict = self._can_serve(year, self.expansion.case, self.expansion.study)
            if verdict is False or (
                verdict is None and self._worst_block(year, np.ones(len(self.expansion.model.inputs)))
            ):
                return year
        return years[-1]

    def _can_serve(self, last_year: int, case: Any, study: Any) -> bool | None:
        """Whether some plan works up to that year, costs aside; None if that was not settled in time."""
        years = [year for year in study.years if year <= last_year]
        points = [point for point in self.expansion.points if point.year <= last_year]
        problem = Expansion(case, study.model_copy(update={"years": years, "end_year": None}), points).problem
        costless = Problem(problem.master, [replace(link, weight=0.0) for link in problem.links])
        # A gap this wide accepts the first plan found.
        settings = replace(
            self.settings, gap=math.pi, tolerance=1.0, deadline=Deadline.after(_SECONDS_PER_QUESTION)
        )
        search = solve_problem(costless, settings, Runtime())
        self.outcome.solves += search.solves
        return True if search.best else False if search.status == "infeasible" else None

    def _rules(self) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
        """Each rule in force: its name, and the columns and study keys that lift it."""
        study, candidates = self.expansion.study, self.expansion.model.grid.candidates
        for column, blank in (("lead_years", 0), ("earliest_year", math.nan)):
            held = [one for one in candidates if getattr(one.row, column) > (study.years[0] if blank else 0)]
            if held:
                word = "lead time" if column == "lead_years" else "earliest year"
                yield (
                    f"the {word} ({column}) of {listed(list(dict.fromkeys(one.name for one in held)), 4)}",
                    {column: blank},
                    {},
                )
        for section, word in (("build_limits", "build cap"), ("reserve_margin", "reserve margin")):
            for key, value in getattr(study, section):
                if value is not None:
                    yield f"the {word} {section}.{key} = {value:g}", {}, {(section, key): None}  # type: ignore[dict-item]

    def _without_rules(self, *rules: tuple[str, dict[str, Any], dict[Any, Any]]) -> tuple[Any, Any]:
        case, study = self.expansion.case, self.expansion.study
        for _, columns, keys in rules:
            case = case.replacing(**{name: case[name].assign(**columns) for name in ASSET_TABLES.values()})
            for (section, key), value in keys.items():
                study = study.model_copy(
                    update={section: getattr(study, section).model_copy(update={key: value})}
                )
        return case, study

    def _rules_at_fault(self, year: int) -> Iterator[str]:
        return (rule[0] for rule in self._rules() if self._can_serve(year, *self._without_rules(rule)))

    def _reserve_margin(self, year: int) -> list[str]:
        investment, margin = self.expansion.investment, self.expansion.study.reserve_margin
        peak = max(point.load_mw.sum() for point in self.expansion.points if point.year == year)
        least, most = (capacity * BASE_MVA for capacity in investment.capacity_range(year))
        if margin.min is not None and most < (1 + margin.min) * peak:
            needed = (1 + margin.min) * peak
            return [f"reserve_margin.min needs {needed:.6g} MW, but at most {most:.6g} MW can be in service."]
        if margin.max is not None and least > (1 + margin.max) * peak:
            allowed = (1 + margin.max) * peak
            return [f"reserve_margin.max allows {allowed:.6g} MW, but {least:.6g} MW is already in service."]
        return []

    def _worst_block(self, year: int, inputs: Floats) -> tuple[Block, Any] | None:
        """The year's first block that cannot be balanced, with its l1 solution."""
        order = {point: k for k, point in enumerate(self.expansion.points)}
        blocks = [block for block in self.expansion.blocks if block.year == year]
        for block in sorted(blocks, key=lambda block: order[block.points[0]]):
            solution = block.least_imbalance(inputs, self.workbench, Deadline.after(_SECONDS_PER_QUESTION))
            if solution.ending == "infeasible" or (solution.solved and solution.objective > 1e-6):
                return block, solution
        return None

    def _shortfall(self, year: int, inputs: Floats, condition: str) -> Sequence[str]:
        if (worst := self._worst_block(year, inputs)) is None:
            return []
        block, solution = worst
        model = self.expansion.model
        if not solution.solved:
            return [
                f"In {block.subproblem.name} the limits contradict each other, whatever the loads. Look at "
                "taps, phase shifts and angle limits beside the ratings and voltage limits, and at capability curves."
            ]
        for point, state in block.states(model, solution):
            if short := imbalances(model, state):
                limits = binding_limits(model, state)
                self.outcome.tables |= shortfall_tables(state, short, limits)
                ties = block.binding_ties(solution)
                also = [f"So do the limits over time: {listed(ties)}."] if ties else []
                return [f"The load of {point} cannot be served{condition}: {describe(short, limits)}", *also]
        return [
            f"In {block.subproblem.name} this cannot be met{condition}: {listed(block.binding_ties(solution))}."
        ]
