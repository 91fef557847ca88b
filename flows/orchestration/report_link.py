"""The link from a flow run to its report. The run's labels tell the server which file that is."""

import hashlib
from pathlib import Path
from uuid import UUID

import httpx
from prefect import get_client
from prefect.runtime import flow_run
from prefect.types import KeyValueLabels

REPORT = "report.html"
REPORTS_PATH = "/reports/"
FOLDER_LABEL, CHECKSUM_LABEL = "gridhorizon.folder", "gridhorizon.report-sha256"


def report_link(folder: Path) -> str | None:
    """The report's path on this flow run's server, if that server does serve it.

    Only ``gridhorizon serve`` does, and only if it can read the folder. The path has no host, so it is
    right under any name by which a browser reaches the server.
    """
    if any(part.startswith(".partial-") for part in folder.parts):
        return None  # An operating study, whose draft is about to be moved into its plan's folder.
    try:
        checksum = hashlib.sha256((folder / REPORT).read_bytes()).hexdigest()
    except OSError:
        return None
    path = f"{REPORTS_PATH}{flow_run.id}"
    with get_client(sync_client=True) as client:
        labels: KeyValueLabels = {FOLDER_LABEL: str(folder.resolve()), CHECKSUM_LABEL: checksum}
        try:
            client.update_flow_run_labels(UUID(flow_run.id), labels)
            answer = client.request("HEAD", str(client.api_url.join(path)))  # type: ignore[arg-type]
        except httpx.HTTPStatusError:
            return None
    # A plain Prefect server may answer any path with its UI.
    return path if answer.headers.get("ETag") == f'"{checksum}"' else None
