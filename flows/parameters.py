"""The parameters that the flows share. Each is a field of the form in Prefect's UI."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

StudyFile = Annotated[
    str | Path | dict[str, Any],
    Field(description="A YAML file, the name of a bundled example, or a mapping of study keys."),
]
Out = Annotated[
    str | Path | None,
    Field(description="The run's own folder, new or empty. By default a new one under outputs/."),
]
Overrides = Annotated[
    dict[str, Any] | None, Field(description="Any study keys to change, dotted where nested.")
]
CacheFolder = Annotated[
    bool | str | Path, Field(description="The cache's folder; true for outputs/cache, false for no cache.")
]
Workers = Annotated[int | None, Field(description="Start a local Dask cluster with this many workers.")]
Scheduler = Annotated[str | None, Field(description="The address of a Dask scheduler to join.")]

Years = Annotated[
    list[int] | None, Field(description="The modelled years. Blank fields keep the study's values.")
]
Growth = Annotated[float | None, Field(description="Yearly growth of active load: 0.02 for 2%.")]
DiscountRate = Annotated[float | None, Field(description="The yearly discount rate: 0.05 for 5%.")]
Gap = Annotated[float | None, Field(description="Stop when the bounds are this close: 0.001 for 0.1%.")]
TimeLimit = Annotated[float | None, Field(description="Seconds of wall time for the search.")]
Outages = Annotated[
    Literal["none", "lines", "generators", "all"] | None, Field(description="The contingencies to survive.")
]

_KEYS = {"demand_growth": "demand_growth.p", "outages": "security.outages"}


def with_form(overrides: Mapping[str, Any] | None, **fields: Any) -> dict[str, Any]:
    """A field that is left blank keeps the study's value."""
    filled = {_KEYS.get(name, name): value for name, value in fields.items() if value not in (None, [])}
    # Overrides apply in order, so the fields go last: after a whole section that holds their key.
    return {key: value for key, value in (overrides or {}).items() if key not in filled} | filled
