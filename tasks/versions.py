"""Which code gave a result."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

__version__ = version("gridhorizon")

_MODELS = Path(__file__).parent.parent / "models"
_STAGES = Path(__file__).parent / "stages"
_LIBRARIES = (
    "highspy",
    "clarabel",
    "casadi",
    "pyomo",
    "numpy",
    "scipy",
    "pandas",
    "pyarrow",
    "pydantic",
    "prefect",
)


@cache
def model_hash() -> str:
    """Changes with the release and with any edit of the mathematics or of the stages."""
    digest = hashlib.sha256(__version__.encode())
    for source in sorted(_MODELS.rglob("*.py")):
        digest.update(source.relative_to(_MODELS).as_posix().encode())
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    for source in sorted(_STAGES.glob("*.py")):
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    return digest.hexdigest()[:16]


def installed_versions() -> dict[str, str]:
    """The product, Python, and the packages that hold the solvers and do the numerical work."""
    versions = {"gridhorizon": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[library] = version(library)
    return versions
