"""One component of a network, which keeps track of the attributes that have not been read."""

import math
from collections import Counter, defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....models.arrays import Floats
from .....models.errors import Fault
from ...findings import quoted, shown_name
from .attributes import DEFAULTS, Default, is_result
from .stored import Stored, StoredList

Varying = float | Floats
"""An array has a row for each snapshot or one for all, and likewise a column for each scenario."""

_NAMES_SHOWN = 5
_MAY_BE_INFINITE = ("_max", "_min", "_nom", "lifetime", "max_growth", "constant")


def highest(value: Varying) -> float:
    return float(value.max()) if isinstance(value, np.ndarray) else value


def lowest(value: Varying) -> float:
    return float(value.min()) if isinstance(value, np.ndarray) else value


def settled(value: Varying) -> Varying:
    """Without the axes along which nothing changes."""
    if not isinstance(value, np.ndarray):
        return float(value)
    for axis in (0, 1):
        first = value.take([0], axis)
        if value.shape[axis] > 1 and ((value == first) | (np.isnan(value) & np.isnan(first))).all():
            value = first
    return float(value[0, 0]) if value.size == 1 else value


def is_given(value: Varying) -> bool:
    """For an attribute whose default is NaN."""
    return isinstance(value, np.ndarray) or not math.isnan(value)


class Remarks:
    """Refusals and warnings. Those with the same cause become one, which lists the names."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.refused: dict[str, list[Asset | None]] = defaultdict(list)
        self.warned: dict[str, list[Asset | None]] = defaultdict(list)
        self.unread: dict[str, None] = {}
        """Attributes that cannot change the cost."""
        self.unknown: dict[str, None] = {}

    def refuse(self, cause: str) -> None:
        self.refused[cause].append(None)

    def warn(self, cause: str) -> None:
        self.warned[cause].append(None)

    def faults(self) -> list[Fault]:
        return [self._listing(cause, assets) for cause, assets in self.refused.items()]

    def warnings(self) -> list[Fault]:
        lists = {
            "these cannot change the cost here, and are not read": self.unread,
            "these are no input to PyPSA, and are not read": self.unknown,
        }
        return [self._listing(cause, assets) for cause, assets in self.warned.items()] + [
            Fault(f"{cause}: {', '.join(map(shown_name, names))}", self.file)
            for cause, names in lists.items()
            if names
        ]

    def _listing(self, cause: str, places: "list[Asset | None]") -> Fault:
        assets = [one for one in dict.fromkeys(places) if one]
        if not assets:
            return Fault(cause, self.file)
        listed = ", ".join(quoted(one.name) for one in assets[:_NAMES_SHOWN])
        more = f" and {len(assets) - _NAMES_SHOWN:,} more" * (len(assets) > _NAMES_SHOWN)
        return Fault(f"{cause}: {listed}{more}", assets[0].file, assets[0].row)


class Asset:
    def __init__(self, component: str, name: str, file: str, row: int | None, remarks: Remarks) -> None:
        self.component, self.name, self.file, self.row = component, name, file, row
        self.label = name
        """Its name in the case, where no two assets share one."""
        self.given: dict[str, Varying | str] = {}
        """The attributes that are not at their defaults."""
        self.custom: dict[str, Any] = {}
        self._read: set[str] = set()
        self._defaults, self._remarks = DEFAULTS[component], remarks

    def _value(self, attribute: str) -> Any:
        self._read.add(attribute)
        return self.given.get(attribute, self._defaults[attribute])

    def text(self, attribute: str) -> str:
        return str(self._value(attribute))

    def varying(self, attribute: str) -> Varying:
        return self._value(attribute)

    def number(self, attribute: str) -> float:
        return self.constant(attribute, self._value(attribute))

    def flag(self, attribute: str) -> bool:
        return bool(self.number(attribute))

    def constant(self, attribute: str, value: Varying) -> float:
        """``value`` comes from the attribute, and the case has room for one number only."""
        if isinstance(value := settled(value), np.ndarray):
            self.refuse(attribute, f"cannot vary by {'snapshot' if len(value) > 1 else 'scenario'}")
            return float(value[0, 0])
        return value

    def refuse(self, attribute: str, cause: str) -> None:
        self._remarks.refused[self._about(attribute, cause)].append(self)

    def warn(self, attribute: str, cause: str) -> None:
        self._remarks.warned[self._about(attribute, cause)].append(self)

    def _about(self, attribute: str, cause: str) -> str:
        return f"{self.component}{'.' * bool(attribute)}{attribute} {cause}"

    def pass_over(self, *attributes: str) -> None:
        """Those that PyPSA's optimisation would not use either."""
        for attribute in attributes:
            if attribute in self.given and attribute not in self._read:
                self._read.add(attribute)
                self._remarks.unread[f"{self.component}.{attribute}"] = None

    def refuse_the_rest(self) -> None:
        for attribute in self.given:
            if attribute not in self._read:
                self.refuse(attribute, "is not modelled")


def assets_of(stored: Stored, component: str, kept: NDArray[np.bool_], remarks: Remarks) -> list[Asset]:
    """``kept`` marks the snapshots to use."""
    found, defaults = stored.lists.get(component), DEFAULTS[component]
    if found is None:
        return []
    assets = [
        Asset(component, name, found.file, found.rows[k] if found.rows else None, remarks)
        for k, name in enumerate(found.names)
    ]
    counts = Counter(found.names)
    for asset in assets:
        if not asset.name.strip() or counts[asset.name] > 1:
            asset.refuse("name", "stands twice" if asset.name.strip() else "is blank")
    for attribute, values in found.static.items():
        if attribute in defaults:
            _give_static(assets, attribute, values, defaults[attribute])
            continue
        for asset, cells in zip(assets, values.T.tolist(), strict=True):
            if written := [cell for cell in cells if cell != "" and cell == cell]:
                asset.custom[attribute] = written
    _give_series(assets, found, component, kept, remarks)
    for asset in assets:
        for attribute, value in asset.given.items():
            if not (isinstance(value, str) or attribute.endswith(_MAY_BE_INFINITE)):
                is_infinite = np.isinf(value).any() if isinstance(value, np.ndarray) else math.isinf(value)
                if is_infinite and not attribute.startswith("ramp_limit"):
                    asset.refuse(attribute, "is infinite")
    return assets


def _give_static(assets: list[Asset], attribute: str, values: NDArray[Any], default: Default) -> None:
    if isinstance(default, str):
        for asset, cells in zip(assets, values.T.tolist(), strict=True):
            texts = {str(cell) if cell == cell else "" for cell in cells}
            if len(texts) > 1:
                asset.refuse(attribute, "cannot vary by scenario")
            if (text := min(texts)) not in ("", default):
                asset.given[attribute] = text
        return
    try:
        numbers = values.astype(float)
    except ValueError:
        for asset in assets:
            asset.refuse(attribute, "holds text in place of numbers")
        return
    for k in np.flatnonzero(np.isnan(numbers).any(axis=0)) if attribute.endswith("_nom") else ():
        assets[k].warn(attribute, f"is blank, so it is {default:g}")
    differs = (~np.isnan(numbers) & (numbers != default)).any(axis=0)
    numbers = np.where(np.isnan(numbers), default, numbers)
    for k in np.flatnonzero(differs):
        assets[k].given[attribute] = (
            settled(numbers[None, :, k]) if len(numbers) > 1 else float(numbers[0, k])
        )


def _loosely(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def _give_series(
    assets: list[Asset], found: StoredList, component: str, kept: NDArray[np.bool_], remarks: Remarks
) -> None:
    by_name = {asset.name: asset for asset in assets}
    for attribute, (names, values) in found.series.items():
        if attribute not in DEFAULTS[component]:
            if not is_result(component, attribute):
                remarks.unknown[f"{component}-{attribute}"] = None
            continue
        if isinstance(default := DEFAULTS[component][attribute], str):
            remarks.refuse(f"{component}.{attribute} cannot vary by snapshot")
            continue
        for k, name in enumerate(names):
            if (asset := by_name.get(name)) is None:
                stray = Asset(component, name, found.file, None, remarks)
                if _loosely(name) in {_loosely(one) for one in by_name.keys() - names}:
                    stray.refuse(attribute, f"has a series whose name is spelt otherwise in {component}")
                stray.warn(attribute, f"has a series that is not read, as {component} has no such name")
                continue
            series = values[:, :, k] if kept.all() else values[kept, :, k]
            if (gaps := np.isnan(series)).any() and not math.isnan(default):
                if (gaps.any(axis=0) != gaps.all(axis=0)).any() or gaps.all():
                    asset.refuse(attribute, "has a series with blanks")
                series = np.where(gaps, asset.given.get(attribute, default), series)
            asset.given[attribute] = value = settled(series)
            if not isinstance(value, np.ndarray) and (value == default or math.isnan(value)):
                del asset.given[attribute]
