"""What the stages hand to each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...models.case.demand import OperatingPoint
from ...models.outcome import Findings, Outcome
from ...models.studies.model import Solved, StudyModel
from ..inputs.load import Inputs


@dataclass(frozen=True, eq=False)
class Demand:
    points: Sequence[OperatingPoint]
    """One for each modelled year, scenario and period."""


@dataclass(frozen=True, eq=False)
class Found:
    """A plan, or an operating study's dispatch; or the lack of one."""

    solved: Solved
    model: StudyModel
    """That of the case as it was solved, which may have more representative days than the inputs."""
    key: str | None
    """By which later stages are cached; None if another run might find another solution."""
    seconds: float

    @property
    def was_found(self) -> bool:
        return self.solved.outcome.objective is not None


@dataclass(frozen=True, eq=False)
class Assessment:
    """The result of a stage that checks or explains a solution."""

    findings: Findings = field(default_factory=Findings)
    seconds: float = 0.0


@dataclass(frozen=True, eq=False)
class Results:
    """All that a run's folder is made from."""

    inputs: Inputs
    outcome: Outcome
    solve_seconds: float
    inner_runs: Mapping[str, bytes] = field(default_factory=dict)
