"""Refuse, before any solve, a study that is well formed but cannot be solved as asked."""

import math
from collections.abc import Iterator

from ..algorithms.solvers.cbc import find_cbc
from ..algorithms.solvers.fitness import why_unfit
from ..algorithms.solvers.workbench import NONLINEAR_SOLVERS
from ..case.demand import operating_points
from ..case.planned import without_candidates
from ..case.study import Study
from ..case.tables import Case
from ..errors import Fault, InputError
from ..features.registry import FEATURES
from ..operation.security.outages import OutageList
from ..operation.states.build import build_grid
from ..operation.states.state import StateModel
from ..physics.grid import Grid, Retirement
from .expansion.given import given_years
from .genco.market import market_of
from .magnitudes import prohibitive_costs
from .power_flow.checks import power_flow_faults


def check_solvable(case: Case, study: Study) -> None:
    if refused := [Fault(cause) for feature in FEATURES for cause in feature.refusals(case, study)]:
        raise InputError(refused)
    if len(years := case["periods"]["year"]) and (
        bare := [y for y in study.years if (abs(years - y) > 0).all()]
    ):
        raise InputError(
            f"periods: none belongs to the modelled year {bare[0]}; check its column year, and years"
        )
    if study.kind == "power-flow":
        if faults := list(power_flow_faults(case, study)):
            raise InputError(faults)
        return
    if study.kind == "adequacy":
        if study.solver not in (None, "highs"):
            raise InputError(f"solver: kind adequacy needs highs, not {study.solver}")
        return
    if study.kind == "needs":
        _check_needs(case, study)
        return
    grid = build_grid(case if study.kind == "expansion" else without_candidates(case), study)
    has_decisions = bool(grid.candidates) or study.commitment == "yearly" or study.genco.unit_commitment
    if cause := _solver_fault(study, has_decisions):
        raise InputError(Fault(f"solver: {cause}"))
    if study.kind == "genco":
        market_of(case, study, operating_points(case, study))
    if isinstance(study.security.outages, list):
        OutageList(grid, study, output_matters=False)
    if study.builds == "given":
        given_years(case, grid, study)
    elif faults := list(_candidate_faults(grid, study)):
        raise InputError(faults)
    if faults := list(_short_lived_replacements(grid, study)):
        raise InputError(faults)
    points = operating_points(case, study)
    if faults := list(prohibitive_costs(grid, study, points)):
        raise InputError(faults)
    if has_decisions:
        StateModel(grid, study, points)  # Proves every big-M, or says why it cannot.


def _check_needs(case: Case, study: Study) -> None:
    """Its study may be a plan's: outages may name candidates, and the solver be one for a master."""
    if study.network != "ac" and (cause := _solver_fault(study, has_decisions=False)):
        raise InputError(Fault(f"solver: {cause}"))
    if isinstance(study.security.outages, list):
        OutageList(build_grid(case, study), study, output_matters=False)


def _candidate_faults(grid: Grid, study: Study) -> Iterator[Fault]:
    for one in grid.candidates:
        endless = math.isnan(one.row.lifetime_years) and one.row.build_cost and one.new_number == 1
        endless = endless and not isinstance(one, Retirement)
        if endless and study.build_cost_method != "overnight" and study.discount_rate <= 0:
            yield Fault(
                f"{one.kind} {one.name} needs lifetime_years: with no end to its life and no discounting, "
                f"build_cost_method {study.build_cost_method} would make it free"
            )
        due, first = min(study.years[-1], one.row.latest_year), one.first_possible_year(study.years[0])
        if one.new_number == 1 and one.row.min_new and first > due:
            yield Fault(f"{one.kind} {one.name} must be in service by {due:g}, but cannot be before {first}")
        elif one.new_number == 1 and one.row.min_new and first > one.row.last_entry_year:
            yield Fault(f"{one.kind} {one.name} must be built, but cannot be by its last_entry_year")


def _short_lived_replacements(grid: Grid, study: Study) -> Iterator[Fault]:
    """The models tell that a line has been replaced by its replacement's being in service."""
    for line in (one for one in grid.circuits if one.new_number == 1 and one.row.replaces):
        if (end := line.first_possible_year(study.years[0]) + line.row.lifetime_years) <= study.years[-1]:
            yield Fault(
                f"line {line.name} replaces {line.row.replaces}, but could wear out in {end:g}, within the "
                "modelled years; give it a longer lifetime_years"
            )


def _solver_fault(study: Study, has_decisions: bool) -> str | None:
    solver = study.solver
    if solver == "ipopt" and has_decisions:
        return "ipopt cannot decide what to build or commit; use highs, cbc or bonmin"
    has_linear_master = study.kind == "expansion" and study.method == "gbd"
    if study.network == "ac" and not has_linear_master and solver not in (None, *NONLINEAR_SOLVERS):
        return f"network ac needs ipopt or bonmin, not {solver}"
    if solver == "ipopt" and study.network != "ac" and study.losses:
        return "ipopt proves no bound on the losses of a linear model; use highs, or network ac"
    if solver == "cbc" and not find_cbc():
        return "no cbc executable was found, in the casadi package or on the PATH"
    if solver not in (None, "highs", "cbc", *NONLINEAR_SOLVERS):
        return why_unfit(str(solver), has_decisions)
    return None
