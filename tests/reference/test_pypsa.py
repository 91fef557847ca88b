"""PyPSA's example networks, with their known costs."""

import pytest

from gridhorizon import InputError
from gridhorizon.tasks.inputs.load import load_inputs
from support.pypsa_networks import KNOWN_COSTS, example_study
from support.solving import solve_file


@pytest.mark.parametrize("name", ["ac-dc-meshed.nc", "ac-dc-meshed", "scigrid-de.nc"])
def test_known_cost(reference, tmp_path, name):
    outcome = solve_file(example_study(reference / "pypsa" / name, tmp_path))
    assert outcome.objective == pytest.approx(KNOWN_COSTS[name.removesuffix(".nc")], rel=1e-4)


def test_a_file_that_is_cut_short(reference, tmp_path):
    (tmp_path / "cut.nc").write_bytes((reference / "pypsa/ac-dc-meshed.nc").read_bytes()[:50_000])
    with pytest.raises(InputError, match="is damaged or cut short"):
        load_inputs({"case": str(tmp_path / "cut.nc")})
