"""A cheap part of benchmarks/matpower_sweep.py."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gridhorizon.tasks.inputs.load import load_inputs

sweep = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/matpower_sweep.py")))

# Unit conversions, other MVA bases, phase shifters, units out of service, and gaps in bus numbers.
SOLVED = ["case9", "case18", "case33bw", "case141", "case89pegase", "case_ACTIVSg200"]


@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize("case", SOLVED)
def test_objective_agrees_with_pypower(case, network):
    path = sweep.DATA / f"{case}.m"
    assert sweep.verdict(sweep.ours(path, network), sweep.theirs(path, network)) == "agree"


@pytest.mark.slow
def test_small_cases_are_read_as_powerio_reads_them():
    paths = [path for path in sweep.DATA.glob("case*.m") if path.stat().st_size < 150_000]
    assert len(paths) > 50
    for path in paths:
        case, other = load_inputs({"kind": "opf", "case": str(path)}).case, sweep.independent_reading(path)
        bus, gen, branch, rebase = other["bus"], other["gen"], other["branch"], 100 / other["baseMVA"]
        branch[:, 2:5] *= [rebase, rebase, 1 / rebase]
        branch[branch[:, 8] == 0, 8] = 1
        for table, columns, values in (
            (
                "buses",
                "bus p_mw q_mvar shunt_mw shunt_mvar v_max_pu v_min_pu",
                bus[:, [0, 2, 3, 4, 5, 11, 12]],
            ),
            ("lines", "from_bus to_bus r_pu x_pu b_pu rating_mva", branch[:, :6]),
            ("lines", "tap_ratio shift_deg existing", branch[:, 8:11]),
            ("generators", "bus existing p_max_mw p_min_mw", gen[:, [0, 7, 8, 9]].clip(-99_999, 99_999)),
        ):
            read = case[table][columns.split()].astype(float).fillna(0)
            np.testing.assert_allclose(read, values, rtol=1e-12, err_msg=f"{path.name}: {columns}")
