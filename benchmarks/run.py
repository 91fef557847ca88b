"""Run the benchmarks whose names begin with any argument; with none, all but the half hours."""

import sys

import ac_opf
import dispatch
import half_hour
import operating
import planning
import reading
import workflow
from harness import report

BENCHMARKS = [
    one for kind in (planning, dispatch, ac_opf, workflow, operating, reading) for one in kind.BENCHMARKS
]


def main(prefixes: list[str]) -> int:
    known = [*BENCHMARKS, *half_hour.BENCHMARKS]
    chosen = [one for one in known if one.name.startswith(tuple(prefixes))] if prefixes else BENCHMARKS
    if not chosen:
        print("The benchmarks are:", *(one.name for one in known), sep="\n  ")
        return 2
    agreed = [report(benchmark) for benchmark in chosen]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
