"""A study folder around a network file, which runs as it is."""

import json
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from ...models.case.tables import Case
from ...models.errors import Fault, InputError
from ..examples import write_files
from ..inputs.files import STUDY_FILE, InputFiles
from ..inputs.load import load_inputs
from .candidates import Offer, offer_for
from .cost_table import DEFAULT_COSTS

_WORKBOOK = "candidates.xlsx"
_PERIODS = b"period,hours,load_factor\nnight,3650,0.6\nday,4380,0.8\npeak,730,1\n"
_STUDY = """\
# Edit these first:
#   1. years and demand_growth, below. The network's loads are taken as the peak of the first year.
#   2. periods.csv, which says how the load varies within a year.
#   3. candidates.xlsx. Its costs are assumptions, and the report says so while cost_source is indicative.
#      Or edit costs.csv, delete the workbook, and make it anew:
#        gridhorizon candidates study.yaml --to candidates.xlsx --costs costs.csv
#   4. security, below. Make the candidates anew after any change that brings new needs.
# To see what fails if nothing is built: gridhorizon run study.yaml --set kind=needs

kind: expansion
case: [{network}, periods.csv, candidates.xlsx]  # Later layers add rows, and override cells.
currency: USD  # A label. The units' running costs and the candidates' costs must share it.

# Demand stays at that of each modelled year until the next. List every year to have each one served.
years: [{first}, {second}, {last}]
end_year: {last}
demand_growth:
  p: 0.02  # A year.
discount_rate: 0.06
build_cost_method: annuity  # So that a late build pays only for the years in which it serves.

network: linear-ac  # Or ac, which plans under exact AC; or dc, the quickest.
ac_check: repair  # Add to the plan until it passes under exact AC.
security:
  outages: none  # lines plans for the loss of any one circuit (N-1).
# value_of_lost_load: 10000  # Per MWh. Without it, no load may be shed.

gap: 0.002
time_limit_s: 120  # For the search, and as much again for any repair.
"""


def start_study(network: Path, folder: Path) -> Offer:
    """Write the folder, whole or not at all. Nothing is ever overwritten."""
    first, name = date.today().year + 1, network.name
    text = _STUDY.format(
        network=json.dumps(name, ensure_ascii=False),
        first=first,
        second=first + 5,
        last=first + 10,
    )
    files = {
        name: InputFiles(network.parent).read_bytes(network),
        STUDY_FILE: text.encode(),
        "periods.csv": _PERIODS,
        "costs.csv": DEFAULT_COSTS.read_bytes(),
    }
    if taken := [
        folder / one
        for one in (*files, _WORKBOOK)
        if (folder / one).exists() and not _is(network, folder / one)
    ]:
        raise InputError(Fault("already exists; choose another folder", str(one)) for one in taken)
    with TemporaryDirectory() as scratch:
        write_files(Path(scratch), files)
        # The user's own file is read, so that a fault names it.
        inputs = load_inputs(Path(scratch), {"case": [str(network.resolve()), "periods.csv"]})
    offer = offer_for(inputs, None)
    if _is(network, folder / name):
        del files[name]
    write_files(folder, files | {_WORKBOOK: offer.workbook()})
    return replace(offer, warnings=(*offer.warnings, *_doubts(inputs.case)))


def _is(one: Path, other: Path) -> bool:
    return other.exists() and one.samefile(other)


def _doubts(case: Case) -> list[str]:
    lines = case["lines"].query("existing > 0")
    is_unrated = len(lines) > 0 and not (lines["rating_mva"] > 0).any()
    return ["no line has a rating, so none can be overloaded; give rating_mva in a later layer"] * is_unrated
