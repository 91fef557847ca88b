"""Solve seeded PyPSA networks here and in PyPSA, and have PyPSA solve a year that is exported.

    python benchmarks/pypsa_sweep.py [--first SEED] [--count N] [--method METHOD]
    python benchmarks/pypsa_sweep.py --examples FOLDER    PyPSA's four examples, against their known costs

Each is read from netCDF and, unless it has scenarios, from CSV. The exit status is 1 when a cost differs
by more than 0.01%, a network is refused, or only one of the two tools finds a solution.
"""

import argparse
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from gridhorizon import InputError, run
from support.pypsa_networks import (
    KNOWN_COSTS,
    example_study,
    exported_costs,
    pypsa_cost,
    seeded_network,
    solved,
    write,
)

TOLERANCE = 1e-4


def examine(seed: int, folder: Path, method: str) -> tuple[str, dict[str, float]]:
    """How it ended, and the relative differences."""
    network = seeded_network(seed)
    paths = [write(network, folder / name) for name in ("n.nc", "csv")[: 1 if network.has_scenarios else 2]]
    expected, differences = pypsa_cost(network), {}
    for path in paths:
        try:
            result = solved(path, folder / f"run-{path.stem}", method=method)
        except InputError as error:
            return f"refused: {error}", differences
        cost = result.summary["objective"]
        if cost is None or expected is None:
            agrees = expected is None and result.summary["status"] == "infeasible"
            return "infeasible in both" if agrees else f"{result.summary['status']}; PyPSA: {expected}", {}
        differences[path.suffix[1:] or "csv"] = abs(cost / expected - 1)
    ours, theirs = exported_costs(result, folder, seed // 12)
    differences["export"] = math.inf if theirs is None else abs(theirs - ours) / max(abs(ours), 1.0)
    return "equal" if max(differences.values()) <= TOLERANCE else "different", differences


def examples(folder: Path, method: str) -> int:
    differences = []
    for name, known in KNOWN_COSTS.items():
        with tempfile.TemporaryDirectory() as scratch:
            study = example_study(folder / f"{name}.nc", Path(scratch)) | {"method": method}
            summary = run(study, out=Path(scratch, "run"), direct=True, cache=False).summary
        differences.append(abs((summary["objective"] or 0) / known - 1))
        print(
            name,
            summary["objective"],
            f"{differences[-1]:.1e}",
            f"{summary['solve_seconds']:.1f} s",
            flush=True,
        )
    return int(max(differences) > TOLERANCE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--method", default="gbd")
    parser.add_argument("--examples", type=Path)
    arguments, endings, largest = parser.parse_args(), Counter[str](), dict[str, float]()
    if arguments.examples:
        return examples(arguments.examples, arguments.method)
    for seed in range(arguments.first, arguments.first + arguments.count):
        with tempfile.TemporaryDirectory() as folder:
            ending, differences = examine(seed, Path(folder), arguments.method)
        endings[ending.partition(":")[0]] += 1
        largest |= {name: max(value, largest.get(name, 0.0)) for name, value in differences.items()}
        print(seed, ending, *(f"{name} {value:.1e}" for name, value in differences.items()), flush=True)
    print(", ".join(f"{count} {ending}" for ending, count in endings.items()))
    print("Largest differences:", ", ".join(f"{name} {value:.1e}" for name, value in largest.items()))
    return int(not endings.keys() <= {"equal", "infeasible in both"})


if __name__ == "__main__":
    sys.exit(main())
