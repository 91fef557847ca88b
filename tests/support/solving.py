"""Solve without Prefect or a cache, and read the result."""

import pytest

from gridhorizon.flows import direct
from gridhorizon.models.algorithms.benders.runtime import Runtime
from gridhorizon.models.errors import InputError
from gridhorizon.models.studies.checks import check_solvable
from gridhorizon.tasks.inputs.load import Inputs, load_inputs
from gridhorizon.tasks.stages.stage import Run

from .cases import PLAIN_STUDY, make_case, make_study
from .realistic import Problem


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


def optima(tables, networks=("dc", "linear-ac"), **keys):
    """The optimum by each method: Benders on the first network, and the monolith on the last."""
    case = make_case(**tables)
    for network, method in ((networks[0], "gbd"), (networks[-1], "monolithic")):
        outcome = solve(case, network=network, method=method, **keys)
        assert outcome.status == "optimal", (network, method, outcome.message)
        assert outcome.tables["costs"]["present_cost"].sum() == pytest.approx(outcome.objective)
        yield outcome


def expect(tables, cost, plan=None, **keys):
    """Holds all of ``optima`` to a cost, and to the numbers built of each asset. Returns them."""
    outcomes = list(optima(tables, **keys))
    assert [one.objective for one in outcomes] == pytest.approx([cost] * len(outcomes), rel=2e-6)
    if plan is not None:
        numbers = [one.tables["builds"].groupby("asset")["count"].sum().to_dict() for one in outcomes]
        assert numbers == [pytest.approx(plan, rel=1e-3)] * len(outcomes)
    return outcomes


def refusal(folder, tables, **keys):
    """Why a study is refused before any solve, when it is read from files."""
    with pytest.raises(InputError) as refused:
        inputs = load_inputs(Problem(tables, PLAIN_STUDY | keys).write(folder / "inputs"))
        check_solvable(inputs.case, inputs.study)
    return str(refused.value)


def warnings_on(folder, tables, **keys):
    inputs = load_inputs(Problem(tables, PLAIN_STUDY | keys).write(folder / "inputs"))
    return "\n".join(map(str, inputs.warnings))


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
