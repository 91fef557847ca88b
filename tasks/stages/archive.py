"""The last stages: one outcome from all that was found, and its folder."""

from dataclasses import replace
from pathlib import Path

from ..inputs.load import Inputs
from ..result import Result, read_result
from ..runs.contents import run_files, summarise
from ..runs.folder import write_folder
from .stage import current_run, stage
from .values import Assessment, Found, Results


@stage("Collect results")
def collect(inputs: Inputs, solution: Found, *assessments: Assessment) -> Results:
    """The solution's outcome, with what each later stage adds."""
    outcome = solution.solved.outcome
    for assessment in assessments:
        outcome = outcome.with_findings(assessment.findings)
    seconds = solution.seconds + sum(assessment.seconds for assessment in assessments)
    return Results(replace(inputs, case=solution.model.case), outcome, seconds)


def files_of(results: Results) -> dict[str, bytes]:
    summary = summarise(results.inputs.study, results.outcome, results.solve_seconds, current_run().warnings)
    return run_files(results.inputs, results.outcome, summary, results.inner_runs)


@stage("Archive", uses_disk=True)
def archive(results: Results, folder: Path) -> Result:
    """Write the tables, the report, the inputs and their checksums, whole or not at all."""
    run, written = current_run(), write_folder(folder, files_of(results))
    if written != folder:
        run.warn(f"{folder} is taken, so the run is in {written}")
    result = read_result(written)
    for warning in result.summary["warnings"]:
        run.warn(warning)
    return result
