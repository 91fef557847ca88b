"""From what the user named to a valid study and case."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...models.case.study import Study
from ...models.case.tables import Case
from ...models.errors import Fault, InputError
from ...models.features.registry import FEATURES
from ..profiles.apply import with_profiles
from .case_checks import validate_case
from .dates import check_policy_dates
from .findings import Findings, TooManyFaultsError
from .layers import Layer, read_layers
from .limits import MAX_FAULTS
from .operating_studies import trial_plan, trial_source
from .overrides import parse_overrides
from .planned_year import Plan, at_peak, in_every_hour, on_planned_year
from .pypsa_layer import open_pypsa
from .study_checks import validate_study
from .study_source import StudySource, read_study

__all__ = ["Inputs", "load_inputs", "parse_overrides"]


@dataclass(frozen=True)
class Inputs:
    study: Study
    case: Case
    warnings: tuple[Fault, ...]
    files: Mapping[str, bytes]
    """The exact bytes of each file read, by a safe relative name. A study file is ``study.yaml``."""
    base: Path = Path()
    """What the study's paths are relative to."""
    assumed_max_new: Mapping[str, float] = field(default_factory=dict)
    """By asset, a limit that stands for none, and that a plan should not reach."""


def load_inputs(study: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Inputs:
    """Read and validate a study and its case, or raise an InputError that holds every fault.

    ``study`` is a YAML file, a folder that holds ``study.yaml``, a bundled example's name, or a mapping
    of study keys. Paths are relative to the file, or for a mapping to the working directory.
    ``overrides`` replaces values by dotted key, as in ``{"demand_growth.p": 0.02}``.
    """
    findings = Findings()
    source = read_study(study, overrides or {}, findings)
    try:
        source, network = open_pypsa(source, findings)
    except InputError as error:
        raise InputError([*findings.faults, *error.faults]) from None
    try:
        loaded = _load(source, findings, first=network.tables if network else None)
        if loaded and loaded[0].operating_studies and loaded[0].kind == "expansion":
            _check_operating_studies(source, *loaded, findings)
    except TooManyFaultsError:
        stopped = Fault(f"checking stopped at the limit of {MAX_FAULTS:,} faults")
        raise InputError([*findings.error().faults, stopped]) from None
    if loaded is None or findings.faults:
        raise findings.error()
    assumed = network.assumed_max_new if network else {}
    return Inputs(*loaded, tuple(findings.warnings), source.files.contents, source.files.base, assumed)


def _load(
    source: StudySource, findings: Findings, trial: Plan | None = None, first: Layer | None = None
) -> tuple[Study, Case] | None:
    """The case is read even when the study has faults, so that one run shows them all."""
    study = validate_study(source, findings)
    if study is not None:
        check_policy_dates(source, study, findings)
    layers: list[Layer | None] = []
    places, hourly = [], None
    if study is not None and study.plan is not None:
        try:
            study, layer, hourly = on_planned_year(source, study, trial, findings)
        except InputError as error:
            findings.faults.extend(error.faults)
            return None
        layers, places = [layer], [f"planned year {study.years[0]}"]
    elif source.keys.get("plan") is not None:
        return None  # Further layers cannot be judged without the plan under them.
    base_mva = Study.model_fields["base_mva"].default if study is None else study.base_mva
    if own := read_layers(source, base_mva, findings, first):
        given = source.keys["case"]
        places += [str(source.files.locate(name)) for name in ([given] if isinstance(given, str) else given)]
    if study is not None and study.kind == "power-flow":
        findings.warnings.extend(findings.set_point_warnings)
    if not layers + own:
        return None
    case = validate_case(layers + own, " + ".join(places), study, findings)
    if study is None or case is None or (case := with_profiles(case, study, source.files, findings)) is None:
        return None
    if study.plan is None:
        findings.warnings.extend(Fault(doubt) for one in FEATURES for doubt in one.doubts(case, study))
        return study, case
    if study.kind == "genco" and study.genco.price_per_mwh is None and not len(case["market_prices"]):
        cause = "a plan holds no market price: give genco.price_per_mwh, or a market_prices table in case"
        findings.add_fault(source.fault(("plan",), cause))
        return None
    if hourly:
        return study, in_every_hour(case, hourly, own, findings)
    return study, at_peak(case, study) if study.plan.periods == "peak" else case


def _check_operating_studies(source: StudySource, study: Study, case: Case, findings: Findings) -> None:
    """A slip in one of them should not wait for the plan to be solved."""
    for position in range(len(study.operating_studies)):
        trial = Findings()
        _load(trial_source(source, study, position), trial, trial_plan(case, study))
        findings.faults.extend(trial.faults)
        findings.warnings.extend(one for one in trial.warnings if one not in findings.warnings)
