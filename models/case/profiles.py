"""The `profiles` section of a study: where the hourly series are, and how far they are reduced."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from .section import Section

KINDS = ("load", "availability", "inflow", "line_rating", "must_run")


class ProfileFile(Section):
    file: str = Field(min_length=1)
    """A CSV, Excel or Parquet file, with a row for each time and a column for each series."""
    unit: Literal["factor", "percent", "MW"] = "factor"
    """A factor or percentage of the case's `p_mw`, `p_max_mw`, `inflow_mw` or `rating_mva`; or MW."""
    sheet: str | None = None
    """The sheet, where a workbook has several."""
    weather: str = ""
    """The scenarios' weather that the file is for; blank for all others."""
    day_first: bool | None = None
    """Whether 01/02/2030 is in February; needed only where the dates do not show it."""

    @field_validator("sheet", "weather", mode="before")
    @classmethod
    def _names_are_text(cls, given: Any) -> Any:
        return str(given) if type(given) is int else given

    @field_validator("unit", mode="before")
    @classmethod
    def _unit_in_any_case(cls, given: Any) -> Any:
        return {"mw": "MW", "%": "percent"}.get(given.lower(), given) if isinstance(given, str) else given


class Profiles(Section):
    load: list[ProfileFile] = Field(default=[], max_length=200)
    """Files of load by bus or area: a name or a group of keys, or a list of these."""
    availability: list[ProfileFile] = Field(default=[], max_length=200)
    """Files of available output by unit, in the same forms."""
    inflow: list[ProfileFile] = Field(default=[], max_length=200)
    """Files of inflow by row of storage, in the same forms."""
    line_rating: list[ProfileFile] = Field(default=[], max_length=200)
    """Files of one circuit's rating by line, in the same forms."""
    must_run: list[ProfileFile] = Field(default=[], max_length=200)
    """Files of least output by unit, in the same forms."""
    representative_days: int = Field(default=12, ge=1)
    """Days that stand for the year, the peak days among them."""
    hours_per_period: Literal[1, 2, 3, 4, 6, 8, 12, 24] = 1
    """Hours merged into one period. A peak hour stays a period of its own."""
    max_rounds: int = Field(default=8, ge=0, le=100)
    """Most times that the days on which a plan fails are added, to plan again; 0 only names them."""
    replay: bool = False
    """Operate the finished plan in every hour."""

    @property
    def files(self) -> list[tuple[str, ProfileFile]]:
        """Each with its kind."""
        return [(kind, entry) for kind in KINDS for entry in getattr(self, kind)]

    @field_validator(
        *KINDS, mode="before", json_schema_input_type=list[ProfileFile | str] | ProfileFile | str | None
    )
    @classmethod
    def _as_list_of_entries(cls, given: Any) -> Any:
        entries = given if isinstance(given, list) else [] if given is None else [given]
        return [{"file": entry} if isinstance(entry, str) else entry for entry in entries]

    @model_validator(mode="after")
    def _replay_has_hours(self) -> Self:
        if self.replay and not self.files:
            raise ValueError("replay needs hourly series: name a file under load or availability")
        return self
