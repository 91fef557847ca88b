"""Bringing what an earlier format stored up to the present one, in memory. The folder never changes.

A new study key, table or column with a default needs nothing here. When stored data changes its meaning
or its layout, raise ``FORMAT_VERSION``, add a step, and keep an archive of the new format in
``tests/archives/kept/`` beside the earlier ones.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

FORMAT_VERSION = 1


@dataclass
class Records:
    """A run as it was stored, before anything is validated."""

    study: dict[str, Any]
    summary: dict[str, Any]
    case: dict[str, pd.DataFrame]
    hourly: dict[str, pd.DataFrame]
    results: dict[str, pd.DataFrame]


STEPS: dict[int, Callable[[Records], None]] = {}
"""By the format that each step reads. It changes the records to those of the next format."""


def migrate(records: Records, format_version: int) -> None:
    for version in range(format_version, FORMAT_VERSION):
        STEPS[version](records)
