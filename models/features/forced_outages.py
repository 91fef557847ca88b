"""How often units, stores and circuits are on forced outage, and the keys of the study that samples it."""

from typing import ClassVar

from pydantic import Field

from ..case.row_checks import RowCheck
from ..case.schema import Column
from .feature import Feature, FeatureKeys

FAILING_TABLES = ("generators", "storage", "lines")
_COLUMNS = (
    Column("outage_rate", "Share of time that each is on forced outage", default=0, at_least=0, at_most=1),
    Column("repair_h", "Mean time to repair one; blank for adequacy.repair_h", at_least=0.1),
)
_ROW_CHECKS = (
    RowCheck(
        ("outage_rate",),
        lambda rate: rate > 0.5,
        "outage_rate is the share of time out of service, and is above a half here; write 0.8% as 0.008",
        warning=True,
    ),
)


class AdequacyKeys(FeatureKeys):
    section = "adequacy"

    seed: int = Field(default=0, ge=0)
    """Of the sampling of forced outages."""
    precision: float = Field(default=0.05, gt=0, lt=1)
    """The relative standard error of unserved energy at which the sampling stops."""
    max_years: int = Field(default=100_000, ge=2)
    """The most years to sample."""
    repair_h: float = Field(default=24.0, ge=0.1)
    """Mean time to repair an asset whose own `repair_h` is blank."""
    lole_max_h: float | None = Field(default=None, gt=0)
    """In expansion: the most expected hours of lost load in a year."""


class ForcedOutages(Feature):
    keys = AdequacyKeys
    columns: ClassVar = dict.fromkeys(FAILING_TABLES, _COLUMNS)
    row_checks: ClassVar = dict.fromkeys(FAILING_TABLES, _ROW_CHECKS)


FEATURE = ForcedOutages()
