"""The deployments of the bundled ``prefect.yaml``, as a runner serves them."""

from collections.abc import Iterator
from functools import partial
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
# What follows the installed code, and `paused`, which a runner would otherwise turn off.
_UPDATED = {"name", "flow_name", "entrypoint", "version", "paused"}


def deployments_to_serve() -> Iterator[RunnerDeployment]:
    """What the user set in the UI outlasts a restart. A deployment in a work pool is left to its workers."""
    for entry in yaml.safe_load(PREFECT_YAML.read_bytes())["deployments"]:
        flow = resolve_name(":".join(entry["entrypoint"].rsplit(".", 1)))
        deploy = partial(flow.to_deployment, entry["name"], entrypoint_type=EntrypointType.MODULE_PATH)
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
            yield deploy(parameters=entry["parameters"], schedules=schedules)
        else:
            if not stored.work_pool_name:
                deployment = deploy(paused=stored.paused)
                # Prefect updates only the fields that count as set, and the schema of the parameters.
                deployment.model_fields_set.intersection_update(_UPDATED)
                yield deployment
