"""What ``init`` and ``candidates`` print."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from ..models.errors import Fault, InputError
from ..models.features.provenance import INDICATIVE
from ..tasks.examples import copy_example
from .terminal import complain, counted, say

if TYPE_CHECKING:
    from ..tasks.starting.candidates import Offer


def init(source: str, folder: Path) -> None:
    """``source`` is a network file, or else the name of an example."""
    network, run = Path(source).expanduser(), f"  gridhorizon run {shlex.quote(str(folder / 'study.yaml'))}"
    if _is_a_pypsa_network(network):
        from ..tasks.starting.pypsa_study import start_pypsa_study

        for warning in start_pypsa_study(network, folder):
            complain("warning", str(warning))
        say(f"Wrote {folder / 'study.yaml'}, beside the network and an empty candidates.xlsx. To solve it:")
        say(run)
        return
    if not network.suffix:
        copy_example(source, folder)
        say(f"Copied {source} to {folder}. To solve it:")
        say(run)
        return
    from ..tasks.inputs.files import NETWORK_SUFFIXES
    from ..tasks.starting.new_study import start_study

    if network.suffix.lower() not in NETWORK_SUFFIXES:
        raise InputError(
            Fault(
                "--from takes a MATPOWER .m file, a PSS/E .raw file, a PyPSA network, or an example's name",
                source,
            )
        )
    say(f"Finding the needs of {network.name}")
    show_offer(start_study(network, folder), folder / "candidates.xlsx")
    say(f"Wrote {folder / 'study.yaml'}. Edit first the years, the growth, the periods and the costs.")
    say("It also runs as it is:")
    say(run)


def _is_a_pypsa_network(path: Path) -> bool:
    if not (path.is_dir() or path.suffix.lower() == ".nc"):
        return False  # Copying an example need not wait for the readers to load.
    from ..tasks.inputs.pypsa_layer import is_pypsa

    return not path.is_dir() or is_pypsa(path)


def show_offer(offer: "Offer", workbook: Path) -> None:
    for warning in offer.warnings:
        complain("warning", warning)
    needs = offer.ranked_needs
    first = f", from {needs['first_year'].min()}" if len(needs) else ""
    say(f"With nothing built, {counted(len(needs), 'need')} arise{'s' * (len(needs) == 1)}{first}.")
    counts = ", ".join(f"{len(rows)} in {name}" for name, rows in offer.tables.items())
    content = f"candidates, {counts}" if counts else "no candidate is needed, or likely to pay"
    say(f"Wrote {workbook}: {content}.")
    assumed = [source == INDICATIVE for rows in offer.tables.values() for source in rows["cost_source"]]
    if any(assumed):
        whose = "Their costs" if all(assumed) else f"The costs of {sum(assumed)} of them"
        say(f"{whose} are indicative assumptions. Put in your own before you rely on a plan.")
