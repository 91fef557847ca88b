"""The course of a search, read from a run's public results so that any release can be followed."""

import json
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

import gridhorizon

NO_CHECKS = {"ac_check": "none", "reasons": False}
_COLUMNS = ["seconds", "upper_bound", "gap"]


def when(seconds: float | None) -> str:
    return "not reached" if seconds is None else f"after {seconds:.1f} s"


def figure(number: float | None, form: str) -> str:
    return "none" if number is None else format(number, form)


@dataclass(frozen=True)
class Course:
    summary: dict[str, Any]
    steps: pd.DataFrame
    """The iterations and then the result, which may be better than the last of them."""

    @classmethod
    def of(cls, result: gridhorizon.Result) -> Self:
        summary, tables = result.summary, result.tables
        rows = tables["iterations"][_COLUMNS].to_numpy().tolist() if "iterations" in tables else []
        rows.append([summary["solve_seconds"], summary["objective"], summary["gap"]])
        return cls(summary, pd.DataFrame(rows, columns=_COLUMNS, dtype=float))

    def _first_s(self, reached: pd.Series) -> float | None:
        return float(self.steps["seconds"][reached].min()) if reached.any() else None

    @property
    def first_plan_s(self) -> float | None:
        return self._first_s(np.isfinite(self.steps["upper_bound"]))

    def cost_reached_s(self, cost: float) -> float | None:
        return self._first_s(self.steps["upper_bound"] <= cost)

    def gap_reached_s(self, gap: float) -> float | None:
        return self._first_s(self.steps["gap"] <= gap)

    @property
    def longest_silence_s(self) -> float:
        """The waits for the first iteration and for the result count too."""
        return float(np.diff(self.steps["seconds"], prepend=0).max())

    @property
    def every_build_pays(self) -> str:
        return (
            json.dumps(self.summary["every_build_pays"]) if "every_build_pays" in self.summary else "absent"
        )
