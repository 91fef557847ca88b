"""Run the benchmarks whose names begin with any argument; all of them with none."""

import sys

import dispatch
import operating
import planning
import reading
from harness import report

BENCHMARKS = [*planning.BENCHMARKS, *dispatch.BENCHMARKS, *operating.BENCHMARKS, *reading.BENCHMARKS]


def main(prefixes: list[str]) -> int:
    chosen = [one for one in BENCHMARKS if one.name.startswith(tuple(prefixes) or "")]
    if not chosen:
        print("The benchmarks are:", *(one.name for one in BENCHMARKS), sep="\n  ")
        return 2
    agreed = [report(benchmark) for benchmark in chosen]
    return 0 if all(agreed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
