"""The steps of a sweep. Only solving goes to Dask: all files are read and written here."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..models.errors import GridHorizonError, InputError
from ..tasks.cache.folder import Cache, check_cache_folder
from ..tasks.inputs.load import Inputs
from ..tasks.prepare import prepare_inputs
from ..tasks.request import Request
from ..tasks.result import Result
from ..tasks.stages.stage import Run, current_run, stage
from ..tasks.stages.values import Results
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
from .direct import finish, solve

if TYPE_CHECKING:
    from .cluster.dispatch import Cluster

Row = dict[str, Any]
Solved = tuple[Results, list[str]]
"""A member's results, and its warnings."""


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


prepare_members = stage("Prepare members", uses_disk=True)(prepare_sweep)


@stage("Solve a member", is_named_by_caller=True)
def finish_member(
    name: str, answer: Callable[[], Solved], folder: Path, request: Request, rows: dict[str, Row]
) -> None:
    """Wait for a member's results, write its folder and add its row."""
    results, warnings = answer()
    # Its operating studies would queue behind whole members.
    with without_cluster(), Run().active() as run:
        run.warnings += warnings
        result = finish(results, folder, request)
    rows[name] = run_row(result.summary, result.folder)
    if result.summary["status"] == "failed":
        raise GridHorizonError(result.summary["message"])


@stage("Write results", uses_disk=True)
def write_sweep(folder: Path, sweep: Sweep, rows: Mapping[str, Row]) -> Result:
    result = write_results(folder, sweep, rows)
    try:
        write_page(result)
    except Exception as error:  # The results must not be lost for the sake of their page.
        current_run().warn(f"no page was written, because of a {type(error).__name__}: {error}")
    return result


def run_sweep(request: SweepRequest, run: Run) -> Result:
    with run.active():
        sweep, folder, missing, rows = prepare_members(request)
        for name, row in rows.items():
            if row["status"] == "failed":
                run.warn(f"{name}: {row['message']}")
        run.announce(f"Solving {len(missing)} of {len(sweep.members)} members of {sweep.name}")
        try:
            _solve_members(request, sweep, folder, missing, rows)
        except KeyboardInterrupt:
            run.warn("interrupted; run the sweep again for the rest")
        return write_sweep(folder, sweep, rows)


def _solve_members(
    request: SweepRequest, sweep: Sweep, folder: Path, missing: Mapping[str, Inputs], rows: dict[str, Row]
) -> None:
    run, cache_folder = current_run(), request.for_member.cache_folder
    cache = None if cache_folder is None else Cache(cache_folder, run.warn)
    workers, scheduler = (request.workers, request.scheduler) if missing else (None, None)
    with using_cluster(workers, scheduler) as cluster, _solving(missing, cache, cluster) as finished:
        for name, answer in finished:
            try:
                finish_member(
                    name, answer, member_folder(folder, name, missing[name]), request.for_member, rows
                )
            except Exception as error:
                rows.setdefault(name, _failure(error))
                run.warn(f"{name}: {rows[name]['message']}")
            run.announce(f"{len(rows)}/{len(sweep.members)} {name}: {rows[name]['status']}")
            if was_interrupted(rows[name]):  # The search took the Ctrl-C, to keep its best plan.
                raise KeyboardInterrupt
            write_results(folder, sweep, rows)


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
    with Run(cache=cache).active() as run:
        return solve(inputs), run.warnings


def _failure(error: Exception) -> Row:
    known = isinstance(error, GridHorizonError | OSError)
    return {"status": "failed", "message": str(error) if known else f"unexpected {error!r}"}
