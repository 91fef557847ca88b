"""Check that imports go cli -> flows -> tasks -> models, and that models/ is mathematics alone."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

PACKAGE = "gridhorizon"
LAYERS = ("cli", "flows", "tasks", "models")
BANNED_IN_MODELS = {"dask", "distributed", "prefect", "prefect_dask", "rich", "typer"}


def violations(root: Path) -> Iterator[str]:
    for layer in LAYERS:
        for file in sorted((root / layer).rglob("*.py")):
            place = file.relative_to(root)
            for node in ast.walk(ast.parse(file.read_bytes(), str(place))):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    for cause in dict.fromkeys(_causes(node, place)):
                        yield f"{place.as_posix()}:{node.lineno}: {cause}"


def _causes(node: ast.Import | ast.ImportFrom, place: Path) -> Iterator[str]:
    layer = place.parts[0]
    relative = isinstance(node, ast.ImportFrom) and node.level > 0
    for top, *inner in _targets(node, place):
        if top != PACKAGE:
            if layer == "models" and top in BANNED_IN_MODELS:
                yield f"models must not import {top}"
        elif not relative:
            yield "imports within the package must be relative"
        elif inner[0] in LAYERS[: LAYERS.index(layer)]:
            yield f"{layer} must not import {inner[0]}"
        elif inner[0] not in (*LAYERS, "data", "__version__") and layer != "cli":
            yield f"{layer} must not import the public API, which is built on flows"


def _targets(node: ast.Import | ast.ImportFrom, place: Path) -> list[list[str]]:
    """The full dotted path of each imported name."""
    prefix: list[str] = []
    if isinstance(node, ast.ImportFrom):
        if node.level:
            prefix = [PACKAGE, *place.parts][: -node.level]
        prefix += node.module.split(".") if node.module else []
    return [[*prefix, *alias.name.split(".")] for alias in node.names]


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parent.parent))
    print("\n".join(found) or "Imports go one way.")
    sys.exit(bool(found))
