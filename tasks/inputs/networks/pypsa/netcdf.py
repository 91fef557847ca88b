"""Reads a PyPSA network from the bytes of a netCDF file."""

import re
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .....models.errors import Fault, InputError
from ...limits import MAX_NETWORK_VALUES, check_limit
from .attributes import DEFAULTS, is_result
from .stored import WEIGHTINGS, Stored, StoredList

_SIGNATURES = (b"\x89HDF", b"CDF")
_TIME_UNITS = re.compile(r"(days|hours|minutes|(?:milli|micro|nano)?seconds) since (.+)")


def read_netcdf(content: bytes, file: str) -> Stored:
    if not content.startswith(_SIGNATURES):
        raise InputError(Fault("is not a netCDF file; write one with PyPSA's export_to_netcdf", file))
    try:
        with netCDF4.Dataset("network", memory=content) as dataset:
            dataset.set_auto_mask(False)
            return _Reader(dataset, file).stored
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, IndexError, TypeError, AttributeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(Fault(f"is damaged or cut short, and cannot be read ({cause})", file)) from None


class _Reader:
    def __init__(self, dataset: Any, file: str) -> None:
        self._left: dict[str, Any] = dict(dataset.variables)
        self._values_read = 0
        self.stored = stored = Stored(file)
        if "buses_i" not in self._left:
            raise InputError(Fault("holds no buses, so it is not a PyPSA network", file))
        stored.attributes = {
            name.removeprefix("network_"): str(dataset.getncattr(name))
            for name in dataset.ncattrs()
            if name.startswith("network_")
        }
        self._read_time()
        if "scenario_weight" in self._left:
            weights = self._take("scenario_weight").astype(float).tolist()
            stored.scenarios = dict(zip(self._labels("scenario"), weights, strict=True))
        for component in DEFAULTS:
            if f"{component}_i" in self._left:
                stored.lists[component] = self._read_list(component)
        stored.unknown = list(self._left)

    def _take(self, name: str, *order: str) -> NDArray[Any]:
        """``order`` gives the axes, of which the variable may lack ``scenario``."""
        variable = self._left.pop(name)
        self._values_read += int(np.prod(variable.shape, dtype=float))
        check_limit(self._values_read, MAX_NETWORK_VALUES, "values", self.stored.file)
        values, axes = np.asarray(variable[:]), list(variable.dimensions)
        if values.dtype == "S1":  # The classic format has no strings, only rows of characters.
            values, axes = np.asarray(netCDF4.chartostring(values)), axes[:-1]
        axes = axes[: values.ndim]
        if not order:
            return values
        if "scenario" not in axes:
            values, axes = values[None], ["scenario", *axes]
        if sorted(axes) != sorted(order):
            cause = f"the variable {name} has the dimensions {', '.join(variable.dimensions) or 'none'}"
            raise InputError(Fault(f"{cause}, which are not those of a PyPSA network", self.stored.file))
        return values.transpose([axes.index(axis) for axis in order])

    def _labels(self, name: str) -> list[str]:
        times = _TIME_UNITS.fullmatch(str(getattr(self._left[name], "units", "")))
        values = self._take(name)
        if not times:
            return [str(value) for value in values.tolist()]
        unit: Any = times[1]
        stamps = pd.Timestamp(times[2]) + pd.to_timedelta(values, unit)
        return stamps.strftime("%Y-%m-%d %H:%M:%S" + ".%f" * bool(stamps.microsecond.any())).tolist()

    def _read_time(self) -> None:
        stored, left = self.stored, self._left
        for name in ("snapshots", "snapshots_snapshot", "snapshots_timestep"):
            if name in left:
                stored.snapshots = self._labels(name)
        if "snapshots_period" in left:
            stored.snapshot_periods = self._take("snapshots_period").astype(float)
        for name in ("weightings", *WEIGHTINGS):
            if f"snapshots_{name}" in left:
                stored.weigh(name, self._take(f"snapshots_{name}").astype(float))
        periods = self._take("investment_periods").tolist() if "investment_periods" in left else []
        for name in ("objective", "years"):
            if f"investment_periods_{name}" in left:
                weights = self._take(f"investment_periods_{name}").astype(float).tolist()
                stored.period_weightings[name] = dict(zip(map(float, periods), weights, strict=True))

    def _read_list(self, component: str) -> StoredList:
        found = StoredList(self.stored.file, self._labels(f"{component}_i"))
        for name in [name for name in self._left if name.startswith(f"{component}_")]:
            attribute = name.removeprefix(f"{component}_")
            if name not in self._left or (attribute.startswith(("t_", "pw_")) and name.endswith("_i")):
                continue
            if attribute.startswith("pw_"):
                self.stored.piecewise.append(f"{component}.{attribute[3:]}")
            elif attribute.startswith("t_") and f"{name}_i" in self._left:
                names, attribute = self._labels(f"{name}_i"), attribute[2:]
                if attribute in DEFAULTS[component]:
                    values = self._take(name, "snapshots", "scenario", f"{name}_i")
                    found.series[attribute] = names, values.astype(float, copy=False)
                else:
                    found.series[attribute] = [], np.empty((0, 0, 0))
            elif not is_result(component, attribute):
                found.static[attribute] = self._take(name, "scenario", f"{component}_i")
            self._left.pop(name, None)
        return found
