"""The entries of ``operating_studies``, as studies of their own."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...models.case.study import OperatingStudy, Study
from ...models.case.tables import Case
from .files import InputFiles
from .planned_year import Plan
from .study_source import StudySource


def study_keys(entry: OperatingStudy, run: str, year: int, base: Path) -> dict[str, Any]:
    """The entry's study of one year, which can be run from any folder."""
    keys = dict(entry.model_extra or {})
    if isinstance(given := keys.get("case"), str | list):
        keys["case"] = [
            str(InputFiles(base).locate(name).absolute()) if isinstance(name, str) and name.strip() else name
            for name in ([given] if isinstance(given, str) else given)
        ]
    plan = {**entry.plan.model_dump(exclude_defaults=True), "run": run, "year": year}
    return keys | {"name": f"{entry.label}-{year}", "kind": entry.kind, "plan": plan}


def trial_source(source: StudySource, study: Study, position: int) -> StudySource:
    """The entry in its last year, with its faults placed where the entry was written."""
    entry = study.operating_studies[position]
    keys = study_keys(entry, ".", (entry.years or study.years)[-1], source.files.base)
    return replace(source, keys=keys, within=("operating_studies", position))


def trial_plan(case: Case, study: Study) -> Plan:
    """Stands in for the plan before there is one, with every candidate built."""
    builds = [
        (asset, kind, count, study.years[0])
        for kind, name in case.asset_tables.items()
        for asset, count in zip(case[name].iloc[:, 0], case[name]["max_new"], strict=True)
    ]
    return Plan(case, study, pd.DataFrame(builds, columns=["asset", "kind", "count", "year"]))
