"""Which bus or asset follows which column, and the factor that the column then means."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ...models.case.tables import Case
from ...models.errors import Fault
from ..inputs.findings import Findings, nearest, quoted
from .reading import Profile
from .slips import load_slips, marks_of_gaps, row_of_highest, share_slips

Columns = Mapping[str, Profile]

_LARGEST_LOAD_FACTOR = 5.0
_LARGEST_CAPPED_SHARE = 1.25
_NOISE = 1e-3
_WHOLE = {"percent": 100.0, "factor": 1.0}
_UNITS_IN_HEADINGS = {"MW": "mw", "percent": "%", "factor": r"p\.?u\.?"}
_FOLLOWERS = {
    "load": ("buses", "bus or area"),
    "availability": ("generators", "unit"),
    "inflow": ("storage", "store"),
    "line_rating": ("lines", "line"),
    "must_run": ("generators", "unit"),
}
"""By kind of series, the table whose rows follow it, and what they are called."""


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(quoted, names[:5])) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def _folded(name: str) -> str:
    return " ".join(name.casefold().replace("_", " ").split())


def _with_known_names(profiles: Sequence[Profile], names: set[str]) -> list[Profile]:
    """A heading may differ from the one name that it means in case and spacing, and may end in its unit."""
    alike = defaultdict(list)
    for name in names:
        alike[_folded(name)].append(name)
    renamed = []
    for profile in profiles:
        unit, meant = _UNITS_IN_HEADINGS[profile.entry.unit], {}
        taken = {c for one in profiles if one.entry.weather == profile.entry.weather for c in one.values}
        for column in (column for column in profile.values.columns if column not in names):
            bare = re.sub(rf" ?[(\[]{unit}[)\]]$| {unit}$", "", _folded(column))
            if len(found := alike[_folded(column)] or alike[bare]) == 1 and found[0] not in taken:
                meant[column] = found[0]
                taken.add(found[0])
        values, written = (frame.rename(columns=meant) for frame in (profile.values, profile.written))
        renamed.append(replace(profile, values=values, written=written))
    return renamed


class Binder:
    """Gathers the series and bindings of a case."""

    def __init__(self, case: Case, findings: Findings) -> None:
        self._case, self._findings = case, findings
        self.series: dict[str, pd.Series] = {}
        self.bindings: list[tuple[str, str, str, str]] = []

    def _fault(
        self, cause: str, file: str = "profiles", column: str | None = None, row: int | None = None
    ) -> None:
        if (fault := Fault(cause, file, row, column)) not in self._findings.faults:
            self._findings.add_fault(fault)

    def _warn(self, cause: str, file: str = "profiles", column: str | None = None) -> None:
        self._findings.warnings.append(Fault(cause, file, None, column))

    def bind(self, kind: str, profiles: Sequence[Profile]) -> None:
        names, (table_name, what) = self._names(kind), _FOLLOWERS[kind]
        profiles = _with_known_names(profiles, names)
        by_weather = self._columns_by_weather(profiles)
        known = {name: profile for columns in by_weather.values() for name, profile in columns.items()}
        followers = self._bus_columns(known) if kind == "load" else self._asset_columns(kind, known)
        for weather in dict.fromkeys(self._case["scenarios"]["weather"]):
            if lacking := [c for c in followers if c not in by_weather[weather] and c not in by_weather[""]]:
                self._fault(f"no {kind} file gives {_some(lacking)} for the weather {quoted(weather)}")
        for profile in profiles:
            unbound = [name for name in profile.values.columns if name not in followers]
            near = ((name, nearest(name, sorted(names - followers.keys()), 0.75)) for name in unbound[:20])
            hint = next((f"; does {quoted(name)} mean {quoted(match)}?" for name, match in near if match), "")
            if len(unbound) == profile.values.shape[1]:
                cause = f"no {what} follows any of its columns ({_some(unbound)})"
                self._fault(cause + (hint or "; name them under `profile`"), profile.file)
            elif unbound:
                cause = f"ignored, as no {what} follows them: the columns {_some(unbound)}{hint}"
                self._warn(cause, profile.file)
        for weather, columns in by_weather.items():
            for column in sorted(columns.keys() & followers.keys()):
                rows = self._case[table_name].iloc[followers[column]]
                for title, own, values in self._series_of(kind, columns[column], column, rows):
                    label = f"{kind}: {title}" + (f" ({weather})" if weather else "")
                    self.series[label] = values
                    self.bindings += [(kind, name, weather, label) for name in own]

    def _series_of(
        self, kind: str, profile: Profile, column: str, rows: pd.DataFrame
    ) -> list[tuple[str, list[str], pd.Series]]:
        """Each with its title and its followers. Inflow is kept in MW, so every store has its own."""
        names = rows.iloc[:, 0].tolist()
        if kind == "inflow":
            inflows = self._inflows_mw(profile, column, rows)
            return [(name, [name], mw) for name, mw in zip(names, inflows, strict=True)]
        factors = {"load": self._load_factors, "line_rating": self._rating_shares}.get(kind, self._shares)
        return [(column, names, factors(profile, column, rows))]

    def _names(self, kind: str) -> set[str]:
        """Those that a column may have."""
        rows = self._case[_FOLLOWERS[kind][0]]
        areas = {*rows["area"], *self._case["areas"]["profile"]} if kind == "load" else set()
        return {*rows.iloc[:, 0], *rows["profile"], *areas} - {""}

    def _columns_by_weather(self, profiles: Sequence[Profile]) -> defaultdict[str, dict[str, Profile]]:
        by_weather: defaultdict[str, dict[str, Profile]] = defaultdict(dict)
        for profile in profiles:
            weather = profile.entry.weather
            if weather and weather not in set(self._case["scenarios"]["weather"]):
                self._fault(f"is for the weather {quoted(weather)}, which no scenario has", profile.file)
            if twice := [name for name in profile.values.columns if name in by_weather[weather]]:
                other = by_weather[weather][twice[0]].file
                self._fault(f"ambiguous: {other} also gives {_some(twice)}", profile.file)
            by_weather[weather] |= dict.fromkeys(profile.values.columns, profile)
        return by_weather

    def _is_given(self, column: str, owner: str, known: Columns) -> bool:
        if column not in known:
            hint = f"; did you mean {quoted(match)}?" if (match := nearest(column, known)) else ""
            self._fault(f"{owner} has the profile {quoted(column)}, but no file has that column{hint}")
        return column in known

    def _bus_columns(self, known: Columns) -> dict[str, list[int]]:
        buses, areas = self._case["buses"], self._case["areas"]
        of_area = {
            area: column for area, column in zip(areas["area"], areas["profile"], strict=True) if column
        }
        named = {*buses["profile"], *of_area.values()}
        both = {
            name
            for name in known.keys() & set(buses["bus"]) & set(buses["area"])
            if list(buses["bus"][buses["area"] == name]) != [name]
        }
        for name in sorted(both - named):
            cause = "ambiguous: a bus and an area have this name; name it in buses.profile or areas.profile"
            self._fault(cause, known[name].file, name)
        followers, flat = defaultdict(list), []
        rows = zip(buses["bus"], buses["area"], buses["profile"], buses["p_mw"], strict=True)
        for k, (bus, area, own, p_mw) in enumerate(rows):
            by_name = [name for name in (bus, area) if name in known and name not in both & named]
            column = own or (bus if bus in by_name else of_area.get(area) or next(iter(by_name), ""))
            if not column:
                flat += [bus] * (p_mw != 0)
            elif self._is_given(column, f"bus {bus}" if own else f"area {area}", known):
                followers[column].append(k)
        if flat and known:
            self._warn(f"these buses follow no column, so their load is constant: {_some(flat)}")
        return followers

    def _asset_columns(self, kind: str, known: Columns) -> dict[str, list[int]]:
        table, followers = _FOLLOWERS[kind][0], defaultdict(list)
        assets, noun = self._case[table], self._case.schema[table].kind
        for k, (name, own) in enumerate(zip(assets.iloc[:, 0], assets["profile"], strict=True)):
            # A unit's `profile` is that of its availability, so a file of least outputs need not have it.
            if kind == "must_run" and (name in known or own not in known):
                own = ""
            if self._is_given(own, f"{noun} {name}", known) if own else name in known:
                followers[own or name].append(k)
        return followers

    def _load_factors(self, profile: Profile, column: str, buses: pd.DataFrame) -> pd.Series:
        values, unit = profile.values[column], profile.entry.unit
        self._findings.warnings.extend(load_slips(profile, column, buses["p_mw"].sum()))
        if unit == "MW":
            if abs(total := buses["p_mw"].sum()) > 1e-9:
                return values / total
            if values.any():
                cause = "its buses' p_mw add up to 0, so it cannot be shared among them; give them a p_mw"
                self._fault(cause, profile.file, column)
            return values
        factors = values / (100 if unit == "percent" else 1)
        if factors.abs().max() > _LARGEST_LOAD_FACTOR:
            self._out_of_range(profile, column, f"{factors.abs().max():g} times the load")
        return factors

    def _shares(self, profile: Profile, column: str, units: pd.DataFrame) -> pd.Series:
        values, unit, sizes = profile.values[column], profile.entry.unit, units["p_max_mw"]
        if unit == "MW" and (sizes.nunique() > 1 or sizes.iloc[0] <= 0):
            cause = (
                f"MW are ambiguous unless its units ({_some(list(units['generator']))}) have one "
                "p_max_mw, above 0; give it as a factor"
            )
            self._fault(cause, profile.file, column)
            return values
        self._findings.warnings.extend(share_slips(profile, column, sizes.iloc[0], "p_max_mw"))
        shares = values / {"MW": sizes.iloc[0], "percent": 100, "factor": 1}[unit]
        if shares.max() > _LARGEST_CAPPED_SHARE:
            self._out_of_range(profile, column, f"{shares.max():g} times one unit's p_max_mw")
        elif shares.min() < 1 - _LARGEST_CAPPED_SHARE:
            self._negative(profile, column)
        elif hours := int((~shares.between(-_NOISE, 1 + _NOISE)).sum()):
            self._warn(f"{hours} hours are outside 0 to p_max_mw, and are cut to it", profile.file, column)
        return shares.clip(0, 1)

    def _inflows_mw(self, profile: Profile, column: str, stores: pd.DataFrame) -> list[pd.Series]:
        values, unit, sizes = profile.values[column], profile.entry.unit, stores["inflow_mw"]
        self._findings.warnings.extend(marks_of_gaps(profile, column))
        if values.min() < 0:
            self._negative(profile, column)
        if sharing := list(stores["storage"][stores["shares_energy_with"] != ""]):
            cause = f"{_some(sharing)} has shares_energy_with; give the inflow to the row named there"
            self._fault(cause, profile.file, column)
        elif unit == "MW" and len(stores) == 1:
            return [values]
        elif dry := list(stores["storage"][~(sizes > 0)]):
            cause = (
                f"its MW are shared among its stores by their inflow_mw, so give one to {_some(dry)}"
                if unit == "MW"
                else f"it multiplies inflow_mw, which is blank or 0 for {_some(dry)}; or is its `unit` MW?"
            )
            self._fault(cause, profile.file, column)
        elif unit != "MW" and (mean := values.mean() / _WHOLE[unit]) > _LARGEST_LOAD_FACTOR:
            # A flood can be many times the usual inflow, but the mean cannot.
            self._out_of_range(
                profile, column, f"{values.max() / _WHOLE[unit]:g} times inflow_mw ({mean:.3g} on average)"
            )
        return [values * size / _WHOLE.get(unit, sizes.sum() or 1.0) for size in sizes]

    def _rating_shares(self, profile: Profile, column: str, lines: pd.DataFrame) -> pd.Series:
        values, unit, sizes = profile.values[column], profile.entry.unit, lines["rating_mva"]
        if unrated := list(lines["line"][~(sizes > 0)]):
            self._fault(f"it scales rating_mva, so give one to {_some(unrated)}", profile.file, column)
            return values
        if unit == "MW" and sizes.nunique() > 1:
            cause = f"MW are ambiguous unless its lines ({_some(list(lines['line']))}) have one rating_mva"
            self._fault(f"{cause}; give it as a factor", profile.file, column)
            return values
        self._findings.warnings.extend(share_slips(profile, column, sizes.iloc[0], "rating_mva"))
        shares: pd.Series = values / _WHOLE.get(unit, sizes.iloc[0])
        if shares.max() > 1 + _NOISE:
            self._out_of_range(
                profile, column, f"{shares.max():g} times rating_mva, which must be the highest"
            )
        elif shares.min() < 0:
            self._negative(profile, column)
        return shares.clip(0, 1)

    def _negative(self, profile: Profile, column: str) -> None:
        values = profile.values[column]
        cause = f"is {values.min():g} at {values.idxmin():%Y-%m-%d %H:%M}, but cannot be negative"
        self._fault(cause, profile.file, column, row_of_highest(-profile.written[column]))

    def _out_of_range(self, profile: Profile, column: str, meaning: str) -> None:
        values = profile.values[column]
        hint = "; if the file is in MW or percent, give it that `unit`" * (profile.entry.unit == "factor")
        self._fault(
            f"at {values.abs().idxmax():%Y-%m-%d %H:%M} it means {meaning}{hint}",
            profile.file,
            column,
            row_of_highest(profile.written[column].abs()),
        )
