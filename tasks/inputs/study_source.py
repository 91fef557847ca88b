"""Finds a study, and reads its keys together with the place where each was written."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ...models.errors import Fault, InputError
from ..examples import example_folders
from .files import NETWORK_SUFFIXES, STUDY_FILE, InputFiles, unreadable
from .findings import Findings, nearest, quoted
from .frames import Frames, name_frames
from .limits import MAX_NESTING, MAX_STUDY_BYTES, MAX_STUDY_VALUES, check_limit
from .overrides import with_override
from .text import decode
from .yaml_text import Document, KeyPath, parse_yaml

_OVERRIDES = "overrides"


@dataclass(frozen=True)
class StudySource:
    """A study's keys, with overrides applied but not yet validated."""

    keys: dict[str, Any]
    files: InputFiles
    file: str | None
    document: Document
    overridden: tuple[KeyPath, ...]
    within: KeyPath = ()
    """Where the keys stand in the document, if they are a study inside another."""
    frames: Mapping[str, Frames] = field(default_factory=dict)
    """The layers that were given as pandas frames, by the names that stand for them in ``case``."""

    def fault(self, path: KeyPath, cause: str) -> Fault:
        """A fault placed where the key at ``path`` got its value."""
        if self.within:
            entry = f"{self.within[0]} (item {int(self.within[1]) + 1})"
            return replace(self, within=()).fault((*self.within, *path), f"{entry}: {cause}")
        for key in self.overridden:
            made_by_override = key[: len(path)] == path and self.document.line_of(path) is None
            if path[: len(key)] == key or (path and made_by_override):
                return Fault(cause, _OVERRIDES)
        return Fault(cause, self.file, self.document.line_of(path))


def read_study(
    study: str | Path | Mapping[str, Any], overrides: Mapping[str, Any], findings: Findings
) -> StudySource:
    if isinstance(study, Mapping):
        file, files, document = None, InputFiles(Path()), Document(_plain(study))
        keys = document.value
    else:
        path = _find_study_file(study)
        file, files = str(path), InputFiles(path.parent)
        content = files.read_bytes(path, keep_as=STUDY_FILE, limit=MAX_STUDY_BYTES)
        document = parse_yaml(decode(content, file, findings), file)
        if not isinstance(document.value, dict):
            raise InputError(Fault("a study file holds keys and values, such as 'case: my-folder'", file))
        name = path.parent.resolve().name if path.name == STUDY_FILE else path.stem
        keys = {"name": name or path.stem, **document.value}
    for dotted_key, value in overrides.items():
        try:
            keys = with_override(keys, str(dotted_key), _plain(value))
        except InputError as error:
            findings.faults.append(Fault(str(error), _OVERRIDES))
    keys, frames = name_frames(keys)
    overridden = tuple(tuple(str(key).split(".")) for key in overrides)
    return StudySource(keys, files, file, document, overridden, frames=frames)


def _find_study_file(study: str | Path) -> Path:
    """The user's own file or folder comes before an example of the same name."""
    path = InputFiles(Path()).locate(os.fspath(study))
    examples = example_folders()
    try:
        if (path / STUDY_FILE).is_file():
            return path / STUDY_FILE
        if path.is_file() and path.suffix.lower() in NETWORK_SUFFIXES:
            advice = "name it as a study's case, or write one with gridhorizon init DIR --from FILE"
            raise InputError(Fault(f"is a network and not a study; {advice}", str(path)))
        if path.is_file():
            return path
    except OSError as error:
        raise unreadable(path, error) from None
    if str(study) in examples:
        return examples[str(study)] / STUDY_FILE
    if path.is_dir():
        raise InputError(Fault(f"this folder has no {STUDY_FILE}", str(path)))
    match = nearest(str(study), examples)
    hint = f"did you mean {match!r}?" if match else f"the examples are {', '.join(examples)}"
    raise InputError(f"{quoted(str(study))} is neither a study file nor a bundled example; {hint}")


def _plain(value: Any, depth: int = 1) -> Any:
    """Python values (paths, ranges, NumPy arrays and scalars) as YAML would give them."""
    check_limit(depth, MAX_NESTING, "levels of nesting", "the study")
    if isinstance(value, Mapping):
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, pd.DataFrame):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, Collection) and not isinstance(value, str | bytes):
        check_limit(len(value), MAX_STUDY_VALUES, "values", "the study")
        return [_plain(item, depth + 1) for item in value]
    return value
