"""The results of finished stages, so that a repeat solves nothing."""

import hashlib
import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ...models.case.profiles import KINDS
from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.outcome import Findings, Outcome
from ...models.studies.model import Solved
from ..files import json_bytes, parquet_bytes
from .store import Store

_LABELS: dict[str, Any] = {
    **dict.fromkeys(("name", "description", "currency", "case"), True),
    "profiles": set(KINDS),
}
_FIELDS = ("status", "objective", "lower_bound", "gap", "message", "details")
_VECTORS = "decisions and states"

Stored = tuple[dict[str, Any], dict[str, pd.DataFrame]]


def outcome_key(case: Case, study: Study) -> str:
    """A hash of all that the answer depends on: not the study's name, nor where its files lie."""
    content = {
        "study": study.model_dump(mode="json", exclude=_LABELS),
        "case": {name: table.to_dict("list") for name, table in case.tables.items() if len(table)},
    }
    if case.hourly:
        content["hourly"] = {
            "series": hashlib.sha256(case.hourly.series.to_numpy().tobytes()).hexdigest(),
            "columns": list(case.hourly.series.columns),
            "bindings": case.hourly.bindings.to_dict("list"),
            "days": case.hourly.days.to_dict("list"),
        }
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def search_key(case: Case, study: Study) -> str:
    """The same, less the keys that only the stages after the search read."""
    later: dict[str, Any] = {"plan": None, "operating_studies": [], "ac_check": "none", "reasons": False}
    later["ac_check_outage_states"] = 0
    profiles = study.profiles.model_copy(update={"replay": False})
    return outcome_key(case, study.model_copy(update=later | {"profiles": profiles}))


class OutcomeCache:
    """One file for a result: a row for each of its tables, and its other fields as metadata."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def remember_solved(self, key: str, solved: Solved) -> None:
        fields = {name: getattr(solved.outcome, name) for name in _FIELDS}
        rest = {"enforced": solved.enforced, "needs_explanation": solved.needs_explanation}
        vectors = pd.DataFrame({"values": [one.tolist() for one in (solved.decisions, *solved.states)]})
        self._store.add(
            key, _encode({"outcome": fields, **rest}, solved.outcome.tables | {_VECTORS: vectors})
        )

    def recall_solved(self, key: str) -> Solved | None:
        if (stored := self._recall(key)) is None:
            return None
        fields, tables = stored
        decisions, *states = (np.array(values, dtype=float) for values in tables.pop(_VECTORS)["values"])
        outcome = Outcome(**fields["outcome"], tables=tables, cache_hits=1)
        enforced = tuple((number, place) for number, place in fields["enforced"])
        return Solved(outcome, tuple(states), decisions, enforced, fields["needs_explanation"])

    def remember_findings(self, key: str, findings: Findings) -> None:
        fields = {name: getattr(findings, name) for name in ("details", "warnings", "verdict")}
        self._store.add(key, _encode(fields, findings.tables))

    def recall_findings(self, key: str) -> Findings | None:
        if (stored := self._recall(key)) is None:
            return None
        fields, tables = stored
        verdict = fields["verdict"] and tuple(fields["verdict"])
        return Findings(fields["details"], tables, tuple(fields["warnings"]), verdict=verdict)

    def _recall(self, key: str) -> Stored | None:
        found = (self._store.read(path, _decode) for path in self._store.files(key))
        return next(filter(None, found), None)


def _encode(fields: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> pa.Table:
    columns = {
        "table": pa.array(list(tables), pa.string()),
        "parquet": pa.array([parquet_bytes(table) for table in tables.values()], pa.large_binary()),
    }
    return pa.table(columns, metadata={"fields": json_bytes(fields)})


def _decode(stored: pa.Table) -> Stored:
    tables = {row["table"]: pd.read_parquet(io.BytesIO(row["parquet"])) for row in stored.to_pylist()}
    return json.loads(stored.schema.metadata[b"fields"]), tables
