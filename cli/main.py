"""The ``gridhorizon`` command. Each command imports what it needs, so that ``--help`` is quick."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ..models.errors import GridHorizonError, InputError
from .terminal import complain, say, show_table

FAILED, BAD_INPUT, INFEASIBLE = 1, 2, 3
_EXIT_STATUS = {"optimal": 0, "feasible": 0, "infeasible": INFEASIBLE, "failed": FAILED}

app = typer.Typer(
    name="gridhorizon",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 a result was found, 2 bad input, 3 infeasible, 1 anything else.",
)

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A YAML file, or the name of a bundled example.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a study key: dotted key, YAML value. Repeatable."
    ),
]
WorkersOption = Annotated[
    int | None, typer.Option("--workers", metavar="N", help="Start a local Dask cluster of N workers.")
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Join the Dask scheduler there.")
]


def _show_version(asked: bool) -> None:
    if asked:
        from ..tasks.versions import __version__

        say(f"gridhorizon {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan power systems. To begin: gridhorizon run rts24-plan"""


@app.command()
def run(
    study: StudyArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run's own folder; by default a new one in outputs/."),
    ] = None,
    settings: SetOption = None,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The cache's folder; by default outputs/cache.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Neither read nor write a cache.")] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    direct: Annotated[bool, typer.Option("--direct", help="Do the same steps without Prefect.")] = False,
) -> None:
    """Solve a study and write its run folder."""
    with _errors_as_exit_status():
        if cache is not None and no_cache:
            raise InputError("give --cache or --no-cache, not both")
        from ..flows.launch import launch
        from ..tasks.inputs.load import parse_overrides
        from ..tasks.request import Request
        from .progress import ProgressDisplay
        from .results import show_result

        request = Request(
            study, out, parse_overrides(settings or []), cache or not no_cache, workers, scheduler
        )
        with ProgressDisplay() as display:
            result = launch(request, direct, display)
        show_result(result)
    raise typer.Exit(_EXIT_STATUS[result.summary["status"]])


@app.command()
def sweep(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A YAML file: a study, and what to vary.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The sweep's folder; by default outputs/sweep-NAME.")
    ] = None,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The cache's folder; by default outputs/cache.")
    ] = None,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Neither read nor write a cache.")] = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    direct: Annotated[bool, typer.Option("--direct", help="Do the same steps without Prefect.")] = False,
) -> None:
    """Solve one study under a grid or a list of overrides."""
    with _errors_as_exit_status():
        if cache is not None and no_cache:
            raise InputError("give --cache or --no-cache, not both")
        from ..flows.launch import launch_sweep
        from ..flows.sweep_steps import SweepRequest
        from .progress import ProgressDisplay
        from .sweep import show_sweep

        request = SweepRequest(file, out, cache or not no_cache, workers, scheduler)
        with ProgressDisplay() as display:
            result = launch_sweep(request, direct, display)
        show_sweep(result)
    raise typer.Exit(_EXIT_STATUS[result.summary["status"]])


@app.command()
def examples() -> None:
    """List the bundled studies."""
    with _errors_as_exit_status():
        from ..tasks.examples import list_examples

        rows = [(each.name, each.kind, " ".join(each.description.split())) for each in list_examples()]
        show_table(("Example", "Kind", "Description"), rows)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to create.")],
    source: Annotated[
        str,
        typer.Option(
            "--from", metavar="FILE", help="A .m, .raw or PyPSA network, or a bundled example's name."
        ),
    ],
) -> None:
    """Start a study from a network file, or copy an example."""
    with _errors_as_exit_status():
        from . import starting

        starting.init(source, folder.expanduser())


@app.command()
def candidates(
    study: StudyArgument,
    to: Annotated[Path, typer.Option("--to", metavar="FILE.xlsx", help="The new workbook.")],
    costs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of costs; by default, indicative ones.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Write a workbook of candidates for a study's needs."""
    with _errors_as_exit_status():
        from ..tasks.inputs.load import parse_overrides
        from ..tasks.starting.candidates import write_candidates
        from .starting import show_offer

        overrides = parse_overrides(settings or [])
        show_offer(write_candidates(study, overrides, to.expanduser(), costs and costs.expanduser()), to)


@app.command()
def check(study: StudyArgument, settings: SetOption = None) -> None:
    """Validate a study without solving it."""
    with _errors_as_exit_status():
        from ..tasks.inputs.load import parse_overrides
        from ..tasks.prepare import prepare_inputs
        from .results import show_check

        show_check(prepare_inputs(study, parse_overrides(settings or [])))


@app.command()
def export(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")],
    to: Annotated[
        Path, typer.Option("--to", metavar="PATH", help="A new .xlsx, .m or .nc file, or a folder for CSV.")
    ],
    year: Annotated[
        int | None, typer.Option("--year", metavar="YEAR", help="Only this year, with its planned network.")
    ] = None,
    period: Annotated[
        str | None, typer.Option("--period", metavar="PERIOD", help="Only this period; for .m, the peak.")
    ] = None,
    scenario: Annotated[
        str | None, typer.Option("--scenario", metavar="NAME", help="Only this scenario.")
    ] = None,
) -> None:
    """Write a run as a workbook, CSV, a MATPOWER case or a PyPSA network."""
    with _errors_as_exit_status():
        from ..tasks.export.destination import export_run

        exported = export_run(folder, to, year, period, scenario)
        for warning in exported.warnings:
            complain("warning", warning)
        say(f"Wrote {exported.path}: {exported.content}")


@app.command()
def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The IP address; any but loopback needs a password.")
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=1, max=65535, help="The port.")] = 4200,
    max_runs: Annotated[int, typer.Option(metavar="N", min=1, help="Most runs at a time.")] = 2,
) -> None:
    """Start a Prefect server, its UI and the deployments."""
    with _errors_as_exit_status():
        from .serve import serve_until_stopped

        serve_until_stopped(host, port, max_runs)


RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder.")]


@app.command()
def verify(folder: RunArgument) -> None:
    """Name each changed, missing or extra file of a run."""
    with _errors_as_exit_status():
        from . import archives

        intact = archives.verify(folder.expanduser())
    raise typer.Exit(0 if intact else FAILED)


@app.command()
def reproduce(folder: RunArgument) -> None:
    """Solve a run again from its folder alone, and compare."""
    with _errors_as_exit_status():
        from . import archives

        agrees = archives.reproduce(folder.expanduser())
    raise typer.Exit(0 if agrees else FAILED)


@app.command()
def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="RUN RUN...", help="Runs' folders; the first is the baseline.")
    ],
    page: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a new HTML page.")] = None,
) -> None:
    """Show how runs differ in inputs, builds and cost."""
    with _errors_as_exit_status():
        from .compare import compare_folders

        compare_folders([folder.expanduser() for folder in folders], page and page.expanduser())


@app.command()
def schema() -> None:
    """Print the study file's JSON Schema, for editors."""
    with _errors_as_exit_status():
        from ..tasks.inputs.json_schema import study_schema_text

        typer.echo(study_schema_text(), nl=False)


cache_app = typer.Typer(help="Show or prune the cache.", no_args_is_help=True, rich_markup_mode=None)
app.add_typer(cache_app, name="cache")
CacheFolderOption = Annotated[
    Path | None, typer.Option("--cache", metavar="DIR", help="The cache's folder; by default outputs/cache.")
]


@cache_app.command("show")
def show_cache(folder: CacheFolderOption = None) -> None:
    """Show what the cache holds."""
    with _errors_as_exit_status():
        from .cache import show

        show(folder)


@cache_app.command("prune")
def prune_cache(
    folder: CacheFolderOption = None,
    older_than_days: Annotated[
        float | None, typer.Option(metavar="DAYS", help="Also remove entries written this long ago.")
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Remove every entry.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would be removed.")] = False,
) -> None:
    """Remove damaged files and other versions' entries."""
    with _errors_as_exit_status():
        from .cache import prune

        prune(folder, older_than_days, everything, dry_run)


@contextmanager
def _errors_as_exit_status() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        for fault in error.faults:
            complain("error", fault)
        raise typer.Exit(BAD_INPUT) from error
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("GRIDHORIZON_DEBUG"):
            raise
        complain("error", _explain(error))
        raise typer.Exit(FAILED) from error


def _explain(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted"
    if isinstance(error, GridHorizonError | OSError):
        return str(error)
    return f"unexpected {type(error).__name__}: {error} (set GRIDHORIZON_DEBUG=1 for the traceback)"


def main() -> None:
    app(prog_name="gridhorizon")
