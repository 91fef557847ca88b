"""From what the user named to a valid study and case."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...models.case import Case
from ...models.errors import Fault, InputError
from ...models.study import Study
from ..profiles.apply import with_profiles
from .case_checks import validate_case
from .findings import Findings, TooManyFaultsError
from .layers import read_layers
from .limits import MAX_FAULTS
from .overrides import parse_overrides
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


def load_inputs(study: str | Path | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> Inputs:
    """Read and validate a study and its case, or raise an InputError that holds every fault.

    ``study`` is a YAML file, a folder that holds ``study.yaml``, a bundled example's name, or a mapping
    of study keys. Paths are relative to the file, or for a mapping to the working directory.
    ``overrides`` replaces values by dotted key, as in ``{"demand_growth.p": 0.02}``.
    """
    findings = Findings()
    source = read_study(study, overrides or {}, findings)
    try:
        valid_study = validate_study(source, findings)
        case = _load_case(source, valid_study, findings)
        if valid_study is not None and case is not None:
            case = with_profiles(case, valid_study, source.files, findings)
    except TooManyFaultsError:
        stopped = Fault(f"checking stopped at the limit of {MAX_FAULTS:,} faults")
        raise InputError([*findings.error().faults, stopped]) from None
    if valid_study is None or case is None:
        raise findings.error()
    return Inputs(valid_study, case, tuple(findings.warnings), source.files.contents)


def _load_case(source: StudySource, study: Study | None, findings: Findings) -> Case | None:
    """The case is read even when the study has faults, so that one run shows them all."""
    base_mva = Study.model_fields["base_mva"].default if study is None else study.base_mva
    layers = read_layers(source, base_mva, findings)
    if not layers:
        return None
    given = source.keys["case"]
    place = " + ".join(
        str(source.files.locate(name)) for name in ([given] if isinstance(given, str) else given)
    )
    return validate_case(layers, place, study, findings)
