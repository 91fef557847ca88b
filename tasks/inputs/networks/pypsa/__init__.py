"""Reads a PyPSA network, from netCDF or a folder of CSV files, without PyPSA itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...files import InputFiles
from ...findings import Findings
from ...limits import MAX_NETWORK_BYTES
from ...raw import RawTable
from .convert import convert
from .folder import read_folder


@dataclass(frozen=True)
class PypsaCase:
    tables: dict[str, RawTable]
    keys: dict[str, Any]
    """Defaults for the study, by dotted key."""
    assumed_max_new: dict[str, float]
    """By asset, the limit that stands for none."""


def read_pypsa(
    path: Path, files: InputFiles, given_keys: dict[str, Any], base_mva: float, findings: Findings
) -> PypsaCase:
    """``given_keys`` are the study's own, not yet validated."""
    if path.is_dir():
        stored = read_folder(path, files, findings)
    else:
        from .netcdf import read_netcdf

        stored = read_netcdf(files.read_bytes(path, limit=MAX_NETWORK_BYTES), str(path))
    draft = convert(stored, given_keys, base_mva)
    findings.warnings.extend(draft.remarks.warnings())
    return PypsaCase(draft.tables(), draft.keys, draft.assumed_max_new)
