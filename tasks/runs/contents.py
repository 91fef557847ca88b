"""The files of a run folder."""

import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...models.case.study import Study
from ...models.outcome import Outcome
from ...models.studies.shedding import shedding_summary, unserved_shunts
from ...models.wording import listed
from ..files import json_bytes, parquet_bytes
from ..report.blocks import Run
from ..report.branches import expected_of_builds
from ..report.page import report_page
from ..report.quality import gap_cost
from .manifest import MANIFEST, manifest_bytes

if TYPE_CHECKING:  # Loading inputs opens stored runs, which needs this module.
    from ..inputs.load import Inputs


def summarise(
    study: Study, outcome: Outcome, solve_seconds: float, warnings: Sequence[str]
) -> dict[str, Any]:
    bounds = {**outcome.details, "objective": outcome.objective, "lower_bound": outcome.lower_bound}
    summary = {
        "name": study.name,
        "kind": study.kind,
        "status": outcome.status,
        "message": outcome.message,
        "objective": outcome.objective,
        "lower_bound": outcome.lower_bound,
        "gap": outcome.gap,
        "gap_cost": gap_cost(bounds),
        "solves": outcome.solves,
        "cache_hits": outcome.cache_hits,
        "solve_seconds": solve_seconds,
        "ac_check": outcome.details.get("ac_check", {"passed": None}),
        "warnings": [*warnings, *outcome.details.get("warnings", ())],
    }
    if study.kind == "expansion":
        builds = None if outcome.objective is None else outcome.tables.get("builds")
        summary["capital_cost"] = None if builds is None else expected_of_builds(outcome.tables, "build_cost")
    if study.currency:
        summary["currency"] = study.currency
    return summary | {name: value for name, value in outcome.details.items() if name not in summary}


def _at_assumed_limits(inputs: "Inputs", outcome: Outcome) -> list[str]:
    if not inputs.assumed_max_new or (builds := outcome.tables.get("builds")) is None:
        return []
    built = builds.groupby(["asset", *builds.columns.intersection(["scenario"])])["count"].sum()
    built = built.groupby("asset").max()
    reached = [
        name
        for name, most in inputs.assumed_max_new.items()
        if 1 - 1e-6 < built.get(name, 0) / most < 1 + 1e-6
    ]
    if not reached:
        return []
    advice = "give a finite maximum in the network, or max_new in a later layer"
    return [f"the plan reaches the size that stands for no limit in {listed(reached)}; {advice}"]


def case_file(table: str) -> str:
    return f"case/{table}.parquet"


def hourly_file(part: str) -> str:
    return f"case/hourly/{part}.parquet"


def run_files(
    inputs: "Inputs", outcome: Outcome, summary: dict[str, Any], inner_runs: Mapping[str, bytes] | None = None
) -> dict[str, bytes]:
    """Every file's content, by its path within the folder."""
    files = dict(inner_runs or {})
    summary = summary | shedding_summary(inputs.case, inputs.study, outcome.tables)
    summary["warnings"] = [*summary["warnings"], *unserved_shunts(inputs.case, outcome.tables)]
    summary["warnings"] += _at_assumed_limits(inputs, outcome)
    if hourly := inputs.case.hourly:
        summary = summary | {"profiles": hourly.summary()}
        files |= {hourly_file(part): parquet_bytes(table) for part, table in vars(hourly).items()}
        files["profile_days.parquet"] = files[hourly_file("days")]
        files["profile_errors.parquet"] = files[hourly_file("errors")]
    try:
        files["report.html"] = report_page(
            Run(json.loads(json_bytes(summary)), outcome.tables, inputs.case, inputs.study)
        ).encode()
    except Exception as error:  # A result must not be lost for the sake of its report.
        problem = f"no report was written, because of a {type(error).__name__}: {error}"
        summary = summary | {"warnings": [*summary["warnings"], problem]}
    files["summary.json"] = json_bytes(summary)
    files |= {f"{name}.parquet": parquet_bytes(table) for name, table in outcome.tables.items()}
    files |= {case_file(name): parquet_bytes(table) for name, table in inputs.case.tables.items()}
    files |= {f"inputs/{name}": content for name, content in inputs.files.items()}
    return files | {MANIFEST: manifest_bytes(inputs.study, files)}
