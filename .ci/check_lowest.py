"""Check the lowest versions that pyproject.toml allows, in an environment made for it. It needs uv."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# A sample that needs none of the dev extras.
TESTS = (
    "tests/cluster/test_workers.py",
    "tests/comparing/test_notebooks.py",
    "tests/faults/test_surroundings.py",
    "tests/flows/test_prefect.py",
    "tests/inputs/test_workbooks.py",
    "tests/models/test_solvers.py",
    "tests/profiles/test_reduction.py",
)


def check(uv: str, folder: Path, tests: list[str]) -> None:
    scripts = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    dropped = ("PREFECT", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "GRIDHORIZON_LOWEST")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
    environment["PREFECT_HOME"] = str(folder / "prefect")

    def run(*command: str | Path) -> None:
        print("==", *command, flush=True)
        if subprocess.run(command, cwd=ROOT, env=environment).returncode != 0:
            sys.exit("The lowest versions do not work.")

    run(uv, "venv", "--quiet", "--python", sys.executable, scripts.parent)
    install = (uv, "pip", "install", "--python", scripts.parent)
    run(*install, "--resolution", "lowest-direct", "--editable", ROOT)
    run(*install, "pytest")
    run(scripts / "gridhorizon", "run", "garver", "--workers", "2", "--no-cache", "--out", folder / "run")
    if (status := json.loads((folder / "run/summary.json").read_bytes())["status"]) != "optimal":
        sys.exit(f"garver is {status} with the lowest versions.")
    run(scripts / "pytest", "-q", *tests)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = shutil.which("uv") or sys.exit("uv is not on PATH; `pip install uv` gives it.")
        check(found, Path(scratch), sys.argv[1:] or list(TESTS))
    print("The lowest versions work.")
