"""Where relaxed commitment runs units below their minimum output, which no real dispatch could."""

import pandas as pd

from ...case.study import Study
from ...case.tables import Case
from ...wording import listed

_NEGLIGIBLE_MW = 1e-2


def note_on_minimum_outputs(case: Case, study: Study, dispatch: pd.DataFrame) -> str:
    """A sentence for the AC verdict; empty if every unit that runs is at its minimum or more."""
    units = case["generators"].set_index("generator").reindex(dispatch["generator"]).set_axis(dispatch.index)
    is_below = dispatch["p_mw"] < units["p_min_mw"] - _NEGLIGIBLE_MW
    if study.network != "dc":
        is_below |= dispatch["q_mvar"] < units["q_min_mvar"].where(units["q_min_mvar"] > 0) - _NEGLIGIBLE_MW
    below = dispatch["generator"][is_below & (dispatch["p_mw"] > _NEGLIGIBLE_MW)]
    if study.commitment != "relaxed" or below.empty:
        return ""
    return (
        f"With commitment: relaxed, some states run {listed(below.unique().tolist())} below p_min_mw "
        "or q_min_mvar; commitment: yearly or always holds them to those."
    )
