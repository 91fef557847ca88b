"""Say why a study is infeasible: the first year that fails, the rule or the limits at fault, and where."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Settings, Shortfall
from ...algorithms.benders.runtime import Runtime
from ...algorithms.solvers.solution import Deadline, OutOfTimeError, Solution
from ...algorithms.solvers.workbench import Workbench, suits_interior_point
from ...arrays import Floats
from ...features.feature import Rule
from ...features.registry import FEATURES
from ...operation.blocks import Block, Recipe
from ...operation.checking.diagnosis import describe_block, least_imbalance
from ...operation.security.screen import Pair
from ...outcome import Outcome, Status
from ...physics.grid import Circuit
from ...wording import listed
from .model import Expansion
from .payments import Build
from .rules import lift, rules_in_force, up_to

_SECONDS_PER_QUESTION = 20.0
_IMBALANCE = 1e-5
_ANY_GAP = 2.0
_LOOSE_GAP = 0.2


def explain(
    expansion: Expansion, settings: Settings, outcome: Outcome, closest: Shortfall | None = None
) -> None:
    """Write the explanation into an outcome that has no solution."""
    if outcome.status == "failed" and not _has_local_evidence(expansion):
        return
    explanation = _Explanation(expansion, settings, outcome)
    try:
        is_local = (
            closest is not None
            and outcome.status == "failed"
            and suits_interior_point(closest.coupling.subproblem.program)
        )
        sentences = explanation.of_closest(closest) if closest and is_local else explanation.sentences()
    except OutOfTimeError:
        year = outcome.details.get("first_infeasible_year")
        sentences = [f"No plan serves year {year}."] * (year is not None) + [
            "Time ran out before the cause was found."
        ]
        outcome.repeatable = False
    outcome.solves += explanation.workbench.solves
    if outcome.status == "failed" and "shortfalls" not in outcome.tables:
        return
    is_exact_ac = expansion.study.network == "ac"
    if expansion.relaxation and outcome.status == "infeasible":
        sentences.append("Even the convex relaxation of AC has no solution, so exact AC has none.")
    elif is_exact_ac:
        sentences.append("Exact AC is solved by a local method, so this is strong evidence and not a proof.")
    elif (
        expansion.study.network == "linear-ac"
        and "shortfalls" in outcome.tables
        and (expansion.study.builds == "given" or not expansion.model.grid.candidates)
    ):
        sentences.append(
            "The linear model errs by a few percent near limits, so network: ac may find a solution."
        )
    if not is_exact_ac and outcome.status == "failed":
        sentences.append(
            "It is infeasible with exact losses, though not with their relaxation. A local method found "
            "that, so it is strong evidence and not a proof. Offer reactors, or check minimum outputs and "
            "v_max_pu."
        )
    outcome.lower_bound = None
    outcome.status, outcome.message = "infeasible", " ".join(sentences) or "The study has no solution."


def _has_local_evidence(expansion: Expansion) -> bool:
    """Whether a search can fail on exact losses or AC alone, as a shortfall with every unit on shows."""
    is_relaxed = any(
        coupling.subproblem.program.has_relaxed_losses for coupling in expansion.problem.couplings
    )
    return expansion.study.network == "ac" or (is_relaxed and expansion.study.commitment != "yearly")


class _Explanation:
    def __init__(self, expansion: Expansion, settings: Settings, outcome: Outcome) -> None:
        self.expansion, self.settings, self.outcome = expansion, settings, outcome
        self.workbench = Workbench(settings.solver)
        self._enforced: dict[Pair, None] = {}
        self._ends_at = max(settings.deadline.for_checks().at, Deadline.after(3 * _SECONDS_PER_QUESTION).at)
        self.everything = expansion.model.fully_built()

    def _deadline(self, seconds: float) -> Deadline:
        own = Deadline.after(seconds)
        return replace(own, at=min(own.at, self._ends_at))

    def sentences(self) -> list[str]:
        if given := self._given_plan():
            return given
        expansion, year = self.expansion, self._first_failing_year()
        plans = expansion.study.kind == "expansion"
        if plans:
            self.outcome.details["first_infeasible_year"] = year
        sentences = [f"No plan serves year {year}."] * plans + self._features_at_fault(year)
        rules = list(rules_in_force(expansion.study, expansion.model.grid))
        at_fault = [
            rule.narrowed_to(self._too_early(builds))
            for rule in rules
            if (builds := self._some_plan(year, [rule])[1]) is not None
        ]
        if at_fault:
            sentences.append(f"There is a solution without {', or without '.join(map(str, at_fault))}.")
        elif short := self._shortfall(year, self.everything, " even with every candidate built"):
            return sentences + short
        elif len(rules) > 1 and self._some_plan(year, rules)[1] is not None:
            sentences.append(f"These rules together prevent it: {listed([str(rule) for rule in rules])}.")
        allowed = np.minimum(
            expansion.problem.master.upper[expansion.investment.inputs(year)], self.everything
        )
        short = self._shortfall(year, allowed, " with all that can be in service by then")
        if not short and (kind := next((rule.caps_kind for rule in at_fault if rule.caps_kind), "")):
            for c, candidate in enumerate(expansion.model.grid.candidates):
                allowed = expansion.model.switching(allowed, c, 0.0) if candidate.kind == kind else allowed
            short = self._shortfall(year, allowed, f" with no new {kind}s")
        return sentences + short

    def of_closest(self, closest: Shortfall) -> list[str]:
        operation, inputs = self.expansion.operation, closest.values[closest.coupling.columns]
        block = operation.block(recipe := operation.recipe_of(closest.coupling.recipe))
        year = operation.points[operation.groups[recipe.group][0]].year
        solution = least_imbalance(
            operation, block, inputs, self.workbench, self._deadline(3 * _SECONDS_PER_QUESTION)
        )
        self.outcome.details["first_infeasible_year"] = year
        short = describe_block(operation, block, solution, " with the builds that come closest", self.outcome)
        return [f"No plan was found that serves year {year}.", *short]

    def _given_plan(self) -> list[str]:
        """Where a given plan first fails. Nothing if it only breaks a rule, or needs a commitment."""
        expansion, study = self.expansion, self.expansion.study
        if study.builds != "given" or not expansion.moves or expansion.moves.has_commitment:
            return []
        values = expansion.moves.required()
        for year in study.years:
            if failing := self._failing_block(year, values[expansion.investment.inputs(year)]):
                self.outcome.details["first_infeasible_year"] = year
                short = describe_block(expansion.operation, *failing, "", self.outcome)
                return [f"The given plan does not serve year {year}.", *short]
        return []

    def _too_early(self, builds: Sequence[Build]) -> set[str]:
        """The assets that these builds need sooner than the study allows."""
        study, names = (
            self.expansion.study,
            {(one.kind, one.name): one for one in self.expansion.model.grid.candidates},
        )
        return {
            build.element.name
            for build in builds
            if build.year < names[build.element.kind, build.element.name].first_possible_year(study.years[0])
        }

    def _first_failing_year(self) -> int:
        *earlier, last = self.expansion.study.years
        for year in earlier:
            status, builds = self._some_plan(year, [])
            if status == "infeasible" or (builds is None and self._failing_block(year, self.everything)):
                return year
        return last

    def _some_plan(self, last_year: int, lifted: Sequence[Rule]) -> tuple[Status, list[Build] | None]:
        """Search briefly for a plan that works up to that year, running costs aside."""
        case, study = lift(self.expansion.case, self.expansion.study, lifted)
        points = [point for point in self.expansion.points if point.year <= last_year]
        years = [year for year in study.years if year <= last_year]
        shorter = Expansion(
            up_to(case, last_year, study),
            study.model_copy(update={"years": years}),
            points,
            weighted=False,
            bounds_ac=self.expansion.bounds_ac,
        )
        deadline = self._deadline(_SECONDS_PER_QUESTION)
        settings = replace(
            self.settings, gap=_LOOSE_GAP if lifted else _ANY_GAP, tolerance=1.0, deadline=deadline
        )
        search = Benders(shorter.problem, settings, Runtime()).run()
        self.outcome.solves += search.solves
        self._enforced |= shorter.screening.enforced if shorter.screening and not lifted else {}
        if search.best is None:
            return search.status, None
        plans = (shorter.tree.plan_in(path, search.best.values) for path in shorter.tree.paths)
        return search.status, [build for plan in plans for build in shorter.investment.builds(plan)]

    def _features_at_fault(self, year: int) -> list[str]:
        expansion = self.expansion
        points = [point for point in expansion.points if point.year == year]
        found = (feature.why_no_plan(expansion.model.grid, expansion.study, points) for feature in FEATURES)
        return list(filter(None, found))

    def _failing_block(self, year: int, inputs: Floats) -> tuple[Block, Solution] | None:
        return next(self._failing_blocks(year, inputs), None)

    def _failing_blocks(self, year: int, inputs: Floats) -> Iterator[tuple[Block, Solution]]:
        """The year's blocks that cannot be balanced, alone or with outages, and their l1 solutions."""
        operation, deadline = self.expansion.operation, self._deadline(3 * _SECONDS_PER_QUESTION)
        for recipe in self._recipes(year):
            block = operation.block(recipe)
            solution = least_imbalance(operation, block, inputs, self.workbench, deadline)
            if solution.ending == "infeasible" or (solution.solved and solution.objective > _IMBALANCE):
                yield block, solution

    def _recipes(self, year: int) -> Iterator[Recipe]:
        """The intact network; then outages one at a time, the likeliest first; then those together."""
        operation, screening = self.expansion.operation, self.expansion.screening
        numbers = [n for n, point in enumerate(self.expansion.points) if point.year == year]
        groups = list(dict.fromkeys(operation.group_of[n] for n in numbers))
        yield from map(Recipe, groups)
        if screening:
            enforced = [pair for pair in {**screening.enforced, **self._enforced} if pair[0] in numbers]
            for pair in dict.fromkeys(
                [*enforced, *screening.pairs(sorted(screening.extremes & set(numbers)))]
            ):
                yield Recipe(operation.group_of[pair[0]], (pair,))
            for group in groups:
                yield Recipe(group, tuple(pair for pair in enforced if operation.group_of[pair[0]] == group))

    def _without_harmful_circuits(self, block: Block, solution: Solution, inputs: Floats) -> Solution | None:
        """A new circuit can draw a flow that it cannot carry. None if leaving such out is all it takes."""
        model, deadline = self.expansion.model, self._deadline(_SECONDS_PER_QUESTION)
        for c in reversed(range(len(model.grid.candidates))):
            if inputs[c] and isinstance(model.grid.candidates[c], Circuit) and deadline.seconds_left():
                fewer = model.switching(inputs, c, 0.0)
                trial = least_imbalance(
                    self.expansion.operation, block, fewer, self.workbench, deadline.with_grace()
                )
                if trial.objective < solution.objective - _IMBALANCE:
                    inputs, solution = fewer, trial
        return solution if solution.objective > _IMBALANCE else None

    def _shortfall(self, year: int, inputs: Floats, condition: str) -> list[str]:
        for block, solution in self._failing_blocks(year, inputs):
            if (better := self._without_harmful_circuits(block, solution, inputs)) is None:
                continue
            if better is not solution:
                condition += " (less any circuit that does harm)"
            condition = condition if self.expansion.model.grid.candidates else ""
            return describe_block(self.expansion.operation, block, better, condition, self.outcome)
        return []
