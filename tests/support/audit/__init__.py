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
    )
}


def audit(folder, only=None):
    """Everything that is wrong with the plan in a run folder, or what the check named by ``only`` finds."""
    run = Run(folder)
    return [
        replace(finding, check=name) for name in ([only] if only else CHECKS) for finding in CHECKS[name](run)
    ]
