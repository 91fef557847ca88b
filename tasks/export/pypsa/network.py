"""The components of a PyPSA network, and the netCDF file that holds them."""

import math
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from ....models.arrays import Floats
from ...inputs.networks.pypsa.attributes import DEFAULTS

Value = str | float | Floats
"""An array has a value for each snapshot."""

_LAYOUT_OF = "1.0.0"
"""The release of PyPSA whose defaults the file relies on."""


class Network:
    def __init__(self, name: str, snapshots: list[str], hours: Floats, durations_h: Floats) -> None:
        self.name, self.snapshots, self.hours, self.durations_h = name, snapshots, hours, durations_h
        self.components: dict[str, dict[str, dict[str, Value]]] = defaultdict(dict)

    def add(self, component: str, name: str, /, **attributes: Value) -> str:
        """Returns the name, which gets a number if another has it."""
        members, wanted, number = self.components[component], name, 1
        while name in members:
            name = f"{wanted} ({(number := number + 1)})"
        members[name] = {attribute: _settled(value) for attribute, value in attributes.items()}
        return name

    def netcdf(self) -> bytes:
        members = (one for component in self.components.values() for one in component.values())
        for carrier in sorted({str(one["carrier"]) for one in members if one.get("carrier")}):
            self.components["carriers"].setdefault(carrier, {})
        # A file that the library makes in memory is of an older kind, and padded.
        with TemporaryDirectory() as scratch:
            path = Path(scratch, "network.nc")
            with netCDF4.Dataset(path, "w") as dataset:
                dataset.setncatts({"network_name": self.name, "network_pypsa_version": _LAYOUT_OF})
                self._write_snapshots(dataset)
                for component in [name for name, members in self.components.items() if members]:
                    self._write_list(dataset, component)
            return path.read_bytes()

    def _write_snapshots(self, dataset: Any) -> None:
        _write(dataset, "snapshots", np.arange(len(self.snapshots)), "snapshots")
        times = pd.to_datetime(self.snapshots, format="%Y-%m-%d %H:%M", errors="coerce")
        if times.hasnans:
            _write(dataset, "snapshots_snapshot", self.snapshots, "snapshots")
        else:
            minutes = (times - times[0]) // pd.Timedelta(minutes=1)
            _write(dataset, "snapshots_snapshot", minutes, "snapshots").units = f"minutes since {times[0]}"
        for name, weights in (
            ("objective", self.hours),
            ("stores", self.durations_h),
            ("generators", self.hours),
        ):
            _write(dataset, f"snapshots_{name}", weights, "snapshots")

    def _write_list(self, dataset: Any, component: str) -> None:
        members, index = self.components[component], f"{component}_i"
        _write(dataset, index, list(members), index)
        for attribute in dict.fromkeys(name for one in members.values() for name in one):
            default = DEFAULTS[component].get(attribute, "")
            values = {name: one.get(attribute, default) for name, one in members.items()}
            series = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
            static = [default if name in series else value for name, value in values.items()]
            kind = bool if isinstance(default, bool) else object if isinstance(default, str) else float
            _write(dataset, f"{component}_{attribute}", np.array(static, dtype=kind), index)
            if series:
                name = f"{component}_t_{attribute}"
                _write(dataset, f"{name}_i", list(series), f"{name}_i")
                _write(dataset, name, np.column_stack(list(series.values())), "snapshots", f"{name}_i")


def _settled(value: Value) -> Value:
    if isinstance(value, np.ndarray) and ((value == value[0]).all() or all(map(math.isnan, value))):
        return float(value[0])
    return value


def _write(dataset: Any, name: str, cells: Any, *axes: str) -> Any:
    values = np.asarray(cells)
    for axis, length in zip(axes, values.shape, strict=True):
        if axis not in dataset.dimensions:
            dataset.createDimension(axis, length)
    if values.dtype.kind in "OU":
        variable = dataset.createVariable(name, str, axes)
        variable[:] = values.astype(object)
        return variable
    is_truth = values.dtype == bool
    variable = dataset.createVariable(name, "i1" if is_truth else values.dtype, axes, zlib=values.ndim > 1)
    variable[:] = values
    if is_truth:
        variable.setncattr("dtype", "bool")
    return variable
