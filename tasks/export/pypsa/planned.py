"""A planned year as the bytes of a PyPSA network, with nothing left to build."""

from ....models.case.study import value_in
from ....models.errors import InputError
from ...runs.stored import StoredRun
from ..selection import Selection, case_of_year, one_year_and_scenario
from .grid import add_buses, add_converters, add_dc_links, add_lines
from .stores import add_shiftable_demand, add_stores
from .units import add_units
from .year import Year


def pypsa_network(run: StoredRun, chosen: Selection) -> tuple[bytes, str, list[str]]:
    """The file, what it holds, and what it cannot hold."""
    if chosen.period is not None:
        raise InputError("a PyPSA network holds every period of its year; leave out --period")
    number, scenario = one_year_and_scenario(run, chosen, "a PyPSA network")
    year = Year(case_of_year(run, number, scenario), run.study, number)
    for add in (
        add_buses,
        add_lines,
        add_dc_links,
        add_converters,
        add_units,
        add_stores,
        add_shiftable_demand,
    ):
        add(year)
    _name_what_is_left_out(year)
    count, future = len(year.hours), f", scenario {scenario}" if scenario else ""
    description = f"year {number}{future}, in {count:,} snapshot{'s' * (count > 1)}"
    return year.network.netcdf(), description, year.warnings()


def _name_what_is_left_out(year: Year) -> None:
    study, flexibility = year.study, year.flexibility
    in_use = {
        f"the voltages and reactive power of network {study.network}": study.network != "dc",
        "the lines' losses": study.losses,
        "security.outages": study.has_outages,
        "policy.renewable_share": value_in(year.year, dict(study)["policy"].renewable_share),
        "flexibility.unit_commitment": flexibility.unit_commitment,
        "the spinning reserve": any(
            value for key, value in flexibility if key.startswith("spinning_reserve")
        ),
        "the interfaces": len(year.case["interfaces"]),
        "the switched shunts": len(year.in_service("shunts")),
        f"the rules of kind {study.kind}": study.kind not in ("expansion", "opf", "secure-dispatch"),
    }
    for name in (name for name, is_used in in_use.items() if is_used):
        year.remark("the running cost may differ in PyPSA, as the file leaves out", name)
