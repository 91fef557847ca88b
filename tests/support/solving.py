"""Solve without Prefect or a cache, and read the result."""

from gridhorizon.flows import direct
from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.studies.checks import check_solvable
from gridhorizon.tasks.inputs.load import Inputs, load_inputs
from gridhorizon.tasks.stages.stage import Run

from .cases import make_study


class Recorder(Runtime):
    """Keeps every subproblem's evaluation, with its cuts."""

    def __init__(self):
        self.evaluations = []

    def remember(self, evaluations):
        self.evaluations += evaluations


def solve(case, study=None, *, runtime=None, **keys):
    """The outcome of ``study``, or of a plain study, with ``keys`` changed."""
    study = make_study(**(study.model_dump() if study else {}) | keys)
    check_solvable(case, study)
    return outcome_of(case, study, runtime)


def outcome_of(case, study, runtime=None):
    """By the stages of a direct run. A fault that a run would only record is raised."""
    with Run(runtime).active():
        outcome = direct.solve(Inputs(study, case, (), {})).outcome
    assert "traceback" not in outcome.details, outcome.details["traceback"]
    return outcome


def solve_file(study, **keys):
    """The outcome of a study file or a bundled example."""
    inputs = load_inputs(study, {"ac_check": "none"} | keys)
    return solve(inputs.case, inputs.study)


def built(outcome, when="year"):
    """Each new asset's years in service, or its ``order_year``s: one for each unit or circuit."""
    years = {}
    for row in outcome.tables["builds"].to_dict("records"):
        years.setdefault(row["asset"], []).extend([row[when]] * row["count"])
    return {asset: sorted(found) for asset, found in years.items()}


def column(outcome, table, name, **where):
    """One column of a result table by asset, in the one state that ``where`` selects."""
    frame = outcome.tables[table]
    for label, value in where.items():
        frame = frame[frame[label] == value]
    assets = frame[next(key for key in ("generator", "line", "bus") if key in frame)]
    assert assets.is_unique, "name the year or the period"
    return dict(zip(assets, frame[name], strict=True))
