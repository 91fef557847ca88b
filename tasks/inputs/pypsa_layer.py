"""A PyPSA network as the first layer of a case, which also gives the study its defaults."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...models.case.study import Study
from ...models.errors import InputError
from .findings import Findings
from .overrides import with_override
from .study_source import StudySource
from .text import decode

if TYPE_CHECKING:
    from .networks.pypsa import PypsaCase

_OWN_FILES = ("network.csv", "snapshots.csv", "loads.csv")
_HEADER_BYTES = 4000
_OUR_HEADING = re.compile(r"""(^|[,;\t|])[ "]*bus[ "]*($|[,;\t|\r])""", re.IGNORECASE | re.MULTILINE)


def is_pypsa(path: Path) -> bool:
    """A folder of either kind has a buses.csv, but only a case's has the heading ``bus``."""
    with suppress(OSError, InputError):
        if not path.is_dir():
            return path.suffix.lower() == ".nc" and path.exists()
        files = {one.name.lower(): one for one in path.iterdir() if one.is_file()}
        if "buses.csv" not in files:
            return "network.csv" in files and "snapshots.csv" in files
        if any(name in files for name in _OWN_FILES):
            with files["buses.csv"].open("rb") as buses:
                return not _OUR_HEADING.search(decode(buses.read(_HEADER_BYTES), "", Findings()))
    return False


def open_pypsa(source: StudySource, findings: Findings) -> "tuple[StudySource, PypsaCase | None]":
    """The study with the defaults of the network that its case starts with, if any."""
    given = source.keys.get("case")
    first = next(iter(given), None) if isinstance(given, list) else given
    if not isinstance(first, str) or first in source.frames or source.keys.get("plan") is not None:
        return source, None
    if not (first.strip() and is_pypsa(path := source.files.locate(first))):
        return source, None
    from .networks.pypsa import read_pypsa

    network = read_pypsa(path, source.files, source.keys, _base_mva(source.keys), findings)
    keys = source.keys
    for dotted_key, value in network.keys.items():
        *sections, last = dotted_key.split(".")
        section = (keys.get(sections[0]) or {}) if sections else keys
        if isinstance(section, dict) and last not in section:
            keys = with_override(keys, dotted_key, value)
    return replace(source, keys=keys), network


def _base_mva(keys: dict[str, Any]) -> float:
    """Validating the study comes later, and reports one that is at fault."""
    with suppress(KeyError, TypeError, ValueError):
        if (base_mva := float(keys["base_mva"])) > 0:
            return base_mva
    return float(Study.model_fields["base_mva"].default)
