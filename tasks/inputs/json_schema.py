"""The study file's JSON Schema, with which editors complete and check keys."""

import json
from typing import Any

from ...models.features.inputs import FullStudy
from .percentages import IN_STUDY, takes_percentages

_DEFAULT_DEPENDS_ON_OTHER_KEYS = ("name", "case", "network", "losses", "commitment", "security")


def study_schema() -> dict[str, Any]:
    """Pydantic's schema, widened by the forms that the study's validators also take."""
    schema = FullStudy.model_json_schema()
    keys, sections = schema["properties"], schema["$defs"]
    for name in _DEFAULT_DEPENDS_ON_OTHER_KEYS:
        keys[name].pop("default", None)
    keys["losses"]["type"] = ["boolean", "null"]
    outages = sections["Security"]["properties"]["outages"]
    del outages["default"]
    name_type = {"type": ["string", "integer"]}
    outages["anyOf"][1]["items"] = {"anyOf": [name_type, {"type": "array", "items": name_type}]}
    for section in ("PlanChoices", "PlannedYear"):
        sections[section]["properties"]["scenario"]["anyOf"].append({"type": "integer"})
    for name, key in keys.items():
        _allow_percentages(key, (name,), sections)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "GridHorizon study",
        "description": "What to solve, on which case, and how.",
        "anyOf": [{"required": ["case"]}, {"required": ["plan"]}],
    }


def _allow_percentages(form: Any, names: tuple[str, ...], sections: dict[str, Any]) -> None:
    if not isinstance(form, dict):
        return
    if "$ref" in form:
        for name, key in sections[form["$ref"].rpartition("/")[2]]["properties"].items():
            _allow_percentages(key, (*names, name), sections)
    for inner in (*form.get("anyOf", ()), form.get("items"), form.get("additionalProperties")):
        _allow_percentages(inner, names, sections)
    if form.get("type") == "number" and takes_percentages(names):
        form.update(type=["number", "string"], pattern=IN_STUDY)


def study_schema_text() -> str:
    return json.dumps(study_schema(), indent=2, sort_keys=True) + "\n"
