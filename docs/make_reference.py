"""Write the study keys and case columns into reference.md: python docs/make_reference.py"""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from gridhorizon.models.case.schema import Column
from gridhorizon.models.case.section import Section
from gridhorizon.models.features.inputs import TABLES, FullStudy

PAGE = Path(__file__).with_name("reference.md")
START, END = "<!-- From here, written by make_reference.py -->\n", "<!-- To here -->\n"
_TYPES = {float: "number", int: "integer", str: "text", bool: "true, false"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<", "multiple_of": "a multiple of"}
_DEPENDENT_DEFAULTS = {
    "name": "the file's",
    "case": "required",
    "network": "by kind",
    "losses": "by network",
    "commitment": "`relaxed` for expansion, else `always`",
    "security.outages": "by kind",
}


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])


def _bounds(constraints: Iterable[Any]) -> str:
    flat = [inner for one in constraints for inner in getattr(one, "metadata", [one])]
    return ",".join(
        f" {sign} {getattr(one, name):g}"
        for one in flat
        for name, sign in _BOUNDS.items()
        if hasattr(one, name)
    )


def _values(annotation: Any) -> str:
    origin, inner = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in inner)
    if origin is Annotated:
        return _values(inner[0]) + _bounds(inner[1:])
    if origin in (list, dict):
        return "a list" if origin is list else "values by year"
    if inner:
        return "; ".join(_values(one) for one in inner if one is not NoneType)
    return _TYPES.get(annotation, "a group")


def _keys(section: type[Section], prefix: str = "") -> Iterator[Sequence[str]]:
    for name, field in section.model_fields.items():
        key, types = prefix + name, (field.annotation, *get_args(field.annotation))
        group = next((one for one in types if hasattr(one, "model_fields")), None)
        if field.description or not group:
            if key in _DEPENDENT_DEFAULTS or field.is_required():
                default = _DEPENDENT_DEFAULTS.get(key, "required")
            else:
                default = "" if field.default in (None, "", []) else f"`{json.dumps(field.default)}`"
            values = _values(field.annotation) + _bounds(field.metadata)
            yield f"`{key}`", values, default.replace('"', ""), " ".join((field.description or "").split())
        if group:
            yield from _keys(group, key + ("[]." if get_origin(field.annotation) is list else "."))


def _columns(columns: Iterable[Column]) -> str:
    rows = []
    for column in columns:
        limits = (("≥", column.at_least), (">", column.above), ("≤", column.at_most))
        values = ("count" if column.is_count else column.kind) + ",".join(
            f" {sign} {limit:g}" for sign, limit in limits if limit is not None
        )
        if column.choices:
            values = ", ".join(f"`{choice}`" for choice in column.choices)
        if column.refers_to:
            values = f"a name in {', '.join(column.refers_to)}"
        default = "required" if column.required else "" if column.default is None else str(column.default)
        rows.append((f"`{column.name}`", values, default, column.meaning))
    return _table(("Column", "Values", "Default", "Meaning"), rows)


def generated() -> str:
    buildable = [table for table in TABLES.values() if table.buildable]
    shared = [one for one in buildable[0].columns if all(one in table.columns for table in buildable)]
    parts = [
        "## Study keys",
        "A dot is a level of nesting in YAML, and `[]` an entry of a list.",
        _table(("Key", "Values", "Default", "Meaning"), _keys(FullStudy)),
        "## Case tables",
        "[Cases](cases.md) says how they are read. A blank limit with no default is no limit.",
    ]
    for table in TABLES.values():
        notes = [table.meaning, *["Required."] * table.required]
        notes += ["It also has the [building columns](#building-columns)."] * table.buildable
        own = [one for one in table.columns if not (table.buildable and one in shared)]
        parts += [f"### `{table.name}`", " ".join(notes), _columns(own)]
    return "\n\n".join([*parts, "### Building columns", _columns(shared)])


def current_page() -> str:
    head, rest = PAGE.read_text(encoding="utf-8").split(START)
    return f"{head}{START}\n{generated()}\n\n{END}{rest.split(END)[1]}"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
