"""Validates a study's keys, and words pydantic's errors for a planner."""

import json
import math
import re
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from typing import Any, cast, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ...models.case.study import Study
from ...models.features.inputs import FullStudy
from ...models.features.registry import FEATURES
from .findings import Findings, nearest, quoted, suggestion
from .limits import LARGEST_COST_OR_CAPACITY, LARGEST_NUMBER
from .percentages import takes_percentages, with_plain_numbers
from .study_source import StudySource
from .table_checks import HOURS_IN_LEAP_YEAR
from .yaml_text import KeyPath

HIGH_YEARLY_RATE = 0.3
LARGE_GAP = 0.3
_WIDEST_BASE_MVA = 1e6

_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "float_parsing": "a number",
    "float_type": "a number",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "list_type": "a list in [brackets]",
    "model_type": "a group of keys",
    "string_type": "text (quote it if need be)",
}


def validate_study(source: StudySource, findings: Findings) -> Study | None:
    keys = with_plain_numbers(source.keys)
    study, errors = _validate(keys, strict=False)
    if _mend_letter_case(keys, errors):
        study, errors = _validate(keys, strict=False)
    # Lax validation takes 2030.0 for a year, as it should, but also true for 1.
    _, strict_errors = _validate(keys, strict=True)
    errors = [error for error in strict_errors if isinstance(error["input"], bool)] + errors
    for path, error in _one_per_key(errors, keys).items():
        findings.add_fault(source.fault(path, _cause(path, error, keys)))
    if "case" not in source.keys and source.keys.get("plan") is None:
        cause = "the key case is required"
        if source.keys.get("kind", "expansion") != "expansion":
            cause += ", or else plan.run and plan.year"
        findings.add_fault(source.fault(("case",), cause))
        return None
    if study is None or errors:
        return None
    if extremes := list(_extreme_values(study)):
        findings.faults.extend(
            source.fault(path, f"{_dotted(path, keys)} {cause}") for path, cause in extremes
        )
        return None
    for path, rate in _yearly_rates(study):
        if rate > HIGH_YEARLY_RATE:
            cause = f"{_dotted(path)} is {rate:g}, which means {rate:.0%} a year; write 5% as 0.05"
            findings.warnings.append(source.fault(path, cause))
    if study.gap > LARGE_GAP:
        cause = f"gap is {study.gap:g}, which means {study.gap:.0%}; write 5% as 0.05"
        findings.warnings.append(source.fault(("gap",), cause))
    for feature in FEATURES:
        for key, doubt in feature.doubtful_keys(study):
            path = (feature.keys.section, key) if feature.keys else (key,)
            findings.warnings.append(source.fault(path, f"{_dotted(path)} {doubt}"))
    if study.hours_per_year > HOURS_IN_LEAP_YEAR:
        cause = f"hours_per_year is {study.hours_per_year:g}, more than a year has"
        findings.warnings.append(source.fault(("hours_per_year",), cause))
    return study


def compounds_too_far(rate: float, study: Study) -> bool:
    years = study.last_year - study.years[0] + 1
    return abs(math.log1p(rate)) * years > math.log(LARGEST_COST_OR_CAPACITY)


def _extreme_values(study: Study) -> Iterator[tuple[KeyPath, str]]:
    """Those with which the models' arithmetic would overflow, or divide by zero."""
    for path, number in _numbers(study.model_dump(exclude={"time_limit_s", "operating_studies"})):
        largest = LARGEST_NUMBER if takes_percentages(map(str, path)) else LARGEST_COST_OR_CAPACITY
        if abs(number) > largest:
            yield path, f"is past the limit of ±{largest:g}"
    for path, rate in _yearly_rates(study):
        if (
            rate <= LARGEST_NUMBER
            and (rate > 0 or path == ("discount_rate",))
            and compounds_too_far(rate, study)
        ):
            yield path, f"is {rate:g} a year, which compounds past any real value over the study's years"
    if 0 < abs(study.discount_rate) < 1 / LARGEST_NUMBER:
        yield ("discount_rate",), f"is {study.discount_rate:g}; write 0 for no discounting"
    if not 1 / _WIDEST_BASE_MVA <= study.base_mva <= _WIDEST_BASE_MVA:
        yield (
            ("base_mva",),
            f"must be from {1 / _WIDEST_BASE_MVA:g} to {_WIDEST_BASE_MVA:g}, not {study.base_mva:g}",
        )


def _numbers(value: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, float]]:
    if isinstance(value, dict | list):
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _numbers(item, (*path, step))
    elif isinstance(value, int | float):
        yield path, value


def _validate(keys: dict[str, Any], strict: bool) -> tuple[Study | None, list[ErrorDetails]]:
    try:
        return FullStudy.model_validate(keys, strict=strict), []
    except ValidationError as error:
        return None, error.errors()


def _mend_letter_case(keys: dict[str, Any], errors: list[ErrorDetails]) -> bool:
    """Writes ``network: DC`` as ``dc`` in ``keys``, as a table's choices are read in any case too."""
    mended = False
    for error in errors:
        given = error["input"]
        if (
            error["type"] == "literal_error"
            and isinstance(given, str)
            and repr(given.lower()) in error["msg"]
        ):
            *section, name = _key_path(error, keys)
            reduce(getitem, section, cast(Any, keys))[name], mended = given.lower(), True
    return mended


def _one_per_key(errors: list[ErrorDetails], keys: dict[str, Any]) -> dict[KeyPath, ErrorDetails]:
    """A key that takes a value or a list fails once as each: keep the form the user meant."""
    by_path: dict[KeyPath, ErrorDetails] = {}
    for error in errors:
        path = _key_path(error, keys)
        if path not in by_path or by_path[path]["type"] == "list_type":
            by_path[path] = error
    enclosing = {path[:length] for path in by_path for length in range(len(path))}
    return {
        path: error
        for path, error in by_path.items()
        if path not in enclosing or error["type"] == "value_error"
    }


def _key_path(error: ErrorDetails, keys: dict[str, Any]) -> KeyPath:
    """The error's location, without the labels that pydantic gives to a union's members."""
    path: list[str | int] = []
    value: Any = keys
    for step in error["loc"]:
        if (isinstance(value, dict) and step in value) or (isinstance(value, list) and isinstance(step, int)):
            path.append(step)
            value = cast(Any, value)[step]
    return (*path, error["loc"][-1]) if error["type"] == "missing" else tuple(path)


def _cause(path: KeyPath, error: ErrorDetails, keys: dict[str, Any]) -> str:
    key, kind, given = _dotted(path, keys), error["type"], error["input"]
    if kind == "missing":
        return f"the key {key} is required"
    if kind == "extra_forbidden":
        return f"unknown key {quoted(key)}; {_key_suggestion(path)}"
    if kind == "invalid_key":
        return f"unknown key {quoted(given)}"
    message = error["msg"].removeprefix("Value error, ")
    if kind in _EXPECTED:
        message = f"Input should be {_EXPECTED[kind]}"
    if message.startswith("Input should"):
        shown = json.dumps(given) if given is None or isinstance(given, bool) else quoted(given)
        return f"{key} {message.replace('Input should', 'must', 1)}, not {shown}{_hint(path, error)}"
    return message if message.startswith(key) else f"{key}: {message}"


def _hint(path: KeyPath, error: ErrorDetails) -> str:
    kind, given = error["type"], error["input"]
    if kind == "float_parsing" and re.fullmatch(r"[-+]?[0-9][0-9,. ']*", str(given)):
        return "; write it with a decimal point, and nothing between the thousands"
    if kind.startswith("less_than") and takes_percentages(map(str, path)) and isinstance(given, int | float):
        return f"; write {given:g}% as {given / 100:g}" if 1 < given <= 100 else ""
    return ""


def _key_suggestion(path: KeyPath) -> str:
    *section, name = (step for step in path if isinstance(step, str))
    known = list(_known_keys(FullStudy))
    siblings = [key[-1] for key in known if list(key[:-1]) == section]
    if nearest(name, siblings, likeness=0.8) is None:
        for key in known:
            if len(key) > 1 and name in (key[-1], _dotted(key)):
                return f"write {key[-1]!r} indented under {_dotted(key[:-1])!r}"
    return suggestion(name, siblings)


def _known_keys(annotation: Any) -> Iterator[tuple[str, ...]]:
    for argument in get_args(annotation):
        yield from _known_keys(argument)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield (name,)
            yield from ((name, *inner) for inner in _known_keys(field.annotation))


def _dotted(path: KeyPath, keys: Any = None) -> str:
    """A number is a place in a list, unless ``keys`` show that it is the year of a value."""
    text, inner = "", keys
    for step in path:
        if isinstance(inner, dict):
            text += f" (year {step})" if isinstance(step, int) else f".{step}"
            inner = inner.get(step)
        else:
            text += f" (item {step + 1})" if isinstance(step, int) else f".{step}"
            inner = inner[step] if isinstance(inner, list) and isinstance(step, int) else None
    return text[1:]


def _yearly_rates(study: Study) -> Iterator[tuple[KeyPath, float]]:
    yield ("discount_rate",), study.discount_rate
    for key, rates in (("p", study.demand_growth.p), ("q", study.demand_growth.q)):
        if isinstance(rates, list):
            yield from ((("demand_growth", key, index), rate) for index, rate in enumerate(rates))
        elif rates is not None:
            yield ("demand_growth", key), rates
