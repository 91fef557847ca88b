"""The wheel holds all of the source, and the layers keep to their order."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
NOT_SHIPPED = {"benchmarks", "build", "dist", "docs", "outputs", "tests"}


def source_files():
    folders = [p for p in ROOT.iterdir() if p.name not in NOT_SHIPPED and (p / "__init__.py").exists()]
    files = [*ROOT.glob("*.py"), ROOT / "py.typed", *(p for folder in folders for p in folder.rglob("*"))]
    return [p for p in files if not p.is_dir() and "__pycache__" not in p.parts and p.name[0] != "."]


def test_every_folder_of_source_is_a_listed_package():
    folders = {file.parent for file in source_files() if file.suffix == ".py"}
    names = [".".join(("gridhorizon", *folder.relative_to(ROOT).parts)) for folder in folders]
    assert sorted(SETUPTOOLS["packages"]) == sorted(names)
    assert [folder for folder in folders if not (folder / "__init__.py").exists()] == []


def test_every_other_file_in_the_source_is_package_data():
    shipped = {
        file
        for package, patterns in SETUPTOOLS["package-data"].items()
        for pattern in patterns
        for file in ROOT.joinpath(*package.split(".")[1:]).glob(pattern)
    }
    assert ROOT / "data/examples/garver/lines.csv" in shipped
    assert [file for file in source_files() if file.suffix != ".py" and file not in shipped] == []


def check_imports(root):
    script = ROOT / ".ci" / "check_imports.py"
    return subprocess.run([sys.executable, script, root], capture_output=True, text=True)


def test_imports_go_one_way():
    result = check_imports(ROOT)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize(
    ("file", "code", "cause"),
    [
        ("models/a.py", "from ..tasks import cache", "models must not import tasks"),
        ("models/b/__init__.py", "from ... import flows", "models must not import flows"),
        ("tasks/b/a.py", "def f(): from ...cli.main import main", "tasks must not import cli"),
        ("models/a.py", "import prefect.tasks", "models must not import prefect"),
        ("models/a.py", "from rich import print", "models must not import rich"),
        ("tasks/a.py", "from .. import run", "tasks must not import the public API"),
        ("tasks/a.py", "from prefect import task", "tasks must not import prefect"),
        ("models/case/a.py", "from ..physics import grid", "models/case must not import models/physics"),
        ("models/algorithms/b/a.py", "from ...case.study import Study", "models/algorithms must not import"),
        ("models/a.py", "from .studies.opf import x", "models/a must not import models/studies"),
        ("cli/a.py", "import gridhorizon.models", "imports within the package must be relative"),
    ],
)
def test_the_import_check_catches(tmp_path, file, code, cause):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(code)
    result = check_imports(tmp_path)
    assert result.returncode == 1
    assert result.stdout.startswith(f"{file}:1: {cause}")


@pytest.mark.parametrize(
    "files",
    [
        {"tasks/a.py": "from .b import x", "tasks/b.py": "def f():\n    from . import a"},
        {
            "models/studies/x/a.py": "from ..y.b import b",
            "models/studies/x/c.py": "",
            "models/studies/y/b.py": "from ..x.c import c",
        },
    ],
)
def test_it_finds_a_circle_of_modules_or_of_folders(tmp_path, files):
    for name, code in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(code)
    result = check_imports(tmp_path)
    assert result.returncode == 1
    assert result.stdout.startswith("a circle of imports")
