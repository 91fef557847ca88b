"""Check that imports go one way: among the layers, among the rooms of models/, and with no circle."""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

PACKAGE = "gridhorizon"
LAYERS = ("cli", "flows", "tasks", "models")
BANNED_IN_MODELS = {"dask", "distributed", "prefect", "prefect_dask", "rich", "typer"}
BANNED_IN_TASKS = {"dask", "distributed", "prefect", "prefect_dask"}
ROOMS = {
    "case": set(),
    "algorithms": set(),
    "physics": {"case", "algorithms"},
    "features": {"case", "algorithms", "physics"},
    "operation": {"case", "algorithms", "physics", "features"},
    "studies": {"case", "algorithms", "physics", "features", "operation"},
}
"""What each may import, beside the small modules at the top of models/, which import no room."""

Name = tuple[str, ...]


def violations(root: Path) -> Iterator[str]:
    files = [file.relative_to(root) for layer in LAYERS for file in sorted((root / layer).rglob("*.py"))]
    modules = {_module(place) for place in files}
    imports: defaultdict[Name, set[Name]] = defaultdict(set)
    for place in files:
        # Imports inside functions and those for types count too.
        for node in ast.walk(ast.parse((root / place).read_bytes(), str(place))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for cause in dict.fromkeys(_causes(node, place)):
                    yield f"{place.as_posix()}:{node.lineno}: {cause}"
                for top, *inner in _targets(node, place):
                    found = [name for name in (tuple(inner), tuple(inner[:-1])) if name in modules]
                    imports[_module(place)].update(found[: top == PACKAGE])
    yield from _circles(imports)


def _module(place: Path) -> Name:
    return place.with_suffix("").parts[: -1 if place.name == "__init__.py" else None]


def _circles(imports: dict[Name, set[Name]]) -> Iterator[str]:
    """Among modules; and in models/, also among the folders and modules that share a folder."""
    neighbours = defaultdict(set)
    for module, targets in imports.items():
        for target in targets:
            shared = next(
                (k for k, pair in enumerate(zip(module, target, strict=False)) if len(set(pair)) > 1), 0
            )
            if module[0] == "models" and shared:
                neighbours[module[: shared + 1]].add(target[: shared + 1])
    for graph in (imports, neighbours):
        try:
            TopologicalSorter(graph).prepare()
        except CycleError as error:
            yield f"a circle of imports: {' -> '.join('/'.join(name) for name in reversed(error.args[1]))}"
            return


def _causes(node: ast.Import | ast.ImportFrom, place: Path) -> Iterator[str]:
    layer, room = place.parts[0], place.with_suffix("").parts[1]
    relative = isinstance(node, ast.ImportFrom) and node.level > 0
    for top, *inner in _targets(node, place):
        if top != PACKAGE:
            if top in {"models": BANNED_IN_MODELS, "tasks": BANNED_IN_TASKS}.get(layer, ()):
                yield f"{layer} must not import {top}"
        elif not relative:
            yield "imports within the package must be relative"
        elif inner[0] in LAYERS[: LAYERS.index(layer)]:
            yield f"{layer} must not import {inner[0]}"
        elif inner[0] not in (*LAYERS, "data", "__version__") and layer != "cli":
            yield f"{layer} must not import the public API, which is built on flows"
        elif layer == inner[0] == "models" and inner[1] in ROOMS.keys() - {room, *ROOMS.get(room, ())}:
            yield f"models/{room} must not import models/{inner[1]}"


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
