"""The architecture page's example, added to a copy of the package as the page says."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = """
import json, gridhorizon
runs = [
    gridhorizon.run({"case": case, "network": "dc", "discount_rate": 0, "ac_check": "none"}, direct=True)
    for case in ("within", "beyond")
]
print(json.dumps([run.summary for run in runs]))
"""


@pytest.mark.slow
def test_one_new_file_and_one_line_add_a_constraint(tmp_path):
    page = (ROOT / "docs/architecture.md").read_text()
    [module], [line] = re.findall(r"```py\n(.*?)```", page, re.DOTALL), re.findall(r"```diff\n\+(.*\n)", page)
    package = tmp_path / "gridhorizon"
    for name in ("models", "tasks", "flows", "data"):
        shutil.copytree(ROOT / name, package / name)
    shutil.copy(ROOT / "__init__.py", package)
    (package / "models/features/take_or_pay.py").write_text(module)
    registry = package / "models/features/registry.py"
    registry.write_text(registry.read_text().replace("_MODULES = (\n", f"_MODULES = (\n{line}"))
    for name, least_mw in (("within", 30), ("beyond", 90)):
        (case := tmp_path / name).mkdir()
        (case / "buses.csv").write_text("bus,p_mw\na,100\n")
        (case / "periods.csv").write_text("period,hours,load_factor\nday,4380,1\nnight,4380,0.2\n")
        (case / "generators.csv").write_text(
            f"generator,bus,p_max_mw,cost_per_mwh,least_mean_mw\nhydro,a,100,1,\ngas,a,100,10,{least_mw}\n"
        )
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    within, beyond = json.loads(done.stdout)
    # The mean load is 60 MW, and gas must give half of it.
    assert within["objective"] == pytest.approx(8760 * (30 * 10 + 30 * 1))
    assert beyond["status"] == "infeasible" and "least_mean_mw of gas" in beyond["message"]
