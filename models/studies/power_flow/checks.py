"""What a power flow refuses: a case with no set points, and all that asks for more than one given state."""

from collections.abc import Iterator

from ...case.study import Study
from ...case.tables import Case
from ...errors import Fault

_CHOOSES_NOTHING = ("solver", "value_of_lost_load", "builds", "commitment", "losses")


def power_flow_faults(case: Case, study: Study) -> Iterator[Fault]:
    usual = type(study).model_validate({"kind": study.kind})
    of_features = (name for name in type(study).model_fields if name not in Study.model_fields)
    for key in (*_CHOOSES_NOTHING, *of_features):
        if getattr(study, key) != getattr(usual, key):
            yield Fault(
                f"{key}: kind power-flow solves the case's set points as they are; leave this key out"
            )
    one_state = "kind power-flow solves the one state that the set points describe, so it takes no"
    instead = "kind opf dispatches each, and export writes any of them as a .m file"
    if case.hourly:
        yield Fault(f"{one_state} profiles; {instead}")
    else:
        for name, most in (("periods", 1), ("scenarios", 0), ("availability", 0)):
            if len(case[name]) > most:
                yield Fault(f"{one_state} {name} table{' of several rows' * most}; {instead}")
    units = case["generators"].query("existing > 0")
    units = units[~(units["retire_year"] <= study.years[0])]
    if units[["p_set_mw", "v_set_pu"]].isna().all(axis=None):
        yield Fault(
            "kind power-flow needs set points, and no unit in service has p_set_mw or v_set_pu; "
            "give them in the generators table, or use kind opf, which chooses them"
        )
