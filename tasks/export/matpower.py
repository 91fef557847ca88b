"""A snapshot as the text of a MATPOWER case, format version 2."""

import re
import unicodedata
from collections.abc import Iterator, Sequence

from .matrices import Matrices
from .snapshot import Snapshot

_HEADERS = {
    "bus": "bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin",
    "gen": "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max "
    "ramp_agc ramp_10 ramp_30 ramp_q apf",
    "branch": "fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax",
    "gencost": "model startup shutdown n data",
    "dcline": "fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1",
    "dclinecost": "model startup shutdown n data",
}


def matpower_case(snapshot: Snapshot, file_stem: str) -> tuple[str, list[str]]:
    """The text, and what the user should know of it."""
    matrices = Matrices(snapshot)
    warnings = [*snapshot.warnings, *matrices.warnings]
    lines = [
        f"function mpc = {_identifier(file_stem)}",
        f"% GridHorizon study {_one_line(snapshot.study.name)}: {_one_line(snapshot.description)}.",
        *(f"% Warning: {_one_line(warning)}." for warning in warnings),
        "",
        "mpc.version = '2';",
        f"mpc.baseMVA = {_number(snapshot.study.base_mva)};",
    ]
    for name, header in _HEADERS.items():
        if matrices.rows[name] or not name.startswith("dcline"):
            lines += ["", "%\t" + "\t".join(header.split()), *_matrix(name, matrices.rows[name])]
    for name, labels in matrices.names.items():
        if labels:
            quoted = (_one_line(label).replace("'", "''") for label in labels)
            lines += ["", f"mpc.{name}_name = {{", *(f"\t'{label}';" for label in quoted), "};"]
    return "\n".join(lines) + "\n", warnings


def _matrix(name: str, rows: Sequence[Sequence[float]]) -> Iterator[str]:
    width = max(map(len, rows), default=0)
    yield f"mpc.{name} = ["
    for row in rows:
        yield "\t" + "\t".join(map(_number, [*row, *[0] * (width - len(row))])) + ";"
    yield "];"


def _number(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _one_line(text: str) -> str:
    return "".join(" " if unicodedata.category(char) in {"Cc", "Cs", "Zl", "Zp"} else char for char in text)


def _identifier(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
    return (name if name[:1].isalpha() else f"case_{name}")[:63]
