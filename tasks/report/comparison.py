"""Runs side by side: which inputs differ, which builds move, and what that costs."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from ...models.features.inputs import TABLES
from ...models.wording import listed
from .ac_check import ac_verdict_in_full
from .answer import Answer
from .blocks import MOST_ROWS, Block, Run, bars, number
from .branches import expected_of_builds, is_tree, paths
from .builds import Row, described, sized
from .page import render_page
from .power_flow import compared_power_flows
from .quality import UNVERIFIED, builds_pay, gap_cost, rounded_up

_ABSENT = "–"
_IDENTIFYING_KEYS = ("name", "description", "case")
_NOTES = ("offered_for",)
"""Columns that explain a row, and change no result."""
_ADEQUACY = {"lole_h": "LOLE, h", "eue_mwh": "Unserved, MWh"}
_PAYING = {True: "yes", False: "NO", None: "not known"}

_MOST_CHANGED_PERIOD_ROWS = 24

Plan = dict[str, dict[int, float]]
"""By asset, how many enter service in each year."""


@dataclass(frozen=True, eq=False)
class Comparison:
    runs: Mapping[str, Run]
    plans: Mapping[str, Plan]
    """Of the runs that found one; of a tree, one for each scenario."""
    inputs: Sequence[Sequence[str]]
    """For each input that differs, its name and then its value in each run."""
    missing: Sequence[str] = ()
    """A sweep's members that have no run."""

    @cached_property
    def planned(self) -> dict[str, Run]:
        """The run behind each plan."""
        return _planned(self.runs)

    @property
    def objectives(self) -> dict[str, float]:
        found = {label: run.summary["objective"] for label, run in self.runs.items()}
        return {label: objective for label, objective in found.items() if objective is not None}

    @property
    def currencies(self) -> set[str | None]:
        return {run.study.currency or None for run in self.runs.values()}

    @property
    def currency(self) -> str | None:
        """That which every run gives."""
        return next(iter(self.currencies)) if len(self.currencies) == 1 else None

    @property
    def are_plans(self) -> bool:
        """Whether every objective is a present cost."""
        return all(
            run.summary["kind"] == "expansion" and not run.summary.get("risk") for run in self.runs.values()
        )

    @property
    def assets(self) -> list[str]:
        """Those that the most plans build come first."""
        return [name for name, _ in Counter(a for plan in self.plans.values() for a in plan).most_common()]

    @property
    def common_builds(self) -> dict[str, float]:
        """How many of each asset every plan builds, in whichever year."""
        least = {a: min(sum(plan.get(a, {}).values()) for plan in self.plans.values()) for a in self.assets}
        return {asset: count for asset, count in least.items() if count}

    @cached_property
    def rows(self) -> dict[str, dict[str, Row]]:
        """For each asset, its description in each plan that builds it."""
        rows: dict[str, dict[str, Row]] = {}
        for label, run in self.planned.items():
            for row in described(run.tables["builds"], run.case.__getitem__).to_dict("records"):
                rows.setdefault(f"{row['kind']} {row['asset']}", {})[label] = row
        return rows

    @cached_property
    def unlike_sizes(self) -> dict[str, dict[str, str]]:
        """For each asset whose size differs among the plans that build it, its size in each."""
        sizes = {asset: {k: row["size"] for k, row in rows.items()} for asset, rows in self.rows.items()}
        return {asset: own for asset, own in sizes.items() if len(set(own.values())) > 1}

    def _in_every_plan(self, asset: str, count: float) -> str:
        rows = self.rows[asset].values()
        if asset in self.unlike_sizes:
            return (
                asset + _times(count) * (not any(row["divisible"] for row in rows)) + " (in different sizes)"
            )
        if divisible := next((row for row in rows if row["divisible"]), None):
            return f"{asset} (at least {sized(divisible['amounts'], count)})"
        return asset + _times(count)

    def _within_gaps(self) -> Iterator[str]:
        (baseline, first), *others = self.objectives.items()
        gaps = {k: gap_cost(run.summary) or 0.0 for k, run in self.runs.items() if run.summary["gap"]}
        if close := [
            k for k, one in others if 0 < abs(one - first) < max(gaps.get(k, 0), gaps.get(baseline, 0))
        ]:
            yield (
                f"For {listed(close, 12)}, the difference from {baseline} is smaller than the runs' gaps, "
                "so it does not show which is better."
            )

    @property
    def answer(self) -> Answer:
        sentences = [f"The runs differ in {len(self.inputs) or 'none'} of their inputs."]
        if len(objectives := self.objectives) > 1:
            ranked = [
                f"{number(objectives[k])} ({k})" for k in sorted(objectives, key=objectives.__getitem__)
            ]
            what = "present costs" if self.are_plans else "objectives"
            sentences.append(f"Their {what} run from {ranked[0]} to {ranked[-1]}.")
            sentences += self._within_gaps()
        if len(self.plans) > 1:
            common = [self._in_every_plan(asset, count) for asset, count in self.common_builds.items()]
            every = f"Each of the {len(self.plans)} plans builds {listed(common, 12)}."
            sentences.append(every if common else "No asset is built in every plan.")
        return Answer(sentences, list(self._alarms()))

    def _alarms(self) -> Iterator[tuple[str, str]]:
        summaries = {label: run.summary for label, run in self.runs.items()}
        unsolved = [
            f"{k} ({one['status']})"
            for k, one in summaries.items()
            if one["status"] in ("infeasible", "failed")
        ]
        for heading, labels in (
            ("Left out for want of a result", [*unsolved, *self.missing]),
            (
                f"A plan was found, but {UNVERIFIED}",
                [k for k, run in self.runs.items() if "unverified_builds" in run.tables],
            ),
            (
                "Not every build pays",
                [k for k, run in self.runs.items() if builds_pay(run.summary, run.tables) is False],
            ),
            ("The gap was not met", [k for k, one in summaries.items() if one["status"] == "feasible"]),
            (
                "The AC check failed",
                [k for k, one in summaries.items() if one["ac_check"]["passed"] is False],
            ),
            (
                "Some outages cannot be survived, and the AC check leaves those out",
                [k for k, one in summaries.items() if one.get("security", {}).get("not_survived")],
            ),
            (
                "Under exact AC a yearly limit is missed",
                [k for k, one in summaries.items() if one["ac_check"].get("yearly_limits_exceeded")],
            ),
        ):
            if labels:
                yield heading, f"This concerns {listed(labels, 12)}."
        if len(currencies := self.currencies - {None}) > 1:
            named = listed(sorted(map(str, currencies)))
            yield "The currencies differ", f"The runs are in {named}, and nothing is converted."
        bases = {"kind", "years", "end_year", "discount_rate", "hours_per_year", "build_cost_method"}
        keys = dict.fromkeys(row[0].split(".")[0] for row in self.inputs)
        unlike = [key for key in keys if key in (*bases, "year_weights")]
        risks = (one.get("risk") or {} for one in summaries.values() if one["objective"] is not None)
        unlike += ["risk"] * (len({(one.get("cvar_weight"), one.get("cvar_level")) for one in risks}) > 1)
        if unlike:
            yield "The objectives are counted differently", f"The runs differ in {listed(unlike, 12)}."


def _has_plan(run: Run) -> bool:
    return run.summary["kind"] == "expansion" and run.summary["objective"] is not None


def _planned(runs: Mapping[str, Run]) -> dict[str, Run]:
    planned: dict[str, Run] = {}
    for label, run in runs.items():
        if is_tree(run.tables):
            planned |= {f"{label} (scenario {name})": path for name, path in paths(run).items()}
        elif _has_plan(run):
            planned[label] = run
    return planned


def compare(runs: Mapping[str, Run]) -> Comparison:
    plans = {label: _plan(run) for label, run in _planned(runs).items()}
    return Comparison(runs, plans, [*_differing_keys(runs), *_differing_cells(runs)])


def _times(count: float) -> str:
    return f" (× {count:g})" if count != 1 else ""


def _how_many(row: Row, count: float) -> str:
    return f" ({sized(row['amounts'], count)})" if row["divisible"] else _times(count)


def _plan(run: Run) -> Plan:
    plan: Plan = {}
    for row in run.tables["builds"].sort_values("year", kind="stable").to_dict("records"):
        years = plan.setdefault(f"{row['kind']} {row['asset']}", {})
        years[row["year"]] = years.get(row["year"], 0) + row["count"]
    return plan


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


def _rows_by_key(frame: pd.DataFrame, key: Sequence[str]) -> dict[tuple[str, ...], dict[Any, str]]:
    rows = {}
    seen: Counter[tuple[str, ...]] = Counter()
    for row in frame.to_dict("records"):
        cells = {column: "" if pd.isna(value) else str(value) for column, value in row.items()}
        name = tuple(cells.pop(column) for column in key)
        seen[name] += 1
        rows[*name, f"#{seen[name]}" if seen[name] > 1 else ""] = cells
    return rows


def _unshared_rows(frames: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    hashes = [pd.util.hash_pandas_object(frame, index=False) for frame in frames]
    shared = reduce(np.intersect1d, [one.to_numpy() for one in hashes])
    return [frame[~own.isin(shared)] for frame, own in zip(frames, hashes, strict=True)]


def _differing_cells(runs: Mapping[str, Run]) -> Iterator[list[str]]:
    for name, schema in TABLES.items():
        frames = [run.case[name] for run in runs.values()]
        if all(frame.equals(frames[0]) for frame in frames):
            continue
        if "period" in schema.key:
            frames = _unshared_rows(frames)
            if max(map(len, frames)) > _MOST_CHANGED_PERIOD_ROWS:
                yield [
                    f"{name}: rows that are not the same in every run",
                    *(f"{len(one):,}" for one in frames),
                ]
                continue
        tables = [_rows_by_key(frame, schema.key) for frame in frames]
        for key in dict.fromkeys(key for rows in tables for key in rows):
            place = " ".join(filter(None, (name, *key)))
            present = [rows[key] for rows in tables if key in rows]
            if len(present) < len(tables):
                yield [place, *("present" if key in rows else _ABSENT for rows in tables)]
            for column in present[0]:
                if column not in _NOTES and len({cells.get(column, "") for cells in present}) > 1:
                    yield [
                        f"{place}: {column}",
                        *(rows.get(key, {}).get(column) or _ABSENT for rows in tables),
                    ]


def comparison_blocks(comparison: Comparison) -> list[Block]:
    objectives, inputs = comparison.objectives, comparison.inputs
    baseline = next(iter(objectives), "")
    differences = {label: objective - objectives[baseline] for label, objective in objectives.items()}
    blocks = [_results(comparison, differences, baseline), *compared_power_flows(comparison.runs)]
    if any(differences.values()):
        what = "present cost" if comparison.are_plans else "objective"
        title = f"Difference in {what} ({comparison.currency or 'currency'})"
        figure = bars(pd.DataFrame({"Difference": differences}), "Run", title)
        blocks.append(Block("differences", "What the differences cost", f"Against {baseline}.", figure))
    if comparison.assets:
        blocks.append(_builds(comparison))
    if any(run.has("retirements") for run in comparison.planned.values()):
        blocks.append(_retirements(comparison))
    if inputs:
        note = f"The first {MOST_ROWS} of {len(inputs):,}." if len(inputs) > MOST_ROWS else ""
        headings = ["Input", *comparison.runs]
        numeric = [False] * len(headings)
        blocks.append(
            Block("inputs", "Inputs that differ", note, None, headings, numeric, inputs[:MOST_ROWS])
        )
    return blocks


def _results(comparison: Comparison, differences: Mapping[str, float], baseline: str) -> Block:
    rows = []
    for label, run in comparison.runs.items():
        summary = run.summary
        building = [
            expected_of_builds(run.tables, name) if _has_plan(run) else None
            for name in ("build_cost", "present_cost")
        ]
        amounts = (summary["objective"], differences.get(label), *building)
        gap = "" if summary["gap"] is None else f"{100 * summary['gap']:.3g}%"
        in_money = gap_cost(summary)
        gaps = [gap, "" if in_money is None else rounded_up(in_money if summary["gap"] else 0.0)]
        verdicts = [
            _PAYING[builds_pay(summary, run.tables)] if _has_plan(run) and run.has("builds") else "",
            ac_verdict_in_full(summary["ac_check"]),
        ]
        money = ["" if amount is None else number(amount) for amount in amounts]
        rows.append([label, summary["status"], *money, *gaps, *verdicts])
    total = "Present cost (NPV)" if comparison.are_plans else "Objective"
    figures: tuple[str, ...] = (
        total,
        "Difference",
        "Capital",
        "Present cost of builds",
        "Gap",
        "Gap in money",
    )
    headings: tuple[str, ...] = ("Run", "Status", *figures, "Builds pay", "AC check")
    notes = [f"Differences are from {baseline}."] * bool(baseline)
    notes += [f"Money is in {comparison.currency}."] * bool(comparison.currency)
    notes += [
        "Capital is the builds' full price; their present cost is their discounted part of the total.",
        "Neither holds fixed yearly costs, such as PyPSA's capital_cost.",
    ] * bool(comparison.plans)
    runs = comparison.runs.values()
    notes += ["For a tree, both are expected values."] * any(is_tree(run.tables) for run in runs)
    if weighed := [label for label, run in comparison.runs.items() if run.summary.get("risk")]:
        notes.append(f"For {listed(weighed)}, the objective weighs the expected cost with the CVaR.")
    if any("lole_h" in run.summary for run in runs):
        figures, headings = (*figures, *_ADEQUACY.values()), (*headings, *_ADEQUACY.values())
        for row, run in zip(rows, runs, strict=True):
            row += [_with_error(run.summary, name) for name in _ADEQUACY]
    note = " ".join(notes)
    return Block("results", "Results", note, None, headings, [one in figures for one in headings], rows)


def _with_error(summary: Mapping[str, Any], name: str) -> str:
    return "" if summary.get(name) is None else f"{summary[name]:,.2f} ± {summary[f'{name}_error']:,.2f}"


def _builds(comparison: Comparison) -> Block:
    plans, rows = comparison.plans, []
    for asset in comparison.assets:
        own, sizes, cells = comparison.rows[asset], comparison.unlike_sizes.get(asset), []
        for label, plan in plans.items():
            cell = ", ".join(f"{year}{_how_many(own[label], n)}" for year, n in plan.get(asset, {}).items())
            cells.append(
                f"{cell}: {sizes[label]}" if cell and sizes and not own[label]["divisible"] else cell
            )
        verdict = "all, alike" if len(set(cells)) == 1 else "all, differently"
        if not all(cells):
            verdict = f"{sum(map(bool, cells))} of {len(cells)}"
        rows.append([asset, verdict, *(cell or _ABSENT for cell in cells)])
    headings = ["Asset", "Built in", *plans]
    note = "The first year in service, in each plan; and the size of one, where that differs."
    return Block("builds", "Builds", note, None, headings, [False] * len(headings), rows)


def _retirements(comparison: Comparison) -> Block:
    years: dict[str, dict[str, list[str]]] = {}
    for label, run in comparison.planned.items():
        if run.has("retirements"):
            for row in described(run.tables["retirements"], run.case.__getitem__).to_dict("records"):
                own = years.setdefault(f"{row['kind']} {row['asset']}", {}).setdefault(label, [])
                own.append(f"{row['year']}{_how_many(row, row['count'])}")
    rows = [
        [asset, *(", ".join(own.get(k, [_ABSENT])) for k in comparison.plans)] for asset, own in years.items()
    ]
    headings, note = ["Asset", *comparison.plans], "The first year out of service, in each plan."
    return Block("retirements", "Retirements", note, None, headings, [False] * len(headings), rows)


def comparison_page(title: str, comparison: Comparison) -> str:
    return render_page(title, "A comparison of runs", comparison.answer, comparison_blocks(comparison))
