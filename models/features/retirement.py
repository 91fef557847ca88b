"""Existing units that the plan may retire, to save their fixed cost. The grid holds each as a candidate."""

from typing import ClassVar

from ..case.row_checks import RowCheck
from ..case.schema import Column, flag_column
from .feature import Feature

_COLUMNS = (
    flag_column("can_retire", "1 if the plan may retire the existing units, for good"),
    Column("retirement_cost", "Cost of retiring one, paid as that year begins", default=0),
)
_ROW_CHECKS = (
    RowCheck(
        ("can_retire", "existing"),
        lambda can_retire, existing: can_retire and not existing,
        "can_retire applies to existing units, and this row has none",
        warning=True,
    ),
    RowCheck(
        ("retirement_cost", "can_retire"),
        lambda cost, can_retire: cost and not can_retire,
        "retirement_cost is paid only where the plan retires a unit, and can_retire is 0",
        warning=True,
    ),
)


class EconomicRetirement(Feature):
    columns: ClassVar = {"generators": _COLUMNS}
    row_checks: ClassVar = {"generators": _ROW_CHECKS}


FEATURE = EconomicRetirement()
