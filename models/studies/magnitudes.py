"""Refuse a cost so far above the rest that, in floating point, a solver could no longer tell those apart."""

from collections.abc import Iterator, Sequence

from ..case.demand import OperatingPoint
from ..case.study import Study
from ..errors import Fault
from ..features.co2 import co2_price_in
from ..per_unit import BASE_MVA
from ..physics.grid import Grid

_WIDEST_RATIO = 1e9


def prohibitive_costs(grid: Grid, study: Study, points: Sequence[OperatingPoint]) -> Iterator[Fault]:
    def of_assets(*columns: str) -> dict[str, float]:
        cells = ((one, name, getattr(one.row, name, 0.0)) for one in grid.elements for name in columns)
        return {f"{name} of {one.kind} {one.name}": abs(cost) for one, name, cost in cells if abs(cost) > 0}

    prices = of_assets("cost_per_mwh", "fee_per_mwh") | {
        "value_of_lost_load": study.value_of_lost_load or 0.0
    }
    prices |= {
        f"interruption_price_per_mwh of bus {bus.name}": bus.interruption_price_per_mwh
        for bus in grid.buses
        if bus.interruptible
    }
    prices |= _other_running_costs(grid, study)
    yield from _far_above_the_rest(prices, 0.0, "Use a realistic price, or leave the option out")
    energy_mwh = sum(point.hours * point.probability * abs(point.load_mw).sum() for point in points)
    running = energy_mwh * max(of_assets("cost_per_mwh").values(), default=0.0)
    advice = "To forbid a candidate, set its max_new to 0"
    if study.kind == "expansion":
        yield from _far_above_the_rest(of_assets("build_cost", "fixed_cost_per_year"), running, advice)


def _other_running_costs(grid: Grid, study: Study) -> dict[str, float]:
    """Per MWh at full output."""
    costs, highest_co2_price = dict[str, float](), max(co2_price_in(year, study) for year in study.years)
    for unit in grid.units:
        size_mw = max(abs(unit.row.p_max_mw), abs(unit.row.p_min_mw), 1.0)
        slopes = [abs(slope) / BASE_MVA for _, slope in unit.cost_segments]
        own = {
            "cost_per_h": unit.row.cost_per_h / size_mw,
            "cost_curves": max([0.0, *slopes, *(abs(idle) / size_mw for idle, _ in unit.cost_segments)]),
            "the CO2 price": unit.row.co2_t_per_mwh * highest_co2_price,
        }
        costs |= {
            f"{name} of generator {unit.name}, per MWh,": abs(cost) for name, cost in own.items() if cost
        }
    return costs


def _far_above_the_rest(costs: dict[str, float], rest: float, advice: str) -> Iterator[Fault]:
    for place, cost in sorted(costs.items(), key=lambda item: item[1]):
        if rest and cost > _WIDEST_RATIO * max(rest, 1.0):
            yield Fault(
                f"{place} is {cost:g}, over a billion times all smaller costs together, so no solver could "
                f"weigh those beside it. {advice}."
            )
        else:
            rest += cost
