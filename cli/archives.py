"""What ``verify`` and ``reproduce`` print."""

from pathlib import Path

from ..tasks.runs.comparison import Comparison
from ..tasks.runs.manifest import read_manifest
from ..tasks.runs.solver_versions import solver_versions
from ..tasks.runs.verify import verify_run
from ..tasks.versions import installed_versions, model_hash
from .terminal import complain, counted, say, show_table


def verify(folder: Path) -> bool:
    verification = verify_run(folder)
    for difference in verification.differences:
        say(difference)
    if differences := verification.differences:
        complain("error", f"{folder} is not as it was written: {counted(len(differences), 'difference')}")
    else:
        say(f"Verified {folder}: all {counted(verification.files, 'file')} are as they were written.")
    return not differences


def reproduce(folder: Path) -> bool:
    from ..flows import reproduce as flow
    from .progress import ProgressDisplay

    if not _can_be_trusted(folder):
        return False
    _show_changed_versions(folder)
    with ProgressDisplay() as display:
        comparisons = list(flow.reproduce(folder, display))
    show_table(
        ("Run", "Stored", "Objective", "Now", "Objective", "Difference"),
        [_row(comparison, folder) for comparison in comparisons],
        numeric=(2, 4, 5),
    )
    _show_builds(comparisons[0])
    differing = [comparison for comparison in comparisons if comparison.disagreement]
    for comparison in differing:
        complain("error", f"{folder / comparison.place} is not reproduced: {comparison.disagreement}")
    for cause in dict.fromkeys(one.likely_cause for one in differing if one.likely_cause):
        say(f"The likely cause: {cause}.")
    if not differing:
        by_kind = {
            "power-flow": "the same voltages",
            "needs": "the same needs",
            "adequacy": "the same lost load",
        }
        same = by_kind.get(comparisons[0].stored["kind"], "any objective within the gap")
        say(f"Reproduced {folder}: the same status, and {same}.")
    return not differing


def _can_be_trusted(folder: Path) -> bool:
    """A file that was put beside the archive's own takes no part in the solve."""
    differences = verify_run(folder).differences
    for difference in differences:
        complain("warning" if difference.state == "extra" else "error", difference)
    if damaged := any(difference.state != "extra" for difference in differences):
        complain("error", f"{folder} is not as it was written, so nothing was solved")
    return not damaged


def _show_changed_versions(folder: Path) -> None:
    manifest = read_manifest(folder)
    before = {**manifest["versions"], **manifest["solvers"], "model_hash": manifest["model_hash"]}
    now = {**installed_versions(), **solver_versions(None), "model_hash": model_hash()}
    if rows := [(name, before[name], now[name]) for name in now if before.get(name) not in (None, now[name])]:
        show_table(("Version", "Stored", "Now"), rows)


def _row(comparison: Comparison, folder: Path) -> tuple[object, ...]:
    def number(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    return (
        comparison.place or folder.resolve().name,
        comparison.stored["status"],
        number(comparison.stored["objective"], ",.10g"),
        comparison.found.status,
        number(comparison.found.objective, ",.10g"),
        number(comparison.distance, ".2g"),
    )


def _show_builds(comparison: Comparison) -> None:
    if any(one.scenario for one in comparison.builds):
        agree = " The objectives agree, but the stored tree's own orders were not costed again."
        say("The builds differ." + ("" if comparison.disagreement else agree))
        cells = [
            (one.scenario, one.asset, one.kind, one.year, one.stored, one.found) for one in comparison.builds
        ]
        show_table(("Scenario", "Asset", "Kind", "Year", "Stored", "Now"), cells, numeric=(3, 4, 5))
    elif comparison.builds:
        say("The builds differ." + ("" if comparison.disagreement else " Both plans are within the gap."))
        rows = [(one.asset, one.kind, one.year, one.stored, one.found) for one in comparison.builds]
        show_table(("Asset", "Kind", "Year", "Stored", "Now"), rows, numeric=(2, 3, 4))
    elif comparison.stored["kind"] == "expansion" and comparison.distance is not None:
        say("The builds are the same.")
