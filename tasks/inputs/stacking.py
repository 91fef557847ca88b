"""Lays one table over another: later layers add rows, and override cells by the row's name."""

from collections.abc import Sequence

from ...models.case.schema import Table
from ...models.errors import Fault
from .cells import BadCellError, parse_cell
from .findings import Findings, quoted
from .raw import RawRow, RawTable, Unreadable

Key = tuple[str | float | None, ...]


def stack_rows(table: Table, layers: Sequence[RawTable], findings: Findings) -> list[RawRow]:
    """The rows in the order in which they first appear. A repeat within one layer is a fault."""
    rows: list[RawRow] = []
    positions: dict[Key, int] = {}
    for layer in layers:
        earlier = {_loosely(key): rows[position] for key, position in positions.items()}
        seen: dict[Key, RawRow] = {}
        moved: list[Fault] = []
        lookalikes: list[Fault] = []
        for row in layer.rows:
            key = _key(table, row)
            if None in key:
                rows.append(row)  # checking its cells will say why it has no name
            elif (first := seen.setdefault(key, row)) is not row:
                cause = f"{describe(table, row)} is already in row {first.number}"
                findings.add_fault(row.fault(table.key[-1], cause))
                if rows[positions[key]] is first:  # a whole row, whose cells are worth checking too
                    rows.append(row)
            elif key in positions:
                moved.extend(_if_moved(table, rows[positions[key]], row))
                rows[positions[key]] = rows[positions[key]].overridden_by(row, table.key)
            else:
                if earlier and (similar := earlier.get(_loosely(key))):
                    cause = (
                        f"this adds a row, and does not change {describe(table, similar)} of {similar.file}"
                    )
                    lookalikes.append(row.fault(table.key[-1], cause))
                positions[key] = len(rows)
                rows.append(row)
        findings.warn_once(moved)
        findings.warn_once(lookalikes)
    return rows


def describe(table: Table, row: RawRow) -> str:
    key = [one.name for one in table.columns[: table.key_length] if one.required or one.name in row.cells]
    return ", ".join(f"{name} {quoted(row.cells.get(name, ''))}" for name in key)


def _key(table: Table, row: RawRow) -> Key:
    """By value, so that the outputs 10 and 1e1 name the same point."""
    try:
        return tuple(
            parse_cell(column, row.cells.get(column.name))
            if column.required
            else row.cells.get(column.name, "")
            for column in table.columns[: table.key_length]
        )
    except BadCellError:
        return (None,)


def _loosely(key: Key) -> Key:
    return tuple(
        "".join(part.casefold().split()).lstrip("0") if isinstance(part, str) else part for part in key
    )


def _if_moved(table: Table, old: RawRow, new: RawRow) -> list[Fault]:
    """A candidate that happens to be called G1 or L1 would silently take the place of an asset."""
    for column in table.columns:
        before, after = old.cells.get(column.name), new.cells.get(column.name)
        if column.refers_to and before and after and before != after and not isinstance(after, Unreadable):
            cause = (
                f"this moves {describe(table, old)} of {old.file} from {quoted(before)} to {quoted(after)}; "
                "if it is meant to be another one, give it another name"
            )
            return [new.fault(column.name, cause)]
    if table.buildable and new.cells.get("existing") == "0" and old.cells.get("existing", "1") != "0":
        restated = all(column.name in new.cells for column in table.columns if column.required)
        if restated and new.cells.get("max_new", "0") != "0":
            cause = (
                f"this takes {describe(table, old)} of {old.file} out of service and makes it a candidate; "
                "if it is meant to be another one, give it another name"
            )
            return [new.fault("existing", cause)]
    return []
