"""PYPOWER as an independent judge. Nothing here uses the product's physics, readers or export."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pypower.api import ppoption, runopf, runpf
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

FLOWS = ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]
_QUIET = {"VERBOSE": 0, "OUT_ALL": 0}


@dataclass
class Solved:
    """PYPOWER's case after a solve. Its ``bus_name``, ``gen_name`` and ``branch_name`` label the rows."""

    ppc: dict

    def _frame(self, matrix, **columns):
        cells = self.ppc[matrix][:, list(columns.values())]
        return pd.DataFrame(cells, self.ppc[f"{matrix}_name"], list(columns))

    @property
    def voltages(self):
        return self._frame("bus", v_pu=7, angle_deg=8)[self.ppc["bus"][:, 1] != 4]

    @property
    def dispatch(self):
        return self._frame("gen", p_mw=1, q_mvar=2).groupby(level=0).sum()

    @property
    def flows(self):
        return self._frame("branch", **dict(zip(FLOWS, range(13, 17), strict=True))).groupby(level=0).sum()

    @property
    def prices(self):
        return self._frame("bus", price=13)["price"].to_dict()

    def violations(self, rating_column=5, tolerance=1e-4):
        """The limits broken by more than ``tolerance`` per unit. Column 7 holds emergency ratings."""
        bus, gen, branch, base = (self.ppc[name] for name in ("bus", "gen", "branch", "baseMVA"))
        angle = dict(zip(bus[:, 0], bus[:, 8], strict=True))
        across = np.array([angle[start] - angle[end] for start, end in branch[:, :2]])
        mva = np.maximum(np.hypot(branch[:, 13], branch[:, 14]), np.hypot(branch[:, 15], branch[:, 16]))
        rating = branch[:, rating_column]
        excesses = {
            ("bus", "v"): np.maximum(bus[:, 7] - bus[:, 11], bus[:, 12] - bus[:, 7]) * (bus[:, 1] != 4),
            ("gen", "p"): np.maximum(gen[:, 1] - gen[:, 8], gen[:, 9] - gen[:, 1]) * gen[:, 7] / base,
            ("gen", "q"): np.maximum(gen[:, 2] - gen[:, 3], gen[:, 4] - gen[:, 2]) * gen[:, 7] / base,
            ("branch", "mva"): (mva - rating) * (rating > 0) / base,
            ("branch", "angle"): np.radians(np.maximum(across - branch[:, 12], branch[:, 11] - across)),
        }
        return {
            (name, limit): excess
            for (matrix, limit), found in excesses.items()
            for name, excess in zip(self.ppc[f"{matrix}_name"], found, strict=True)
            if excess > tolerance
        }


def read_m(path):
    """The plain matrices and lists of names in an exported file."""
    text = path.read_text(encoding="utf-8")
    ppc = {"version": "2", "baseMVA": float(re.search(r"^mpc\.baseMVA = (.*);", text, re.M)[1])}
    for name, body in re.findall(r"^mpc\.(\w+) = \[\n(.*?)^\];", text, re.M | re.S):
        ppc[name] = np.array([row.rstrip(";").split() for row in body.splitlines()], dtype=float)
    for name, body in re.findall(r"^mpc\.(\w+) = \{\n(.*?)^\};", text, re.M | re.S):
        labels = [re.fullmatch(r"\t'((?:[^']|'')*)';", row)[1] for row in body.splitlines()]
        ppc[name] = [label.replace("''", "'") for label in labels]
    return ppc


def to_ppc(case, *, without=(), base_mva=100.0):
    """The buses, units and circuits in service, less one unit or circuit of each row in ``without``."""
    buses = case["buses"].fillna({"base_kv": 0})
    number = {name: k + 1 for k, name in enumerate(buses["bus"])}

    def singly(table, key):
        rows = case[table]
        return rows.loc[rows.index.repeat(rows["existing"] - rows[key].isin(without))]

    def matrix(rows, *columns):
        cells = [rows[each] if isinstance(each, str) else each for each in columns]
        return np.column_stack([np.broadcast_to(np.asarray(each, float), len(rows)) for each in cells])

    units = singly("generators", "generator").fillna({"q_min_mvar": -9999, "q_max_mvar": 9999})
    lines = singly("lines", "line").fillna({"rating_mva": 0, "angle_max_deg": 360})
    ppc = {
        "version": "2",
        "baseMVA": base_mva,
        "bus": matrix(
            *(buses, buses["bus"].map(number), 1 + buses["bus"].isin(units["bus"]), "p_mw", "q_mvar"),
            *("shunt_mw", "shunt_mvar", 1, 1, 0, "base_kv", 1, "v_max_pu", "v_min_pu"),
        ),
        "gen": matrix(
            *(units, units["bus"].map(number), 0, 0, "q_max_mvar", "q_min_mvar", 1, base_mva, 1),
            *("p_max_mw", "p_min_mw", *[0] * 11),
        ),
        "gencost": matrix(units, 2, 0, 0, 3, "cost_per_mw2h", "cost_per_mwh", "cost_per_h"),
        "branch": matrix(
            *(lines, lines["from_bus"].map(number), lines["to_bus"].map(number), "r_pu", "x_pu", "b_pu"),
            *("rating_mva", 0, lines["emergency_rating_mva"].fillna(lines["rating_mva"])),
            *("tap_ratio", "shift_deg", 1, lines["angle_min_deg"].fillna(-lines["angle_max_deg"])),
            "angle_max_deg",
        ),
        "bus_name": list(buses["bus"]),
        "gen_name": list(units["generator"]),
        "branch_name": list(lines["line"]),
    }
    island = _islands(ppc)
    for label in set(island):
        sources = np.flatnonzero((island == label) & (ppc["bus"][:, 1] == 2))
        if len(sources):
            ppc["bus"][sources[0], 1] = 3
        else:
            ppc["bus"][island == label, 1] = 4
    return ppc


def _islands(ppc):
    position = {number: k for k, number in enumerate(ppc["bus"][:, 0])}
    ends = [[position[number] for number in ppc["branch"][:, side]] for side in (0, 1)]
    return connected_components(coo_matrix((np.ones(len(ends[0])), ends), (len(position),) * 2))[1]


def _solve(solver, ppc, **options):
    matrices = {name: np.copy(ppc[name]) for name in ("bus", "gen", "branch", "gencost")}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # PYPOWER uses much that NumPy and SciPy have deprecated.
        found = solver({"version": "2", "baseMVA": ppc["baseMVA"], **matrices}, ppoption(**_QUIET, **options))
    found = found[0] if isinstance(found, tuple) else found
    assert found["success"], "PYPOWER did not converge"
    return Solved(ppc | {name: found[name] for name in ("bus", "gen", "branch", "f") if name in found})


def power_flow(ppc):
    """Newton's method from flat voltages, so that only the set points are taken on trust."""
    bus, island = ppc["bus"].copy(), _islands(ppc)
    for k in np.flatnonzero(bus[:, 1] == 3):
        bus[island == island[k], 7:9] = 1.0, bus[k, 8]
    for start, end, _, sent, received, q_start, q_end in ppc.get("dcline", np.zeros((0, 7)))[:, :7]:
        bus[bus[:, 0] == start, 2:4] += sent, -q_start
        bus[bus[:, 0] == end, 2:4] -= received, q_end
    return _solve(runpf, ppc | {"bus": bus}, PF_TOL=1e-10)


def optimal_power_flow(ppc, *, dc=False):
    """Its cost is ``.ppc["f"]``. PYPOWER needs a rating on at least one circuit."""
    assert len(ppc["gen"]) > 1, "PYPOWER leaves out the cost of a lone unit"
    tolerances = {f"PDIPM_{name}TOL": 1e-8 for name in ("GRAD", "COMP", "COST", "FEAS")}
    return _solve(runopf, ppc, PF_DC=dc, **tolerances)


def state_of(tables, prefix="", **labels):
    """One state's result tables, indexed by asset. ``prefix="ac_"`` takes those of the AC check."""
    keys = {
        "dispatch": "generator",
        "flows": "line",
        "voltages": "bus",
        "link_flows": "link",
        "demand": "bus",
        "shunts": "shunt",
    }
    state = {}
    for name, key in keys.items():
        frame = tables.get(prefix + name, tables["demand"] if name == "demand" else None)
        if frame is not None:
            for label, value in labels.items():
                frame = frame[frame[label] == value]
            state[name] = frame.set_index(key)
            assert state[name].index.is_unique, "name the year or the period"
    return state


def at_set_points(ppc, state):
    """The case with a state's served loads, link flows, shifts, active outputs and generator voltages."""
    bus, gen = ppc["bus"].copy(), ppc["gen"].copy()
    demand, voltages = (state[name].loc[ppc["bus_name"]] for name in ("demand", "voltages"))
    served = 1 - ((demand["shed_mw"] + demand["interrupted_mw"]) / demand["p_mw"]).fillna(0)
    bus[:, 2:4] = demand[["p_mw", "q_mvar"]].mul(served, axis=0)
    for link in state.get("link_flows", pd.DataFrame()).itertuples():
        bus[ppc["bus_name"].index(link.from_bus), 2:4] += link.p_from_mw, link.q_from_mvar
        bus[ppc["bus_name"].index(link.to_bus), 2:4] += link.p_to_mw, link.q_to_mvar
    for bank in state.get("shunts", pd.DataFrame()).itertuples():
        bus[ppc["bus_name"].index(bank.bus), 3] -= bank.q_mvar
    bus[:, 8] = voltages["angle_deg"]
    sharing = pd.Series(ppc["gen_name"]).value_counts()
    gen[:, 1] = (state["dispatch"]["p_mw"] / sharing)[ppc["gen_name"]]
    gen[:, 5] = voltages["v_pu"].to_numpy()[gen[:, 0].astype(int) - 1]
    branch = ppc["branch"].copy()
    if "shift_deg" in state["flows"]:
        branch[:, 9] = state["flows"]["shift_deg"][ppc["branch_name"]]
    return ppc | {"bus": bus, "gen": gen, "branch": branch}


def assert_agrees(solved, state, *, tolerance_pu=1e-5):
    """A power flow has the state's voltages, flows and active outputs."""
    mw = solved.ppc["baseMVA"] * tolerance_pu
    assert sorted(solved.flows.index) == sorted(state["flows"].index)
    for table, name, tolerance in (
        ("voltages", "v_pu", tolerance_pu),
        ("voltages", "angle_deg", np.degrees(tolerance_pu)),
        ("dispatch", "p_mw", mw),
        *(("flows", name, mw) for name in FLOWS),
    ):
        theirs = getattr(solved, table)[name]
        ours = state[table][name][theirs.index]
        assert ours.to_dict() == pytest.approx(theirs.to_dict(), abs=tolerance), name


def confirm(case, state, *, without=(), base_mva=100.0):
    """Insist that a power flow at the state's set points gives the state, and return that power flow."""
    solved = power_flow(at_set_points(to_ppc(case, without=without, base_mva=base_mva), state))
    assert_agrees(solved, state)
    return solved
