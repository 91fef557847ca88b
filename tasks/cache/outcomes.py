"""Finished studies, so that a repeat solves nothing."""

import hashlib
import io
import json
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.outcome import Outcome
from ..files import json_bytes, parquet_bytes
from .store import Store

_LABELS: dict[str, Any] = {
    **dict.fromkeys(("name", "description", "case"), True),
    "profiles": {"load", "availability"},
}
_FIELDS = ("status", "objective", "lower_bound", "gap", "message", "details")


def outcome_key(case: Case, study: Study) -> str:
    """A hash of all that the answer depends on: not the study's name, nor where its files lie."""
    content = {
        "study": study.model_dump(mode="json", exclude=_LABELS),
        "case": {name: table.to_dict("list") for name, table in case.tables.items()},
    }
    if case.hourly:
        content["hourly"] = {
            "series": hashlib.sha256(case.hourly.series.to_numpy().tobytes()).hexdigest(),
            "columns": list(case.hourly.series.columns),
            "bindings": case.hourly.bindings.to_dict("list"),
            "days": case.hourly.days.to_dict("list"),
        }
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


class OutcomeCache:
    """One file for an outcome: a row for each of its tables, and its other fields as metadata."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def recall(self, key: str) -> Outcome | None:
        for path in self._store.files(key):
            if (outcome := self._store.read(path, _decode)) is not None:
                return replace(outcome, solves=0, cache_hits=1, explaining_seconds=0.0)
        return None

    def remember(self, key: str, outcome: Outcome) -> None:
        """Keep the outcome, unless another try could do better."""
        if outcome.repeatable and outcome.status != "failed":
            self._store.add(key, _encode(outcome))


def _encode(outcome: Outcome) -> pa.Table:
    columns = {
        "table": pa.array(list(outcome.tables), pa.string()),
        "parquet": pa.array([parquet_bytes(table) for table in outcome.tables.values()], pa.large_binary()),
    }
    fields = {name: getattr(outcome, name) for name in _FIELDS}
    return pa.table(columns, metadata={"outcome": json_bytes(fields)})


def _decode(stored: pa.Table) -> Outcome:
    tables = {row["table"]: pd.read_parquet(io.BytesIO(row["parquet"])) for row in stored.to_pylist()}
    return Outcome(**json.loads(stored.schema.metadata[b"outcome"]), tables=tables)
