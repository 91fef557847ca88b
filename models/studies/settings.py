"""How far a study is to be solved."""

from ..algorithms.benders.problem import FINEST_TOLERANCE, SMALLEST_GAP, Settings
from ..algorithms.solvers.solution import Deadline
from ..case.study import Study


def settings_of(study: Study) -> Settings:
    """The clock starts here."""
    gap = max(study.gap, SMALLEST_GAP)
    return Settings(
        gap,
        Deadline.after(study.time_limit_s),
        study.solver,
        monolithic=study.method == "monolithic",
        # The dispatch and prices of an operating study are its answer, and need more than its cost does.
        tolerance=gap / 20 if study.kind == "expansion" else FINEST_TOLERANCE,
        interior_master=study.genco.interior_point or study.solver == "ipopt",
    )
