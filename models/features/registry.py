"""The features. A new one is a module here that defines ``FEATURE``, and a line in this list."""

from importlib import import_module

from .feature import AssetKind, Feature

_MODULES = (
    "dc_links",
    "storage",
    "state_of_charge",
    "shunts",
    "converters",
    "sizes",
    "retirement",
    "line_ratings",
    "must_run",
    "unit_commitment",
    "ramps",
    "spinning_reserve",
    "demand_shifting",
    "interfaces",
    "capacity_limits",
    "build_rules",
    "build_limits",
    "exclusive_groups",
    "replacement",
    "reserve_margin",
    "capacity_factor",
    "co2",
    "renewable_share",
    "forced_outages",
    "lole_limit",
    "provenance",
    "scenario_tree",
    "risk",
    "alternatives",
)

FEATURES: tuple[Feature, ...] = tuple(import_module(f".{name}", __package__).FEATURE for name in _MODULES)
ASSET_KINDS = tuple(feature for feature in FEATURES if isinstance(feature, AssetKind))
