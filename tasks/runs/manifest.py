"""``manifest.json``: what a run's folder holds, and what made it."""

import hashlib
import json
import re
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path, PureWindowsPath
from typing import Any

from ...models.case.study import Study
from ...models.errors import Fault, InputError
from ..files import json_bytes
from ..versions import __version__, installed_versions, model_hash
from . import migrations
from .solver_versions import solver_versions

MANIFEST = "manifest.json"

_BLANK = "0" * 64
_OWN_CHECKSUM = re.compile(rb'(?<=\n  "manifest_sha256": ")[0-9a-f]{64}')


class NewerFormatError(InputError):
    """The run is in a format that this release does not know."""


def manifest_bytes(study: Study, files: Mapping[str, bytes]) -> bytes:
    return sealed(
        {
            "format_version": migrations.FORMAT_VERSION,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "study": study.model_dump(mode="json"),
            "versions": installed_versions(),
            "solvers": solver_versions(study.solver),
            "model_hash": model_hash(),
            "sha256": {name: hashlib.sha256(files[name]).hexdigest() for name in sorted(files)},
        }
    )


def sealed(manifest: Mapping[str, Any]) -> bytes:
    """The manifest with its own checksum: that of these very bytes, with zeros in its place."""
    return _with_own_checksum(json_bytes({**manifest, "manifest_sha256": _BLANK}))


def is_sealed(content: bytes) -> bool:
    return len(_OWN_CHECKSUM.findall(content)) == 1 and _with_own_checksum(content) == content


def _with_own_checksum(content: bytes) -> bytes:
    blanked = _OWN_CHECKSUM.sub(_BLANK.encode(), content)
    return _OWN_CHECKSUM.sub(hashlib.sha256(blanked).hexdigest().encode(), content)


def stays_inside(name: str) -> bool:
    """Whether the name is a place within the folder, on any operating system."""
    if "\0" in name or PureWindowsPath(name).anchor:
        return False
    return not {"", ".", ".."} & set(re.split(r"[/\\]", name))


def require_run(folder: Path) -> None:
    if not (folder / MANIFEST).is_file():
        cause = f"is not a run's folder: it holds no {MANIFEST}" if folder.exists() else "does not exist"
        raise InputError(Fault(cause, str(folder)))


def parse_manifest(content: bytes, folder: Path) -> dict[str, Any]:
    """A manifest of a known format, whose names all stay inside the folder; or else an InputError."""

    def damaged(cause: str) -> InputError:
        return InputError(Fault(f"the run cannot be read: {MANIFEST} {cause}", str(folder)))

    try:
        manifest = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise damaged("is not valid JSON") from error
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if type(version) is not int or version < 1:
        raise damaged("gives no format_version")
    if version > migrations.FORMAT_VERSION:
        cause = (
            f"a later release of GridHorizon wrote this run, in the newer format {version}. "
            f"Release {__version__} reads up to format {migrations.FORMAT_VERSION}; upgrade to open it"
        )
        raise NewerFormatError(Fault(cause, str(folder)))
    if not isinstance(manifest.get("sha256"), dict):
        raise damaged("lists no checksums")
    if outside := [name for name in manifest["sha256"] if not stays_inside(name)]:
        raise damaged(f"names {outside[0]!r}, which leads outside the run's folder")
    return manifest


def read_manifest(folder: Path) -> dict[str, Any]:
    require_run(folder)
    return parse_manifest((folder / MANIFEST).read_bytes(), folder)
