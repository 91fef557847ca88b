"""Join programs into one by the columns that they share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...arrays import Floats, Indices
from .program import COLUMN_FIELDS, ONE, Equations, Program, Rows


@dataclass(frozen=True, eq=False)
class Attachment:
    """A program whose columns ``own`` are the host's columns ``shared``."""

    program: Program
    own: Indices
    shared: Indices
    weight: float = 1.0


@dataclass(frozen=True, eq=False)
class Placement:
    """Where an attached program's columns and rows went, and what multiplies its cost."""

    columns: Indices
    rows: slice
    weight: float


def attach(host: Program, attachments: Sequence[Attachment]) -> tuple[Program, list[Placement]]:
    """The joint program. The host's columns and rows keep their numbers."""
    placements = _place(host, attachments)
    width = max([host.width, *(int(placement.columns.max()) + 1 for placement in placements)])
    placed = [(one.program, where.columns) for one, where in zip(attachments, placements, strict=True)]
    rows = [host.rows, *(program.rows.renumbered(columns, width) for program, columns in placed)]
    equations = [*host.equations, *(law.renumbered(at) for part, at in placed for law in part.equations)]
    joint = replace(
        host,
        rows=Rows.stack(rows, width),
        circles=host.circles.joined([part.circles.renumbered(at) for part, at in placed]),
        cost_squares=host.cost_squares.joined([part.cost_squares.renumbered(at) for part, at in placed]),
        loss_squares=host.loss_squares.joined([part.loss_squares.renumbered(at) for part, at in placed]),
        opposites=host.opposites.joined([part.opposites.renumbered(at) for part, at in placed]),
        equations=_one_family_per_law(equations),
        **{name: _extended(getattr(host, name), width) for name in COLUMN_FIELDS},  # type: ignore[arg-type]
    )
    for (program, columns), placement in zip(placed, placements, strict=True):
        _merge_columns(joint, program, columns, columns >= host.width, placement.weight)
    return joint, placements


def side_by_side(programs: Sequence[Program]) -> Program:
    """Linear programs of one shape as one, sharing nothing."""
    first, count = programs[0], len(programs)
    pattern, offsets = first.rows.matrix, first.width * np.arange(count)
    entries = (
        np.concatenate([one.rows.matrix.data for one in programs]),
        np.add.outer(offsets, pattern.indices).ravel(),
        np.append(0, np.add.outer(pattern.nnz * np.arange(count), pattern.indptr[1:])),
    )
    rows = Rows(
        sparse.csr_array(entries, shape=(count * len(first.rows), count * first.width)),
        np.concatenate([one.rows.lower for one in programs]),
        np.concatenate([one.rows.upper for one in programs]),
    )
    parts = {name: np.concatenate([getattr(one, name) for one in programs]) for name in COLUMN_FIELDS}
    for name in ("circles", "cost_squares", "loss_squares", "opposites"):
        family = getattr(first, name)
        columns = np.add.outer(offsets, family.columns).reshape(-1, family.columns.shape[1])
        parts[name] = replace(family, columns=columns, constants=np.tile(family.constants, (count, 1)))
    return replace(first, rows=rows, **parts)  # type: ignore[arg-type]


def _place(host: Program, attachments: Sequence[Attachment]) -> list[Placement]:
    placements = []
    width, height = host.width, len(host.rows)
    for attachment in attachments:
        columns = np.full(attachment.program.width, -1)
        columns[ONE] = ONE
        columns[attachment.own] = attachment.shared
        new = columns < 0
        columns[new] = width + np.arange(new.sum())
        rows = slice(height, height + len(attachment.program.rows))
        placements.append(Placement(columns, rows, attachment.weight))
        width, height = width + int(new.sum()), rows.stop
    return placements


def _extended(vector: Floats, width: int) -> Floats:
    return np.concatenate([vector, np.zeros(width - len(vector), vector.dtype)])


def _merge_columns(joint: Program, part: Program, columns: Indices, new: np.ndarray, weight: float) -> None:
    for name in COLUMN_FIELDS:
        if name != "cost":
            getattr(joint, name)[columns[new]] = getattr(part, name)[new]
    np.add.at(joint.cost, columns, weight * part.cost)
    np.maximum.at(joint.lower, columns, part.lower)
    np.minimum.at(joint.upper, columns, part.upper)


def _one_family_per_law(families: Sequence[Equations]) -> tuple[Equations, ...]:
    by_law: dict[object, list[Equations]] = {}
    for family in families:
        by_law.setdefault(family.law, []).append(family)
    return tuple(first.joined(rest) for first, *rest in by_law.values())
