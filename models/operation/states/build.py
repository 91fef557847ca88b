"""From a case's tables to its grid, in per unit."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

from ...case.study import Study
from ...case.tables import Case
from ...features.registry import ASSET_KINDS, FEATURES
from ...per_unit import BASE_MVA
from ...physics.grid import Bus, CapabilityLine, Circuit, Grid, Retirement, Unit, Uprating
from ...physics.rows import can_fail, elements_of, or_default, rows_of
from .merging import rows_to_keep_apart

_NO_ANGLE_LIMIT_DEG = 360.0


def build_grid(case: Case, study: Study) -> Grid:
    names = case["generators"]["generator"] if can_fail(study, "generators") else ()
    grid = _grid(case, study, apart := {(Unit.kind, name) for name in names})
    more = rows_to_keep_apart(case, grid, study) - apart
    return _grid(case, study, apart | more) if more else grid


def _grid(case: Case, study: Study, apart: Collection[tuple[str, str]]) -> Grid:
    """``apart`` are the rows whose assets must each be an element, by kind and name."""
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
            row,
        )
        for row in rows_of(case, "buses")
    )
    number = {bus.name: k for k, bus in enumerate(buses)}
    lines, units = list(_lines(case, study, number)), tuple(_units(case, study, number, apart))
    others = {}
    for one in ASSET_KINDS:
        own = {name for kind, name in apart if kind == one.table.kind}
        others[one.table.kind] = tuple(one.elements(case, study, buses, number, own))
    tables = (table for feature in FEATURES for table in feature.tables if not table.varies)
    return Grid(
        buses,
        _with_replacements([line for line in lines if isinstance(line, Circuit)]),
        units,
        others,
        (*(line for line in lines if isinstance(line, Uprating)), *_retirements(units, apart)),
        {table.name: tuple(rows_of(case, table.name)) for table in tables},
    )


def _lines(case: Case, study: Study, bus_number: dict[str, int]) -> Iterator[Circuit | Uprating]:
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
        singly, factor, years = can_fail(study, "lines"), 1.0, (-math.inf, math.inf)
        if row.max_new and (row.divisible or row.fixed_impedance):
            yield (uprating := Uprating(row.line, row, 1, 1, size=row.max_new))
            circuits = max(row.existing, 1)
            parts = [(1, 0, 1.0)] * circuits if singly else [(circuits, 0, 1.0)]
            factor = (row.existing + row.max_new) / circuits
            if not row.existing:
                end = or_default(row.last_entry_year + row.lifetime_years, math.inf)
                years = uprating.first_possible_year(study.years[0]), end
        else:
            parts = elements_of(row, singly=singly)
        for count, new_number, _ in parts:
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
                rating=factor * (or_default(row.rating_mva, 0.0) or math.inf) / BASE_MVA,
                rating_factor=factor,
                years=years,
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


def _units(
    case: Case, study: Study, bus_number: dict[str, int], apart: Collection[tuple[str, str]]
) -> Iterator[Unit]:
    capability = defaultdict(list)
    for row in rows_of(case, "capability_curves"):
        line = CapabilityLine(row.side == "upper", row.q_mvar / BASE_MVA, row.slope_mvar_per_mw)
        capability[row.generator].append(line)
    curves = defaultdict(list)
    for row in rows_of(case, "cost_curves"):
        curves[row.generator].append((row.p_mw / BASE_MVA, row.cost_per_h))
    for row in rows_of(case, "generators"):
        s_max = or_default(row.s_max_mva, math.inf) / BASE_MVA
        is_apart = (Unit.kind, row.generator) in apart
        singly = (
            study.commitment == "yearly" or can_fail(study, "generators") or (is_apart and row.can_retire)
        )
        parts = elements_of(row, singly=singly, may_merge=not is_apart)
        # The last retires first, so that the first is there whenever any is.
        may_retire = sum(not new_number for _, new_number, _ in parts) * row.can_retire
        for place, (count, new_number, size) in enumerate(parts):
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
                retirement_number=max(may_retire - place, 0),
                size=size,
            )


def _retirements(units: tuple[Unit, ...], apart: Collection[tuple[str, str]]) -> Iterator[Retirement]:
    """Their rows have no rules of building. Units that are apart retire whole."""
    rules = dict.fromkeys(("earliest_year", "latest_year", "last_entry_year", "lifetime_years"), math.nan)
    rules |= dict.fromkeys(("lead_years", "min_new", "firm_share"), 0.0)
    for unit in sorted(units, key=lambda one: (one.row.number, one.retirement_number)):
        if unit.retirement_number:
            own = {
                "exclusive_group": "",
                "divisible": unit.row.divisible and (Unit.kind, unit.name) not in apart,
            }
            row = SimpleNamespace(**vars(unit.row) | rules | own)
            yield Retirement(unit.name, row, 1, unit.retirement_number, size=unit.count)


def _segments(points: list[tuple[float, float]]) -> Iterator[tuple[float, float]]:
    for (p, cost), (next_p, next_cost) in pairwise(sorted(points)):
        slope = (next_cost - cost) / (next_p - p)
        yield cost - slope * p, slope
