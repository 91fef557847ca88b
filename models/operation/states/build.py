"""From a case's tables to its grid, in per unit."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from ...case.study import Study
from ...case.tables import Case
from ...features.registry import ASSET_KINDS
from ...per_unit import BASE_MVA
from ...physics.grid import Bus, CapabilityLine, Circuit, Grid, Unit
from ...physics.rows import can_fail, elements_of, or_default, rows_of

_NO_ANGLE_LIMIT_DEG = 360.0


def build_grid(case: Case, study: Study) -> Grid:
    buses = tuple(
        Bus(
            row.bus,
            row.v_min_pu,
            row.v_max_pu,
            row.shunt_mw / BASE_MVA,
            row.shunt_mvar / BASE_MVA,
            bool(row.reference),
            row.interruptible_mw / BASE_MVA,
            row.interruption_price_per_mwh,
        )
        for row in rows_of(case, "buses")
    )
    number = {bus.name: k for k, bus in enumerate(buses)}
    return Grid(
        buses,
        _with_replacements(list(_circuits(case, study, number))),
        tuple(_units(case, study, number)),
        {one.table.kind: tuple(one.elements(case, study, buses, number)) for one in ASSET_KINDS},
    )


def _circuits(case: Case, study: Study, bus_number: dict[str, int]) -> Iterator[Circuit]:
    rebase = BASE_MVA / study.base_mva
    for row in rows_of(case, "lines"):
        r, x, tap, shift = row.r_pu * rebase, row.x_pu * rebase, row.tap_ratio, math.radians(row.shift_deg)
        shift_range = math.radians(row.shift_range_deg)
        if study.network == "dc" and study.dc_susceptance == "series":
            x, shift, shift_range = (r * r + x * x) / x if x else math.inf, 0.0, 0.0
        elif study.network == "dc":
            x *= tap
        highest = or_default(row.angle_max_deg, math.inf)
        lowest = or_default(row.angle_min_deg, -highest)
        for count, new_number in elements_of(row, singly=can_fail(study, "lines")):
            yield Circuit(
                *(row.line, row, count, new_number),
                start=bus_number[row.from_bus],
                end=bus_number[row.to_bus],
                r=r,
                x=x,
                charging=row.b_pu / rebase,
                tap=tap,
                shift=shift,
                shift_range=shift_range,
                limits_mva=study.flow_limit == "mva",
                rating=(or_default(row.rating_mva, 0.0) or math.inf) / BASE_MVA,
                angle_min=math.radians(lowest) if lowest > -_NO_ANGLE_LIMIT_DEG else -math.inf,
                angle_max=math.radians(highest) if highest < _NO_ANGLE_LIMIT_DEG else math.inf,
            )


def _with_replacements(circuits: list[Circuit]) -> tuple[Circuit, ...]:
    replacers = defaultdict(list)
    for k, line in enumerate(circuits):
        if line.new_number == 1 and line.row.replaces:
            replacers[line.row.replaces].append(k)
    return tuple(
        replace(line, replaced_by=tuple(replacers[line.name]))
        if line.name in replacers and not line.is_new
        else line
        for line in circuits
    )


def _units(case: Case, study: Study, bus_number: dict[str, int]) -> Iterator[Unit]:
    capability = defaultdict(list)
    for row in rows_of(case, "capability_curves"):
        line = CapabilityLine(row.side == "upper", row.q_mvar / BASE_MVA, row.slope_mvar_per_mw)
        capability[row.generator].append(line)
    curves = defaultdict(list)
    for row in rows_of(case, "cost_curves"):
        curves[row.generator].append((row.p_mw / BASE_MVA, row.cost_per_h))
    for row in rows_of(case, "generators"):
        s_max = or_default(row.s_max_mva, math.inf) / BASE_MVA
        for count, new_number in elements_of(
            row, singly=study.commitment == "yearly" or can_fail(study, "generators")
        ):
            yield Unit(
                *(row.generator, row, count, new_number),
                bus=bus_number[row.bus],
                p_min=row.p_min_mw / BASE_MVA,
                p_max=row.p_max_mw / BASE_MVA,
                q_min=max(or_default(row.q_min_mvar, -math.inf) / BASE_MVA, -s_max),
                q_max=min(or_default(row.q_max_mvar, math.inf) / BASE_MVA, s_max),
                s_max=s_max,
                capability=tuple(capability[row.generator]),
                cost_segments=tuple(_segments(curves[row.generator])),
            )


def _segments(points: list[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    for (p, cost), (next_p, next_cost) in pairwise(sorted(points)):
        slope = (next_cost - cost) / (next_p - p)
        yield cost - slope * p, slope
