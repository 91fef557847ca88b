"""Solving an archive again, with nothing but its folder."""

from collections.abc import Iterator
from pathlib import Path

from ..models.checks import check_solvable
from ..models.demand import operating_points
from ..models.errors import GridHorizonError
from ..models.runtime import Runtime
from ..tasks.inputs.load import Inputs
from ..tasks.runs.comparison import Comparison, compare
from ..tasks.runs.stored import inner_runs, open_run
from .planned_years import INTERRUPTED
from .request import Listener
from .runtime import StudyRuntime
from .steps import solve


def reproduce(folder: Path, listener: Listener) -> Iterator[Comparison]:
    """The archive's own run, then each in ``operating/``. No cache is used and nothing is written.

    Each operating study is solved on its stored case, since another plan within the gap would change it.
    """
    for place in ("", *inner_runs(folder)):
        run = open_run(folder / place)
        check_solvable(run.case, run.study)
        runtime = StudyRuntime(Runtime(), None, [listener])
        runtime.stage(f"Solving {run.study.name} again")
        outcome = solve(Inputs(run.study, run.case, (), {}), operating_points(run.case, run.study), runtime)
        if outcome.message == INTERRUPTED:
            raise GridHorizonError("interrupted")
        yield compare(place, run, outcome)
