"""Dotted keys that replace values of a study."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...models.errors import Fault, InputError
from .findings import quoted
from .yaml_text import parse_yaml


def parse_overrides(settings: Sequence[str]) -> dict[str, Any]:
    """Read the ``KEY=VALUE`` texts of ``--set``. Values are YAML, and a key's last one wins."""
    overrides: dict[str, Any] = {}
    faults: list[Fault] = []
    for setting in settings:
        key, _, text = (part.strip() for part in setting.partition("="))
        place = f"--set {quoted(setting)}"
        if not key or not text:
            faults.append(Fault("write KEY=VALUE, such as gap=1e-6; the value null means none", place))
            continue
        overrides.pop(key, None)  # they apply in order, so a repeat moves to the end
        try:
            overrides[key] = parse_yaml(text, place).value
        except InputError as error:
            faults.extend(Fault(fault.cause, place) for fault in error.faults)
    if faults:
        raise InputError(faults)
    return overrides


def with_override(keys: Mapping[str, Any], dotted_key: str, value: Any) -> dict[str, Any]:
    """A copy of ``keys`` with one value replaced. Its neighbours in the same section stay."""
    *sections, last = dotted_key.split(".")
    result = inner = dict(keys)
    for section in sections:
        given = inner.get(section)
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"{quoted(dotted_key)} cannot be set: {section} is a value, not a group of keys")
        inner[section] = dict(given or {})
        inner = inner[section]
    inner[last] = value
    return result
