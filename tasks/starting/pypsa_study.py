"""A study folder around a PyPSA network, which brings its own periods, costs and candidates."""

import json
from pathlib import Path

import pandas as pd

from ...models.errors import Fault
from ..examples import write_files
from ..inputs.files import STUDY_FILE, InputFiles
from ..inputs.limits import MAX_NETWORK_BYTES
from ..inputs.load import load_inputs
from .candidates import Offer

_STUDY = """\
# As it stands, this study solves the problem that PyPSA's optimize() does, and finds the same cost.
# The network gives the periods, years, scenarios, candidates and CO2 cap. A key here overrides it.

kind: expansion
case: [{network}, candidates.xlsx]  # Later layers add rows, and override cells.
# candidates.xlsx is empty. To propose circuits and plant beyond the extendable ones, delete it and run:
#   gridhorizon candidates study.yaml --to candidates.xlsx
# Their costs are for a whole life, so then set build_cost_method: annuity, and a discount_rate.

network: dc
discount_rate: 0  # A capital_cost is for a year already, and investment periods have their own weightings.
reasons: false  # true says why each asset is built, at the price of a solve for each.
security:
  outages: none  # lines plans for the loss of any one circuit (N-1).
"""


def start_pypsa_study(network: Path, folder: Path) -> tuple[Fault, ...]:
    """Write the folder, whole or not at all, and return the reader's warnings."""
    network = network.resolve()
    inputs = load_inputs({"case": str(network)})
    is_inside = network.parent == folder.resolve() or network == folder.resolve()
    name = "." if network == folder.resolve() else network.name
    files = {
        STUDY_FILE: _STUDY.format(network=json.dumps(name, ensure_ascii=False)).encode(),
        "candidates.xlsx": Offer({}, pd.DataFrame(), ()).workbook(),
    }
    if network.is_file() and not is_inside:
        (files[name],) = inputs.files.values()
    elif not is_inside:
        parts = [
            one for one in network.iterdir() if one.suffix.lower() in (".csv", ".json") and one.is_file()
        ]
        reader = InputFiles(network)
        files |= {f"{name}/{one.name}": reader.read_bytes(one, limit=MAX_NETWORK_BYTES) for one in parts}
    write_files(folder, files)
    return inputs.warnings
