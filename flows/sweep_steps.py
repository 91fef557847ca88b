"""The steps of a sweep. Only solving goes to Dask: all files are read and written here."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..models.algorithms.runtime import Runtime
from ..models.errors import GridHorizonError, InputError
from ..models.outcome import Outcome
from ..tasks.cache.folder import Cache, check_cache_folder
from ..tasks.inputs.load import Inputs
from ..tasks.prepare import prepare_inputs
from ..tasks.request import Listener, Request
from ..tasks.result import Result
from ..tasks.sweep.folder import (
    finished_row,
    member_folder,
    open_sweep_folder,
    run_row,
    was_interrupted,
    write_results,
)
from ..tasks.sweep.members import Sweep, read_sweep
from ..tasks.sweep.page import write_page
from .cluster.choice import check_cluster, using_cluster, without_cluster
from .runtime import StudyRuntime
from .steps import finish_run, solve_study

if TYPE_CHECKING:
    from .cluster.dispatch import Cluster

Row = dict[str, Any]
Solved = tuple[Outcome, float, list[str]]
"""A member's outcome, the seconds it took, and its warnings."""


@dataclass(frozen=True)
class SweepRequest:
    file: str | Path
    out: str | Path | None = None
    cache: bool | str | Path = True
    workers: int | None = None
    scheduler: str | None = None

    @property
    def for_member(self) -> Request:
        return Request(self.file, cache=self.cache)


def prepare_sweep(request: SweepRequest) -> tuple[Sweep, Path, dict[str, Inputs], dict[str, Row]]:
    """The sweep, its folder, the inputs of the members to solve, and the rows of the others."""
    check_cluster(request.workers, request.scheduler)
    if cache := request.for_member.cache_folder:
        check_cache_folder(cache)
    sweep = read_sweep(request.file)
    valid, errors = {}, {}
    for member in sweep.members:
        try:
            valid[member.name] = prepare_inputs(sweep.study, sweep.overrides(member))
        except InputError as error:
            errors[member.name] = error
    if not valid:
        raise InputError(dict.fromkeys(fault for error in errors.values() for fault in error.faults))
    folder = open_sweep_folder(request.out, sweep.name)
    rows = {name: _failure(error) for name, error in errors.items()}
    for name, inputs in valid.items():
        if row := finished_row(member_folder(folder, name, inputs)):
            rows[name] = row
    return sweep, folder, {name: inputs for name, inputs in valid.items() if name not in rows}, rows


def run_sweep(request: SweepRequest, executor: Runtime, listeners: Sequence[Listener]) -> Result:
    voice = StudyRuntime(executor, None, listeners)
    sweep, folder, missing, rows = executor.step("Prepare members", lambda: prepare_sweep(request))
    for name, row in rows.items():
        if row["status"] == "failed":
            voice.warn(f"{name}: {row['message']}")
    voice.stage(f"Solving {len(missing)} of {len(sweep.members)} members of {sweep.name}")
    cache_folder = request.for_member.cache_folder
    cache = None if cache_folder is None else Cache(cache_folder, voice.warn)

    def finish(name: str, answer: Callable[[], Solved]) -> None:
        outcome, seconds, warnings = answer()
        runtime = StudyRuntime(Runtime(), None, [])
        runtime.warnings += warnings
        place = member_folder(folder, name, missing[name])
        with without_cluster():  # Its operating studies would queue behind whole members.
            result = finish_run(missing[name], place, outcome, seconds, request.for_member, runtime)
        rows[name] = run_row(result.summary, result.folder)
        if result.summary["status"] == "failed":
            raise GridHorizonError(result.summary["message"])

    workers, scheduler = (request.workers, request.scheduler) if missing else (None, None)
    try:
        with using_cluster(workers, scheduler) as cluster, _solving(missing, cache, cluster) as finished:
            for name, answer in finished:
                try:
                    executor.step(name, partial(finish, name, answer))
                except Exception as error:
                    rows.setdefault(name, _failure(error))
                    voice.warn(f"{name}: {rows[name]['message']}")
                voice.stage(f"{len(rows)}/{len(sweep.members)} {name}: {rows[name]['status']}")
                if was_interrupted(rows[name]):  # The search took the Ctrl-C, to keep its best plan.
                    raise KeyboardInterrupt
                write_results(folder, sweep, rows)
    except KeyboardInterrupt:
        voice.warn("interrupted; run the sweep again for the rest")

    def write() -> Result:
        result = write_results(folder, sweep, rows)
        try:
            write_page(result)
        except Exception as error:  # The results must not be lost for the sake of their page.
            voice.warn(f"no page was written, because of a {type(error).__name__}: {error}")
        return result

    return executor.step("Write results", write)


@contextmanager
def _solving(
    members: Mapping[str, Inputs], cache: Cache | None, cluster: "Cluster | None"
) -> Iterator[Iterator[tuple[str, Callable[[], Solved]]]]:
    if cluster is None:
        yield ((name, partial(_solve_member, cache, inputs)) for name, inputs in members.items())
        return
    from .cluster.relay import relaying

    with (
        relaying(cluster.client, cache) if cache else nullcontext() as relay,
        closing(cluster.as_finished(partial(_solve_on_worker, relay), members, warm=False)) as finished,
    ):
        yield finished


def _solve_on_worker(relay: str | None, inputs: Inputs) -> Solved:
    from .cluster.relay import RelayedCache

    return _solve_member(RelayedCache(relay) if relay else None, inputs)


def _solve_member(cache: Any, inputs: Inputs) -> Solved:
    runtime = StudyRuntime(Runtime(), cache, [])
    return *solve_study(inputs, runtime), runtime.warnings


def _failure(error: Exception) -> Row:
    known = isinstance(error, GridHorizonError | OSError)
    return {"status": "failed", "message": str(error) if known else f"unexpected {error!r}"}
