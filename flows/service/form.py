"""The form that starts a run, as a planner wants it. Prefect derives it from the flow's signature."""

from typing import Any
from uuid import UUID

from prefect import get_client

_LAST = ("overrides", "out", "cache", "workers", "scheduler")


def arrange_form(deployment_id: UUID) -> None:
    """Put the study's keys first, and open the optional fields blank. It changes no value that is allowed."""
    with get_client(sync_client=True) as client:
        schema = client.read_deployment(deployment_id).parameter_openapi_schema or {}
        fields: dict[str, dict[str, Any]] = schema.get("properties", {})
        for name, field in fields.items():
            if name in _LAST:
                field["position"] = len(fields) + _LAST.index(name)
            elif field.get("default") is None:
                field.pop("default", None)  # With a default of null, the UI hides the input behind a tab.
        change = {"parameter_openapi_schema": schema}
        client.request("PATCH", "/deployments/{id}", path_params={"id": deployment_id}, json=change)
