"""What surrounds a solve: Dask workers, the cache, Prefect and the command line."""

import multiprocessing
import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cases
from harness import Benchmark, Measured
from planning import Writer, measured

import gridhorizon

_NO_TELEMETRY = {"PREFECT_SERVER_ANALYTICS_ENABLED": "false", "DO_NOT_TRACK": "1"}


def _whole_run(study: str | cases.Keys, out: Path, **options: Any) -> Measured:
    """With the time of the whole call, from reading the study to writing its report."""
    run = gridhorizon.run  # Its first use imports the package, which is not to be timed.
    started = time.perf_counter()
    result = run(study, out=out, **options)
    return replace(measured(result), seconds=time.perf_counter() - started)


def on_workers(write: Writer, gap: float, workers: int) -> Measured:
    """The time is the solve's: it leaves out the cluster's start, but not the workers' first imports."""
    with tempfile.TemporaryDirectory() as name:
        study = write(Path(name, "study")) | cases.SEARCH_ALONE | {"gap": gap}
        return measured(
            gridhorizon.run(study, out=Path(name, "run"), cache=False, direct=True, workers=workers)
        )


def beside_one_worker(name: str, write: Writer, gap: float) -> Benchmark:
    solve = partial(on_workers, write, gap)
    return Benchmark(name, partial(solve, 2), partial(solve, 1), "one worker", agreement=gap, cores=2)


def _plan_years(write: Writer, years: int, folder: Path) -> Measured:
    study = write(folder / f"study-{years}") | cases.SEARCH_ALONE
    study["years"] = list(range(1, years + 1))
    return measured(gridhorizon.run(study, out=folder / f"run-{years}", cache=folder / "cache", direct=True))


def six_years(write: Writer, after_five: bool) -> Measured:
    """Both sides write to a cache. The five years have their own process, and so warm nothing else."""
    with tempfile.TemporaryDirectory() as name:
        if after_five:
            with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
                pool.submit(_plan_years, write, 5, Path(name)).result()
        return _plan_years(write, 6, Path(name))


@contextmanager
def _own_prefect_server(home: Path) -> Iterator[None]:
    """Prefect reads its settings when it is imported, so this needs a process that has not imported it."""
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ |= _NO_TELEMETRY | {"PREFECT_HOME": str(home)}
    from prefect.logging.handlers import APILogHandler
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from gridhorizon.flows.orchestration.server import start_server

    process, url = start_server()
    try:
        with temporary_settings({PREFECT_API_URL: url}):
            yield
            APILogHandler().flush()
    finally:
        process.stop()


def as_flow(example: str) -> Measured:
    with tempfile.TemporaryDirectory() as name, _own_prefect_server(Path(name, "prefect")):
        return _whole_run(example, Path(name, "run"), cache=False)


def directly(example: str) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        return _whole_run(example, Path(name, "run"), cache=False, direct=True)


def command(*words: str) -> Measured:
    with tempfile.TemporaryDirectory() as name:
        environment = os.environ | _NO_TELEMETRY | {"PREFECT_HOME": name}
        started = time.perf_counter()
        subprocess.run(words, cwd=name, env=environment, capture_output=True, check=True)
        return Measured(time.perf_counter() - started)


HELP = partial(command, str(Path(sysconfig.get_path("scripts"), "gridhorizon")), "--help")
IMPORT_PREFECT = partial(command, sys.executable, "-c", "import prefect")
TWELVE_PERIODS = partial(cases.example, "ieee30", 12)

BENCHMARKS = [
    beside_one_worker("workers-118", partial(cases.pglib, "case118_ieee", 12), 0.02),
    beside_one_worker("workers-ieee30", partial(cases.example, "ieee30", 192), 0.001),
    Benchmark(
        "cache-extension",
        partial(six_years, TWELVE_PERIODS, after_five=True),
        partial(six_years, TWELVE_PERIODS, after_five=False),
        "an empty cache",
    ),
    Benchmark(
        "flow-rts-plan", partial(as_flow, "rts-plan"), partial(directly, "rts-plan"), "direct", cores=2
    ),
    Benchmark("help", HELP, IMPORT_PREFECT, "importing Prefect", agreement=None),
]
