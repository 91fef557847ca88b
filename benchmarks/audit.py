"""Solve seeded studies that mix every feature, and audit each result. Exits with 1 on any finding."""

import argparse
import logging
import sys
import tempfile
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial
from multiprocessing import get_context
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.invariants import INVARIANTS, faults_of, other_method, violations
from support.realistic import EXACT_AC, realistic_problem
from support.uncertain import faults_under_uncertainty, uncertain_problem


def examine(
    seed: int, invariants: str, keep: Path | None, exact_ac: bool, both_methods: bool
) -> tuple[str, list[str], Counter]:
    """The status, the findings, and the processor seconds of each step."""
    logging.disable(logging.WARNING)
    status, findings, seconds = "crashed", [], Counter()

    def timed(step, work, *arguments):
        started = time.process_time()
        outcome = work(*arguments)
        seconds[step] += time.process_time() - started
        return outcome

    chosen = {"none": (), "one": [INVARIANTS[seed % len(INVARIANTS)]], "all": INVARIANTS}[invariants]
    with nullcontext(keep) if keep else tempfile.TemporaryDirectory() as parent:
        folder, problem = Path(parent) / str(seed), realistic_problem(seed, **(EXACT_AC if exact_ac else {}))
        try:
            result = timed("run", problem.run, folder)
            status = result.summary["status"]
            findings += map(str, timed("audit", faults_of, result))
            for invariant in [*chosen, *[other_method] * (both_methods and not problem.study["losses"])]:
                name = invariant.__name__
                found = timed("invariants", violations, invariant, problem, seed, result, folder / name)
                findings += [f"after {name}: {one}" for one in found]
        except Exception:  # The other seeds are still worth running.
            findings.append(traceback.format_exc())
    return status, findings, seconds


def examine_uncertain(seed: int, keep: Path | None) -> tuple[str, list[str], Counter]:
    logging.disable(logging.WARNING)
    started = time.process_time()
    with nullcontext(keep) if keep else tempfile.TemporaryDirectory() as parent:
        try:
            summary, findings = faults_under_uncertainty(uncertain_problem(seed), Path(parent) / str(seed))
        except Exception:  # The other seeds are still worth running.
            summary, findings = {"status": "crashed"}, [traceback.format_exc()]
    return summary["status"], findings, Counter(all=time.process_time() - started)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=1, help="processes")
    parser.add_argument(
        "--invariants",
        choices=("none", "one", "all"),
        default="one",
        help="to try on each seed; one, in turn",
    )
    parser.add_argument("--keep", type=Path, help="a new folder for each seed's inputs and runs")
    parser.add_argument("--exact-ac", action="store_true", help="plan every seed on network: ac")
    parser.add_argument(
        "--both-methods", action="store_true", help="solve each lossless seed by the other method too"
    )
    parser.add_argument(
        "--uncertain", action="store_true", help="give each seed a scenario tree or a CVaR; by both methods"
    )
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.count)
    statuses, seconds, faulty = Counter(), Counter(), []
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        outcomes = pool.map(
            partial(examine_uncertain, keep=options.keep)
            if options.uncertain
            else partial(
                examine,
                invariants=options.invariants,
                keep=options.keep,
                exact_ac=options.exact_ac,
                both_methods=options.both_methods,
            ),
            seeds,
        )
        for seed, (status, findings, spent) in zip(seeds, outcomes, strict=True):
            statuses[status] += 1
            seconds += spent
            faulty += [seed] if findings else []
            for finding in findings:
                print(f"seed {seed}: {finding}", flush=True)
    print(", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    print(
        "Processor seconds a seed:", ", ".join(f"{step} {s / len(seeds):.2f}" for step, s in seconds.items())
    )
    print(f"Seeds with findings: {', '.join(map(str, faulty)) or 'none'}")
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())
