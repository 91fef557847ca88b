"""From what the user named to a valid study and case."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...models.case import Case
from ...models.errors import Fault, InputError
from ...models.study import Study
from .case_checks import validate_case
from .csv_folder import read_csv_folder
from .files import unreadable
from .findings import Findings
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
    valid_study = validate_study(source, findings)
    try:
        case = _load_case(source, valid_study, findings)
    except InputError as error:
        findings.faults.extend(error.faults)
        case = None
    if valid_study is None or case is None:
        raise findings.error()
    return Inputs(valid_study, case, tuple(findings.warnings), source.files.contents)


def _load_case(source: StudySource, study: Study | None, findings: Findings) -> Case | None:
    """The case is read even when the study has faults, so that one run shows them all."""
    given = source.keys.get("case")
    layers = given if isinstance(given, list) else [given]
    if not all(isinstance(layer, str) for layer in layers):
        return None  # validating the study has reported it
    if len(layers) != 1 or not layers[0]:
        raise InputError(source.fault(("case",), "case must name one folder of CSV tables"))
    folder = source.files.locate(layers[0])
    try:
        if not folder.is_dir():
            problem = "is not a folder of CSV tables" if folder.exists() else "does not exist"
            relative_to = "the study file" if source.file else "the working directory"
            cause = f"case {str(folder)!r} {problem} (paths are relative to {relative_to})"
            raise InputError(source.fault(("case",), cause))
    except OSError as error:
        raise unreadable(folder, error) from None
    return validate_case(read_csv_folder(folder, source.files, findings), str(folder), study, findings)
