"""The AC check of every outage state of a plan for rts-plan, beside Ipopt alone on a sample of them."""

import random
import resource
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from harness import Benchmark, Measured, peak_mb
from internals import Answer, Job, Runtime, solve

from gridhorizon.flows.cluster.connection import started
from gridhorizon.tasks.examples import copy_example
from gridhorizon.tasks.inputs.load import load_inputs

WORKERS = 2
SAMPLE = 200
JOBS = 10
BUILDS = [
    ("ct-108", 2038, 1),
    ("ct-208", 2038, 2),
    ("ct-308", 2038, 1),
    ("ccgt-313", 2042, 1),
    ("ct-108", 2042, 1),
    ("ct-308", 2042, 1),
    ("battery-106", 2042, 1),
    ("battery-206", 2042, 1),
    ("battery-306", 2042, 1),
    ("307-308", 2042, 1),
]
"""Asset, year and count: a plan that the search found, and verified on linear AC."""
KEYS = {"builds": "given", "reasons": False, "ac_check": "report", "ac_check_outage_states": "all"}


class OutageWatch(Runtime):
    """Times the screenings under exact AC, and keeps their jobs and verdicts."""

    def __init__(self, cluster: Runtime) -> None:
        self._cluster, self.seconds, self.screen, self.answered = cluster, 0.0, None, []

    def batches(self, worker: Callable[[Job], Answer], jobs: Mapping[str, Job]) -> list[Answer]:
        began, answers = time.perf_counter(), self._cluster.batches(worker, jobs)
        if any(name.startswith("AC check of outages") for name in jobs):
            self.seconds += time.perf_counter() - began
            self.screen = worker
            self.answered += zip(jobs.values(), answers, strict=True)
        return answers


def _beside_ipopt(watch: OutageWatch) -> tuple[float, float, int]:
    """Processor seconds a state, screened and by Ipopt alone; and how many of Ipopt's verdicts differ."""
    draw, screen = random.Random(0), watch.screen
    states = [(pair, job, pair in found.violations) for job, found in watch.answered for pair in job.pairs]
    sample = draw.sample(states, min(SAMPLE, len(states)))
    screen.violation(*sample[0][0], sample[0][1])  # Its derivatives are compiled once.
    began = time.process_time()
    differing = sum(bool(screen.violation(*pair, job)) != fails for pair, job, fails in sample)
    alone_s = (time.process_time() - began) / len(sample)
    # Whole jobs, since their states share a start.
    jobs, began = (
        [job for job, _ in draw.sample(watch.answered, min(JOBS, len(watch.answered)))],
        time.process_time(),
    )
    for job in jobs:
        screen(job)
    return (time.process_time() - began) / sum(len(job.pairs) for job in jobs), alone_s, differing


def check_every_outage() -> Measured:
    with tempfile.TemporaryDirectory() as name:
        study = copy_example("rts-plan", Path(name, "study"))
        builds = pd.DataFrame(BUILDS, columns=["asset", "year", "count"])
        builds.to_csv(study.with_name("given_builds.csv"), index=False)
        inputs = load_inputs(study, KEYS)
    with started(WORKERS) as cluster:
        check = solve(inputs, watch := OutageWatch(cluster)).details["ac_check"]
    checked, total = check["outage_states_checked"], check["outage_states"]
    failed = sum(len(found.violations) for _, found in watch.answered)
    solves = sum(found.solves for _, found in watch.answered)
    screened_s, alone_s, differing = _beside_ipopt(watch)
    largest_mb = max(peak_mb(), peak_mb(resource.RUSAGE_CHILDREN))
    account = (
        f"{checked:,} of {total:,} states in {watch.seconds:.0f} s on {WORKERS} workers, "
        f"{largest_mb:.0f} MB; {failed:,} fail, {solves:,} Ipopt solves\n"
        f"  On samples, {1e3 * screened_s:.1f} ms a state, and {1e3 * alone_s:.0f} ms by Ipopt alone: "
        f"{alone_s / screened_s:.1f} times as fast; {differing} of {SAMPLE} verdicts differ"
    )
    return Measured(watch.seconds, account=account, passed=checked == total and not differing)


BENCHMARKS = [Benchmark("ac-outages-rts-plan", check_every_outage, repeats=1, cores=WORKERS)]
