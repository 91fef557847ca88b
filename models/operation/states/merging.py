"""Which rows of identical assets can be one number in the master, with no change to any plan's cost."""

import numpy as np

from ...case.study import Study
from ...case.tables import Case
from ...physics.dead_islands import DeadIslands
from ...physics.grid import Connector, Element, Grid, Lost, Unit
from ...physics.rows import can_fail


def rows_to_keep_apart(case: Case, grid: Grid, study: Study) -> set[tuple[str, str]]:
    """By kind and name, those that ``grid`` merges although it matters whether any one is there."""
    merged = [
        one
        for elements in grid.by_kind.values()
        for one in elements
        if (one.is_sized and not one.is_divisible) or (isinstance(one, Unit) and one.retirement_number)
    ]
    if not merged:
        return set()
    dead, links = _buses_that_can_die(case, grid, study), case["dc_links"]
    has_held_links = links["redispatch_mw"].notna() | (links["p_min_mw"] > 0) | (links["p_max_mw"] < 0)
    responders_matter = study.has_outages and bool(has_held_links.any())

    def matters(one: Element) -> bool:
        if isinstance(one, Connector):
            return any(buses[[one.start, one.end]].any() for buses in dead.values())
        if responders_matter or dead["no_source"][vars(one)["bus"]]:
            return True
        return isinstance(one, Unit) and _differs_from_its_twins(one, study)

    return {(one.kind, one.name) for one in merged if matters(one)}


def _differs_from_its_twins(unit: Unit, study: Study) -> bool:
    is_preventive = study.has_outages and study.security.mode == "preventive"
    takes_a_share = is_preventive and unit.row.participation != 0
    return bool(
        takes_a_share or unit.p_min < 0 or study.commitment == "yearly" or can_fail(study, "generators")
    )


def _buses_that_can_die(case: Case, grid: Grid, study: Study) -> dict[str, np.ndarray]:
    """As if there were voltages, so that the AC check has the same elements."""
    has_load = (case["buses"]["p_mw"] != 0).to_numpy()
    loads = {year: {"has_load": has_load, "has_infeed": np.zeros_like(has_load)} for year in study.years}
    lost: list[Lost] = [
        ((kind, k),)
        for kind, table in (("line", "lines"), ("generator", "generators"), ("dc_link", "dc_links"))
        for k in range(len(grid.by_kind[kind]) * can_fail(study, table))
    ]
    if isinstance(study.security.outages, list):
        lost = [tuple(element for one in lost for element in one)]  # Any of them may fail together.
    outages = dict.fromkeys(study.years, lost) if study.has_outages else {}
    return dict(DeadIslands.of(grid, loads, outages, has_voltage=True).possible)
