"""Lines and transformers."""

import math
from collections import defaultdict

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..network import Cell
from .assets import Asset, highest, lowest, settled
from .attributes import LINE_TYPE, TRANSFORMER_TYPE
from .draft import Draft, if_varying
from .sizes import Size, size_of
from .standard_types import LINE_TYPES, TRANSFORMER_TYPES

_NEXT_TO_NO_MVA = 1e-6
"""A rating of 0 would mean no limit."""
_Values = dict[str, float]


def add_branches(draft: Draft) -> None:
    buses = {bus.name: bus for bus in draft.assets["buses"]}
    line_types = LINE_TYPES | _own_types(draft, "line_types", LINE_TYPE)
    transformer_types = TRANSFORMER_TYPES | _own_types(draft, "transformer_types", TRANSFORMER_TYPE)
    values = {line: _of_line(line, buses, line_types) for line in draft.assets["lines"]}
    values |= {one: _of_transformer(one, transformer_types) for one in draft.assets["transformers"]}
    for first_bus, branches in _sub_networks(draft, list(values)).items():
        is_ac = first_bus.text("carrier") == "AC"
        has_law = any(
            values[one]["x_pu" if is_ac else "r_pu"] or values[one].get("shift_deg") for one in branches
        )
        for branch in branches:
            cells = values[branch]
            if not is_ac:
                # Its flows divide by resistance, just as those of the dc model do by reactance.
                cells |= {"x_pu": cells["r_pu"], "b_pu": 0.0}
                if has_law and draft.given_keys.get("network", "dc") != "dc":
                    branch.warn("", "of a DC grid are read as AC lines with x = r, which is exact only on dc")
            if has_law:
                _add_line(branch, buses[branch.text("bus0")], cells, draft)
            else:
                _add_without_law(branch, draft)


def _own_types(draft: Draft, component: str, attributes: tuple[str, ...]) -> dict[str, tuple[float, ...]]:
    """As in PyPSA, one in the file cannot replace a standard type."""
    own = {one.name: tuple(map(one.number, attributes)) for one in draft.assets[component]}
    for one in draft.assets[component]:
        one.custom.clear()  # Descriptions and limits, which PyPSA does not use either.
        standard = (LINE_TYPES | TRANSFORMER_TYPES).get(one.name)
        if standard and not np.allclose(own.pop(one.name), standard):
            one.warn("", "have the name of a standard type, whose figures apply in their place")
    return own


def _type_of(branch: Asset, types: dict[str, tuple[float, ...]]) -> tuple[float, ...] | None:
    if not (name := branch.text("type")):
        return None
    if name not in types:
        branch.refuse("type", f"{name!r} is neither a standard type nor one in the network")
    elif branch.number("num_parallel") <= 0:
        branch.refuse("num_parallel", "must be above 0; set active to False to take one out")
    else:
        return types[name]
    return None


def _of_line(line: Asset, buses: dict[str, Asset], types: dict[str, tuple[float, ...]]) -> _Values:
    """Per unit on 1 MVA."""
    if figures := _type_of(line, types):
        (hz, r, x, nf), km, parallel = figures, line.number("length"), line.number("num_parallel")
        r, x, b = r * km / parallel, x * km / parallel, 2e-9 * math.pi * hz * nf * km * parallel
    else:
        r, x, b = map(line.number, "rxb")
    kv_squared = buses[line.text("bus0")].number("v_nom") ** 2 or 1.0
    return {"r_pu": r / kv_squared, "x_pu": x / kv_squared, "b_pu": b * kv_squared}


def _of_transformer(one: Asset, types: dict[str, tuple[float, ...]]) -> _Values:
    if figures := _type_of(one, types):
        mva, vsc, vscr, kw, i0, shift, side, neutral, step = figures
        parallel, one.given["s_nom"] = one.number("num_parallel"), mva
        r, x = vscr / 100 / parallel, math.sqrt(max(vsc**2 - vscr**2, 0)) / 100 / parallel
        b = -math.sqrt(max((i0 / 100) ** 2 - (kw / 1000 / (mva or 1)) ** 2, 0)) * parallel
        tap = 1 + (one.number("tap_position") - neutral) * step / 100
    else:
        r, x, b, shift, side, tap = map(one.number, (*"rxb", "phase_shift", "tap_side", "tap_ratio"))
    if not (0 < (mva := one.number("s_nom")) < math.inf and tap > 0):
        one.refuse("s_nom", "is the base of the impedance, so it and tap_ratio must be finite and above 0")
        mva = tap = 1.0
    values = {"r_pu": r / mva, "x_pu": x / mva, "b_pu": b * mva, "tap_ratio": tap, "shift_deg": shift}
    if side:  # The same two-port, with its tap at the other end.
        values |= {"r_pu": r / mva * tap**2, "x_pu": x / mva * tap**2, "tap_ratio": 1 / tap}
        values["b_pu"] /= tap**2
    if (least := one.number("phase_shift_min")) < (most := one.number("phase_shift_max")):
        values |= {"shift_deg": (least + most) / 2, "shift_range_deg": (most - least) / 2}
    return values


def _sub_networks(draft: Draft, branches: list[Asset]) -> dict[Asset, list[Asset]]:
    """By its first bus, whose carrier PyPSA takes for the whole."""
    buses = draft.assets["buses"]
    numbers = {bus.name: k for k, bus in enumerate(buses)}
    ends = tuple([numbers[one.text(end)] for one in branches] for end in ("bus0", "bus1"))
    graph = coo_array(([True] * len(branches), ends), shape=(len(buses), len(buses)))
    labels = connected_components(graph, directed=False)[1]
    firsts = np.unique(labels, return_index=True)[1]
    found = defaultdict(list)
    for branch, start in zip(branches, ends[0], strict=True):
        found[buses[firsts[labels[start]]]].append(branch)
    return found


def _rating(branch: Asset, size: Size) -> tuple[float, np.ndarray | None]:
    """The highest, and the share of that in each period if it varies."""
    share = settled(branch.varying("s_max_pu") * size.share)
    if lowest(share) < 0:
        branch.refuse("s_max_pu", "is negative")
    return size.each * highest(share), if_varying(share / (highest(share) or 1.0))


def _add_line(branch: Asset, start: Asset, values: _Values, draft: Draft) -> None:
    is_unlimited = (
        np.all(branch.given.get("s_nom", 0.0) == math.inf) and "s_nom_extendable" not in branch.given
    )
    if is_unlimited:
        branch.given["s_nom"] = 1.0
    size = size_of(branch, draft)
    rating, share = _rating(branch, size)
    if not rating:
        branch.warn("s_nom", f"lets nothing flow, and is read as a rating of {_NEXT_TO_NO_MVA:g} MVA")
    if values.get("shift_range_deg") and size.cells.get("max_new"):
        branch.refuse("phase_shift_max", "is not modelled for one that is extendable, or built later")
    cells: dict[str, Cell] = {**values, **size.cells, "rating_mva": rating or _NEXT_TO_NO_MVA}
    cells |= {name: values[name] * draft.base_mva for name in ("r_pu", "x_pu")}
    cells |= {"b_pu": values["b_pu"] / draft.base_mva, "fixed_impedance": int(size.is_extendable)}
    if size.is_extendable and not size.most:  # It still ties the angles of its ends together.
        cells |= {"rating_mva": _NEXT_TO_NO_MVA, "min_new": 1, "max_new": 1, "fixed_cost_per_year": 0}
        draft.steps.pop(branch)
    if branch.component == "transformers" or (branch.text("carrier") or start.text("carrier")) == "AC":
        cells["angle_max_deg"] = angle if math.isfinite(angle := branch.number("v_ang_max")) else None
    if is_unlimited:
        cells["rating_mva"] = share = None
    draft.add("lines", branch, line=branch.label, **_ends(branch), **cells)
    draft.add_series("line_periods", branch.label, rating_share=share)


def _add_without_law(branch: Asset, draft: Draft) -> None:
    branch.warn("", "have no impedance in all their sub-network, so they are read as lossless converters")
    size = size_of(branch, draft)
    rating, share = _rating(branch, size)
    limits = {"p_max_mw": rating, "p_min_mw": -rating, "efficiency": 1}
    draft.add("converters", branch, converter=branch.label, **_ends(branch), **limits, **size.cells)
    if share is not None:
        draft.add_series("converter_periods", branch.label, min_share=-share, max_share=share)


def _ends(branch: Asset) -> dict[str, str]:
    return {"from_bus": branch.text("bus0"), "to_bus": branch.text("bus1")}
