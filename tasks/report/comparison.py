"""Runs side by side: which inputs differ, which builds move, and what that costs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...models.checking.wording import listed
from ...models.schema import TABLES
from .answer import Answer
from .blocks import Block, Run, bars, number, table
from .page import render_page

_ABSENT = "–"
_IDENTIFYING_KEYS = ("name", "description", "case")


@dataclass(frozen=True, eq=False)
class Comparison:
    """``inputs`` and ``builds`` have a column of text for each run, after a first that names the row."""

    inputs: pd.DataFrame
    builds: pd.DataFrame
    results: pd.DataFrame
    common_builds: list[str]
    """Assets of which every run with a plan builds at least one."""

    @property
    def sentences(self) -> list[str]:
        solved = self.results.dropna(subset="objective")
        sentences = [f"The {len(self.results)} runs differ in {len(self.inputs)} of their inputs."]
        if len(solved) > 1:
            low, high = (
                solved.loc[pick] for pick in (solved["objective"].idxmin(), solved["objective"].idxmax())
            )
            ends = [f"{number(float(end['objective']))} ({end['run']})" for end in (low, high)]  # type: ignore[arg-type]
            sentences.append(f"Their objectives run from {ends[0]} to {ends[1]}.")
        if len(self.builds):
            common = listed(self.common_builds, 12)
            sentences.append(f"Every plan builds {common}." if common else "No asset is built in every plan.")
        return sentences


def compare(runs: Mapping[str, Run]) -> Comparison:
    """Differences are from the first run."""
    plans = {label: _plan(run) for label, run in runs.items() if "builds" in run.tables}
    assets = list(dict.fromkeys(asset for plan in plans.values() for asset in plan))
    rows = [[asset, *(plans.get(label, {}).get(asset, _ABSENT) for label in runs)] for asset in assets]
    common = [asset for asset in assets if all(asset in plan for plan in plans.values())]
    inputs = pd.DataFrame([*_differing_keys(runs), *_differing_cells(runs)], columns=["input", *runs])
    return Comparison(inputs, pd.DataFrame(rows, columns=["asset", *runs]), _results(runs), common)


def _plan(run: Run) -> dict[str, str]:
    """By asset, its years in service."""
    years: dict[str, list[str]] = {}
    for row in run.tables["builds"].sort_values("year", kind="stable").to_dict("records"):
        when = f"{row['year']} (× {row['count']})" if row["count"] > 1 else str(row["year"])
        years.setdefault(f"{row['kind']} {row['asset']}", []).append(when)
    return {asset: ", ".join(when) for asset, when in years.items()}


def _flat(keys: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in keys.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif prefix or key not in _IDENTIFYING_KEYS:
            yield f"{prefix}{key}", _ABSENT if value is None else str(value)


def _differing_keys(runs: Mapping[str, Run]) -> Iterator[list[str]]:
    studies = [dict(_flat(run.study.model_dump(mode="json"))) for run in runs.values()]
    for key in dict.fromkeys(key for study in studies for key in study):
        if len(set(values := [study.get(key, _ABSENT) for study in studies])) > 1:
            yield [key, *values]


def _differing_cells(runs: Mapping[str, Run]) -> Iterator[list[str]]:
    for name, schema in TABLES.items():
        frames = [run.case[name] for run in runs.values()]
        if all(frame.equals(frames[0]) for frame in frames):
            continue
        tables = [
            {tuple(row.pop(key) for key in schema.key): row for row in frame.to_dict("records")}
            for frame in frames
        ]
        for key in dict.fromkeys(key for rows in tables for key in rows):
            place = f"{name} {' '.join(str(part) for part in key if part != '')}"
            if not all(key in rows for rows in tables):
                yield [place, *("present" if key in rows else _ABSENT for rows in tables)]
                continue
            for column in tables[0][key]:
                values = [
                    _ABSENT if pd.isna(rows[key][column]) else str(rows[key][column]) for rows in tables
                ]
                if len(set(values)) > 1:
                    yield [f"{place}: {column}", *values]


def _results(runs: Mapping[str, Run]) -> pd.DataFrame:
    rows = [
        {
            "run": label,
            **{name: run.summary[name] for name in ("status", "objective", "gap")},
            "building": run.tables["builds"]["present_cost"].sum() if "builds" in run.tables else None,
            "ac_check": {True: "passed", False: "failed", None: "not made"}[
                run.summary["ac_check"]["passed"]
            ],
        }
        for label, run in runs.items()
    ]
    results = pd.DataFrame(rows).astype({"objective": float, "gap": float, "building": float})
    return results.assign(difference=results["objective"] - results["objective"].iloc[0])


RESULT_HEADINGS = {
    "run": "Run",
    "status": "Status",
    "objective": "Objective",
    "difference": "Over the first",
    "building": "Of which building",
    "gap": "Gap",
    "ac_check": "AC check",
}


def comparison_page(title: str, comparison: Comparison) -> str:
    results = comparison.results
    blocks = [table("results", "Results", results, RESULT_HEADINGS)]
    if results["objective"].notna().any():
        differences = bars(
            results.set_index("run")[["difference"]], "Run", "Objective over the first run's (currency)"
        )
        blocks += [Block("differences", "What the differences cost", figure=differences)] * bool(
            results["difference"].any()
        )
    for key, heading, frame in (
        ("builds", "Years in service", comparison.builds),
        ("inputs", "Inputs that differ", comparison.inputs),
    ):
        blocks += [table(key, heading, frame, {name: name for name in frame})] * bool(len(frame))
    doubtful = results.query("status != 'optimal' or ac_check == 'failed'")["run"].tolist()
    alarms = [("Some results need care", f"See the status and the AC check of {listed(doubtful)}.")] * bool(
        doubtful
    )
    return render_page(title, "A comparison of runs", Answer(comparison.sentences, alarms), blocks)
