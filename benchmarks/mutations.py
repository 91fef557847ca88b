"""Seeded mutations of small input files. Each must give a result or a clear refusal.

python benchmarks/mutations.py [--count 10000] [--first 0] [--keep FOLDER] [KIND ...]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.mutants import KINDS, Mutants

PATIENCE_S = 60
MOST_MEMORY_MB = 1000
FAILURES = ("crashed", "hung", "died", "too large")


class Trial(NamedTuple):
    seed: int
    verdict: str
    message: str = ""
    cpu_s: float = 0.0
    peak_mb: float = 0.0


def work(kind: str, seeds: range, folder: str, results: Connection) -> None:
    mutants = Mutants(kind, folder)
    if (sample := mutants.run())[0] != "optimal":
        raise SystemExit(f"the undamaged {kind} sample is not solved: {sample}")
    for seed in seeds:
        start = time.process_time()
        verdict, message = mutants.verdict(seed)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            1e6 if sys.platform == "darwin" else 1e3
        )
        verdict = "too large" if peak_mb > MOST_MEMORY_MB else verdict
        results.send(Trial(seed, verdict, message[-600:], time.process_time() - start, peak_mb))


def trials(kind: str, seeds: range) -> Iterator[Trial]:
    """In a process of their own, which is replaced if it hangs, dies or grows too large."""
    while seeds:
        results, sender = multiprocessing.Pipe(duplex=False)
        with tempfile.TemporaryDirectory() as folder:
            worker = multiprocessing.Process(target=work, args=(kind, seeds, folder, sender))
            worker.start()
            sender.close()
            try:
                for seed in seeds:
                    try:
                        trial = results.recv() if results.poll(PATIENCE_S) else Trial(seed, "hung")
                    except EOFError:
                        trial = Trial(seed, "died")
                    yield trial
                    if trial.verdict in ("hung", "died", "too large"):
                        break
            finally:
                worker.kill()
                worker.join()
        seeds = range(seed + 1, seeds.stop)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=KINDS, metavar="KIND", help=", ".join(KINDS))
    parser.add_argument("--count", type=int, default=10_000, help="mutants of each kind")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--keep", type=Path, help="write each study that fails, or defeats the solver, here")
    arguments = parser.parse_args()
    failures = 0
    for kind in arguments.kinds:
        done = []
        for trial in trials(kind, range(arguments.first, arguments.first + arguments.count)):
            done.append(trial)
            failures += trial.verdict in FAILURES
            if trial.verdict in (*FAILURES, "failed"):
                print(f"{kind} {trial.seed} {trial.verdict}: {trial.message}", flush=True)
                if arguments.keep:
                    Mutants(kind, arguments.keep / f"{kind}-{trial.seed}").write(trial.seed)
        counts = ", ".join(
            f"{n:,} {verdict}" for verdict, n in Counter(t.verdict for t in done).most_common()
        )
        slowest = max(done, key=lambda trial: trial.cpu_s)
        print(
            f"== {kind}: {counts}; {sum(trial.cpu_s for trial in done):.0f} s of CPU, "
            f"at most {slowest.cpu_s:.1f} s (seed {slowest.seed}); "
            f"peak {max(trial.peak_mb for trial in done):.0f} MB",
            flush=True,
        )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
