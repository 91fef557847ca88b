"""A snapshot as the rows of MATPOWER's matrices: one for each bus, unit, store, circuit and link."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from .snapshot import Snapshot

_PQ, _PV, _SLACK, _ISOLATED = 1, 2, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
# MATPOWER's own files write no limit so; infinity breaks the sharing of Mvar among a bus's units.
_UNLIMITED_MVAR = 9999.0
_NEGLIGIBLE_MW = 1e-4
_CURVE_POINTS = 21


class Matrices:
    def __init__(self, snapshot: Snapshot) -> None:
        self.rows: dict[str, list[list[float]]] = defaultdict(list)
        self.names: dict[str, list[str]] = {name: [] for name in ("bus", "gen", "branch", "dcline")}
        self.warnings: list[str] = []
        self._snapshot = snapshot
        self._number = _numbered(snapshot.case["buses"]["bus"])
        self._v_pu = snapshot.voltages["v_pu"].to_dict()
        self._running_mw: dict[str, float] = defaultdict(float)
        self._terminals: set[str] = set()
        self._add_circuits()
        self._add_units()
        self._add_stores()
        self._add_links()
        self._add_converters()
        self._add_buses()
        self._name_the_rest()

    def _in_service(self, table: str) -> list[Any]:
        return list(self._snapshot.case[table].query("existing > 0").itertuples(index=False))

    def _add(self, matrix: str, name: str, row: list[float]) -> None:
        self.rows[matrix].append(row)
        self.names[matrix].append(name)

    def _warn(self, cause: str, names: Iterable[str]) -> None:
        if listed := list(dict.fromkeys(names)):
            more = f" and {len(listed) - 5} more" if len(listed) > 5 else ""
            self.warnings.append(f"{cause}: {', '.join(listed[:5])}{more}")

    def _add_circuits(self) -> None:
        for line in self._in_service("lines"):
            rating, highest = _or(line.rating_mva, 0.0), min(_or(line.angle_max_deg, 360.0), 360.0)
            row = [self._number[line.from_bus], self._number[line.to_bus], line.r_pu, line.x_pu, line.b_pu]
            row += [rating, rating, _or(line.emergency_rating_mva, rating)]
            row += [line.tap_ratio if line.tap_ratio != 1 or line.shift_deg else 0, line.shift_deg, 1]
            row += [max(_or(line.angle_min_deg, -highest), -360.0), highest]
            for _ in range(line.existing):
                self._add("branch", line.line, row)

    def _add_units(self) -> None:
        case, study = self._snapshot.case, self._snapshot.study
        outputs = self._snapshot.dispatch.to_dict("index")
        curves = dict(iter(case["cost_curves"].sort_values("p_mw").groupby("generator")))
        units, below_minimum = self._in_service("generators"), []
        for unit in units:
            p_mw, q_mvar = (outputs[unit.generator][name] for name in ("p_mw", "q_mvar"))
            running = unit.existing if study.commitment == "always" else _units_running(unit, p_mw, q_mvar)
            if running:
                self._running_mw[unit.bus] += running * unit.p_max_mw
                p_mw, q_mvar = p_mw / running, q_mvar / running
                if p_mw < unit.p_min_mw - _NEGLIGIBLE_MW and study.kind != "power-flow":
                    below_minimum.append(unit.generator)
            reach = _or(unit.s_max_mva, math.inf)
            widest = _or(unit.s_max_mva, max(_UNLIMITED_MVAR, abs(q_mvar)))
            limits = [min(_or(unit.q_max_mvar, widest), reach), max(_or(unit.q_min_mvar, -widest), -reach)]
            cost = _cost_row(unit, curves.get(unit.generator))
            for number in range(unit.existing):
                on = number < running
                row = [self._number[unit.bus], on * p_mw, on * q_mvar, *limits, self._v_pu[unit.bus]]
                row += [_or(unit.s_max_mva, study.base_mva), on, unit.p_max_mw, unit.p_min_mw, *[0] * 11]
                self._add("gen", unit.generator, row)
                self.rows["gencost"].append(cost)
        self._warn("relaxed commitment runs these units below their Pmin", below_minimum)
        shaped = set(case["capability_curves"]["generator"])
        self._warn(
            "the file holds only fixed limits on P and Q, without the MVA limit or capability curve of",
            (unit.generator for unit in units if unit.generator in shaped or not math.isnan(unit.s_max_mva)),
        )
        self._warn(
            f"a quadratic cost on top of a cost curve is sampled at {_CURVE_POINTS} points for",
            (unit.generator for unit in units if unit.generator in curves and unit.cost_per_mw2h),
        )

    def _add_stores(self) -> None:
        """A store holds no voltage, so it leaves its bus's type alone."""
        outputs, stores = self._snapshot.storage.to_dict("index"), self._in_service("storage")
        stores = [store for store in stores if store.p_max_mw or store.charge_max_mw]
        for store in stores:
            self._terminals.add(store.bus)
            row = [self._number[store.bus], outputs[store.storage]["p_mw"] / store.existing, 0, 0, 0]
            giving, taking = store.p_max_mw, store.charge_max_mw
            row += [self._v_pu[store.bus], self._snapshot.study.base_mva, 1, giving, -taking]
            points = [-taking, taking * store.charge_cost_per_mwh] * (taking > 0) + [0, 0]
            points += [giving, giving * store.cost_per_mwh] * (giving > 0)
            cost = [_PIECEWISE, 0, 0, len(points) // 2, *points]
            for _ in range(store.existing):
                self._add("gen", store.storage, [*row, *[0] * 11])
                self.rows["gencost"].append(cost if any(points[1::2]) else [_POLYNOMIAL, 0, 0, 3, 0, 0, 0])
        self._warn(
            "these stores are written as units with no limit on energy", (one.storage for one in stores)
        )

    def _switched_mvar(self) -> dict[str, float]:
        """By bus, what the part of its banks that is switched in supplies at 1 pu."""
        supplied: dict[str, float] = defaultdict(float)
        for bank in self._snapshot.shunts.to_dict("records"):
            supplied[bank["bus"]] += bank["q_mvar"] / self._v_pu[bank["bus"]] ** 2 if bank["q_mvar"] else 0.0
        return supplied

    def _add_links(self) -> None:
        flows, links = self._snapshot.link_flows.to_dict("index"), self._in_service("dc_links")
        for link in links:
            self._terminals |= {link.from_bus, link.to_bus}
            row, cost = self._link_rows(link, flows[link.link])
            for _ in range(link.existing):
                self._add("dcline", link.link, row)
                self.rows["dclinecost"].append(cost)
        self._warn(
            "MATPOWER ignores these DC links until you call toggle_dcline(mpc, 'on')",
            (link.link for link in links),
        )
        self._warn(
            "MATPOWER's cost of a link has a sign, so fee_per_mwh is right only for the present direction of",
            (link.link for link in links if link.fee_per_mwh and _or(link.p_min_mw, -1) < 0 < link.p_max_mw),
        )

    def _add_converters(self) -> None:
        """A converter obeys the equation of MATPOWER's DC line, in both directions."""
        flows, converters = self._snapshot.conversion.to_dict("index"), self._in_service("converters")
        for one in converters:
            buses, flow = (one.from_bus, one.to_bus), flows[one.converter]
            self._terminals |= set(buses)
            row = [*(self._number[bus] for bus in buses), 1]
            row += [flow["p_from_mw"] / one.existing, -flow["p_to_mw"] / one.existing, 0, 0]
            row += [*(self._v_pu[bus] for bus in buses), one.p_min_mw, one.p_max_mw, 0, 0, 0, 0]
            for _ in range(one.existing):
                self._add("dcline", one.converter, [*row, 0, 1 - one.efficiency])
                self.rows["dclinecost"].append([_POLYNOMIAL, 0, 0, 3, 0, one.cost_per_mwh, 0])
        self._warn(
            "these converters are DC lines, which MATPOWER ignores until you call toggle_dcline(mpc, 'on')",
            (one.converter for one in converters),
        )

    def _name_the_rest(self) -> None:
        case = self._snapshot.case
        self._warn("the file leaves out the limits of these interfaces", case["interfaces"]["interface"])
        others = case["buses"][~case["buses"]["carrier"].str.lower().isin(["", "electricity"])]
        self._warn("these buses of other carriers are written as electric ones", others["bus"])

    def _link_rows(self, link: Any, entering: Mapping[Any, float]) -> tuple[list[float], list[float]]:
        """MATPOWER's loss formula holds in one direction only, so a link that runs backwards is turned."""
        start, end, constant_loss_mw = "from", "to", link.loss_mw
        limits = [_or(link.p_min_mw, -link.p_max_mw), link.p_max_mw]
        runs_backwards = entering["p_from_mw"] < -_NEGLIGIBLE_MW
        fee = -link.fee_per_mwh if runs_backwards or link.p_max_mw <= 0 else link.fee_per_mwh
        cost = [link.cost_per_mw2h, link.cost_per_mwh + fee, link.cost_per_h]
        if link.loss_share and runs_backwards:
            # The link's own flow is then loss_mw - Pf.
            start, end, constant_loss_mw = "to", "from", (1 - link.loss_share) * link.loss_mw
            limits = [link.loss_mw - limit for limit in reversed(limits)]
            cost = [cost[0], -cost[1] - 2 * cost[0] * link.loss_mw, float(np.polyval(cost, link.loss_mw))]
        buses = [getattr(link, f"{side}_bus") for side in (start, end)]
        row: list[float] = [*(self._number[bus] for bus in buses), 1]
        row += [entering[f"p_{start}_mw"] / link.existing]
        row += [
            -entering[name] / link.existing for name in (f"p_{end}_mw", f"q_{start}_mvar", f"q_{end}_mvar")
        ]
        row += [*(self._v_pu[bus] for bus in buses), *limits]
        row += [getattr(link, f"q_{side}_{limit}_mvar") for side in (start, end) for limit in ("min", "max")]
        return [*row, constant_loss_mw, link.loss_share], [_POLYNOMIAL, 0, 0, 3, *cost]

    def _add_buses(self) -> None:
        buses, angles = self._snapshot.case["buses"], self._snapshot.voltages["angle_deg"].to_dict()
        types, areas, switched = self._bus_types(), _numbered(buses["area"]), self._switched_mvar()
        for bus in buses.astype(object).to_dict("records"):
            name = bus["bus"]
            row = [self._number[name], types[name], bus["p_mw"], bus["q_mvar"], bus["shunt_mw"]]
            row += [bus["shunt_mvar"] + switched[name], areas[bus["area"]], self._v_pu[name], angles[name]]
            row += [_or(bus["base_kv"], 0.0), 1, bus["v_max_pu"], bus["v_min_pu"]]
            self._add("bus", name, row)

    def _bus_types(self) -> dict[str, int]:
        """An island's slack is its reference bus, if a unit runs there, or else its largest source."""
        types: dict[str, int] = {}
        unsupplied: list[str] = []
        for _, island in self._snapshot.case["buses"].groupby(self._islands()):
            names, references = list(island["bus"]), set(island.loc[island["reference"] == 1, "bus"])
            sources = [name for name in names if name in self._running_mw]
            terminals = [name for name in names if name in self._terminals]
            drawn = island[["p_mw", "q_mvar", "shunt_mw", "shunt_mvar"]].abs().to_numpy()
            is_idle = len(names) == 1 and not terminals and drawn.max() < _NEGLIGIBLE_MW
            # The first release's tables do not say which buses are energised.
            is_idle |= not self._snapshot.voltages.loc[names[0]].get("energised", True)
            if is_idle or not (sources or terminals):
                types |= dict.fromkeys(names, _ISOLATED)
                unsupplied += list(island["bus"][drawn[:, :2].max(axis=1) >= _NEGLIGIBLE_MW])
                continue
            types |= dict.fromkeys(names, _PQ) | dict.fromkeys(sources, _PV)
            ranks = {name: (name in references, self._running_mw[name]) for name in sources}
            types[max(ranks, key=ranks.__getitem__) if ranks else terminals[0]] = _SLACK
        self._warn("no unit or link can be the slack of these loaded buses, so they are isolated", unsupplied)
        return types

    def _islands(self) -> Any:
        names, lines = pd.Index(self._snapshot.case["buses"]["bus"]), self._snapshot.case["lines"]
        ends = [
            names.get_indexer(pd.Index(lines[end][lines["existing"] > 0])) for end in ("from_bus", "to_bus")
        ]
        graph = sparse.coo_matrix((np.ones(len(ends[0])), ends), shape=(len(names), len(names)))
        return csgraph.connected_components(graph, directed=False)[1]


def _or(value: float, default: float) -> float:
    return default if math.isnan(value) else value


def _numbered(names: Iterable[str]) -> dict[str, int]:
    """A name that is a positive whole number keeps it. The others are numbered on from the largest."""
    distinct = list(dict.fromkeys(names))
    kept = {name: int(name) for name in distinct if re.fullmatch(r"[1-9][0-9]{0,6}", name)}
    free = count(max(kept.values(), default=0) + 1)
    return {name: kept.get(name) or next(free) for name in distinct}


def _units_running(unit: Any, p_mw: float, q_mvar: float) -> int:
    """Results hold a row's total. As many of its units share that as can each meet their minimum."""
    if unit.p_min_mw <= 0:
        return int(unit.existing)
    needed = math.ceil((p_mw - _NEGLIGIBLE_MW) / unit.p_max_mw)
    possible = math.floor((p_mw + _NEGLIGIBLE_MW) / unit.p_min_mw)
    return int(min(unit.existing, max(needed, possible, abs(q_mvar) > _NEGLIGIBLE_MW)))


def _cost_row(unit: Any, curve: pd.DataFrame | None) -> list[float]:
    polynomial = [unit.cost_per_mw2h, unit.cost_per_mwh, unit.cost_per_h]
    if curve is None:
        return [_POLYNOMIAL, 0, 0, 3, *polynomial]
    p_mw, cost = curve["p_mw"].to_numpy(), curve["cost_per_h"].to_numpy()
    if unit.cost_per_mw2h:
        sampled = np.union1d(p_mw, np.linspace(unit.p_min_mw, unit.p_max_mw, _CURVE_POINTS).round(6))
        segments = cost[:-1] + np.diff(cost) / np.diff(p_mw) * (sampled[:, None] - p_mw[:-1])
        p_mw, cost = sampled, segments.max(axis=1)
    points = np.column_stack([p_mw, cost + np.polyval(polynomial, p_mw)])
    return [_PIECEWISE, 0, 0, len(points), *points.ravel()]
