"""Reads each entry of a study's ``case``, by the reader that suits it."""

from pathlib import Path
from typing import Any

from ...models.errors import Fault, InputError
from ...models.features.inputs import TABLES
from .files import NETWORK_SUFFIXES, InputFiles, unreadable
from .findings import Findings, nearest, quoted
from .frames import read_frames
from .limits import MAX_LAYERS, MAX_ROWS, check_limit
from .pypsa_layer import is_pypsa
from .raw import RawTable
from .sheets.sources import CSV_SUFFIXES, WORKBOOK_SUFFIXES, read_csv_file, read_csv_folder, read_workbook
from .study_source import StudySource
from .yaml_text import KeyPath

Layer = dict[str, RawTable]

_FORMS = "a folder of CSV tables or a .csv, .xlsx, .m, .raw or .nc file"


def read_layers(
    source: StudySource, base_mva: float, findings: Findings, first: Layer | None = None
) -> list[Layer | None]:
    """The layers in order, with None for one that could not be read. Empty when ``case`` is at fault.

    ``first`` is the first layer, if it has been read already.
    """
    given = source.keys.get("case")
    if given == [] and source.keys.get("plan"):
        return []
    names: list[Any] = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) for name in names):
        return []  # validating the study has reported it
    if not names or not all(name.strip() for name in names):
        findings.add_fault(source.fault(("case",), f"case must name {_FORMS}"))
        return []
    if len(names) > MAX_LAYERS:
        findings.add_fault(source.fault(("case",), f"case is past the limit of {MAX_LAYERS} layers"))
        return []
    layers: list[Layer | None] = []
    for position, name in enumerate(names):
        key: KeyPath = ("case", position) if isinstance(given, list) else ("case",)
        if first and not position:
            layers.append(first)
            continue
        if name in source.frames:
            layers.append(read_frames(name, source.frames[name], source.files, findings))
            continue
        try:
            layers.append(_read_layer(_locate(name, key, source), source.files, base_mva, findings))
        except InputError as error:
            findings.faults.extend(error.faults)
            layers.append(None)
    return layers


def _locate(name: str, key: KeyPath, source: StudySource) -> Path:
    path = source.files.locate(name)
    try:
        if not path.exists():
            neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            match = nearest(path.name, neighbours, likeness=0.8)
            relative_to = "the study file" if source.file else "the working directory"
            cause = f"case {str(path)!r} does not exist (paths are relative to {relative_to})"
            raise InputError(source.fault(key, cause + (f"; did you mean {quoted(match)}?" if match else "")))
        if path.is_dir() or path.suffix.lower() in (*CSV_SUFFIXES, *WORKBOOK_SUFFIXES, *NETWORK_SUFFIXES):
            return path
    except OSError as error:
        raise unreadable(path, error) from None
    hint = "; save it as .xlsx" if path.suffix.lower() in (".xls", ".xlsb", ".ods", ".numbers") else ""
    raise InputError(source.fault(key, f"case {str(path)!r} is not {_FORMS}{hint}"))


def _read_layer(path: Path, files: InputFiles, base_mva: float, findings: Findings) -> Layer | None:
    suffix, faults_before = path.suffix.lower(), len(findings.faults)
    if is_pypsa(path):
        raise InputError(
            Fault("a PyPSA network must be the first layer of its case, with no plan under it", str(path))
        )
    if path.is_dir():
        layer = read_csv_folder(path, files, findings)
    elif suffix in CSV_SUFFIXES:
        layer = read_csv_file(path, files, findings)
    elif suffix in WORKBOOK_SUFFIXES:
        layer = read_workbook(path, files, findings)
    else:
        from .networks import read_network_file

        content = files.read_bytes(path)
        check_limit(max(content.count(b"\n"), content.count(b"\r")), 2 * MAX_ROWS, "lines", str(path))
        layer = read_network_file(path, content, base_mva, findings)
    if not layer and len(findings.faults) == faults_before:
        holder = "CSV file" if path.is_dir() else "sheet"
        cause = f"holds no table: name each {holder} after one of {', '.join(TABLES)}"
        raise InputError(Fault(cause, str(path)))
    return layer or None
