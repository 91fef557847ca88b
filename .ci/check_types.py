"""Run mypy on the source. It needs the package's folder to be named gridhorizon, hence the link."""

import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    subpackages = [file.parent for file in ROOT.glob("*/__init__.py") if file.parent.name != "tests"]
    sources = [f"gridhorizon/{path.name}" for path in sorted([*ROOT.glob("*.py"), *subpackages])]
    options = ["--config-file", str(ROOT / "pyproject.toml"), "--cache-dir", str(ROOT / ".mypy_cache")]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "gridhorizon").symlink_to(ROOT, target_is_directory=True)
        return subprocess.run([sys.executable, "-m", "mypy", *options, *sources], cwd=folder).returncode


if __name__ == "__main__":
    sys.exit(main())
