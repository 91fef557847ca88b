"""Solving an archive again, with nothing but its folder."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ..models.case.study import Study
from ..models.case.tables import Case
from ..models.errors import GridHorizonError
from ..models.features.alternatives import AlternativeKeys
from ..models.features.risk import RiskKeys
from ..models.outcome import Outcome
from ..models.studies.checks import check_solvable
from ..tasks.inputs.load import Inputs
from ..tasks.report.branches import is_tree
from ..tasks.request import Listener
from ..tasks.runs.comparison import Comparison, compare
from ..tasks.runs.stored import StoredRun, inner_runs, open_run
from ..tasks.stages.search import INTERRUPTED
from ..tasks.stages.stage import Run
from .direct import solve


def reproduce(folder: Path, listener: Listener) -> Iterator[Comparison]:
    """The archive's own run, then each in ``operating/``. No cache is used and nothing is written.

    Each operating study is solved on its stored case, since another plan within the gap would change it.
    """
    for place in ("", *inner_runs(folder)):
        run = open_run(folder / place)
        check_solvable(run.case, run.study)
        comparison = compare(place, run, _solved(run.case, run.study, listener))
        # A tree cannot be given as a plan, so only its objective is compared.
        if comparison.builds and not comparison.disagreement and not is_tree(run.result.tables):
            # Beside the cost of fuel, a plan that lacks a line can lie within the gap of one that has it.
            listener.stage("Checking the stored plan")
            comparison = replace(comparison, stored_plan=_solved(*_with_its_plan(run), listener))
        yield comparison


def _solved(case: Case, study: Study, listener: Listener) -> Outcome:
    with Run(listeners=[listener]).active():
        outcome = solve(Inputs(study, case, (), {})).outcome
    if outcome.message == INTERRUPTED:
        raise GridHorizonError("interrupted")
    return outcome


def _with_its_plan(run: StoredRun) -> tuple[Case, Study]:
    tables = {**run.case.tables, "given_builds": run.result.tables["builds"]}
    profiles = run.study.profiles.model_copy(update={"replay": False})
    keys = {"builds": "given", "ac_check": "none", "reasons": False, "profiles": profiles}
    keys["alternatives"] = AlternativeKeys()
    keys["risk"] = RiskKeys.of(run.study).model_copy(update={"regret": False})
    return replace(run.case, tables=tables), run.study.model_copy(update=keys)
