"""The case tables and their columns: the one source for defaults, validation and docs."""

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


@dataclass(frozen=True)
class Table:
    """A table. Its first ``key_length`` columns identify a row."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key_length: int = 1
    required: bool = False

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns[: self.key_length])

    @property
    def buildable(self) -> bool:
        return any(column.name == "max_new" for column in self.columns)


def _name(name: str, meaning: str, *refers_to: str) -> Column:
    return Column(name, meaning, "text", required=True, refers_to=refers_to)


_BUILDABLE = (
    Column("existing", "Identical units or circuits in service", "integer", default=1, at_least=0),
    Column("max_new", "How many more can be built", "integer", default=0, at_least=0),
    Column("build_cost", "Cost of building one", default=0, at_least=0),
    Column("lead_years", "Years from order to service", "integer", default=0, at_least=0),
    Column("earliest_year", "First possible year in service", "integer"),
)

_BUSES = Table(
    "buses",
    "The nodes of the network, and their loads in the first year.",
    (
        _name("bus", "Name"),
        Column("p_mw", "Active load", default=0),
        Column("q_mvar", "Reactive load", default=0),
        Column("v_min_pu", "Lowest voltage", default=0.95, at_least=0),
        Column("v_max_pu", "Highest voltage", default=1.05, above=0),
        Column("shunt_mw", "Active power that fixed shunts draw at 1 pu", default=0),
        Column("shunt_mvar", "Reactive power that fixed shunts supply at 1 pu", default=0),
        Column("base_kv", "Nominal voltage", at_least=0),
        Column("area", "Name of the bus's area", "text"),
        Column(
            "reference", "1 where its island's angles are zero", "integer", default=0, at_least=0, at_most=1
        ),
    ),
    required=True,
)

_LINES = Table(
    "lines",
    "AC lines and transformers. Values are per circuit.",
    (
        _name("line", "Name"),
        _name("from_bus", "Bus at the tapped end", "buses"),
        _name("to_bus", "Bus at the other end", "buses"),
        Column("x_pu", "Series reactance", required=True),
        Column("r_pu", "Series resistance", default=0),
        Column("b_pu", "Total charging susceptance", default=0),
        Column("rating_mva", "Flow limit at each end; blank or 0 for none", at_least=0),
        Column("emergency_rating_mva", "Flow limit after an outage; blank for the rating", at_least=0),
        Column("angle_max_deg", "Largest angle of from_bus over to_bus; 360 or blank for none"),
        Column("angle_min_deg", "Smallest such angle; -360 for none, blank for -angle_max_deg"),
        Column("tap_ratio", "Off-nominal turns ratio at from_bus", default=1, above=0),
        Column("shift_deg", "Phase shift at from_bus; positive delays", default=0),
        *_BUILDABLE,
    ),
)

_GENERATORS = Table(
    "generators",
    "Generating units. Values are per unit.",
    (
        _name("generator", "Name"),
        _name("bus", "Bus", "buses"),
        Column("p_max_mw", "Largest output", required=True),
        Column("p_min_mw", "Smallest output while on", default=0),
        Column("q_min_mvar", "Smallest reactive output"),
        Column("q_max_mvar", "Largest reactive output"),
        Column("s_max_mva", "Limit on apparent power", above=0),
        Column("cost_per_h", "Running cost while on, at no load", default=0),
        Column("cost_per_mwh", "Linear running cost", default=0),
        Column("cost_per_mw2h", "Quadratic running cost", default=0, at_least=0),
        Column("capacity_factor_max", "Cap on a year's mean output over p_max_mw", at_least=0, at_most=1),
        Column("redispatch_mw", "How far it may move after an outage", at_least=0),
        Column("technology", "A label for results", "text"),
        *_BUILDABLE,
    ),
    required=True,
)

_CAPABILITY_CURVES = Table(
    "capability_curves",
    "Straight limits on a unit's reactive output: Q against q_mvar + slope_mvar_per_mw * P.",
    (
        _name("generator", "Unit", "generators"),
        _name("segment", "Name of this limit"),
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
        _name("generator", "Unit", "generators"),
        Column("p_mw", "Output; the end segments extend beyond the points", required=True),
        Column("cost_per_h", "Running cost at that output", required=True),
    ),
    key_length=2,
)

_DC_LINKS = Table(
    "dc_links",
    "Controllable DC links. Values are per link; flows are measured where they are sent.",
    (
        _name("link", "Name"),
        _name("from_bus", "Bus that sends a positive flow", "buses"),
        _name("to_bus", "Bus that receives it", "buses"),
        Column("p_max_mw", "Largest flow", required=True),
        Column("p_min_mw", "Smallest flow; blank for -p_max_mw"),
        Column("loss_mw", "Constant loss, taken at to_bus", default=0),
        Column("loss_share", "Share of the flow that is lost", default=0, at_least=0, at_most=1),
        Column("q_from_min_mvar", "Smallest reactive output at from_bus", default=0),
        Column("q_from_max_mvar", "Largest reactive output at from_bus", default=0),
        Column("q_to_min_mvar", "Smallest reactive output at to_bus", default=0),
        Column("q_to_max_mvar", "Largest reactive output at to_bus", default=0),
        Column("cost_per_h", "Constant running cost", default=0),
        Column("cost_per_mwh", "Running cost of the flow, with its sign", default=0),
        Column("cost_per_mw2h", "Quadratic running cost", default=0, at_least=0),
        *_BUILDABLE,
    ),
)

_PERIODS = Table(
    "periods",
    "The operating points of a year. Without this table there is one, at the case's loads.",
    (
        _name("period", "Name"),
        Column("hours", "Hours of the year that it stands for", required=True, at_least=0),
        Column("load_factor", "Multiplies every load", default=1, at_least=0),
    ),
)

TABLES: dict[str, Table] = {
    table.name: table
    for table in (_BUSES, _LINES, _GENERATORS, _CAPABILITY_CURVES, _COST_CURVES, _DC_LINKS, _PERIODS)
}
