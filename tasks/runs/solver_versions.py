"""The versions of the solvers themselves, which are not always those of the packages that hold them."""

import importlib.util
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

_IN_CASADI = ("cbc", "bonmin", "ipopt")


@cache
def solver_versions(chosen: str | None) -> dict[str, str | None]:
    """The bundled solvers, and the study's if it is another. None where a solver does not tell."""
    import highspy

    versions: dict[str, str | None] = {"highs": highspy.Highs().version()}
    versions |= {name: _in_casadi(name) for name in _IN_CASADI}
    if chosen is not None and chosen not in versions:
        versions[chosen] = _through_pyomo(chosen)
    return versions


def _in_casadi(name: str) -> str | None:
    spec = importlib.util.find_spec("casadi")
    if spec is None or spec.origin is None:
        return None
    with suppress(OSError):
        description = (Path(spec.origin).parent / "pkgconfig" / f"{name}.pc").read_text(errors="replace")
        if found := re.search(r"^Version:\s*(\S+)", description, re.MULTILINE):
            return found[1]
    return None


def _through_pyomo(name: str) -> str | None:
    import pyomo.environ as pyo

    with suppress(Exception):  # A result must not be lost for the want of a version.
        if name in pyo.SolverFactory:
            return ".".join(map(str, pyo.SolverFactory(name).version()))
    return None
