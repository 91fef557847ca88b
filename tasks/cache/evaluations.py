"""Subproblem results and their cuts, kept by the content of the subproblem."""

import threading
import time
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...models.algorithms.benders.cuts import Cut, Evaluation
from ...models.algorithms.solvers.solution import Solution
from .store import Store

FLUSH_SECONDS = 3.0

_VECTOR = pa.list_(pa.float64())
_CUT = pa.struct({"constant": pa.float64(), "slopes": _VECTOR, "bounds_cost": pa.bool_()})
_ARRAYS = ("values", "row_duals", "column_duals")
_OPERATION = pa.struct({"objective": pa.float64(), "bound": pa.float64()} | dict.fromkeys(_ARRAYS, _VECTOR))
_SCHEMA = pa.schema(
    {
        "key": pa.string(),
        "inputs": _VECTOR,
        "cost": pa.float64(),
        "cost_bound": pa.float64(),
        "complete": pa.bool_(),
        "cuts": pa.list_(_CUT),
        "final_operation": _OPERATION,
    }
)


class EvaluationCache:
    """Gathers evaluations for a few seconds, and writes them as one file."""

    def __init__(self, store: Store, flush_seconds: float = FLUSH_SECONDS) -> None:
        self._store = store
        self._flush_seconds = flush_seconds
        self._keys_by_file: dict[Path, set[str]] = {}
        self._unwritten: list[pa.Table] = []
        self._timer: threading.Timer | None = None
        self._lock = threading.Lock()

    def recall(self, keys: Iterable[str]) -> list[Evaluation]:
        """Every evaluation of these subproblems, oldest first."""
        self.flush()
        wanted = set(keys)
        found: list[Evaluation] = []
        for path in self._store.files():
            if path not in self._keys_by_file:
                self._keys_by_file[path] = self._store.distinct(path, "key")
            if present := wanted & self._keys_by_file[path]:
                found += self._store.read(path, partial(_decode, keys=present)) or []
        return found

    def remember(self, evaluations: Sequence[Evaluation]) -> None:
        if not evaluations:
            return
        table = _encode(evaluations)
        with self._lock:
            self._unwritten.append(table)
            if self._timer is None:
                # A timer, because the next call may come only after a master solve of many minutes.
                self._timer = threading.Timer(self._flush_seconds, self.flush)
                self._timer.daemon = True
                self._timer.start()

    def flush(self) -> None:
        with self._lock:
            if self._timer is not None:
                self._timer.cancel()
                self._timer = None
            if self._unwritten:
                self._store.add(f"{time.time_ns():020d}", pa.concat_tables(self._unwritten))
                self._unwritten.clear()


def _encode_operation(operation: Solution | None) -> dict[str, Any] | None:
    return {field.name: getattr(operation, field.name) for field in _OPERATION} if operation else None


def _decode_operation(row: dict[str, Any] | None) -> Solution | None:
    if row is None:
        return None
    values, row_duals, column_duals = (np.array(row[name], dtype=float) for name in _ARRAYS)
    return Solution("solved", values, row["objective"], row["bound"], row_duals, column_duals)


def _encode(evaluations: Sequence[Evaluation]) -> pa.Table:
    rows = [
        {
            "key": evaluation.key,
            "inputs": np.asarray(evaluation.inputs, dtype=float),
            "cost": float(evaluation.cost),
            "cost_bound": float(evaluation.cost_bound),
            "complete": bool(evaluation.complete),
            "cuts": [
                {
                    "constant": float(cut.constant),
                    "slopes": np.asarray(cut.slopes, dtype=float),
                    "bounds_cost": bool(cut.bounds_cost),
                }
                for cut in evaluation.cuts
            ],
            "final_operation": _encode_operation(evaluation.final_operation),
        }
        for evaluation in evaluations
    ]
    return pa.Table.from_pylist(rows, schema=_SCHEMA)


def _decode(table: pa.Table, keys: set[str]) -> list[Evaluation]:
    return [
        Evaluation(
            key=row["key"],
            inputs=np.array(row["inputs"], dtype=float),
            cost=row["cost"],
            cost_bound=row["cost_bound"],
            complete=row["complete"],
            cuts=tuple(
                Cut(cut["constant"], np.array(cut["slopes"], dtype=float), cut["bounds_cost"])
                for cut in row["cuts"]
            ),
            final_operation=_decode_operation(row["final_operation"]),
        )
        for row in table.filter(pc.field("key").isin(sorted(keys))).to_pylist()
    ]
