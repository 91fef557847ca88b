"""The core tables of a case. With those of the features, they are the one source for defaults and docs."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """A column. A blank cell takes ``default``; with none, it stays NaN or empty text."""

    name: str
    meaning: str
    kind: Literal["text", "number", "integer"] = "number"
    required: bool = False
    default: float | str | None = None
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    choices: tuple[str, ...] = ()
    refers_to: tuple[str, ...] = ()
    """The tables in one of which the value must be a row's name."""
    is_count: bool = False
    """A number that is whole, and held as an integer, except for divisible assets."""


@dataclass(frozen=True)
class Table:
    """A table. Its first ``key_length`` columns identify a row."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key_length: int = 1
    required: bool = False
    kind: str = ""
    """What one of its assets is called, if they can be built."""
    varies: str = ""
    """The table of the assets whose data it gives by period."""

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns[: self.key_length])

    @property
    def buildable(self) -> bool:
        return bool(self.kind)


def name_column(name: str, meaning: str, *refers_to: str) -> Column:
    return Column(name, meaning, "text", required=True, refers_to=refers_to)


def flag_column(name: str, meaning: str) -> Column:
    return Column(name, meaning, "integer", default=0, at_least=0, at_most=1)


_WEATHER = Column("weather", "The scenarios' weather that this row is for; blank for all others", "text")


def period_table(key: str, assets: str, meaning: str, *columns: Column) -> Table:
    """Data of some assets by period. A blank cell, or no row, keeps the asset's own value."""
    names = name_column("period", "Period", "periods"), name_column(key, "Name", assets), _WEATHER
    return Table(f"{key}_periods", meaning, (*names, *columns), key_length=3, varies=assets)


BUILDING_COLUMNS = (
    Column("existing", "Identical units or circuits in service", "integer", default=1, at_least=0),
    Column("max_new", "How many more can be built", default=0, at_least=0, is_count=True),
    flag_column("divisible", "1 if any fraction up to max_new can be built"),
    Column("build_cost", "Cost of building one", default=0, at_least=0),
    Column("lead_years", "Years from order to service", "integer", default=0, at_least=0),
    Column("earliest_year", "First possible year in service", "integer"),
    Column("last_entry_year", "Last year in which a new one may enter service", "integer"),
    Column("min_new", "How many must be built", default=0, at_least=0, is_count=True),
    Column("latest_year", "Year by which those are in service; blank for the last", "integer"),
    Column("lifetime_years", "Years in service of a new one; blank for no end", "integer", at_least=1),
    Column("retire_year", "First year in which the existing ones are out of service", "integer"),
    Column("fixed_cost_per_year", "Cost of each year in service", default=0),
)

_GROWTH = (
    Column("growth_p", "Yearly growth of active load, in place of the study's", above=-1),
    Column("growth_q", "Yearly growth of reactive load; blank follows growth_p", above=-1),
)
REDISPATCH = Column("redispatch_mw", "How far it may move after an outage; blank for freely", at_least=0)
RAMPS = (
    Column("ramp_up_mw_per_h", "Fastest rise, with flexibility.ramps or in a genco study", at_least=0),
    Column("ramp_down_mw_per_h", "Fastest fall", at_least=0),
)

TECHNOLOGY = Column("technology", "A label for results and for capacity_limits", "text")

ANY_ASSET = "any buildable table"
"""Stands for the names of all of them, in ``refers_to`` and in a feature's columns."""

_BUSES = Table(
    "buses",
    "The nodes of the network, and their loads in the first year.",
    (
        name_column("bus", "Name"),
        Column("p_mw", "Active load", default=0),
        Column("q_mvar", "Reactive load", default=0),
        Column("v_min_pu", "Lowest voltage", default=0.95, at_least=0),
        Column("v_max_pu", "Highest voltage", default=1.05, above=0),
        Column("shunt_mw", "Active power that fixed shunts draw at 1 pu", default=0),
        Column("shunt_mvar", "Reactive power that fixed shunts supply at 1 pu", default=0),
        Column("longitude", "Degrees east, for the report's diagram", at_least=-360, at_most=360),
        Column("latitude", "Degrees north", at_least=-90, at_most=90),
        Column("base_kv", "Nominal voltage", at_least=0),
        Column("area", "Name of the bus's area", "text"),
        Column("carrier", "What it carries, such as hydrogen; blank for electricity", "text"),
        Column(
            "reference", "1 where its island's angles are zero", "integer", default=0, at_least=0, at_most=1
        ),
        Column("interruptible_mw", "Load that may be interrupted under contract", default=0, at_least=0),
        Column(
            "interruption_price_per_mwh", "What interrupting it in the base case costs", default=0, at_least=0
        ),
        *_GROWTH,
        Column("profile", "Column of the load profiles; blank for its name, else its area's", "text"),
        Column("stored_v_pu", "Voltage that a power flow starts from, and is compared with", above=0),
        Column("stored_angle_deg", "The same for the angle; a slack bus keeps it"),
        Column(
            "controls_voltage",
            "0 where, in a power flow, units keep q_set_mvar in spite of v_set_pu",
            "integer",
            default=1,
            at_least=0,
            at_most=1,
        ),
    ),
    required=True,
)

_LINES = Table(
    "lines",
    "AC lines and transformers. Values are for one circuit.",
    (
        name_column("line", "Name"),
        name_column("from_bus", "Bus at the tapped end", "buses"),
        name_column("to_bus", "Bus at the other end", "buses"),
        Column("x_pu", "Series reactance", required=True),
        Column("r_pu", "Series resistance", default=0),
        Column("b_pu", "Total charging susceptance", default=0),
        Column("rating_mva", "Flow limit at each end; blank or 0 for none", at_least=0),
        Column("emergency_rating_mva", "Flow limit after an outage; blank for the rating", at_least=0),
        Column("angle_max_deg", "Largest angle of from_bus over to_bus; 360 or blank for none"),
        Column("angle_min_deg", "Smallest such angle; -360 for none, blank for -angle_max_deg"),
        Column("tap_ratio", "Off-nominal turns ratio at from_bus", default=1, above=0),
        Column("shift_deg", "Phase shift at from_bus; positive delays", default=0),
        Column(
            "shift_range_deg",
            "How far a phase shifter can move either way from that",
            default=0,
            at_least=0,
            at_most=180,
        ),
        Column("profile", "Column of the line_rating profiles; blank for its name", "text"),
        *BUILDING_COLUMNS,
    ),
    kind="line",
)

_GENERATORS = Table(
    "generators",
    "Generating units. Values are for one unit of the row.",
    (
        name_column("generator", "Name"),
        name_column("bus", "Bus", "buses"),
        Column("p_max_mw", "Largest output", required=True),
        Column("p_min_mw", "Smallest output while on", default=0),
        Column("q_min_mvar", "Smallest reactive output"),
        Column("q_max_mvar", "Largest reactive output"),
        Column("s_max_mva", "Limit on apparent power", above=0),
        Column("cost_per_h", "Running cost while on, at no load", default=0),
        Column("cost_per_mwh", "Linear running cost", default=0),
        Column("cost_per_mw2h", "Quadratic running cost", default=0, at_least=0),
        REDISPATCH,
        Column("participation", "Weight in sharing an outage's imbalance; blank for p_max_mw", at_least=0),
        Column("co2_t_per_mwh", "Emissions", default=0),
        Column("profile", "Column of the availability profiles; blank for its name", "text"),
        Column(
            "reserve_up_price_per_mw",
            "Bid for an hour of up reserve; blank for its mean running cost",
            at_least=0,
        ),
        Column("reserve_down_price_per_mw", "The same for down reserve", at_least=0),
        Column("owner", "Who schedules it, in a genco study", "text"),
        *RAMPS,
        Column("initial_mw", "Output before the first period; blank for any"),
        Column("initial_on_h", "Hours on before the first period, or off if negative; blank for long"),
        Column("startup_cost", "Cost of each start", default=0, at_least=0),
        Column("shutdown_cost", "Cost of each stop", default=0, at_least=0),
        Column("min_up_h", "Shortest time on", default=0, at_least=0),
        Column("min_down_h", "Shortest time off", default=0, at_least=0),
        TECHNOLOGY,
        Column("p_set_mw", "Output in a power flow"),
        Column("q_set_mvar", "Reactive output in a power flow, if it holds no voltage", default=0),
        Column("v_set_pu", "Voltage that it holds at its bus in a power flow; blank for none", above=0),
        *BUILDING_COLUMNS,
    ),
    required=True,
    kind="generator",
)

_CAPABILITY_CURVES = Table(
    "capability_curves",
    "Straight limits on a unit's reactive output: Q against q_mvar + slope_mvar_per_mw * P.",
    (
        name_column("generator", "Unit", "generators"),
        name_column("segment", "Name of this limit"),
        Column("side", "Whether Q stays below or above it", "text", True, choices=("upper", "lower")),
        Column("q_mvar", "The limit at no active output", required=True),
        Column("slope_mvar_per_mw", "Its change with active output", default=0),
    ),
    key_length=2,
)

_COST_CURVES = Table(
    "cost_curves",
    "Points of a unit's convex piecewise-linear running cost, which adds to its other costs.",
    (
        name_column("generator", "Unit", "generators"),
        Column("p_mw", "Output; the end segments extend beyond the points", required=True),
        Column("cost_per_h", "Running cost at that output", required=True),
    ),
    key_length=2,
)

_PERIODS = Table(
    "periods",
    "The operating points of a year. Without this table there is one, at the case's loads.",
    (
        name_column("period", "Name"),
        Column("hours", "Hours of the year that it stands for", required=True, at_least=0),
        Column("load_factor", "Multiplies every load", default=1, at_least=0),
        Column("day", "Periods with the same label follow each other, in the table's order", "text"),
        Column("duration_h", "Its length within its day; blank to share 24 hours by weight", above=0),
        Column("year", "The modelled year that it belongs to; blank for all", "integer"),
    ),
)

_DAY_SEQUENCE = Table(
    "day_sequence",
    "The days of the year in order, for stores with `cycle: year`. Profiles bring their own.",
    (
        name_column("date", "A label, such as 2030-01-31"),
        name_column("day", "The day of the periods table that stands for it"),
    ),
)

_PERIOD_LOADS = Table(
    "period_loads",
    "A bus's own load factor in a period, which multiplies the period's.",
    (
        name_column("period", "Period", "periods"),
        name_column("bus", "Bus", "buses"),
        _WEATHER,
        Column("load_factor", "Multiplies its active and reactive load", required=True),
    ),
    key_length=3,
)

_AVAILABILITY = Table(
    "availability",
    "The share of a unit's p_max_mw that it can give in a period; 1 where there is no row.",
    (
        name_column("period", "Period", "periods"),
        name_column("generator", "Unit", "generators"),
        _WEATHER,
        Column("share", "Share of p_max_mw", required=True, at_least=0, at_most=1),
    ),
    key_length=3,
)

_AREAS = Table(
    "areas",
    "Defaults for the buses of an area.",
    (
        name_column("area", "Name, as in buses"),
        *_GROWTH,
        Column("profile", "Column of the load profiles", "text"),
    ),
)


def _forecasts(place: str, *refers_to: str) -> Table:
    columns = (
        name_column(place, "Name", *refers_to),
        Column("year", "Calendar year", "integer", required=True),
        Column("p_mw", "Active load", required=True),
        Column("q_mvar", "Reactive load; blank keeps the power factor"),
    )
    return Table(
        f"{place}_forecasts", f"Loads by {place} and year, in place of growth.", columns, key_length=2
    )


_NEW_LOADS = Table(
    "new_loads",
    "Loads that join a bus in a given year, and do not grow.",
    (
        name_column("load", "Name"),
        name_column("bus", "Bus", "buses"),
        Column("from_year", "First year", "integer", required=True),
        Column("p_mw", "Active load", required=True),
        Column("q_mvar", "Reactive load", default=0),
    ),
)

_YEARLY_COSTS = Table(
    "yearly_costs",
    "An asset's costs from a given year on. A blank cell keeps the earlier value.",
    (
        name_column("asset", "Name", ANY_ASSET),
        Column("year", "First year: of ordering for build_cost, else of operation", "integer", required=True),
        Column("build_cost", "Cost of building one", at_least=0),
        Column("fixed_cost_per_year", "Cost of each year in service"),
        Column("cost_per_mwh", "A generator's linear running cost"),
    ),
    key_length=2,
)

_SCENARIOS = Table(
    "scenarios",
    "Futures that one plan must serve, or with parents, a tree of them.",
    (
        name_column("scenario", "Name"),
        Column("probability", "Probability; together they sum to 1", required=True, at_least=0, at_most=1),
        Column("demand_factor", "Multiplies every load", default=1, at_least=0),
        Column("extra_growth", "Further yearly growth of every load", default=0, above=-1),
        Column("fuel_factor", "Multiplies every unit's running cost", default=1, at_least=0),
        Column("weather", "Which profiles, period_loads and availability apply", "text"),
        Column("parent", "The scenario that it branches from", "text", refers_to=("scenarios",)),
        Column("branch_year", "Before this year, its orders are its parent's", "integer"),
        Column(
            "differs_from_year", "Before this year, its demand and fuel costs are its parent's", "integer"
        ),
    ),
)

_SCENARIO_FUELS = Table(
    "scenario_fuels",
    "A technology's own fuel_factor in a scenario.",
    (
        name_column("scenario", "Scenario", "scenarios"),
        name_column("technology", "A technology of generators"),
        Column("fuel_factor", "Multiplies its running cost", required=True, at_least=0),
    ),
    key_length=2,
)

_GIVEN_BUILDS = Table(
    "given_builds",
    "The plan that `builds: given` evaluates.",
    (
        name_column("asset", "Name", ANY_ASSET),
        Column("year", "First year in service", "integer", required=True),
        Column("count", "How many", default=1, at_least=0, is_count=True),
    ),
    key_length=2,
)

_MARKET_PRICES = Table(
    "market_prices",
    "The prices that a company expects.",
    (
        name_column("period", "Period", "periods"),
        Column("bus", "Bus; blank for all others", "text", refers_to=("buses",)),
        Column("price_per_mwh", "Forecast price", required=True),
    ),
    key_length=2,
)

_UNIT_LIMITS = Table(
    "unit_limits",
    "Narrower limits on a unit in one period of a genco study.",
    (
        name_column("period", "Period", "periods"),
        name_column("generator", "Unit", "generators"),
        Column("p_min_mw", "Smallest output while on"),
        Column("p_max_mw", "Largest output", at_least=0),
    ),
    key_length=2,
)

NETWORK_TABLES = (_BUSES, _LINES, _GENERATORS, _CAPABILITY_CURVES, _COST_CURVES)
FUTURE_TABLES = (
    *(_PERIODS, _PERIOD_LOADS, _AVAILABILITY, _AREAS, _forecasts("bus", "buses"), _forecasts("area")),
    *(_NEW_LOADS, _YEARLY_COSTS, _SCENARIOS, _SCENARIO_FUELS, _GIVEN_BUILDS, _MARKET_PRICES, _UNIT_LIMITS),
    _DAY_SEQUENCE,
)
