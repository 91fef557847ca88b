"""A sweep file, read into its members."""

import json
import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from ...models.errors import Fault, InputError
from ..examples import example_folders
from ..inputs.files import InputFiles
from ..inputs.findings import Findings, nearest
from ..inputs.limits import MAX_STUDY_BYTES
from ..inputs.text import decode
from ..inputs.yaml_text import Document, parse_yaml

MAX_MEMBERS = 1000
_KEYS = ("study", "name", "set", "grid", "members")


@dataclass(frozen=True)
class Member:
    name: str
    varied: dict[str, Any]
    """The overrides that set it apart from the others."""


@dataclass(frozen=True)
class Sweep:
    name: str
    study: str | Path
    shared: dict[str, Any]
    members: list[Member]

    def overrides(self, member: Member) -> dict[str, Any]:
        # They apply in order, and the member's own come last.
        return {key: value for key, value in self.shared.items() if key not in member.varied} | member.varied


def as_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def read_sweep(file: str | Path) -> Sweep:
    path = InputFiles(Path()).locate(str(file))
    files = InputFiles(path.parent)
    text = decode(files.read_bytes(path, limit=MAX_STUDY_BYTES), str(path), Findings())
    document = parse_yaml(text, str(path))
    if faults := _faults(document, str(path)):
        raise InputError(faults)
    keys = document.value
    grid = keys.get("grid") or {}
    members: dict[str, Member] = {}
    for entry, values in product(keys.get("members") or [{}], product(*grid.values())):
        own = {str(key): value for key, value in entry.items() if key != "name"}
        point = dict(zip(map(str, grid), values, strict=True))
        words = [as_text(entry["name"])] if "name" in entry else _words(own)
        name = ", ".join(words + _words(point)) or "base"
        if name in members:
            raise InputError(Fault(f"two members are both {name!r}", str(path)))
        members[name] = Member(name, own | point)
    study = files.locate(keys["study"])
    is_example = keys["study"] in example_folders() and not (
        study.is_file() or (study / "study.yaml").is_file()
    )
    return Sweep(
        as_text(keys.get("name") or path.stem),
        example_folders()[keys["study"]] if is_example else study,
        keys.get("set") or {},
        list(members.values()),
    )


def _words(overrides: dict[str, Any]) -> list[str]:
    return [f"{key}={as_text(value)}" for key, value in overrides.items()]


def _faults(document: Document, file: str) -> list[Fault]:
    keys = document.value
    if not isinstance(keys, dict):
        return [Fault("a sweep file holds keys and values: study, and grid or members", file)]
    faults = []

    def fault(cause: str, *path: Any) -> None:
        faults.append(Fault(cause, file, document.line_of(path) if path else None))

    for key in (key for key in keys if key not in _KEYS):
        match = nearest(str(key), _KEYS)
        hint = f"did you mean {match!r}?" if match else f"the keys are {', '.join(_KEYS)}"
        fault(f"{key!r} is no key of a sweep; {hint}", key)
    if not isinstance(keys.get("study"), str):
        fault("study must name a study file or a bundled example", "study")
    grid, members = keys.get("grid") or {}, keys.get("members") or []
    if not isinstance(keys.get("set") or {}, dict):
        fault("set must hold study keys and their values", "set")
    if not isinstance(grid, dict):
        fault("grid must hold study keys, each with a list of values", "grid")
    else:
        for key in (key for key, values in grid.items() if not (isinstance(values, list) and values)):
            fault(f"grid: {key} needs a list of one or more values", "grid", key)
    if not (isinstance(members, list) and all(isinstance(entry, dict) for entry in members)):
        fault("members must be a list, each item holding study keys and their values", "members")
    if not grid and not members:
        fault("a sweep needs a grid, members or both")
    if faults:
        return faults
    for key in (key for key in grid if any(key in entry for entry in members)):
        fault(f"{key} is set by both the grid and a member", "grid", key)
    if (count := max(len(members), 1) * math.prod(map(len, grid.values()))) > MAX_MEMBERS:
        fault(f"this makes {count:,} members; the limit is {MAX_MEMBERS:,}")
    return faults
