"""Warnings for dates that fall between modelled years, where operation does not see them."""

from collections import defaultdict
from collections.abc import Mapping

from ...models.case.study import Study, value_in
from ...models.features.inputs import TABLES
from .findings import Findings
from .study_source import StudySource
from .table_checks import Parsed


def _is_unmodelled(year: int, study: Study) -> bool:
    return study.has_years and year not in study.years and study.years[0] < year <= study.last_year


def _consequence(year: int, study: Study) -> str:
    later = [modelled for modelled in study.years if modelled > year]
    effect = f"counts only from {later[0]}" if later else "has no effect"
    return f"{effect}, since {year} is not a modelled year; add {year} to years"


def check_policy_dates(source: StudySource, study: Study, findings: Findings) -> None:
    for name, values in dict(study)["policy"]:
        if not (isinstance(values, dict) and values):
            continue
        changes = [year for year in sorted(values) if values[year] != value_in(year - 1, values)]
        if missed := [year for year in changes if _is_unmodelled(year, study)]:
            others = f" (likewise {', '.join(map(str, missed[1:]))})" * (len(missed) > 1)
            cause = f"changes in {missed[0]}, but that {_consequence(missed[0], study)}{others}"
        elif changes[0] > study.last_year and study.plan is None:
            cause = f"has no effect: it starts in {changes[0]}, and the study ends in {study.last_year}"
        else:
            continue
        findings.warnings.append(source.fault(("policy", name), f"policy.{name} {cause}"))


def check_table_dates(tables: Mapping[str, Parsed], study: Study, findings: Findings) -> None:
    """Build and fixed costs go by the calendar year, and need no modelled one."""

    def warn(subject: str, column: str, rows: Parsed) -> None:
        by_year = defaultdict(list)
        for row, values in rows:
            if _is_unmodelled(year := int(values[column] or 0), study):
                by_year[year].append(row.fault(column, f"{subject} {_consequence(year, study)}"))
        for faults in by_year.values():
            findings.warn_once(faults)

    for name in (name for name, table in TABLES.items() if table.buildable):
        warn("this retirement", "retire_year", [one for one in tables[name] if one[1]["existing"] != 0])
    prices = [one for one in tables["yearly_costs"] if one[1]["cost_per_mwh"] is not None]
    warn("this cost_per_mwh", "year", prices)
    # A load after the last modelled year has its own warning, and a forecast there still sets the trend.
    loads = [one for one in tables["new_loads"] if int(one[1]["from_year"] or 0) < study.years[-1]]
    warn("this load", "from_year", loads)
