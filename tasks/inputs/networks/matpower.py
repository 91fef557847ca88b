"""Turns a MATPOWER case (format version 2) into case tables."""

import math
import re
from collections.abc import Iterator

import numpy as np

from . import matpower_columns as columns
from .matlab import Workspace, read_workspace
from .matpower_costs import Cost, cost_numbers, read_cost
from .network import FileError, Network, as_text, rating

Row = dict[str, float]

_UNLIMITED = 99_999.0
"""Stands for Inf in the columns that must hold a number."""
_NO_ANGLE_LIMIT_DEG = 360.0
_MOST_NUMBERS_OF_A_SHORT_FILE = 100_000
_CANDIDATE_COLUMNS = f"{columns.BRANCH} {columns.ANGLES} CONSTRUCTION_COST"
_MAY_BE_NAN = {"VM", "VA", "ZONE", "PG", "QG", "VG", "MBASE", "RATE_B", "PF", "PT", "QF", "QT", "VF", "VT"}

_READ = "version baseMVA bus gen branch gencost dcline dclinecost ne_branch genfuel"
_LABELS_AND_RESULTS = "areas bus_name gen_name branch_name dcline_name gentype name f et success iterations"
_NOT_MODELLED = {
    **dict.fromkeys(("A", "l", "u"), "user-defined constraints"),
    **dict.fromkeys(("N", "Cw", "H", "fparm"), "user-defined costs"),
    "if": "interface flow limits",
    "reserves": "reserve requirements",
    "softlims": "soft limits",
    "storage": "storage units",
    "switch": "switches",
}


def read_matpower(text: str, network: Network) -> None:
    case = _Case(read_workspace(text), network, max(len(text), _MOST_NUMBERS_OF_A_SHORT_FILE))
    for line, _, row in case.rows("bus", columns.BUS):
        _add_bus(network, line, row)
    for line, number, row in case.rows("branch", columns.BRANCH, columns.ANGLES):
        name = f"L{number}"
        _add_branch(network, line, name, row, existing=_in_service(network, line, name, row))
    for line, number, row in case.rows("ne_branch", _candidate_columns(text, case)):
        name = f"N{number}"
        offered = _in_service(network, line, name, row)
        _add_branch(
            network, line, name, row, existing=0, max_new=offered, build_cost=row["CONSTRUCTION_COST"]
        )
    _add_generators(case, network)
    _add_dc_lines(case, network)


class _Case:
    """The fields of the struct that the file returns."""

    def __init__(self, workspace: Workspace, network: Network, most_numbers: int) -> None:
        self.workspace, self._network, self._most_numbers = workspace, network, most_numbers
        self.prefix = f"{(workspace.outputs or ['mpc'])[0]}."
        self.fields = {
            name.removeprefix(self.prefix): value
            for name, value in workspace.variables.items()
            if name.startswith(self.prefix)
        }
        version = self.fields.get("version", "2")
        if len(workspace.outputs) > 1 or str(np.squeeze(version)) not in ("2", "2.0"):
            raise FileError(
                self.line("version"), "only version 2 of the case format is read; savecase writes it"
            )
        if missing := [name for name in ("baseMVA", "bus", "gen", "branch") if name not in self.fields]:
            names = ", ".join(self.prefix + name for name in missing)
            raise FileError(None, f"not a whole MATPOWER case: it does not set {names}")
        base = [number for _, row in self.matrix("baseMVA") for number in row]
        if len(base) != 1 or not 0 < base[0] < math.inf:
            raise FileError(self.line("baseMVA"), "baseMVA must be one number above 0")
        network.file_base_mva = base[0]
        self._warn_of_other_fields()

    def line(self, name: str) -> int | None:
        return self.workspace.line.get(self.prefix + name)

    def matrix(self, name: str) -> list[tuple[int, list[float]]]:
        """Each row with its line; none when the field is absent."""
        value = self.fields.get(name, np.zeros((0, 0)))
        if not isinstance(value, np.ndarray):
            raise FileError(self.line(name), f"{self.prefix}{name} must be a matrix of numbers")
        if max(value.size, len(value)) > self._most_numbers:
            cause = f"{self.prefix}{name} comes to {value.size:,} numbers, more than the file can describe"
            raise FileError(self.line(name), cause)
        lines = self.workspace.row_lines.get(self.prefix + name) or [self.line(name) or 0] * len(value)
        return list(zip(lines, value.astype(float).tolist(), strict=True))

    def rows(self, name: str, required: str, optional: str = "") -> Iterator[tuple[int, int, Row]]:
        """The line, number and values of each row. Optional columns that are absent hold 0."""
        names, least = f"{required} {optional}".split(), len(required.split())
        for number, (line, numbers) in enumerate(self.matrix(name), 1):
            if len(numbers) < least:
                raise FileError(line, f"{self.prefix}{name} has {len(numbers)} columns, but needs {least}")
            row = dict.fromkeys(names, 0.0) | dict(zip(names, numbers, strict=False))
            if bad := [
                column for column, value in row.items() if math.isnan(value) and column not in _MAY_BE_NAN
            ]:
                self._network.refuse(line, f"{bad[0]} is NaN in row {number} of {self.prefix}{name}")
            yield line, number, row

    def _warn_of_other_fields(self) -> None:
        known = f"{_READ} {_LABELS_AND_RESULTS}".split()
        for name, value in self.fields.items():
            if name not in known and len(value):
                what = _NOT_MODELLED.get(name.partition(".")[0])
                cause = f"{what} are not modelled and are left out" if what else "unknown fields are left out"
                self._network.warn(self.line(name), cause, self.prefix + name)


def _add_bus(network: Network, line: int, row: Row) -> None:
    name = as_text(row["BUS_I"])
    if not row["BUS_I"].is_integer():
        network.refuse(line, f"the bus number {name} is not a whole number")
    if row["BUS_TYPE"] not in (1, 2, 3, 4):
        network.warn(line, "buses of a type other than 1 to 4 are read as ordinary buses", f"bus {name}")
    network.add_bus(
        line,
        name,
        row["BUS_TYPE"],
        v_min_pu=row["VMIN"],
        v_max_pu=row["VMAX"],
        base_kv=row["BASE_KV"] or None,
        area=row["BUS_AREA"],
        **network.set_points(line, f"bus {name}", stored_v_pu=row["VM"] or None, stored_angle_deg=row["VA"]),
    )
    network.add_at_bus(line, name, complex(row["PD"], row["QD"]), complex(row["GS"], row["BS"]))


def _in_service(network: Network, line: int, name: str, row: Row) -> bool:
    return network.in_service(line, name, row["BR_STATUS"] > 0, as_text(row["F_BUS"]), as_text(row["T_BUS"]))


def _add_branch(network: Network, line: int, name: str, row: Row, **cells: float) -> None:
    lowest, highest = max(row["ANGMIN"], -_NO_ANGLE_LIMIT_DEG), min(row["ANGMAX"], _NO_ANGLE_LIMIT_DEG)
    if (lowest, highest) not in ((0, 0), (-_NO_ANGLE_LIMIT_DEG, _NO_ANGLE_LIMIT_DEG)):
        cells["angle_max_deg"] = highest
        if lowest != -highest:
            cells["angle_min_deg"] = lowest
    network.add_line(
        line,
        name,
        complex(row["BR_R"], row["BR_X"]),
        row["BR_B"],
        from_bus=row["F_BUS"],
        to_bus=row["T_BUS"],
        rating_mva=rating(row["RATE_A"]),
        emergency_rating_mva=0 if row["RATE_C"] == math.inf else rating(row["RATE_C"]),
        tap_ratio=row["TAP"] or 1,
        shift_deg=row["SHIFT"],
        **cells,
    )


def _candidate_columns(text: str, case: _Case) -> str:
    """PowerModels names the columns of ``ne_branch`` in a comment above it, in any order."""
    line = case.line("ne_branch")
    if line is None:
        return _CANDIDATE_COLUMNS
    above = "\n".join(text.split("\n")[: line - 1]).rstrip().rpartition("\n")[2]
    header = re.match(r"\s*%column_names%(.*)", above)
    if header is None:
        return _CANDIDATE_COLUMNS
    names = header[1].upper().split()
    if missing := [name for name in _CANDIDATE_COLUMNS.split() if name not in (*names, "RATE_B")]:
        raise FileError(line, f"the %column_names% of ne_branch lack {', '.join(missing).lower()}")
    return " ".join(names)


def _costs(case: _Case, network: Network, field: str, letter: str, count: int) -> list[tuple[int, Cost]]:
    """The cost of each of ``count`` assets, with its line."""
    rows = case.matrix(field)
    if not rows:
        return [(0, Cost())] * count
    if len(rows) not in ((count, 2 * count) if field == "gencost" else (count,)):
        raise FileError(case.line(field), f"{field} has {len(rows)} rows for {count} assets")
    costs = []
    for position, (line, row) in enumerate(rows):
        name, cost = f"{letter}{position % count + 1}", Cost()
        try:
            if position < count:
                cost = read_cost(row)
            elif any(cost_numbers(row)):
                network.warn(line, "costs of reactive power are not modelled and are left out", name)
        except ValueError as error:
            network.refuse(line, f"the cost of {name} {error}")
        costs.append((line, cost))
    return costs[:count]


def _finite(network: Network, line: int, name: str, limit: float) -> float:
    if math.isinf(limit):
        network.warn(line, f"infinite limits are read as ±{_UNLIMITED:,.0f}", name)
        return math.copysign(_UNLIMITED, limit)
    return limit


def _add_generators(case: _Case, network: Network) -> None:
    rows = list(case.rows("gen", columns.GEN, columns.CAPABILITY))
    costs = _costs(case, network, "gencost", "G", len(rows))
    if not case.matrix("gencost"):
        network.warn(case.line("gen"), "the file has no gencost, so its units run at no cost")
    fuels = case.fields.get("genfuel")
    for (line, number, row), (cost_line, cost) in zip(rows, costs, strict=True):
        name, bus = f"G{number}", as_text(row["GEN_BUS"])
        network.add(
            "generators",
            line,
            generator=name,
            bus=bus,
            p_max_mw=_finite(network, line, name, row["PMAX"]),
            p_min_mw=_finite(network, line, name, row["PMIN"]),
            q_min_mvar=None if row["QMIN"] == -math.inf else row["QMIN"],
            q_max_mvar=None if row["QMAX"] == math.inf else row["QMAX"],
            technology=(fuels[number - 1] or None)
            if isinstance(fuels, list) and len(fuels) == len(rows)
            else None,
            existing=network.in_service(line, name, row["GEN_STATUS"] > 0, bus),
            **cost.cells,
            **network.set_points(line, name, p_set_mw=row["PG"], q_set_mvar=row["QG"], v_set_pu=row["VG"]),
        )
        for p_mw, cost_per_h in cost.points:
            network.add("cost_curves", cost_line, generator=name, p_mw=p_mw, cost_per_h=cost_per_h)
        _add_trapezoid(network, line, name, row)
        _add_power_factor(network, line, name, row)


def _add_trapezoid(network: Network, line: int, name: str, row: Row) -> None:
    width_mw = row["PC2"] - row["PC1"]
    corners = {row[column] for column in ("QMIN", "QMAX", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX")}
    if row["PC1"] == row["PC2"] == 0 or len(corners) == 1:
        return
    if width_mw <= 0 or (row["QC1MAX"] <= row["QC1MIN"] and row["QC2MAX"] <= row["QC2MIN"]):
        network.warn(line, "capability curves that enclose no area are left out", name)
        return
    for side, first, second in (("upper", "QC1MAX", "QC2MAX"), ("lower", "QC1MIN", "QC2MIN")):
        slope = (row[second] - row[first]) / width_mw
        limit = {"q_mvar": row[first] - slope * row["PC1"], "slope_mvar_per_mw": slope}
        network.add("capability_curves", line, generator=name, segment=side, side=side, **limit)


def _add_power_factor(network: Network, line: int, name: str, row: Row) -> None:
    """A dispatchable load keeps the ratio of its one reactive limit to PMIN."""
    if not (row["PMIN"] < 0 and row["PMAX"] == 0 and (row["QMIN"] or row["QMAX"])):
        return
    mvar_per_mw = (row["QMIN"] or row["QMAX"]) / row["PMIN"]
    if (row["QMIN"] and row["QMAX"]) or not math.isfinite(mvar_per_mw):
        network.warn(line, "dispatchable loads without exactly one reactive limit keep no power factor", name)
        return
    for side in ("upper", "lower"):
        network.add_power_factor_limit(line, name, side, mvar_per_mw)


def _add_dc_lines(case: _Case, network: Network) -> None:
    rows = list(case.rows("dcline", columns.DCLINE))
    costs = _costs(case, network, "dclinecost", "D", len(rows))
    limits = {"p_min_mw": "PMIN", "p_max_mw": "PMAX", "q_from_min_mvar": "QMINF", "q_from_max_mvar": "QMAXF"}
    limits |= {"q_to_min_mvar": "QMINT", "q_to_max_mvar": "QMAXT"}
    schedule = {"p_set_mw": "PF", "q_from_set_mvar": "QF", "q_to_set_mvar": "QT"}
    schedule |= {"v_from_set_pu": "VF", "v_to_set_pu": "VT"}
    for (line, number, row), (cost_line, cost) in zip(rows, costs, strict=True):
        name, cells = f"D{number}", cost.cells
        if len(cost.points) == 2:
            (first_mw, first_cost), (last_mw, last_cost) = cost.points
            slope = (last_cost - first_cost) / (last_mw - first_mw)
            cells = {"cost_per_mwh": slope, "cost_per_h": first_cost - slope * first_mw}
        elif cost.points:
            network.refuse(cost_line, f"the cost of {name} has several segments; give a DC line a polynomial")
        if row["PMIN"] < 0 and row["LOSS1"] and row["BR_STATUS"] > 0:
            network.warn(line, "DC lines lose LOSS1 of a reverse flow too, where MATPOWER gains it", name)
        network.add(
            "dc_links",
            line,
            link=name,
            from_bus=row["F_BUS"],
            to_bus=row["T_BUS"],
            loss_mw=row["LOSS0"],
            loss_share=row["LOSS1"],
            existing=_in_service(network, line, name, row),
            **{column: _finite(network, line, name, row[source]) for column, source in limits.items()},
            **network.set_points(line, name, **{column: row[source] for column, source in schedule.items()}),
            **cells,
        )
