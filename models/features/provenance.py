"""Why a candidate is offered, and where its cost comes from. No model reads these."""

from typing import ClassVar

from ..case.schema import ANY_ASSET, Column
from .feature import Feature

INDICATIVE = "indicative"


class Provenance(Feature):
    columns: ClassVar = {
        ANY_ASSET: (
            Column("offered_for", "Why it is a candidate", "text"),
            Column("cost_source", f"Where its costs come from; the report points out `{INDICATIVE}`", "text"),
        )
    }


FEATURE = Provenance()
