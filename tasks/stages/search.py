"""The search for a plan, or for an operating study's solution."""

import time
import traceback
from typing import Any

from ...models.algorithms.programs.program import digest
from ...models.errors import GridHorizonError, InputError
from ...models.outcome import Outcome
from ...models.studies.kinds import model_class
from ...models.studies.model import Solved, StudyModel
from ..cache.outcomes import search_key
from ..inputs.load import Inputs
from .day_rounds import with_days_of
from .iterations import StageRuntime
from .lole_rounds import with_credits_of, within_lole_limit
from .stage import current_run, stage
from .values import Demand, Found

INTERRUPTED = "interrupted before any result was found"


@stage("Search for a plan")
def search_plan(inputs: Inputs, demand: Demand) -> Found:
    """The cheapest builds, by Benders decomposition, verified against every outage and the worst hours."""
    return _search(inputs, demand)


@stage("Solve the study")
def solve_study(inputs: Inputs, demand: Demand) -> Found:
    """The best operation of the network as it stands."""
    return _search(inputs, demand)


def _search(inputs: Inputs, demand: Demand) -> Found:
    """However it ends, there is an outcome to write."""
    run, began, key = current_run(), time.perf_counter(), search_key(inputs.case, inputs.study)
    run.announce(f"Solving {inputs.study.name}")
    runtime = StageRuntime(run)
    model = model_class(inputs.study.kind)(inputs.case, inputs.study, demand.points, runtime)
    if run.cache and (solved := run.cache.outcomes.recall_solved(key)):
        model = with_credits_of(with_days_of(model, solved), solved)
        return found(model, solved, key, time.perf_counter() - began)
    try:
        model, solved = within_lole_limit(model)
    except InputError:
        raise
    except (Exception, KeyboardInterrupt) as error:
        details = details_of(error)
        solved = Solved(
            Outcome("failed", message=cause_of(error), solves=runtime.subproblems_solved, details=details)
        )
    finally:
        runtime.shows_iterations = False
        run.flush_cache()
    return kept(found(model, solved, key, time.perf_counter() - began), key)


def found(model: StudyModel, solved: Solved, key: str | None, seconds: float) -> Found:
    """Two searches of one study may end at different plans, so later stages go by the plan itself."""
    if key is None or not solved.outcome.repeatable or solved.outcome.status == "failed":
        return Found(solved, model, None, seconds)
    return Found(solved, model, digest(key, solved.decisions, *solved.states), seconds)


def kept(solution: Found, key: str | None) -> Found:
    if (cache := current_run().cache) and key and solution.key:
        cache.outcomes.remember_solved(key, solution.solved)
    return solution


def details_of(error: BaseException) -> dict[str, Any]:
    """The traceback of the error being handled, if it is unexpected."""
    is_expected = isinstance(error, GridHorizonError | KeyboardInterrupt)
    return {} if is_expected else {"traceback": traceback.format_exc()}


def cause_of(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return INTERRUPTED
    if isinstance(error, GridHorizonError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error} (summary.json holds the traceback)"
