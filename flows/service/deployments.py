"""The deployments of the bundled ``prefect.yaml``, as a runner serves them."""

from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name

import yaml
from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.types.entrypoint import EntrypointType

PREFECT_YAML = Path(__file__).parents[2] / "prefect.yaml"


def deployments_to_serve() -> Iterator[RunnerDeployment]:
    """What the user set in the UI outlasts a restart. A deployment in a work pool is left to its workers."""
    for entry in yaml.safe_load(PREFECT_YAML.read_bytes())["deployments"]:
        flow = resolve_name(":".join(entry["entrypoint"].rsplit(".", 1)))
        try:
            with get_client(sync_client=True) as client:
                stored = client.read_deployment_by_name(f"{flow.name}/{entry['name']}")
        except ObjectNotFound:
            schedules = [
                DeploymentScheduleCreate(
                    schedule=CronSchedule(cron=one["cron"], timezone=one["timezone"]),
                    slug=one["slug"],
                    active=one["active"],
                )
                for one in entry["schedules"]
            ]
            choices = {"parameters": entry["parameters"], "schedules": schedules}
        else:
            if stored.work_pool_name:
                continue
            fields = set(DeploymentScheduleCreate.model_fields)
            schedules = [
                DeploymentScheduleCreate(**one.model_dump(include=fields)) for one in stored.schedules
            ]
            choices = {"schedules": schedules} | stored.model_dump(
                include={"parameters", "paused", "tags", "description"}
            )
        yield flow.to_deployment(entry["name"], entrypoint_type=EntrypointType.MODULE_PATH, **choices)
