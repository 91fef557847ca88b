"""What is in service, as arrays: the admittances, the sources' set points, and each island's slack."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...arrays import Floats
from ...case.study import Study
from ...case.tables import Case
from ...per_unit import BASE_MVA
from ...wording import listed
from .newton import Phasors

Numbers = NDArray[np.intp]

_ENDS = ("from", "to")


class SetNetwork:
    """The sources are the rows of units, then the links' from ends, then their to ends.

    A source's powers are in MW and Mvar, into its bus, and for its whole row.
    """

    def __init__(self, case: Case, study: Study) -> None:
        self.case, self.study, self.buses = case, study, case["buses"]
        self.names = pd.Index(self.buses["bus"])
        self.warnings: list[str] = []
        self.lines, self.units, self.links, self.banks, self.stores = (
            case[name][(case[name]["existing"] > 0) & ~(case[name]["retire_year"] <= study.years[0])]
            for name in ("lines", "generators", "dc_links", "shunts", "storage")
        )
        self.start, self.end = (self.numbers(self.lines[f"{end}_bus"]) for end in _ENDS)
        graph = sparse.coo_array((np.ones(len(self.start)), (self.start, self.end)), (len(self.names),) * 2)
        self.island = connected_components(graph, directed=False)[1]

        self.bus = np.concatenate(
            [self.numbers(self.units["bus"]), *(self.numbers(self.links[f"{end}_bus"]) for end in _ENDS)]
        )
        self.count = self._by_source("existing", "existing")
        self.is_unit = np.arange(len(self.bus)) < len(self.units)
        self.v_set = self._by_source("v_set_pu", "v_{}_set_pu")
        self.v_set[self.is_unit & (self.buses["controls_voltage"].to_numpy()[self.bus] == 0)] = np.nan
        self.slacks = self._choose_slacks()
        """The sources that balance the islands."""
        self.energised = np.isin(self.island, self.island[self.bus[self.slacks]])
        self.v_set[~self.energised[self.bus]] = np.nan
        self._hold_slack_voltages()
        self.holds = ~np.isnan(self.v_set)
        self.held_pu = np.full(len(self.names), np.nan)
        self.held_pu[self.bus[self.holds]] = self.v_set[self.holds]  # The last source wins, as in MATPOWER.

        live = self.energised[self.bus]
        self.p_set = live * self.count * np.nan_to_num(self._by_source("p_set_mw", "p_set_mw"))
        self.q_set = live * self.count * self._by_source("q_set_mvar", "q_{}_set_mvar")
        from_ends = len(self.units) + np.arange(len(self.links))
        self.p_set[from_ends] *= -1
        self.p_set[self.other_ends(from_ends)] = self.at_other_ends(from_ends, self.p_set[from_ends])
        self.q_min, self.q_max = self.reactive_limits(self.p_set)
        self._warn_of_assumptions()

    def numbers(self, buses: pd.Series) -> Numbers:
        return np.asarray(self.names.get_indexer(pd.Index(buses)))

    def at_buses(self, by_source: Floats) -> Floats:
        return np.asarray(np.bincount(self.bus, by_source, len(self.names)), dtype=float)

    @cached_property
    def source_names(self) -> NDArray[np.object_]:
        return np.concatenate([self.units["generator"], self.links["link"], self.links["link"]])

    @cached_property
    def circuit_admittances(self) -> tuple[Phasors, Phasors, Phasors, Phasors]:
        """Of each row's π model: from-from, from-to, to-from and to-to."""
        lines = self.lines
        scale = lines["existing"].to_numpy() * self.study.base_mva / BASE_MVA
        series = scale / (lines["r_pu"].to_numpy() + 1j * lines["x_pu"].to_numpy())
        own = series + 0.5j * scale * lines["b_pu"].to_numpy()
        tap = lines["tap_ratio"].to_numpy() * np.exp(1j * np.radians(lines["shift_deg"].to_numpy()))
        return own / np.abs(tap) ** 2, -series / np.conj(tap), -series / tap, own

    @cached_property
    def admittance(self) -> sparse.csr_array:
        size, banks = len(self.names), self.banks
        switched = np.bincount(self.numbers(banks["bus"]), banks["q_mvar"] * banks["existing"], size)
        shunt = self.buses["shunt_mw"].to_numpy() + 1j * (self.buses["shunt_mvar"].to_numpy() + switched)
        rows = np.concatenate([self.start, self.start, self.end, self.end, np.arange(size)])
        columns = np.concatenate([self.start, self.end, self.start, self.end, np.arange(size)])
        values = np.concatenate([*self.circuit_admittances, shunt / BASE_MVA])
        return sparse.csr_array((values, (rows, columns)), shape=(size, size))

    def other_ends(self, ends: Numbers) -> Numbers:
        return len(self.units) + (ends - len(self.units) + len(self.links)) % max(2 * len(self.links), 1)

    def at_other_ends(self, ends: Numbers, p_mw: Floats) -> Floats:
        """What links give at their other ends, when they give so much at these."""
        is_to_end, row = np.divmod(ends - len(self.units), max(len(self.links), 1))
        kept = np.maximum(1 - self.links["loss_share"].to_numpy()[row], 1e-9)
        constant_mw = self.links["loss_mw"].to_numpy()[row] * self.count[ends]
        given = p_mw + is_to_end * constant_mw
        other = np.where(given > 0, -given / kept, -given * kept) - (1 - is_to_end) * constant_mw
        return np.asarray(other * self.energised[self.bus[ends]])

    def reactive_limits(self, p_mw: Floats) -> tuple[Floats, Floats]:
        """Of each source at that output, with a unit's MVA limit and capability curve."""
        each_mw, curves = p_mw / self.count, self.case["capability_curves"]
        reach = np.full(len(p_mw), np.nan)
        reach[self.is_unit] = self.units["s_max_mva"]
        reach = np.nan_to_num(np.sqrt(np.maximum(reach**2 - each_mw**2, 0)), nan=np.inf)
        lowest = np.fmax(self._by_source("q_min_mvar", "q_{}_min_mvar"), -reach)
        highest = np.fmin(self._by_source("q_max_mvar", "q_{}_max_mvar"), reach)
        unit = pd.Index(self.units["generator"]).get_indexer(pd.Index(curves["generator"]))
        curves, unit = curves[unit >= 0], unit[unit >= 0]
        limit = curves["q_mvar"].to_numpy() + curves["slope_mvar_per_mw"].to_numpy() * each_mw[unit]
        is_upper = (curves["side"] == "upper").to_numpy()
        np.minimum.at(highest, unit[is_upper], limit[is_upper])
        np.maximum.at(lowest, unit[~is_upper], limit[~is_upper])
        return self.count * np.minimum(lowest, highest), self.count * highest

    def _by_source(self, of_units: str, of_links: str) -> Floats:
        columns = [self.units[of_units], *(self.links[of_links.format(end)] for end in _ENDS)]
        return np.concatenate(columns).astype(float)

    def _choose_slacks(self) -> Numbers:
        """The first unit of every reference bus; an island with none gets one."""
        units, island = np.flatnonzero(self.is_unit), self.island[self.bus]
        at_reference = units[self.buses["reference"].to_numpy()[self.bus[units]] == 1]
        slacks = self._with_known_angles(
            at_reference[np.unique(self.bus[at_reference], return_index=True)[1]]
        )
        others = units[~np.isin(island[units], island[slacks])]
        others = others[np.lexsort((self.bus[others], np.isnan(self.v_set[others])))]
        chosen = others[np.unique(island[others], return_index=True)[1]]
        cause = "an island has no reference bus with a unit in service, so its slack is at bus"
        self._warn(cause, self.names[self.bus[chosen]])
        slacks, ends = np.concatenate([slacks, chosen]), np.flatnonzero(~self.is_unit)
        while True:
            fed = np.isin(island, island[slacks])
            if not len(feeding := ends[~fed[ends] & fed[self.other_ends(ends)]]):
                break
            slacks = np.append(slacks, feeding[0])
        cause = "an island has no unit, so a DC link leaves its schedule to balance it"
        self._warn(f"{cause}:", self.source_names[slacks[~self.is_unit[slacks]]])
        return slacks

    def _with_known_angles(self, slacks: Numbers) -> Numbers:
        """Slacks share an island's load by their angles, so beside another each needs a stored one."""
        bus = self.bus[slacks]
        island, is_kept = self.island[bus], self.buses["stored_angle_deg"].notna().to_numpy()[bus]
        first = np.unique(island, return_index=True)[1]
        is_kept[first[~np.isin(island[first], island[is_kept])]] = True
        cause = "an island has several reference buses, so one with no stored_angle_deg is not a slack: bus"
        self._warn(cause, self.names[bus[~is_kept]])
        is_shared = is_kept & (np.bincount(island, is_kept)[island] > 1)
        cause = (
            "an island has several slacks, whose MW follow from their stored angles and not from p_set_mw:"
        )
        self._warn(cause, self.source_names[slacks[is_shared]])
        return np.asarray(slacks[is_kept])

    def _hold_slack_voltages(self) -> None:
        unset = self.slacks[~np.isin(self.bus[self.slacks], self.bus[~np.isnan(self.v_set)])]
        self.v_set[unset] = self.buses["stored_v_pu"].fillna(1.0).to_numpy()[self.bus[unset]]
        cause = "a slack has no voltage set point, so it holds its bus's stored_v_pu, or else 1 pu:"
        self._warn(cause, self.source_names[unset])

    def _warn_of_assumptions(self) -> None:
        unset = np.isnan(self._by_source("p_set_mw", "p_set_mw"))
        unset[self.slacks] = unset[self.other_ends(self.slacks[~self.is_unit[self.slacks]])] = False
        self._warn("p_set_mw is blank, so 0 MW is assumed for", self.source_names[unset])
        overruled = np.abs(self.v_set - self.held_pu[self.bus]) > 1e-9
        cause = "voltage set points differ at one bus, so the last in the case's order is held at bus"
        self._warn(cause, self.names[self.bus[overruled]])
        self._warn("a power flow has every bank switched in:", self.banks["shunt"])
        self._warn("a power flow leaves stores idle:", self.stores["storage"])

    def _warn(self, cause: str, names: "pd.Index | pd.Series | NDArray[np.object_]") -> None:
        if len(names):
            self.warnings.append(f"{cause} {listed(list(dict.fromkeys(names)))}")
