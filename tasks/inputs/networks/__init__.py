"""Readers of network files: MATPOWER's ``.m`` and PSS/E's ``.raw``."""

from pathlib import Path

from ....models.errors import Fault, InputError
from ..findings import Findings
from ..limits import MAX_FAULTS
from ..raw import RawTable
from ..text import decode
from .matpower import read_matpower
from .network import FileError, Network
from .psse import read_psse

__all__ = ["read_network_file"]

_READERS = {".m": read_matpower, ".raw": read_psse}


def read_network_file(path: Path, content: bytes, base_mva: float, findings: Findings) -> dict[str, RawTable]:
    """The file's tables by name, per unit on ``base_mva``. A row's number is its line in the file."""
    file = str(path)
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(Fault("a network file's name must end in .m or .raw", file))
    network = Network(file, base_mva)
    try:
        reader(_plain(decode(content, file, findings)), network)
    except FileError as error:
        network.refuse(error.line, error.cause)
    if network.faults:
        raise InputError(network.faults[:MAX_FAULTS])
    findings.warnings.extend(network.warnings())
    findings.set_point_warnings.extend(network.warnings(of_set_points=True))
    return network.tables()


def _plain(text: str) -> str:
    """One kind of line end and of space, and no DOS end-of-file mark."""
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")
