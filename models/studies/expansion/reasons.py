"""Why each asset is built: what happens when one of it is taken out of the plan."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from ...algorithms.benders.incumbent import Incumbent
from ...algorithms.benders.loop import Benders
from ...algorithms.benders.problem import Plan
from ...algorithms.solvers.solution import Deadline, OutOfTimeError
from ...algorithms.solvers.workbench import Workbench
from ...arrays import Floats
from ...features.registry import FEATURES
from ...operation.blocks import Recipe
from ...operation.checking.ac_check import AcChecker
from ...operation.checking.diagnosis import describe_block, least_imbalance
from ...operation.checking.relief import failures_of
from ...outcome import Outcome
from .model import Expansion
from .payments import Build, present_value
from .tables import by_path

_MOST_STATES_VERIFIED = 2000
"""With more states after outages, a plan that costs more without a build is only screened."""
_LARGEST_BLOCK_EXPLAINED = 25_000
_NOISE = 1e-7


@dataclass(frozen=True)
class Reason:
    reason: str
    """``needed``, ``required``, ``saves``, ``does not pay`` or ``unknown``."""
    text: str
    failing_year: int | None = None
    outage: str = ""
    operating_cost_rise: float = math.nan
    is_lower_bound: bool = False
    """A released column. Every figure comes from a solve."""


def reasons_table(
    expansion: Expansion, benders: Benders, plan: Plan, deadline: Deadline, checker: AcChecker | None
) -> tuple[pd.DataFrame, int]:
    """One row for each row of the builds table, and the number of solves that explaining them took.

    ``checker`` is given for a plan that was repaired to pass it.
    """
    reasoner, before = _Reasoner(expansion, benders, plan, checker), benders.solves
    benders.evaluator.deadline = deadline
    table = by_path(
        expansion, {path: _on_path(expansion, reasoner, plan, path) for path in expansion.tree.paths}
    )
    return table, benders.solves - before + reasoner.workbench.solves + reasoner.ac_solves


def _on_path(expansion: Expansion, reasoner: "_Reasoner", plan: Plan, path: str) -> pd.DataFrame:
    values, rows = expansion.tree.plan_in(path, plan.values), []
    builds = {
        (one.order_year, one.year, one.element.kind, one.element.name): one
        for one in expansion.investment.builds(values)
    }
    for _, build in sorted(builds.items()):
        assert expansion.moves
        # One of a row is taken out; of a divisible row, all that may be.
        taken = replace(
            build, count=expansion.moves.amount(values, expansion.moves.drop(build)) or build.count
        )
        found, owning = reasoner.reason(build, path), reasoner.cost_of_owning(taken)
        rows.append((build.element.name, build.element.kind, build.year, *vars(found).values(), owning))
    table = pd.DataFrame(
        rows, columns=["asset", "kind", "year", *Reason.__dataclass_fields__, "present_cost"]
    )
    types = {
        "year": "int64",
        "failing_year": "Int64",
        "operating_cost_rise": "float",
        "is_lower_bound": "bool",
    }
    texts = dict.fromkeys(("asset", "kind", "reason", "text", "outage"), "str")
    return table.astype({**types, **texts, "present_cost": "float"})


def _operating_cost(plan: Plan) -> float:
    """The expected one, whatever the weight on risk."""
    pairs = zip(plan.couplings, plan.operations, strict=True)
    return sum(coupling.weight * operation.objective for coupling, operation in pairs if coupling.weight)


class _Reasoner:
    def __init__(self, expansion: Expansion, benders: Benders, plan: Plan, checker: AcChecker | None) -> None:
        self._expansion, self._benders, self._plan, self._checker = expansion, benders, plan, checker
        self.ac_solves = 0
        self._solved: dict[bytes, Reason] = {}
        self.workbench = Workbench(expansion.study.solver)

    def _years(self, build: Build) -> list[int]:
        return [
            year
            for year in self._expansion.study.years
            if build.year <= year and not year >= build.year + build.element.row.lifetime_years
        ]

    def cost_of_owning(self, build: Build) -> float:
        payments = self._expansion.investment.payments
        element = replace(build.element, count=build.count)
        kept = [payment for year in self._years(build) for payment in payments.for_keeping(element, year)]
        return present_value([*payments.for_building(build), *kept])

    def _upkeep_saved(self, build: Build) -> float:
        """The fixed costs of the circuits that it replaces."""
        circuits, payments = self._expansion.model.grid.circuits, self._expansion.investment.payments
        return present_value(
            [
                payment
                for old in circuits
                if any(circuits[k] is build.element for k in old.replaced_by)
                for year in self._years(build)
                if old.stands_in(year)
                for payment in payments.for_keeping(old, year)
            ]
        )

    def reason(self, build: Build, path: str) -> Reason:
        """On a tree, the build leaves every path that shares its order."""
        tree, moves, on_tree = self._expansion.tree, self._expansion.moves, self._expansion.tree_moves
        assert moves
        own, move = tree.plan_in(path, self._plan.values), moves.drop(build)
        if self._expansion.study.builds == "optimised" and moves.is_required(own, build):
            return Reason("required", "The study requires it (min_new).")
        paths = list(tree.paths)
        if on_tree:
            move = on_tree.on_path(path, move)
            paths = [paths[number] for number in on_tree.sharing(move)]
        if (values := (on_tree or moves).moved(self._plan.values, move)) is None:
            return Reason("required", "The study requires it (min_new) in a scenario that shares its order.")
        if broken := next(filter(None, (self._broken_rule(values, one) for one in paths)), None):
            return broken
        if (mark := values.tobytes()) not in self._solved:
            try:
                probability = sum(tree.paths[one] for one in paths)
                self._solved[mark] = self._by_solving(values, self._upkeep_saved(build), probability)
            except OutOfTimeError:
                return Reason("unknown", "Time ran out before the plan was solved without it.")
        return self._solved[mark]

    def _broken_rule(self, whole: Floats, path: str) -> Reason | None:
        expansion = self._expansion
        values = expansion.tree.plan_in(path, whole)
        for year in expansion.study.years:
            serving = expansion.investment.in_service(values, year)
            points = [point for point in expansion.points if point.year == year]
            points = [point for point in points if expansion.tree.path_of(point.scenario) == path]
            for feature in FEATURES:
                if clause := feature.why_needed(expansion.model.grid, expansion.study, serving, points):
                    return Reason("needed", f"Without it, {clause}.", year)
        template = expansion.investment.template
        excess = template.program().rows.violation(values)[template.rows("build_rule")]
        if broken := [
            name for name, over in zip(template.row_keys("build_rule"), excess, strict=True) if over > 1e-6
        ]:
            return Reason("required", f"The study requires it (rule {broken[0]} of build_rules).")
        return None

    def _by_solving(self, values: Floats, upkeep_saved: float, probability: float) -> Reason:
        """``probability`` is that of the scenarios that have the build; its saving is the mean in those."""
        benders, screening = self._benders, self._expansion.screening
        assert benders.payback
        benders.evaluator.deadline.check()
        trial = benders.new_incumbent()
        is_decided = benders.payback.offer_builds(trial, values)
        is_quick = (
            not screening or len(screening.pairs(range(len(screening.points)))) <= _MOST_STATES_VERIFIED
        )
        if trial.lead and (is_quick or trial.lead.cost < self._plan.cost):
            trial.verify("a changed plan")
        if not is_decided and not (trial.lead and trial.lead.cost < self._plan.cost):
            return Reason("unknown", "The solver could not decide what the plan costs without it.")
        if trial.lead is None:
            return self._failure(values, trial)
        if self._checker and self._expansion.moves and self._expansion.moves.has_commitment:
            # The cheapest commitment may fail the AC check with this build too, so the repaired one stays.
            kept = benders.new_incumbent()
            kept.offer(values, "a changed plan")
            kept.verify("a changed plan")
            trial = kept if kept.lead and trial.lead.cost < self._plan.cost else trial
        assert trial.lead
        rise = (_operating_cost(trial.lead) - _operating_cost(self._plan)) / probability + upkeep_saved
        if trial.lead.cost >= self._plan.cost - _NOISE * abs(self._plan.cost):
            text = f"Without it, operation costs {rise:,.2f} more in present value."
            if self._expansion.problem.risk:
                in_all = trial.lead.cost - self._plan.cost
                text += f" With its weight on CVaR, the objective is {in_all:,.2f} higher."
            return Reason("saves", text, operating_cost_rise=rise)
        if self._checker:
            return self._by_ac_check(self._checker, trial.lead)
        change = f"only {rise:,.2f} more" if rise >= 0 else f"{-rise:,.2f} less"
        text = f"Without it, operation costs {change} in present value, and the plan is the cheaper."
        return Reason("does not pay", text, operating_cost_rise=rise)

    def _by_ac_check(self, checker: AcChecker, cheaper: Plan) -> Reason:
        benders = self._benders
        check = checker.check(self._expansion.states(cheaper), benders.runtime, benders.evaluator.deadline)
        self.ac_solves += check.solves
        if failures := failures_of(check):
            first = min(failures, key=lambda one: (one.point.year, one.outage is not None, -one.violation))
            text = f"Without it, the plan fails the AC check in {first}."
            return Reason("needed", text, first.point.year, first.outage.name if first.outage else "")
        if benders.search.every_build_pays:
            return Reason("needed", "Without it, the plan fails the AC check.")
        return Reason("unknown", "Without it the plan is cheaper, but may fail the AC check.")

    def _failure(self, values: Floats, trial: Incumbent) -> Reason:
        """The first year that fails, and why; the intact network before any outage."""
        moves = self._expansion.problem.neighbourhood
        if moves and moves.has_commitment:
            # No commitment works. With every unit on, the shortfall is the plainest to read.
            values = moves.fully_committed(values)
            trial.offer(values, "a changed plan", verifies=False)
        failed = [k for k, answer in trial.failed.items() if answer.evaluation.cost_bound > -math.inf]
        if not failed:
            return Reason("needed", "Without it, no commitment of the units serves every period.")
        operation, couplings = self._expansion.operation, self._expansion.problem.couplings
        recipes = [operation.recipe_of(couplings[k].recipe) for k in sorted(failed)]
        recipe = min(
            recipes, key=lambda one: (operation.points[operation.groups[one.group][0]].year, len(one.pairs))
        )
        point = operation.points[operation.groups[recipe.group][0]]
        year = point.year
        outage = recipe.pairs[0][1].name if len(recipe.pairs) == 1 else ""
        brief = Reason(
            "needed",
            f"Without it, year {year} cannot be served{f' after the outage of {outage}' * bool(outage)}.",
            year,
            outage,
        )
        if operation.block(Recipe(recipe.group)).subproblem.program.width > _LARGEST_BLOCK_EXPLAINED:
            return brief
        inputs, scratch = values[self._expansion.inputs(point)], Outcome("failed")
        deadline = self._benders.evaluator.deadline
        for tried in dict.fromkeys(
            [Recipe(recipe.group), *(Recipe(recipe.group, (pair,)) for pair in recipe.pairs), recipe]
        ):
            block = operation.block(tried)
            try:
                solution = least_imbalance(operation, block, inputs, self.workbench, deadline)
            except OutOfTimeError:
                break
            if solution.solved and solution.objective > 1e-6:
                text = " ".join(describe_block(operation, block, solution, " without it", scratch))
                return replace(brief, text=text, outage=", ".join(scratch.details.get("failing_outages", ())))
        return brief
