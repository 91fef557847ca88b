"""All the tables and keys that a study may have: the core's, and those of the features."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import create_model

from ..case.schema import ANY_ASSET, BUILDING_COLUMNS, FUTURE_TABLES, NETWORK_TABLES, Column, Table
from ..case.study import Study
from ..case.tables import Case
from .registry import ASSET_KINDS, FEATURES


def _with_features(table: Table, asset_tables: tuple[str, ...]) -> Table:
    """A feature's own columns go before the building columns, and those of every asset after them."""

    def added(name: str) -> list[Column]:
        return [column for feature in FEATURES for column in feature.columns.get(name, ())]

    shared = [*BUILDING_COLUMNS, *added(ANY_ASSET)] if table.buildable else []
    own = [
        replace(column, refers_to=asset_tables) if column.refers_to == (ANY_ASSET,) else column
        for column in table.columns
        if column not in shared
    ]
    return replace(table, columns=(*own, *added(table.name), *shared))


def _tables() -> dict[str, Table]:
    tables: tuple[Table, ...] = (*NETWORK_TABLES, *(kind.table for kind in ASSET_KINDS), *FUTURE_TABLES)
    tables += tuple(table for feature in FEATURES for table in feature.tables)
    asset_tables = tuple(table.name for table in tables if table.buildable)
    return {table.name: _with_features(table, asset_tables) for table in tables}


def _sections() -> dict[str, Any]:
    """As fields for pydantic."""
    fields, parts = {}, [feature.keys for feature in FEATURES if feature.keys]
    for name in dict.fromkeys(part.section for part in parts):
        bases = tuple(part for part in reversed(parts) if part.section == name)
        section = create_model(name.title().replace("_", ""), __base__=bases, __module__=__name__)
        globals()[section.__name__] = section  # Pickle finds a class by its name.
        fields[name] = (section, section())
    return fields


TABLES = _tables()
FullStudy: type[Study] = create_model("FullStudy", __base__=Study, __module__=__name__, **_sections())


def complete_case(tables: Mapping[str, pd.DataFrame]) -> Case:
    return Case.of(tables, TABLES)
