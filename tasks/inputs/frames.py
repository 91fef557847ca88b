"""Layers of a case that are given as pandas frames. Each is read, and archived, as the CSV it would make."""

from collections.abc import Mapping
from itertools import count
from typing import Any

import pandas as pd

from ...models.errors import Fault, InputError
from ...models.features.inputs import TABLES
from .files import InputFiles
from .findings import Findings, quoted, suggestion
from .raw import RawTable
from .sheets.csv_grid import read_csv_grid
from .sheets.grid import plain_name
from .sheets.grid_table import table_from_grid

Frames = Mapping[Any, Any]
"""Frames by table name, not yet checked to be either."""


def name_frames(keys: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Frames]]:
    """The study's keys with a name in place of each layer of frames, and those layers by name."""
    given = keys.get("case")
    layers = list(given) if isinstance(given, list) else [given]
    paths = {layer.strip("./") for layer in layers if isinstance(layer, str)}
    names = (name for number in count(1) if (name := f"frames-{number}") not in paths)
    frames = {}
    for position, layer in enumerate(layers):
        if isinstance(layer, pd.DataFrame):
            raise InputError(Fault("a frame needs its table's name, as in {'buses': frame}", "case"))
        if isinstance(layer, Mapping) and any(isinstance(one, pd.DataFrame) for one in layer.values()):
            layers[position] = name = next(names)
            frames[name] = layer
    return (keys | {"case": layers} if frames else keys), frames


def read_frames(layer: str, frames: Frames, files: InputFiles, findings: Findings) -> dict[str, RawTable]:
    tables: dict[str, RawTable] = {}
    for given, frame in frames.items():
        name, place = plain_name(str(given)), f"{layer}/{given}"
        if name not in TABLES:
            findings.add_fault(Fault(f"there is no table {quoted(given)}; {suggestion(name, TABLES)}", place))
        elif name in tables:
            findings.add_fault(Fault(f"the {name} table is also in {tables[name].file}", place))
        else:
            try:
                files.contents[f"{layer}/{name}.csv"] = content = _csv(frame, place)
                headings = {column.name for column in TABLES[name].columns}
                grid = read_csv_grid(content, place, headings, findings)
                tables[name] = table_from_grid(grid, TABLES[name], findings)
            except InputError as error:
                findings.faults.extend(error.faults)
                tables[name] = RawTable(place, readable=False)
    return tables


def _csv(frame: Any, place: str) -> bytes:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(Fault(f"must be a pandas DataFrame, not {type(frame).__name__}", place))
    if frame.columns.nlevels > 1:
        raise InputError(Fault("has several levels of column names; give it one", place))
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(named)
    return frame.to_csv(index=False, lineterminator="\r\n").encode(errors="backslashreplace")
