"""An audit of an expansion run, from its folder alone.

It is written from the manual and from physics, and must import nothing of GridHorizon: only separate code can
see a fault that Benders and the monolith share. A check is a module whose `check(run)` yields findings.
"""

from dataclasses import replace

from . import (
    builds,
    costs,
    demand,
    flexibility,
    limits,
    network,
    outages,
    policy,
    prices,
    storage,
    summary,
    tree,
    units,
)
from .findings import Finding
from .run import Run

__all__ = ["Finding", "audit"]

CHECKS = {
    module.__name__.rpartition(".")[2]: module.check
    for module in (
        builds,
        demand,
        network,
        units,
        storage,
        flexibility,
        limits,
        policy,
        costs,
        summary,
        prices,
        outages,
        tree,
    )
}
OF_ALL_PATHS = ("costs", "summary", "tree")
"""The other checks see one plan at a time."""


def _on(path, where):
    return f"{where}, on the path of {path}" if where else f"on the path of {path}"


def audit(folder, only=None):
    """Everything that is wrong with the plan in a run folder, or what the check named by ``only`` finds."""
    run = Run(folder)
    return [
        replace(finding, check=name, where=finding.where if part is run else _on(part.path, finding.where))
        for name in ([only] if only else CHECKS)
        for part in ([run] if name in OF_ALL_PATHS else run.paths)
        for finding in CHECKS[name](part)
    ]
