"""The steps of a study, written once. The runtime makes them Prefect tasks or plain calls."""

import time
import traceback
from dataclasses import replace
from pathlib import Path

from ..models.algorithms.runtime import Runtime
from ..models.case.demand import OperatingPoint, operating_points
from ..models.case.hourly import FailingDay
from ..models.errors import GridHorizonError, InputError
from ..models.outcome import Outcome
from ..tasks.cache.folder import check_cache_folder
from ..tasks.cache.outcomes import outcome_key
from ..tasks.inputs.load import Inputs
from ..tasks.prepare import prepare_inputs
from ..tasks.profiles.apply import with_added_days
from ..tasks.request import Listener, Request
from ..tasks.result import Result, read_result
from ..tasks.runs.contents import run_files, summarise
from ..tasks.runs.folder import choose_folder, write_folder
from ..tasks.runs.scratch import scratch_folder
from .cluster.choice import current_cluster
from .kinds import KINDS, load
from .planned_years import INTERRUPTED, RunStudy, operate_years
from .runtime import StudyRuntime


def run_steps(
    request: Request, runtime: StudyRuntime, kind: str | None = None, run_study: RunStudy | None = None
) -> Result:
    inputs, folder = runtime.step("Prepare data", lambda: prepare(request, kind))
    outcome, solve_seconds = solve_study(inputs, runtime)
    return finish_run(inputs, folder, outcome, solve_seconds, request, runtime, run_study)


def solve_study(inputs: Inputs, runtime: StudyRuntime) -> tuple[Outcome, float]:
    """The outcome, and the seconds it took."""
    case, study = inputs.case, inputs.study
    for fault in inputs.warnings:
        runtime.warn(str(fault))
    runtime.stage(f"Solving {study.name}")

    started = time.perf_counter()
    points = runtime.step("Grow demand", lambda: operating_points(case, study))
    key = outcome_key(case, study.model_copy(update={"plan": None, "operating_studies": []}))
    outcome = runtime.once(key, lambda: solve(inputs, points, runtime))
    return outcome, time.perf_counter() - started - outcome.explaining_seconds


def finish_run(
    inputs: Inputs,
    folder: Path,
    outcome: Outcome,
    solve_seconds: float,
    request: Request,
    runtime: StudyRuntime,
    run_study: RunStudy | None = None,
) -> Result:
    study = inputs.study
    if added := outcome.details.get("day_check", {}).get("added"):
        # The run stores the case that was solved, also when its outcome comes from the cache.
        inputs = replace(
            inputs, case=with_added_days(inputs.case, study, [FailingDay(**day) for day in added])
        )
    inner_runs: dict[str, bytes] = {}

    def files() -> dict[str, bytes]:
        return run_files(
            inputs, outcome, summarise(study, outcome, solve_seconds, runtime.warnings), inner_runs
        )

    if study.operating_studies and outcome.status in ("optimal", "feasible"):
        # The plan's draft goes inside a scratch folder, so that it is swept up if the run is killed.
        with scratch_folder(folder.parent) as scratch:
            outcome, inner_runs = operate_years(
                inputs, outcome, files(), request, scratch / folder.name, runtime, run_study or _run_directly
            )
    return runtime.step("Write results", lambda: _write(folder, files(), runtime))


def _run_directly(kind: str, name: str, request: Request, listener: Listener) -> Result:
    executor = current_cluster() or Runtime()
    return run_steps(request, StudyRuntime(executor, request.cache_folder, [listener]), kind)


def prepare(request: Request, kind: str | None = None) -> tuple[Inputs, Path]:
    """The checked inputs, and the folder that the run will get."""
    inputs = prepare_inputs(request.study, request.overrides)
    if kind not in (None, inputs.study.kind):
        raise InputError(f"this flow runs {kind} studies, but the study's kind is {inputs.study.kind}")
    if request.cache_folder is not None:
        check_cache_folder(request.cache_folder)
    return inputs, choose_folder(request.out_folder, inputs.study.name, request.cache_folder)


def solve(inputs: Inputs, points: list[OperatingPoint], runtime: StudyRuntime) -> Outcome:
    """However a solve ends, there is an outcome to write."""
    details, kind = {}, inputs.study.kind
    in_rounds = kind == "expansion" and inputs.case.hourly
    try:
        solver = load("tasks.stages.day_rounds:plan_in_rounds" if in_rounds else KINDS[kind].solve)
        outcome: Outcome = solver(inputs.case, inputs.study, points, runtime)
        return outcome
    except InputError:
        raise
    except GridHorizonError as error:
        message = str(error)
    except KeyboardInterrupt:
        message = INTERRUPTED
    except Exception as error:
        message = f"unexpected {type(error).__name__}: {error} (summary.json holds the traceback)"
        details["traceback"] = traceback.format_exc()
    return Outcome("failed", message=message, solves=runtime.subproblems_solved, details=details)


def _write(folder: Path, files: dict[str, bytes], runtime: StudyRuntime) -> Result:
    written = write_folder(folder, files)
    if written != folder:
        runtime.warn(f"{folder} is taken, so the run is in {written}")
    result = read_result(written)
    for warning in result.summary["warnings"]:
        runtime.warn(warning)
    return result
