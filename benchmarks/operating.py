"""The curtailment and reserve examples, each of which should take under 2 minutes and 2 GB."""

import tempfile
from functools import partial
from pathlib import Path

from harness import Benchmark, Measured
from planning import measured

import gridhorizon

EXAMPLES = ("curtailment30", "curtailment118", "reserve5", "reserve14")


def run_example(example: str) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        return measured(gridhorizon.run(example, out=Path(name, "run"), cache=False, direct=True))


BENCHMARKS = [Benchmark(f"operating-{example}", partial(run_example, example)) for example in EXAMPLES]
