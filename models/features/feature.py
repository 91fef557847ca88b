"""What a feature may declare, and the places at which the models call it. Each has a default of nothing."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import pandas as pd

from ..algorithms.programs.template import Parameters, Template
from ..case.demand import OperatingPoint
from ..case.row_checks import RowCheck
from ..case.schema import Column, Table
from ..case.section import Section
from ..case.study import Study
from ..case.tables import Case
from ..physics.frame import Frame
from ..physics.grid import Bus, Element, Grid
from ..physics.solved import Limit, SolvedState
from ..wording import listed
from .choices import Choices
from .reading import Columns, StateView
from .span import Span


@dataclass(frozen=True)
class Rule:
    """One that can make a study infeasible, with the way to lift it."""

    words: str
    assets: tuple[str, ...] = ()
    columns: Mapping[str, Any] = field(default_factory=dict)
    """The value that lifts it, for a column of any table."""
    key: tuple[str, str] | None = None
    """The section and key that is null without it."""
    table: str = ""
    """The table that is empty without it."""
    caps_kind: str = ""
    """The kind of asset whose number it limits."""

    def __str__(self) -> str:
        return f"{self.words} of {listed(self.assets, 4)}" if self.assets else self.words

    def narrowed_to(self, assets: Collection[str]) -> "Rule":
        return replace(self, assets=tuple(name for name in self.assets if name in assets) or self.assets)


@dataclass(frozen=True)
class RowNote:
    """A fault, or a doubt, about a cell. Rows count from 0."""

    table: str
    row: int
    column: str
    cause: str
    is_warning: bool = False


def ambiguous_assets(case: Case, table: str, homes: Iterable[str]) -> Iterator[RowNote]:
    """For the rows of a table whose ``asset`` is a name in several of the tables that it may be in."""
    names = {home: set(case[home][case.schema[home].key[0]]) for home in homes if len(case[table])}
    for number, asset in enumerate(case[table]["asset"]):
        if len(found := [home for home in names if asset in names[home]]) > 1:
            cause = f"{asset!r} is a name in both {found[0]} and {found[1]}; rename one of them"
            yield RowNote(table, number, "asset", cause)


class FeatureKeys(Section):
    """A feature's keys in a study file. Features that name the same section share it."""

    section: ClassVar[str]

    @classmethod
    def of(cls, study: Study) -> Self:
        return getattr(study, cls.section)

    def rule(self, words: str, key: str, caps_kind: str = "") -> Iterator[Rule]:
        """That of a key, if it is set."""
        if (value := getattr(self, key)) is not None:
            yield Rule(
                f"{words} {self.section}.{key} = {value}", key=(self.section, key), caps_kind=caps_kind
            )


class Feature:
    # Inputs.
    keys: ClassVar[type[FeatureKeys] | None] = None
    columns: ClassVar[Mapping[str, tuple[Column, ...]]] = {}
    """By the table that they join."""
    tables: ClassVar[tuple[Table, ...]] = ()
    """Its own, other than that of its assets."""
    row_checks: ClassVar[Mapping[str, tuple[RowCheck, ...]]] = {}

    def check_case(self, case: Case) -> Iterable[RowNote]:
        return ()

    def refusals(self, case: Case, study: Study) -> Iterable[str]:
        """Why it cannot be used in this study."""
        return ()

    def doubtful_keys(self, study: Study) -> Iterable[tuple[str, str]]:
        """One of its keys, and a warning."""
        return ()

    def doubts(self, case: Case, study: Study) -> Iterable[str]:
        """Warnings of what the case or the study gives, and the other leaves without effect."""
        return ()

    # Rows of one state.
    def add_unit_rows(self, frame: Frame) -> None:
        """On the units alone, so that they hold in a company's schedule too, which has no network."""

    def add_state_rows(self, frame: Frame) -> None:
        """After the flows. Keep the linear models convex, or their cuts are void."""

    def parameters(self, grid: Grid, study: Study, point: OperatingPoint) -> Parameters:
        """The values of its rows' parameters."""
        return {}

    def state_results(self, view: StateView) -> Mapping[str, Columns]:
        """By result table, further columns for it, or all of its own."""
        return {}

    # Rows over time.
    scheduled: ClassVar[tuple[str, ...]] = ()
    """The columns of a state that these rows decide, and that the AC check must not move."""

    def links_periods(self, grid: Grid, study: Study) -> bool:
        """Whether it has daily rows, so that the periods of a day are solved together."""
        return False

    def yearly_limit(self, grid: Grid, study: Study, year: int) -> str:
        """Its name, if it limits a total of that year, whose periods are then solved together."""
        return ""

    def add_yearly_rows(self, span: Span) -> None:
        """Called only for a year in which it has a limit."""

    def add_daily_rows(self, span: Span) -> None:
        """Those that join each period to the one before it."""

    def linked_results(
        self, grid: Grid, states: Mapping[OperatingPoint, SolvedState]
    ) -> Mapping[str, pd.DataFrame]:
        """Its tables over time, from all the states of a result."""
        return {}

    def within_yearly_limit(
        self, grid: Grid, template: Template, states: Mapping[OperatingPoint, SolvedState]
    ) -> Mapping[OperatingPoint, SolvedState]:
        """The states of a result, with the limits under which the AC check may solve each one alone."""
        return states

    def lowered_ceiling(self, state: SolvedState, k: int) -> str:
        """The name of its limit, if ``within_yearly_limit`` has lowered the k-th unit's highest output."""
        return ""

    # Rows of the master.
    def add_build_rows(self, choices: Choices) -> None:
        pass

    def favours_early_orders(self, study: Study) -> bool:
        """If so, assets may enter service between the modelled years too."""
        return False

    # Explanations.
    def rules(self, grid: Grid, study: Study) -> Iterable[Rule]:
        return ()

    def binding_limits(self, view: StateView) -> Iterable[Limit]:
        return ()

    def unmet(self, view: StateView) -> Iterable[str]:
        """In words, what its slacks make up for in an l1 solution."""
        return ()

    def why_no_plan(self, grid: Grid, study: Study, points: Sequence[OperatingPoint]) -> str:
        """A sentence, if it alone shows that no plan serves the year of these points."""
        return ""

    def why_needed(
        self, grid: Grid, study: Study, serving: Sequence[Element], points: Sequence[OperatingPoint]
    ) -> str:
        """A clause, if it is not met in the year of these points with only these elements in service."""
        return ""


class AssetKind(Feature, ABC):
    """A feature with a table of assets that can be built."""

    table: ClassVar[Table]
    result_table: ClassVar[str]
    count_column: ClassVar[str]
    outputs: ClassVar[tuple[str, ...]] = ()
    """The columns of a state that are its active power."""

    @abstractmethod
    def elements(
        self,
        case: Case,
        study: Study,
        buses: Sequence[Bus],
        bus_number: Mapping[str, int],
        apart: Collection[str],
    ) -> Iterable[Element]:
        """The candidates of the rows named in ``apart`` must each be an element."""

    @abstractmethod
    def add_assets(self, frame: Frame) -> None:
        """Their columns and rows in a state, and what they put into each bus."""

    @abstractmethod
    def results(self, view: StateView) -> Columns:
        """A value for each row of its table."""
