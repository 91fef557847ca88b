"""Run the benchmarks whose names begin with any argument; with none, all but those that must be named."""

import argparse
import sys
from dataclasses import replace

import ac_opf
import ac_outages
import adequacy
import dispatch
import exact_ac
import grids
import half_hour
import operating
import planning
import points
import power_flow
import reading
import release
import renewables
import repair
import starting
import uncertainty
import untuned
import workflow
from harness import Benchmark, report

BENCHMARKS = [
    one
    for kind in (planning, dispatch, ac_opf, power_flow, workflow, operating, reading)
    for one in kind.BENCHMARKS
]
ONLY_WHEN_NAMED = [
    one
    for kind in (
        adequacy,
        grids,
        exact_ac,
        points,
        repair,
        starting,
        untuned,
        half_hour,
        ac_outages,
        renewables,
        uncertainty,
    )
    for one in kind.BENCHMARKS
]


def positive(text: str) -> float:
    if not (number := float(text)) > 0:
        raise ValueError(text)
    return number


def parse(arguments: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", metavar="NAME")
    baseline = parser.add_mutually_exclusive_group()
    baseline.add_argument(
        "--beside-release", action="store_true", help=f"the baseline is the same work on the {release.NAME}"
    )
    baseline.add_argument("--no-baseline", action="store_true", help="run the work alone")
    parser.add_argument("--together", action="store_true", help="run both sides at once, one on each core")
    limit = parser.add_mutually_exclusive_group()
    limit.add_argument("--time-limit-s", type=positive, help="for the benchmarks that run only when named")
    limit.add_argument("--time-limit-factor", type=positive, default=1.0, help="multiplies their own limits")
    return parser.parse_intermixed_args(arguments)


def adjusted(benchmark: Benchmark, options: argparse.Namespace) -> Benchmark:
    if options.no_baseline or options.beside_release:
        benchmark = replace(benchmark, baseline=None, beside_release=options.beside_release)
    if benchmark.time_limit_s is None:
        return benchmark
    time_limit_s = options.time_limit_s or options.time_limit_factor * benchmark.time_limit_s
    return replace(benchmark, time_limit_s=time_limit_s)


def main(arguments: list[str]) -> int:
    options, known = parse(arguments), [*BENCHMARKS, *ONLY_WHEN_NAMED]
    prefixes = tuple(options.prefixes)
    chosen = [one for one in known if one.name.startswith(prefixes)] if prefixes else BENCHMARKS
    if not chosen:
        print("The benchmarks are:", *(one.name for one in known), sep="\n  ")
        return 2
    failed = [one.name for one in chosen if not report(adjusted(one, options), options.together)]
    if failed:
        print("Failed:", ", ".join(failed))
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
